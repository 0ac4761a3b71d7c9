"""Which columns find each forecast its outcome, in a table of outcomes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._text import listed
from ..names import TIME, VINTAGE, is_among
from ..reading import Column, Table
from ..request import Request
from . import keys
from .roles import Roles, find_time


class Link(NamedTuple):
    """A column of each table, with a code for each row that is equal where their cells match."""

    ours: Column
    theirs: Column
    left: np.ndarray
    right: np.ndarray

    def __str__(self) -> str:
        names = dict.fromkeys([self.ours.name, self.theirs.name])
        return "=".join(names)


def _times(table: Table, ours: Column, other: Table, theirs: Column) -> list[np.ndarray]:
    """Instants; or days by the local clock, where only one table has a time zone."""
    strict = table.is_ambiguous(ours) != other.is_ambiguous(theirs)  # else both are read alike
    both = [table.times(ours, strict), other.times(theirs, strict)]
    zoned = [table.zones(ours).any(), other.zones(theirs).any()]
    if zoned[0] == zoned[1] or any(x.clock.dtype.kind != "M" for x in both):
        return [x.instants for x in both]
    clocks = [x.clock[~np.isnat(x.clock)] for x in both]
    if all((x == x.astype("datetime64[D]")).all() for x in clocks):
        return [x.clock for x in both]
    owner, column = ("forecasts", ours) if zoned[0] else ("outcomes", theirs)
    if not all(np.array_equal(x.instants, x.clock, equal_nan=True) for x in both):
        raise ValueError(
            f"Only the {owner}' times, in {column}, have a time zone. Give both tables one, or "
            "write both in local time."
        )
    table.notes.add("zone_in_one_table", owner=owner, about=column)
    return [x.instants for x in both]


def _link(table: Table, ours: Column, other: Table, theirs: Column, roles: Roles) -> Link:
    if ours is roles.time or ours.holds_dates:
        left, right = _times(table, ours, other, theirs)
        if left.dtype != right.dtype:
            raise ValueError(
                f"Only one of {ours} and the outcomes' {theirs} holds dates. Write them alike."
            )
    else:
        left, right = keys.comparable(table, ours, roles), keys.comparable(other, theirs, roles)
    codes = pd.factorize(np.concatenate([left, right]))[0]
    return Link(ours, theirs, codes[: len(left)], codes[len(left) :])


def _time_link(table: Table, other: Table, roles: Roles, free: list[Column]) -> Link | None:
    """The column of the same name, or else the one whose dates match."""
    time = roles.time
    if time is None or roles.is_undated:
        return None
    if time.name and other.has(time.name):
        return _link(table, time, other, other.find(time.name, "outcomes"), roles)
    if roles.time_is_origin and roles.horizon is not None:
        raise ValueError(
            f"The forecasts have {time} and {roles.horizon}, but no date of the outcome to join "
            "`outcomes` on. Add one, such as target_end_date; or name the horizon by its unit, "
            "such as horizon_weeks."
        )
    usual = find_time(other, set(other.columns) - set(free))
    dates = [c for c in free if c is not usual and c.holds_dates and time.holds_dates]
    first = None if usual is None else _link(table, time, other, usual, roles)
    if first is not None and (not dates or np.isin(first.left, first.right).mean() > 0.5):
        return first
    links = [*filter(None, [first]), *(_link(table, time, other, c, roles) for c in dates)]
    shares = np.array([np.isin(link.left, link.right).mean() for link in links])
    best = [link for link, share in zip(links, shares, strict=True) if 2 * share > shares.max()]
    if any((link.right != best[0].right).any() for link in best):
        raise ValueError(
            f"The outcomes' columns {listed(link.theirs for link in best)} all match {time}. Name "
            f"the columns to join in `on`, as in {best[0]}."
        )
    return next(iter(best + links), None)


def _given(table: Table, other: Table, roles: Roles, on: tuple[str, ...]) -> list[Link]:
    links = []
    for text in on:
        ours, _, theirs = text.partition("=")
        pair = table.find(ours.strip(), "on"), other.find((theirs or ours).strip(), "on")
        if pair[0] is roles.model:
            raise ValueError(
                f"`on` names {pair[0]}, but all models share an outcome. Leave it out."
            )
        links.append(_link(table, pair[0], other, pair[1], roles))
    return links


def choose(
    table: Table,
    other: Table,
    roles: Roles,
    request: Request,
    pairs_on: list[Column],
    unused: set[Column],
) -> list[Link]:
    """`pairs_on` are the forecasts' own keys. The `unused` columns of either table join nothing."""
    if request.on:
        return _given(table, other, roles, request.on)
    free = [column for column in other.columns if column not in unused]
    if roles.origin is not None and not is_among(roles.origin.name, TIME):
        free = [column for column in free if not is_among(column.name, [roles.origin.name])]
    time = _time_link(table, other, roles, free)
    links, spare = [*filter(None, [time])], {}
    for ours in (c for c in table.columns if c.name and other.has(c.name) and c is not roles.time):
        theirs = other.find(ours.name, "outcomes")
        if {ours, theirs} & unused or (time is not None and theirs is time.theirs):
            continue
        link = _link(table, ours, other, theirs, roles)
        if ours in pairs_on or keys.says_what(table, ours, roles):
            links.append(link)
        else:
            spare[ours] = link
    # Other labels join too. Dates and measurements join only if the outcomes need them.
    ordered = sorted(spare.values(), key=lambda link: np.isin(link.left, link.right).mean())
    kept = keys.needed([x.right for x in links], {x.ours: x.right for x in ordered}, len(other))
    for column, link in spare.items():
        is_label = not (column.holds_dates or table.has_fractions(column))
        agrees = np.isin(link.left, link.right).any()
        if column in kept or (is_label and agrees and not is_among(column.name, VINTAGE)):
            links.append(link)
        elif is_label and not agrees:
            table.notes.add("never_agree", about=column)
    _check(table, other, roles, links, time)
    return links


def _check(table: Table, other: Table, roles: Roles, links: list[Link], time: Link | None) -> None:
    if not links:
        raise ValueError(
            f"`outcomes` shares no column with the forecasts, but has {listed(other.columns)}. "
            "Name the columns to join in `on`, as in date=day."
        )
    if time is None and roles.time is not None and not roles.is_undated:
        joined = keys.numbered([link.left for link in links], len(table))
        dated = keys.numbered([joined, table.labels(roles.time)], len(table))
        if dated.max() > joined.max():
            raise ValueError(
                f"`outcomes` has no time to match {roles.time} among {listed(other.columns)}. Name "
                "the columns to join in `on`, as in date=day."
            )
