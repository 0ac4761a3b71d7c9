"""Forecasts and outcomes that are ready to be tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._notes import Notes, counted
from ..engine import blocks_by_program, blocks_of
from ..method import Options, Rows, Signs, key_words, ranks
from ..tables import Group
from ..targets import is_law
from .blocks import with_chosen_blocks
from .columns import as_floats, as_labels, check_alignment, refuse_unless_finite, shaped
from .missing import MissingRule
from .settings import Settings
from .sharing import Sharing, Signing, of_rows, of_table


class Numbering(NamedTuple):
    """Of a pair's signs and rows among a table's, so that all pairs draw the same signs."""

    total: int  # of the table's signs
    numbers: np.ndarray | None = None
    places: np.ndarray | None = None


@dataclass(frozen=True)
class Data:
    """Complete rows, in time order."""

    forecasts: dict[str, np.ndarray]
    observed: np.ndarray
    weights: np.ndarray
    signing: Signing  # with labels 0, 1, …
    dropped: int
    numbering: Numbering | None = None

    def signs(self, config: Settings) -> Signs:
        count, *numbers = self.numbering or Numbering(self.n_signs)
        key, are_shared = np.array(config.key.words, "uint32"), self.n_signs < len(self.observed)
        return Signs(key_words(key), count, config.options.draws, are_shared, *numbers)

    @cached_property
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


def _checked_weights(weights: np.ndarray | None, n: int) -> np.ndarray:
    if weights is not None and (weights < 0).any():
        raise ValueError(f"`weights` holds {np.nanmin(weights):g}. Give weights of at least 0.")
    return np.ones(n) if weights is None else weights


def _is_complete(*arrays: np.ndarray) -> Array:
    return ~reduce(np.logical_or, (x.any(1) if x.ndim > 1 else x for x in map(np.isnan, arrays)))


def complete_rows(
    forecasts: Mapping[str, np.ndarray],
    observed: np.ndarray,
    weights: np.ndarray,
    signing: Signing,
    hint: str = "",
) -> tuple[Data, np.ndarray]:
    """Without the rows that lack a value or weigh nothing, which shifts no block; and the kept."""
    complete = _is_complete(*forecasts.values(), observed, weights, signing.labels)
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
    rows = slice(None) if keep.all() else keep
    data = Data(
        {name: x[rows] for name, x in forecasts.items()},
        observed[rows],
        weights[rows] / weights[rows].max(),
        signing._replace(
            labels=labels, steps=None if signing.steps is None else signing.steps[rows]
        ),
        int((~complete).sum()),
    )
    return data, keep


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
    config, y = config.with_target(target), others["observed"]
    signing = of_rows(len(y), sharing, others.get("cluster"))
    weights = _checked_weights(others.get("weights"), len(y))
    if sharing.on_average and len(xs) > 1:
        tested = _is_complete(*xs.values(), y, signing.labels) & (weights > 0)
        signing = with_chosen_blocks(signing, [*xs.values()], y, weights, tested, config.options)
    data, _ = complete_rows(xs, y, weights, signing)
    if data.dropped:
        notes.note(f"Left out {counted(data.dropped, 'incomplete row')}.")
    for name, x in data.forecasts.items():
        target.check(name, x, data.observed, notes)
    return data, config


def _in_order(group: Group, names: Sequence[str]) -> np.ndarray:
    """The rows that any of these models has."""
    position = reduce(np.minimum, (group.position[name] for name in names))
    rows = np.flatnonzero(np.isfinite(position))
    if not len(rows):
        rows = np.arange(len(position))
    return rows if "time" in group.columns else rows[np.argsort(position[rows], kind="stable")]


def tested_rows(group: Group, names: Sequence[str]) -> np.ndarray:
    """Where these models can be held against each other."""
    tested = reduce(np.logical_and, map(group.has, names))
    tested &= ~np.isnan(group.observed) & ~group.at_odds(names)
    return tested & (group.columns.get("weights", 1) > 0)


class SignedTable(NamedTuple):
    """A group's rows in time order, with the signs that all of its pairs share."""

    rows: np.ndarray
    signing: Signing
    weights: np.ndarray
    tested: np.ndarray  # whether any pair has a row


def signed_table(
    group: Group,
    pairs: Sequence[Sequence[str]],
    sharing: Sharing,
    options: Options,
    notes: Notes,
    is_one_of_many: bool = False,
) -> SignedTable:
    """`is_one_of_many` says that thousands of groups have its shape."""
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    rows, tested = _in_order(group, names), np.zeros(len(group.observed), bool)
    for pair in pairs:
        tested |= tested_rows(group, pair)
    columns = {name: values[rows] for name, values in group.columns.items()}
    if group.origins:  # the earliest knows least
        columns["origin"] = np.fmin.reduce([group.origins[name][rows] for name in names])
    signing, reason = of_table(tested[rows], columns, group.names, group.leads, sharing)
    weights = _checked_weights(columns.get("weights"), len(rows))
    tested = tested[rows] & ~np.isnan(signing.labels)
    if sharing.on_average:
        forecasts, y = [group.forecasts[name][rows] for name in names], group.observed[rows]
        choose = partial(blocks_by_program, len(group.observed)) if is_one_of_many else blocks_of
        signing = with_chosen_blocks(signing, forecasts, y, weights, tested, options, choose)
    if reason and not signing.are_joined:
        notes.note(
            f"Used {signing.words}, as {reason}. `block`, `cluster` or `independent` changes that."
        )
    is_unknown = "horizon" in group.columns and not (group.origins or group.leads.in_steps)
    if is_unknown and sharing == Sharing():
        notes.warn(
            f"The unit of {group.names['horizon']} is not known, so it set no blocks. Say how many "
            "dates ahead the forecasts reach as `horizon`, even if that is 1."
        )
    return SignedTable(rows, signing, weights, tested)


def from_table(group: Group, names: Sequence[str], table: SignedTable) -> Data:
    """The complete rows of some models. Those that none of them has do not count as dropped."""
    own = np.isfinite(reduce(np.minimum, (group.position[name] for name in names))[table.rows])
    own, hint = own if own.any() else ~own, ""
    rows, labels = table.rows[own], table.signing.labels
    if group.keys and len(names) == 2 and not group.partners(*names).any():
        hint = f" Their rows differ in {group.separating_column(*names)}."
    data, kept = complete_rows(
        {name: group.forecasts[name][rows] for name in names},
        np.where(group.at_odds(names), np.nan, group.observed)[rows],
        table.weights[own],
        table.signing._replace(labels=labels[own], steps=None),
        hint,
    )
    own[own] = kept
    if np.array_equal(own, table.tested) or (own & ~table.tested).any():
        return data
    numbers, own = ranks(labels[table.tested]).astype("int32"), own[table.tested]
    places = np.flatnonzero(own).astype("int32")
    return replace(
        data, numbering=Numbering(int(numbers.max()) + 1, np.unique(numbers[own]), places)
    )
