"""A table of outcomes has roles too, and some of its columns answer to those of the forecasts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._text import listed
from .. import vocabulary as words
from ..combinations import needed
from ..reading import Column, Table
from ..request import Request
from ..role_table import Role, declared
from .contents import Contents, TableRoles, named
from .time import time_candidates

_KEYS = Role.EVENT, Role.SERIES, Role.LONGITUDE, Role.QUANTITY, Role.LEAD


class Outcomes(NamedTuple):
    """This holds a table of outcomes, its roles, and the columns that join it to the forecasts."""

    table: Table
    roles: TableRoles
    times: list[Column]  # the columns that may be the time
    partners: dict[Column, Column]  # for some columns of the forecasts, the one that each joins

    @property
    def observed(self) -> Column:
        return self.roles.all(Role.OBSERVED)[0]


def assign_outcomes(table: Table, request: Request) -> Outcomes:
    """Return the roles that a table of outcomes shows on its own."""

    def find(name: str, keyword: str) -> Column | None:
        return table.find(name, keyword) if keyword != "roles" or table.has(name) else None

    roles = declared({"observed": (Role.OBSERVED, [request.observed])}, request, find)
    of_forecasts = roles.all(Role.ORIGIN, Role.LEAD)  # a `time` may be the origin only there
    roles = TableRoles({k: x for k, x in roles.entries.items() if k not in of_forecasts})
    for role, names in [
        (Role.OBSERVED, words.OBSERVED),
        (Role.OBSERVED, words.OUTCOME_VALUE),
        (Role.OUTPUT_TYPE, words.HUB_TYPE),
        (Role.EVENT, words.HUB_EVENT),
        (Role.VINTAGE, words.VINTAGE),
    ]:
        if roles.one(role) is None:
            proposed = named(roles.free(table.columns), names)
            # A hub's `target` says in words what was observed.
            proposed = [x for x in proposed if x.name not in words.QUANTITY or table.is_numeric(x)]
            roles = roles.adding(proposed[:1], role, "its name")
    times = time_candidates(Contents(table, roles.one(Role.OBSERVED)), roles.free(table.columns))
    if roles.one(Role.OBSERVED) is None:
        free = [x for x in roles.free(table.columns) if not words.proposes_label(x.name)]
        numbers = [x for x in free if x not in times and table.is_numeric(x)]
        if len(numbers) != 1:
            raise ValueError(
                f"Name the outcomes' column as `observed`: one of {listed(table.columns)}."
            )
        roles = roles.giving(numbers[0], Role.OBSERVED, "the only column of numbers")
    return Outcomes(table, roles, list(times), {})


def _given_partners(
    table: Table, roles: TableRoles, other: Table, on: tuple[str, ...]
) -> dict[Column, Column]:
    """Return the outcomes' column for each column of the forecasts that `on` names."""
    partners = {}
    for text in on:
        ours, _, theirs = text.partition("=")
        computed = [x for x in roles.entries if x.name == ours.strip() and x not in table.columns]
        column = computed[0] if computed else table.find(ours.strip(), "on")
        if roles.of(column) is Role.MODEL:
            raise ValueError(f"`on` names {column}, but all models share an outcome. Leave it out.")
        partners[column] = other.find((theirs or ours).strip(), "on")
    return partners


def _time_partner(
    table: Table, time: Column, origin: Column | None, outcomes: Outcomes
) -> Column | None:
    """Return the outcomes' column of the same name, or else the one whose times match."""
    other = outcomes.table
    if time.name and other.has(time.name):
        return other.find(time.name, "outcomes")
    ours, theirs = table.distinct_times(time), list(outcomes.times)
    is_clear = len(theirs) == 1 and _share_found(ours.clock, other, theirs[0]) > 0.5
    if ours.are_dates and not is_clear:
        free = outcomes.roles.free(other.columns)
        theirs += [x for x in free if x not in theirs and other.holds_dates(x)]
    if origin is not None and origin.name not in words.TIME:
        theirs = [x for x in theirs if x.name != origin.name]
    if len(theirs) < 2:
        return next(iter(theirs), None)
    shares = np.array([_share_found(ours.clock, other, x) for x in theirs])
    best = [x for x, share in zip(theirs, shares, strict=True) if 2 * share > shares.max()]
    if len({other.times(x).instants.tobytes() for x in best}) > 1:
        raise ValueError(
            f"The outcomes' columns {listed(best)} all match {time}. Name the columns to join in "
            f"`on`, as in {time.name}={best[0].name}."
        )
    return [*best, *theirs][0]


def _share_found(times: np.ndarray, other: Table, column: Column) -> float:
    """Return the share of some distinct time points that a column of the outcomes has too."""
    theirs = other.distinct_times(column).clock
    # The last entry stands for a missing cell.
    return float(pd.Index(times[:-1]).isin(theirs).mean()) if theirs.dtype == times.dtype else 0


def _shared_columns(
    table: Table, roles: TableRoles, outcomes: Outcomes, request: Request
) -> dict[Column, Column]:
    """Return the columns that both tables have and that may join them, apart from the time."""
    barred = [Role.OBSERVED, Role.UNUSED, Role.OUTPUT_TYPE]
    barred += [Role.VINTAGE] if request.vintage else []
    barred += [] if roles.one(Role.EVENT) else [Role.EVENT]
    shared = {
        ours: outcomes.table.find(ours.name, "outcomes")
        for ours in table.columns
        if ours.name and outcomes.table.has(ours.name) and not ours.lacking
    }
    return {
        ours: theirs
        for ours, theirs in shared.items()
        if roles.of(ours) in (*_KEYS, Role.LABEL, Role.KNOWN, None)
        and outcomes.roles.of(theirs) not in barred
    }


def with_partners(
    contents: Contents, roles: TableRoles, outcomes: Outcomes, request: Request, is_undated: bool
) -> Outcomes:
    """Return the outcomes with the columns that join them: whatever both tables state."""
    table, other = contents.table, outcomes.table
    if request.on:
        return outcomes._replace(partners=_given_partners(table, roles, other, request.on))
    time, origin = roles.one(Role.TIME), roles.one(Role.ORIGIN)
    if time is None:
        time, origin = None if is_undated else origin, None
    partners, optional = dict[Column, Column](), dict[Column, Column]()
    if time and (theirs := _time_partner(table, time, origin, outcomes)):
        partners[time] = theirs

    def is_label(column: Column) -> bool:
        if column.name in words.VINTAGE or column.name in words.ROW_NUMBER:
            return False
        fits = contents.is_label(column) and not table.holds_dates(column)
        return fits and (time is None or contents.recurs(column))

    for ours, theirs in _shared_columns(table, roles, outcomes, request).items():
        if theirs not in partners.values():
            (partners if roles.of(ours) in _KEYS or is_label(ours) else optional)[ours] = theirs
    # Dates, measurements and row numbers join only where the outcomes need them.
    known = [other.pick(column.places) for column in partners.values()]
    finest_first = sorted(optional, key=lambda column: -len(column.distinct))
    labels = {column: other.pick(optional[column].places) for column in finest_first}
    partners |= {column: optional[column] for column in needed(known, labels, len(other))}

    joined = [table.labels(column) for column in partners if column is not time]
    lacks_time = (
        time and time not in partners and needed(joined, {time: table.time_ranks(time)}, len(table))
    )
    if lacks_time or not partners:
        lack = f"no time to match {time}" if partners else "no column of the forecasts"
        raise ValueError(
            f"`outcomes` has {lack} among {listed(other.columns)}. Name the columns to join in "
            "`on`, as in date=day."
        )
    return outcomes._replace(partners=partners)
