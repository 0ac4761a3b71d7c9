"""This module adds the combinations to a batch, where they are tested like any other model."""

from dataclasses import replace

import numpy as np

from ..._arrays import concatenated, group_sums, ranks, take
from ..._text import quoted
from ...engine import batch_values
from ...io import Groups
from ...method import TestSpec
from ...targets import Distribution, Quantiles, Target
from ..batch import Batch
from .rules import Rules, fitted, histories, mixed, shares_of
from .schedule import schedule_of

_ROW_CLASSES = np.append([32, 128, 512, 2048], 4096 << np.arange(20))  # each is compiled once


def _check_target(target: Target) -> None:
    if target.can_be_mixed:
        return
    if target.is_black_box:
        reason = "Only forecasts with a known loss can be combined. Give those, and their outcomes."
    elif isinstance(target, Distribution):
        reason = "Ensembles can be pooled or averaged, which differ. Give their quantiles instead."
    else:
        reason = "Its loss does not exist for every mixture. Combine the value at risk alone."
    raise ValueError(f"`combine` does not suit {target.in_words()}. {reason}")


def with_combinations_named(groups: Groups, spec: TestSpec) -> Groups:
    """Return the groups with the combinations listed among their models, but not yet computed."""
    if taken := [x for x in groups.models if x.casefold() in spec.combine]:
        raise ValueError(
            f"`combine` would add a model of the name {quoted(taken)}, which the data have. "
            "Rename that, or leave it out of the `forecasts`."
        )
    extents = [x._replace(models=x.models + spec.combine) for x in groups.extents]
    return groups._replace(extents=extents, models=[*groups.models, *spec.combine])


def series_of(batch: Batch) -> np.ndarray:
    """Return the number of each row's series within its group: (group, row)."""
    series = batch.aligned(batch.source.series)
    return 0 * batch.places if series is None else ranks(series).astype(int)


def rules_of(
    kind: str, batch: Batch, due: np.ndarray, groups: np.ndarray, ends: np.ndarray, spec: TestSpec
) -> Rules:
    """Return a rule for each fit, from the rows of its group that are `due` before its end.

    `due` is (group, row), as in `Schedule`. `groups` and `ends` are (fit,).
    """
    is_usable = batch.is_scored.any(1)
    due = np.where(is_usable, due, max(due.max() + 1, ends.max()))
    order = np.argsort(due, kind="stable")  # in this order, each history is a prefix
    before = group_sums(np.ones(due.shape, int), due + 1, due.max() + 2).cumsum(1)
    counts, series = before[groups, ends], series_of(batch)
    sizes = _ROW_CLASSES[np.searchsorted(_ROW_CLASSES, counts)]
    parts, places = [], []
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        values = len(alike) * size * batch.panel.forecasts[0, :, 0].size
        for fits in np.array_split(alike, min(1 + values // (2 * batch_values()), len(alike))):
            rows = order[groups[fits, None], np.arange(size).clip(max=order.shape[1] - 1)]
            history = histories(batch, groups[fits], rows, counts[fits])
            history_series = series[groups[fits, None], rows]
            parts.append(fitted(kind, history, history_series, series.max() + 1, spec))
            places.append(fits)
    fit_order = np.concatenate(places).argsort()
    values, knots = concatenated(parts)
    return Rules(values[fit_order], None if knots is None else knots[fit_order])


def combined(batch: Batch, shares: np.ndarray, target: Target) -> np.ndarray:
    """Return the combined forecasts (group, row, ...) under `shares` (group, model, row).

    Quantiles are sorted, so that they do not cross.
    """
    forecasts = mixed(batch.panel.forecasts, shares)
    return np.sort(forecasts) if isinstance(target, Quantiles) else forecasts


def _shares(kind: str, batch: Batch, spec: TestSpec) -> np.ndarray:
    """Return the models' shares (group, model, row), each fitted on what was known by then."""
    if kind == "average":
        return np.ones(batch.has_forecast.shape)
    due, history = schedule_of(batch, spec)
    is_fit = group_sums(np.ones(history.shape, bool), history, history.max() + 1)
    groups, ends = np.nonzero(is_fit)
    fits = take(is_fit.cumsum().reshape(is_fit.shape) - 1, history)
    rules = rules_of(kind, batch, due, groups, ends, spec)
    return shares_of(rules, fits, series_of(batch), batch, spec.target)


def with_combinations(batch: Batch, spec: TestSpec) -> Batch:
    """Return the batch with each combination of `spec` as a further model."""
    if not spec.combine:
        return batch
    _check_target(spec.target)
    with np.errstate(all="ignore"):
        added = [combined(batch, _shares(x, batch, spec), spec.target) for x in spec.combine]
    forecasts = np.concatenate([batch.panel.forecasts, np.stack(added, 1)], 1)
    source, positions, origins = batch.source, batch.source.positions, batch.source.origins
    if positions:
        first = source.first_positions(batch.models)
        positions = {**positions, **dict.fromkeys(spec.combine, first)}
    if origins:  # a combination is issued with the last of its models
        last: np.ndarray = np.fmax.reduce([*origins.values()])
        origins = {**origins, **dict.fromkeys(spec.combine, last)}
    return replace(
        batch.with_values(forecasts, batch.panel.observed),
        models=batch.models + spec.combine,
        source=replace(source, positions=positions, origins=origins),
    )
