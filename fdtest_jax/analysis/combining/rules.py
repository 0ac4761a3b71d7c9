"""A rule is what a combination has learned from a history. It gives later rows their weights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import group_sums, nonzero, take
from ...engine import row_losses
from ...method import TestSpec
from ...panel import Panel
from ...targets import Target
from ..batch import Batch
from ..scaling import on_scale
from .descent import best_weights

_KNOT_LEVELS = {"weighted": [0.5], "local": [0.1, 0.5, 0.9]}  # quantiles of the average forecast


class Rules(NamedTuple):
    """This record holds the rules of several fits.

    An entry is a series for a selection. Otherwise it is a knot: a level of the average forecast
    that has weights of its own.
    """

    values: np.ndarray  # (fit, entry, model): a weight; for a selection, the lead over the others
    knots: np.ndarray | None  # (fit, knot), or None for a selection


def mixed(forecasts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the weighted mean of forecasts (group, model, row, ...) as (group, row, ...).

    `shares` is (group, model, row). Where a model has no forecast, the other shares are scaled up.
    """
    flat = forecasts.reshape(*shares.shape, -1)
    has_forecast = ~np.isnan(flat).any(3, keepdims=True)
    shares = shares[..., None] * has_forecast
    shares = shares / shares.sum(1, keepdims=True)
    return (shares * np.where(has_forecast, flat, 0)).sum(1).reshape(forecasts[:, 0].shape)


def levels_of(forecasts: np.ndarray, target: Target) -> np.ndarray:
    """Return the level of the average forecast: (group, row).

    For unordered classes, the level is the largest of the classes' probabilities.
    """
    by_part = target.parts(mixed(forecasts, np.ones(forecasts.shape[:3])))[1]
    return by_part.mean(1) if target.has_ordered_parts else by_part.max(1)


def _nearness(levels: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return the weights (..., knot) that interpolate linearly between `knots` at each level."""
    gaps = np.diff(knots)
    beyond = np.nan_to_num(levels)[..., None] - knots[..., :-1]
    passed = np.where(gaps > 0, beyond / nonzero(gaps), beyond > 0).clip(0, 1)
    return -np.diff(passed, prepend=1, append=0)


def _leads(history: Batch, series: np.ndarray, count: int, spec: TestSpec) -> np.ndarray:
    """Return how far each model's loss lies below the mean of all models: (fit, series, model)."""
    losses = row_losses(history.by_model(), spec).reshape(history.is_scored.shape)
    is_known = history.is_scored & np.isfinite(losses)
    losses = np.where(is_known, losses, 0)
    usual = losses.sum(1, keepdims=True) / nonzero(is_known.sum(1, keepdims=True))
    weights = np.where(is_known, history.panel.weights[:, None], 0)
    sums, totals = (group_sums(x * weights, series[:, None], count) for x in (usual - losses, 1))
    return (sums / totals).mT


def fitted(kind: str, history: Batch, series: np.ndarray, count: int, spec: TestSpec) -> Rules:
    """Return the rule that is fitted on each history.

    `series` (history, row) numbers the series of each row, and its values lie below `count`.
    """
    scaled = on_scale(history, spec)
    if kind == "selection":
        return Rules(_leads(scaled, series, count, spec), None)
    levels = levels_of(history.panel.forecasts, spec.target)
    ordered = np.sort(np.where(history.is_scored.any(1), levels, np.nan))
    last = np.maximum(history.is_scored.any(1).sum(1, keepdims=True) - 1, 0)
    knots = np.nan_to_num(take(ordered, (last * _KNOT_LEVELS[kind]).round().astype(int)))
    # Forecasts are combined as they are given. Only a logarithm changes what that means.
    training = history if spec.scale and spec.scale.kind == "log" else scaled
    panel = Panel(*training.panel[:2], np.where(training.has_outcome, training.panel.weights, 0))
    return Rules(best_weights(panel, _nearness(levels, knots[:, None]).mT, spec), knots)


def shares_of(
    rules: Rules, fits: np.ndarray, series: np.ndarray, batch: Batch, target: Target
) -> np.ndarray:
    """Return the models' shares (group, model, row), under the rule that `fits` gives each row.

    `fits` and `series` are (group, row). A selection falls back on the plain average in a row whose
    series is −1 or has no history.
    """
    if rules.knots is None:
        leads = np.moveaxis(rules.values[fits, series], 2, 1)
        is_open = batch.has_forecast & ~np.isnan(leads) & (series >= 0)[:, None]
        best = np.where(is_open, leads, -np.inf).argmax(1, keepdims=True)
        shares = (best == np.arange(len(batch.models))[:, None]) | ~is_open.any(1, keepdims=True)
    else:
        nearness = _nearness(levels_of(batch.panel.forecasts, target), rules.knots[fits])
        shares = np.einsum("grk,grkm->gmr", nearness, rules.values[fits])
    return 1.0 * shares


def histories(batch: Batch, groups: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> Batch:
    """Return a batch with a history in place of each group.

    History i holds the first `counts[i]` of the `rows[i]` of the group `groups[i]`.
    """
    is_past = np.arange(rows.shape[1]) < counts[:, None]
    rows = np.where(is_past, rows, rows[:, :1])
    forecasts, observed, weights = batch.panel[:3]
    forecasts = np.moveaxis(np.moveaxis(forecasts, 1, 2)[groups[:, None], rows], 2, 1).copy()
    observed, weights = (x[groups[:, None], rows] for x in (observed, weights))
    forecasts.swapaxes(1, 2)[~is_past] = observed[~is_past] = np.nan
    return replace(
        batch,
        panel=Panel(forecasts, observed, weights),
        numbers=batch.numbers[groups],
        sizes=counts,
        places=batch.places[groups[:, None], rows],
    )
