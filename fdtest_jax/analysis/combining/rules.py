"""A rule is what a combination has learned from a history. It gives each later row its weights."""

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
    """The rules of several fits. An entry is a knot along the forecasts' level, or a series."""

    values: np.ndarray  # (fit, entry, model): a weight; for a selection, the lead over the others
    knots: np.ndarray | None  # (fit, knot), or None for a selection


def mixed(forecasts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the combination of forecasts (group, model, row, ...), by shares (group, model, row).

    Where a model has no forecast, the others' shares are scaled up.
    """
    flat = forecasts.reshape(*shares.shape, -1)
    has_forecast = ~np.isnan(flat).any(3, keepdims=True)
    shares = shares[..., None] * has_forecast
    shares = shares / shares.sum(1, keepdims=True)
    return (shares * np.where(has_forecast, flat, 0)).sum(1).reshape(forecasts[:, 0].shape)


def levels_of(forecasts: np.ndarray, target: Target) -> np.ndarray:
    """Return how high the average forecast is in each row; for classes without order, how sure."""
    by_part = target.parts(mixed(forecasts, np.ones(forecasts.shape[:3])))[1]
    return by_part.mean(1) if target.has_ordered_parts else by_part.max(1)


def _nearness(levels: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return the weights (..., knot) that interpolate linearly between knots (..., knot)."""
    gaps = np.diff(knots)
    beyond = np.nan_to_num(levels)[..., None] - knots[..., :-1]
    passed = np.where(gaps > 0, beyond / nonzero(gaps), beyond > 0).clip(0, 1)
    return -np.diff(passed, prepend=1, append=0)


def _leads(history: Batch, series: np.ndarray, count: int, spec: TestSpec) -> np.ndarray:
    """Return by how much each model beats the mean loss of a row: (fit, series, model)."""
    losses = row_losses(history.by_model(), spec).reshape(history.is_scored.shape)
    is_known = history.is_scored & np.isfinite(losses)
    losses = np.where(is_known, losses, 0)
    usual = losses.sum(1, keepdims=True) / nonzero(is_known.sum(1, keepdims=True))
    weights = np.where(is_known, history.panel.weights[:, None], 0)
    sums, totals = (group_sums(x * weights, series[:, None], count) for x in (usual - losses, 1))
    return (sums / totals).mT


def fitted(kind: str, history: Batch, series: np.ndarray, count: int, spec: TestSpec) -> Rules:
    """Return the rule for each history. `series` numbers the series of its rows, below `count`."""
    scaled = on_scale(history, spec)
    if kind == "selection":
        return Rules(_leads(scaled, series, count, spec), None)
    levels = levels_of(history.panel.forecasts, spec.target)
    ordered = np.sort(np.where(history.is_scored.any(1), levels, np.nan))
    last = np.maximum(history.is_scored.any(1).sum(1, keepdims=True) - 1, 0)
    knots = np.nan_to_num(take(ordered, (last * _KNOT_LEVELS[kind]).round().astype(int)))
    # Forecasts are combined as they are given. Only a logarithm changes what that means.
    own = history if spec.scale and spec.scale.kind == "log" else scaled
    panel = Panel(*own.panel[:2], np.where(own.has_outcome, own.panel.weights, 0))
    return Rules(best_weights(panel, _nearness(levels, knots[:, None]).mT, spec), knots)


def shares_of(
    rules: Rules, fits: np.ndarray, series: np.ndarray, batch: Batch, target: Target
) -> np.ndarray:
    """Return the models' shares (group, model, row), under the rule that `fits` gives each row.

    A row whose series is −1, or of which nothing is known, gets the plain average.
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
    """Return a batch of histories: the first `counts` of some rows (history, row) of each group."""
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
