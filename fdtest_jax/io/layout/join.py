"""Each forecast finds its outcome in a table of outcomes.

Dates are matched with dates, numbers with numbers, and labels with labels.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._text import listed
from ..combinations import distinct, numbered
from ..reading import Column, Table, as_label, times
from ..request import Request
from ..role_table import Role
from ..roles import Layout, Outcomes, as_numbers
from .where import Condition, select


class Link(NamedTuple):
    """A link pairs a column of the forecasts (`ours`) with one of the outcomes (`theirs`).

    `left` and `right` give each of their rows a number, which is equal where the cells match.
    """

    ours: Column
    theirs: Column
    left: np.ndarray
    right: np.ndarray

    def __str__(self) -> str:
        return "=".join(dict.fromkeys([self.ours.name, self.theirs.name]))


def _within_periods(
    periods: times.Times, moments: np.ndarray, names: tuple[Column, Column]
) -> np.ndarray:
    """Return the start of the period that holds each moment. A period may hold only one moment."""
    assert periods.period is not None
    starts = np.unique(periods.clock[~np.isnat(periods.clock)])
    places = np.searchsorted(starts, moments, "right") - 1
    is_within = (places >= 0) & (moments < periods.period.ends(starts)[places])
    counts = np.bincount(
        places[is_within][np.unique(moments[is_within], return_index=True)[1]], minlength=1
    )
    if counts.max() > 1:
        exact = " To join each day to its midnight, name it in `on`." * (
            periods.period == times.DAY
        )
        raise ValueError(
            f"The period that begins on {starts[counts.argmax()].astype('datetime64[D]')} in "
            f"{names[0]} holds {counts.max():,} times of {names[1]}, and is none of them. "
            f"Aggregate those to the same periods, or keep one for each with `where`.{exact}"
        )
    return np.where(is_within, starts[places], moments)


def _used_times(table: Table, column: Column) -> times.Times:
    """Return the time for each distinct cell, or none where no row that is kept has the cell."""
    of_cells = table.distinct_times(column)
    is_used = np.zeros(len(of_cells.clock), bool)
    is_used[table.pick(column.places)] = True
    return of_cells.take(np.where(is_used, np.arange(len(is_used)), -1))


def _times(
    table: Table, ours: Column, other: Table, theirs: Column, is_named: bool
) -> list[np.ndarray]:
    """Return times that are equal where they match, for the distinct cells of both columns."""
    both = _used_times(table, ours), _used_times(other, theirs)
    if both[0].are_dates != both[1].are_dates:
        raise ValueError(
            f"Only one of {ours} and the outcomes' {theirs} holds dates. Say how the other is "
            "spelled with `time_format`, such as '%Y%m', or name the columns to join in `on`."
        )
    if not both[0].are_dates:
        return [x.instants for x in both]
    are_zoned = [x.has_zone.any() for x in both]
    clocks = [x.clock[~np.isnat(x.clock)] for x in both]
    are_days = all((x == x.astype("datetime64[D]")).all() for x in clocks)
    if are_zoned[0] != are_zoned[1] and not are_days:
        owner, column = ("forecasts", ours) if are_zoned[0] else ("outcomes", theirs)
        raise ValueError(
            f"Only the {owner}' times, in {column}, have a time zone. Name that of the others as "
            "`time_zone`, such as 'UTC'."
        )
    values = [x.clock if are_days else x.instants for x in both]
    periods = [x.period or times.Duration() for x in both]
    coarse, fine = (0, 1) if periods[0] > periods[1] else (1, 0)
    if periods[0] == periods[1] or (is_named and periods[coarse] == times.DAY):
        return values
    names = (ours, theirs)[coarse], (ours, theirs)[fine]
    values[coarse] = both[coarse].clock
    values[fine] = _within_periods(both[coarse], both[fine].clock, names)
    return values


def link(
    layout: Layout, ours: Column, other: Table, theirs: Column, is_named: bool = False
) -> Link:
    """Return numbers that are equal where cells mean the same, however each table spells them."""
    table, role = layout.table, layout.roles.of(ours)
    if ours is layout.time or table.holds_dates(ours):
        left, right = _times(table, ours, other, theirs, is_named)
    elif (role in (Role.EVENT, Role.LONGITUDE) or table.has_fractions(ours)) and other.is_numeric(
        theirs
    ):
        left, right = (_distinct_numbers(*x, role) for x in ((table, ours), (other, theirs)))
    else:
        left, right = (np.array(list(map(as_label, x.texts)), object) for x in (ours, theirs))
    numbers = pd.factorize(np.concatenate([left, right]))[0]
    return Link(
        ours,
        theirs,
        table.spread(ours, numbers[: len(left)]),
        other.spread(theirs, numbers[len(left) :]),
    )


def _distinct_numbers(table: Table, column: Column, role: Role | None) -> np.ndarray:
    """Return the number in each distinct cell of a column, and then NaN for a missing cell."""
    values = np.full(len(column.distinct) + 1, np.nan)
    values[table.pick(column.places)] = as_numbers(table, role, column)
    return values


def rows_of_kind(outcomes: Outcomes, output: str) -> Outcomes:
    """Keep the rows that suit the forecasts. A hub's oracle repeats an outcome for each type."""
    table, kind = outcomes.table, outcomes.roles.one(Role.OUTPUT_TYPE)
    if kind is None:
        return outcomes
    kinds = table.texts(kind)
    if output in ("pmf", "cdf") and outcomes.roles.one(Role.EVENT) and (kinds == output).any():
        return outcomes._replace(table=table.take(kinds == output))
    partners = {
        k: x for k, x in outcomes.partners.items() if outcomes.roles.of(x) is not Role.EVENT
    }
    return outcomes._replace(table=table.take(~np.isin(kinds, ["pmf", "cdf"])), partners=partners)


def by_release(outcomes: Outcomes, request: Request) -> Table:
    """Return the outcomes in an order that puts the release that counts first."""
    other, column, vintage = outcomes.table, outcomes.roles.one(Role.VINTAGE), request.vintage
    if vintage is None:
        return other
    if column is None:
        raise ValueError(
            f"`vintage` is given, but `outcomes` has no column of releases among "
            f"{listed(other.columns)}. Call it as_of."
        )
    if vintage not in ("latest", "first"):
        try:
            other = select(other, [Condition(column.name, "<=", vintage)])
        except ValueError:
            raise ValueError(
                f"No release in {column} is as old as the `vintage` {vintage!r}. Give 'latest', "
                "'first', or a date like 2020-12-31."
            ) from None
    if not (other.holds_dates(column) or other.is_numeric(column)):
        raise ValueError(
            f"`vintage` needs dates or numbers in {column}. Choose by `where` instead."
        )
    released = other.time_ranks(column)
    other.refuse(column, released < 0, "is no date of a release. Give each row one.")
    order = np.argsort(released, kind="stable")
    return other.take(order if vintage == "first" else order[::-1])


def _looked_up(
    other: Table, links: list[Link], values: np.ndarray, release: Column | None, request: Request
) -> np.ndarray:
    """Return the row of each forecast's outcome, or −1 if there is none."""
    count = len(links[0].left)
    numbers = numbered([np.concatenate([x.left, x.right]) for x in links], count + len(other))
    is_asked = np.zeros(numbers.max() + 1, bool)
    is_asked[numbers[:count]] = True
    rows = np.flatnonzero(~pd.isna(values) & is_asked[numbers[count:]])
    keys = numbers[count:][rows]
    by_key = np.full(len(is_asked), -1)
    # NumPy keeps the last of repeated assignments, so reversing lets the first row count.
    by_key[keys[::-1]] = rows[::-1]
    clash = values[rows] != values[by_key[keys]]
    if request.vintage is not None and release is not None:
        released = other.time_ranks(release)
        clash &= released[rows] == released[by_key[keys]]
    if clash.any():
        key = other.describe([x.theirs for x in links], rows[clash.argmax()])
        remedy = "Keep one with `where`, or join on the column that tells them apart with `on`."
        if release is not None and request.vintage is None:
            remedy = f"Set `vintage` to 'latest', 'first' or a date, to choose by {release}."
        raise ValueError(f"`outcomes` has several values for {key}. {remedy}")
    return by_key[numbers[:count]]


def _no_match(table: Table, other: Table, links: list[Link], has_releases: bool) -> ValueError:
    """Return the error for tables that share no row, with an example from the worst key."""
    worst = min(links, key=lambda x: np.isin(x.left, x.right).mean())
    ours = np.argmin(np.isin(worst.left, worst.right))
    theirs = np.argmin(np.isin(worst.right, worst.left))
    shown = links if np.isin(worst.left, worst.right).any() else [worst]
    return ValueError(
        f"No row of `outcomes` matches a forecast on {listed(repr(str(x)) for x in links)}: "
        f"{table.title or 'the data'} has {table.describe([x.ours for x in shown], int(ours))}, "
        f"and {other.title or 'the table of outcomes'} has "
        f"{other.describe([x.theirs for x in shown], int(theirs))}. Spell these alike, or name the "
        f"columns to join in `on`.{' Or set `vintage`.' * has_releases}"
    )


def _refuse_stray_labels(
    layout: Layout, other: Table, links: list[Link], is_unmatched: np.ndarray
) -> None:
    """Refuse a label that tells no outcomes apart, and yet keeps some forecasts from theirs."""
    count = len(is_unmatched)
    for label in (x for x in links if layout.roles.of(x.ours) is Role.LABEL and len(links) > 1):
        rest = [np.concatenate([x.left, x.right]) for x in links if x is not label]
        ours, theirs = np.split(numbered(rest, count + len(other)), [count])
        is_needed = any(
            distinct([keys, labels], len(keys)) > distinct([keys], len(keys))
            for keys, labels in ((ours, label.left), (theirs, label.right))
        )
        # A value that the outcomes never have names something that they do not cover.
        is_lost = is_unmatched & np.isin(ours, theirs) & np.isin(label.left, label.right)
        if not is_needed and is_lost.any():
            raise ValueError(
                f"The forecasts and `outcomes` disagree in {label.ours}, as in "
                f"{layout.table.row_name(is_lost)}. If it does not say what was forecast, name the "
                "other columns in `on`, or give it the role 'unused' in `roles`."
            )


def join(layout: Layout, request: Request) -> tuple[Layout, tuple[str, ...]]:
    """Return the layout with a column of outcomes, and the columns that were joined."""
    assert layout.outcomes is not None
    table, outcomes = layout.table, rows_of_kind(layout.outcomes, layout.output)
    other, value = by_release(outcomes, request), outcomes.observed
    release = outcomes.roles.one(Role.VINTAGE)
    links = [link(layout, x, other, y, bool(request.on)) for x, y in outcomes.partners.items()]
    if not links:
        raise ValueError("`outcomes` has no column of the forecasts. Name those to join in `on`.")
    if (layout.output == "pmf" or request.wanted.kind == "classes") and not other.is_numeric(value):
        values = np.where(other.labels(value) < 0, np.nan, other.texts(value))  # which class came
    else:
        values = other.measurements(value)
    rows = _looked_up(other, links, values, release, request)
    if (rows < 0).any() and not request.on:
        _refuse_stray_labels(layout, other, links, rows < 0)
    if (rows < 0).all():
        raise _no_match(table, other, links, release is not None)
    table.notes.add("joined", column=value, keys=[repr(str(x)) for x in links])
    if (rows < 0).any():
        table.notes.add("unmatched", rows=(rows < 0).sum(), row=table.row_name(rows < 0))
    observed = table.derived(f"{value.name} (outcomes)", np.where(rows < 0, np.nan, values[rows]))
    roles = layout.roles.giving(observed, Role.OBSERVED, "joined from `outcomes`")
    return replace(layout, roles=roles, outcomes=outcomes), tuple(map(str, links))
