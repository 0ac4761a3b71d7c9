"""This module builds the user's frames of combinations, of their weights and of new forecasts."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays import group_maxima
from ...io import OF_SERIES
from ...method import TestSpec
from ...targets import Quantiles
from ..batch import Batch
from .joining import combined, rules_of, series_of, with_combinations
from .rules import Rules, shares_of

if TYPE_CHECKING:
    import pandas as pd

Batches = Iterable[tuple[Batch, TestSpec]]
GROUP = " group"  # the column of the groups' numbers, under a name that no table's column has


def _labels(batch: Batch) -> dict[str, np.ndarray]:
    """Return the columns (group, row) that say which outcome each row is about."""
    source = batch.source
    if source.labels:
        return {name: batch.aligned(x) for name, x in source.labels.items()}
    time = batch.row_numbers if source.clock is None else batch.aligned(source.clock)
    labels = {"time": time}  # of a grid
    if source.series is not None:
        labels["series"] = np.array(source.series_names, object)[batch.aligned(source.series)]
    return labels


def _series_labels(batch: Batch) -> dict[str, np.ndarray]:
    """Return the columns (group, row) that name each row's series."""
    names = {x.column for x in batch.source.schema.roles if x.role in OF_SERIES} | {"series"}
    return {name: x for name, x in _labels(batch).items() if name in names}


def _frame(batch: Batch, forecasts: Iterable[np.ndarray], spec: TestSpec) -> "pd.DataFrame":
    """Return a frame of each row's labels and combinations, for the rows that have a forecast."""
    import pandas as pd

    target, is_kept = spec.target, batch.has_forecast.any(1)
    columns = {GROUP: batch.numbers[:, None] + 0 * batch.places} | _labels(batch)
    endings = [f"_{label}" for label in target.form.labels]
    if isinstance(target, Quantiles):
        endings = [f"_q{level:g}" for level in target.levels]
    for name, forecast in zip(spec.combine, forecasts, strict=True):
        by_column = np.moveaxis(forecast.reshape(*is_kept.shape, -1), 2, 0)
        columns |= {name + end: part for end, part in zip(endings or [""], by_column, strict=True)}
    return pd.DataFrame({name: column[is_kept] for name, column in columns.items()})


def _joined(frames: Iterable["pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(frames).sort_values(GROUP, kind="stable", ignore_index=True)


def combination_frame(batches: Batches) -> "pd.DataFrame":
    """Return a frame of the combinations that were tested, beside the labels of their rows."""

    def of_batch(batch: Batch, spec: TestSpec) -> "pd.DataFrame":
        added = with_combinations(batch, spec).panel.forecasts[:, len(batch.models) :]
        return _frame(batch, added.swapaxes(0, 1), spec)

    return _joined(of_batch(*x) for x in batches)


def _last_rules(kind: str, batch: Batch, spec: TestSpec) -> Rules:
    """Return a rule for each group, fitted on all of the group's rows."""
    count, models = len(batch), len(batch.models)
    if kind == "average":
        return Rules(np.full((count, 1, models), 1 / models), np.zeros((count, 1)))
    return rules_of(kind, batch, 0 * batch.places, np.arange(count), np.ones(count, int), spec)


def _series_rows(batch: Batch) -> np.ndarray:
    """Return the last row of each series: (group, series). It is −1 where a group has fewer."""
    series = series_of(batch)
    return group_maxima(batch.row_numbers, series, series.max() + 1, -1)


def _weights(kind: str, batch: Batch, spec: TestSpec) -> "pd.DataFrame":
    """Return one combination's weights as a frame, with a row for each group and knot or series."""
    import pandas as pd

    values, knots = _last_rules(kind, batch, spec)
    groups, entries = np.indices(values.shape[:2])
    labels: dict[str, np.ndarray] = {}
    is_kept = np.ones(groups.shape, bool)
    if knots is None:
        rows = _series_rows(batch)
        labels = {name: x[groups, rows] for name, x in _series_labels(batch).items()}
        is_kept = (rows >= 0) & ~np.isnan(values).all(2)
        best = np.nan_to_num(values, nan=-np.inf).argmax(2, keepdims=True)
        values = 1.0 * (best == np.arange(len(batch.models)))
        labels["choice"] = batch.names[best[..., 0]]
    elif knots.shape[1] > 1:
        labels["at"] = knots
    keys = {GROUP: batch.numbers[groups], "combination": np.full(entries.shape, kind), **labels}
    frame = pd.DataFrame({name: x[is_kept] for name, x in keys.items()})
    return pd.concat([frame, pd.DataFrame(values[is_kept], columns=batch.models)], axis=1)


@np.errstate(all="ignore")
def weights_frame(batches: Batches) -> "pd.DataFrame":
    """Return a frame of the weights that are fitted on all rows, with a column for each model."""
    frames, models = [], dict[str, None]()
    for batch, spec in batches:
        frames += [_weights(kind, batch, spec) for kind in spec.combine]
        models |= dict.fromkeys(batch.models)
    frame = _joined(frames)
    return frame[[*(name for name in frame if name not in models), *models]]


def _same_series(old: Batch, new: Batch, groups: np.ndarray) -> np.ndarray:
    """Return the number that each new row's series has in its old group: (group, row).

    A series that the old group lacks gets −1.
    """
    import pandas as pd

    rows, old_labels, new_labels = _series_rows(old), _series_labels(old), _labels(new)
    owners, numbers = np.nonzero(rows >= 0)
    if lacking := [name for name in old_labels if name not in new_labels and numbers.any()]:
        raise ValueError(f"The new forecasts lack {lacking[0]!r}, which names the series. Add it.")
    names = [name for name in old_labels if name in new_labels]
    known = [
        owners,
        *(old_labels[name][owners, rows[owners, numbers]].astype(str) for name in names),
    ]
    asked = [groups[:, None] + 0 * new.places, *(new_labels[name].astype(str) for name in names)]
    index = pd.MultiIndex.from_arrays(known)
    places = index.get_indexer(pd.MultiIndex.from_arrays([x.ravel() for x in asked]))
    return np.append(numbers, -1)[places].reshape(new.places.shape)


def _predicted(old: Batch, spec: TestSpec, rules: list[Rules], new: Batch) -> "pd.DataFrame":
    """Return a frame of the combinations for `new`, whose groups are numbered as in `old`."""
    if lacking := [name for name in old.models if name not in new.models]:
        raise old.error(
            int(np.searchsorted(old.numbers, new.numbers[0])),
            f"The new forecasts lack the model {lacking[0]!r}. Add it, or compare without it.",
        )
    new = new.of_models(old.models)
    groups = np.searchsorted(old.numbers, new.numbers)
    fits, series = groups[:, None] + 0 * new.places, _same_series(old, new, groups)
    shares = (shares_of(rule, fits, series, new, spec.target) for rule in rules)
    return _frame(new, [combined(new, x, spec.target) for x in shares], spec)


@np.errstate(all="ignore")
def predictions(old: Batches, new: Batches) -> "pd.DataFrame":
    """Return a frame of the combinations of `new` forecasts, with weights fitted on `old`.

    A group must have the same number in both.
    """
    renumbered = list(new)
    frames = []
    for batch, spec in old:
        rules = [_last_rules(kind, batch, spec) for kind in spec.combine]
        for later, later_spec in renumbered:
            if not len(matching := np.flatnonzero(np.isin(later.numbers, batch.numbers))):
                continue
            if later_spec.target.as_text() != spec.target.as_text():
                raise ValueError(
                    f"The new forecasts are of {later_spec.target.in_words()}, and the earlier "
                    f"ones of {spec.target.in_words()}. Give the same columns."
                )
            frames.append(_predicted(batch, spec, rules, later.take(matching)))
    return _joined(frames)
