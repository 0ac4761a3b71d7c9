"""Forecasts and outcomes that are ready to be tested."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._notes import Notes, counted
from ..method import Rows, ranks
from ..tables import Group
from ..targets import is_law
from .columns import as_floats, as_labels, check_alignment, refuse_unless_finite, shaped
from .missing import MissingRule
from .settings import Settings
from .sharing import Sharing, Signing, of_rows, of_table


@dataclass(frozen=True)
class Data:
    """Complete rows, in time order."""

    forecasts: dict[str, np.ndarray]
    observed: np.ndarray
    weights: np.ndarray
    signing: Signing  # with labels 0, 1, …
    dropped: int

    @property
    def n_signs(self) -> int:
        return int(self.signing.labels.max()) + 1

    @property
    def effective_signs(self) -> float:
        """As many signs of equal weight would be as precise (Kish 1965)."""
        totals = np.bincount(self.signing.labels, self.weights)
        return float(totals.sum() ** 2 / (totals @ totals))

    def of(self, names: list[str]) -> "Data":
        return replace(self, forecasts={name: self.forecasts[name] for name in names})

    def rows(self) -> Rows:
        """For a pair of forecasts; or for one, with None as the second."""
        first, second, *_ = *self.forecasts.values(), None
        return Rows(first, second, self.observed, self.weights, self.signing.labels)


class NoTest(ValueError):
    """These rows allow no test. Among many pairs, that need not stop the others."""


class NoRows(NoTest):
    """In a grid, such a cell is masked."""


def complete_rows(
    forecasts: Mapping[str, np.ndarray],
    observed: np.ndarray,
    weights: np.ndarray | None,
    signing: Signing,
    hint: str = "",
) -> Data:
    """Leave out the rows that lack a value or weigh nothing. The others keep their blocks."""
    weights = np.ones(len(observed)) if weights is None else weights
    if (weights < 0).any():
        raise ValueError(f"`weights` holds {np.nanmin(weights):g}. Give weights of at least 0.")
    arrays = [*forecasts.values(), observed, weights, signing.labels]
    complete = ~np.logical_or.reduce([np.isnan(x).reshape(len(x), -1).any(1) for x in arrays])
    keep = complete & (weights > 0)
    if not keep.any():
        cause = "has a weight above 0 in `weights`" if complete.any() else "has every value"
        raise NoRows(
            f"No row of {' and '.join(forecasts)} {cause}. Check that they cover the same "
            f"outcomes.{hint}"
        )
    labels = ranks(signing.labels[keep]).astype("int32")
    if labels.max() == 0 and len(labels) > 1:
        raise NoTest(
            f"With {signing.words}, all {len(labels):,} rows share one sign, and nothing can be "
            "tested. Give a shorter `block` or `horizon`, or a finer `cluster`."
        )
    return Data(
        {name: x[keep] for name, x in forecasts.items()},
        observed[keep],
        weights[keep] / weights[keep].max(),
        signing._replace(labels=labels),
        int((~complete).sum()),
    )


def from_columns(
    forecasts: Mapping[str, Any],
    observed: Any,
    config: Settings,
    weights: Any,
    sharing: Sharing,
    missing: MissingRule,
    notes: Notes,
) -> tuple[Data, Settings]:
    """Check the columns that a user passes to a function. The settings gain the settled target."""
    # A forecast may be called "observed", so the other columns are kept apart from them.
    given = {"observed": observed, "weights": weights, "cluster": sharing.cluster}
    given = {name: x for name, x in given.items() if x is not None or name == "observed"}

    def as_array(values: Any, name: str) -> np.ndarray:
        array = missing.codes.blanked(as_floats(values, name))
        refuse_unless_finite(np.atleast_1d(array), name, None)
        return array

    target, xs = config.target.settled(forecasts, as_array, notes)
    others = {
        k: as_labels(x, k) if k == "cluster" else missing.codes.blanked(shaped(x, k))
        for k, x in (given | {"observed": target.coded(observed)}).items()
    }
    for name, x in xs.items():
        if is_law(forecasts[name]) and len(x) == 1:  # the same law in every row
            x = x.repeat(len(others["observed"]), 0)
        xs[name] = shaped(x, name, target.columns)
    rename = {name: f"forecast {name}" if name in given else name for name in forecasts}
    arrays = {rename[name]: x for name, x in xs.items()} | others
    labelled = {rename[name]: x for name, x in forecasts.items()} | given
    check_alignment(labelled, arrays, rows_only=target is not config.target)
    for name, array in arrays.items():
        refuse_unless_finite(array, name, missing.remedy)
    signing = of_rows(len(others["observed"]), sharing, others.get("cluster"))
    data = complete_rows(xs, others["observed"], others.get("weights"), signing)
    if data.dropped:
        notes.note(f"Left out {counted(data.dropped, 'incomplete row')}.")
    for name, x in data.forecasts.items():
        target.check(name, x, data.observed, notes)
    return data, config.with_target(target)


def _in_order(group: Group, names: Sequence[str]) -> np.ndarray:
    """The rows that any of these models has."""
    position = np.min([group.position[name] for name in names], axis=0)
    rows = np.flatnonzero(np.isfinite(position))
    if not len(rows):
        rows = np.arange(len(position))
    return rows if "time" in group.columns else rows[np.argsort(position[rows], kind="stable")]


def tested_rows(group: Group, names: Sequence[str]) -> np.ndarray:
    """Where these models can be held against each other."""
    tested = np.logical_and.reduce([group.has(name) for name in names])
    tested &= ~np.isnan(group.observed) & ~group.at_odds(names)
    return tested & (group.columns.get("weights", 1) > 0)


def _signing(
    group: Group, names: Sequence[str], rows: np.ndarray, tested: np.ndarray, sharing: Sharing
) -> tuple[Signing, str | None]:
    columns = {name: values[rows] for name, values in group.columns.items()}
    if group.origins:  # the earliest knows least
        columns["origin"] = np.fmin.reduce([group.origins[name][rows] for name in names])
    return of_table(tested[rows], columns, group.names, group.leads, sharing)


def on_common_signs(
    group: Group, pairs: Sequence[Sequence[str]], sharing: Sharing
) -> Iterator[tuple[Data, np.ndarray, int]]:
    """Each pair's rows, with signs that are numbered on the whole table.

    With the data come the table's number for each of their signs, and how many it has.
    """
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    rows, tested = _in_order(group, names), np.zeros(len(group.observed), bool)
    for pair in pairs:
        tested |= tested_rows(group, pair)
    signing, _ = _signing(group, names, rows, tested, sharing)
    labels, weights = ranks(signing.labels), group.columns.get("weights", np.ones(len(tested)))
    for pair in pairs:
        own = tested_rows(group, pair)[rows] & ~np.isnan(signing.labels)
        numbers, renumbered = np.unique(labels[own], return_inverse=True)
        kept = rows[own]
        data = Data(
            {name: group.forecasts[name][kept] for name in pair},
            group.observed[kept],
            weights[kept] / weights[kept].max(),
            signing._replace(labels=renumbered.astype("int32")),
            0,
        )
        yield data, numbers, int(labels.max()) + 1


def from_table(group: Group, names: Sequence[str], sharing: Sharing, notes: Notes) -> Data:
    """The complete rows of some models. The table's other models have no say in them."""
    rows, hint = _in_order(group, names), ""
    forecasts = {name: group.forecasts[name][rows] for name in names}
    observed = np.where(group.at_odds(names), np.nan, group.observed)[rows]
    weights = group.columns["weights"][rows] if "weights" in group.columns else None
    signing, reason = _signing(group, names, rows, tested_rows(group, names), sharing)
    if reason:
        notes.note(
            f"Used {signing.words}, as {reason}. `block`, `cluster` or `independent` changes that."
        )
    is_unknown = "horizon" in group.columns and not (group.origins or group.leads.in_steps)
    if is_unknown and sharing == Sharing():
        notes.warn(
            f"The unit of {group.names['horizon']} is not known, so it set no blocks. Say how many "
            "dates ahead the forecasts reach as `horizon`, even if that is 1."
        )
    if group.keys and len(names) == 2 and not group.partners(*names).any():
        hint = f" Their rows differ in {group.separating_column(*names)}."
    return complete_rows(forecasts, observed, weights, signing, hint)
