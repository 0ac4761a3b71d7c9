"""Columns that look like times, but were given no role. None is ignored in silence."""

from collections.abc import Sequence

import pandas as pd

from ...notes import Note, note
from .. import names as known
from ..names import is_among
from ..reading import Column, Table, times
from ..request import Request
from .roles import Roles

_ORIGINS = [name for name in known.ORIGIN + known.MAYBE_ORIGIN if name not in ("origin", "vintage")]


def warn_of_unused_times(table: Table, roles: Roles, request: Request) -> None:
    forecasts = {c for c in table.columns if is_among(c.name, request.forecasts or ())}
    free = [column for column in table.columns if column not in roles.taken() | forecasts]
    has_date = roles.time is not None and roles.time.holds_dates and not roles.time_is_origin
    dates = [c for c in free if c.holds_dates and not is_among(c.name, known.VINTAGE)]
    if dates and (roles.time is None or (roles.time_is_origin and len(dates) > 1)):
        _say(table, roles, request, dates, note("unused_dates", columns=dates))
    for column in (column for column in free if not column.holds_dates):
        _warn_of_time(table, roles, request, column, has_date)
        if roles.origin is None and roles.horizon is None:
            _warn_of_lead(table, column, has_date)
    if roles.time is None and roles.calendar:
        _say(table, roles, request, roles.calendar, note("unread_calendar", columns=roles.calendar))


def _say(
    table: Table, roles: Roles, request: Request, columns: Sequence[Column], doubt: Note
) -> None:
    """Where rows share such a time, the result turns on it, unless the user has settled that."""
    is_open = roles.time is None and request.cluster is None and not request.dependence.independent
    others = [*filter(None, [roles.model, roles.level, roles.member])]
    if is_open and any(
        pd.DataFrame(dict(enumerate(map(table.labels, [*others, *own])))).duplicated().any()
        for own in ([columns] if columns is roles.calendar else ([x] for x in columns))
    ):
        raise ValueError(f"{doubt} Or say which rows share a sign: `cluster`, or `independent`.")
    table.notes.add(doubt.code, **doubt.values)


def _warn_of_time(
    table: Table, roles: Roles, request: Request, column: Column, has_date: bool
) -> None:
    if table.is_numeric(column):
        return
    cells = [x for x in table.texts(column)[:50] if not times.is_missing(x)]
    is_named = is_among(column.name, known.VALID if has_date else known.TIME + _ORIGINS)
    looks_so = not has_date and 2 * sum(map(times.looks_like_one, cells)) > len(cells)
    if cells and (is_named or looks_so):
        _say(table, roles, request, [column], note("unread_time", about=column, cell=cells[0]))


def _warn_of_lead(table: Table, column: Column, has_date: bool) -> None:
    is_lead = (
        known.is_horizon(column.name) and not table.is_numeric(column) and column.spans is None
    )
    if is_lead or (has_date and is_among(column.name, _ORIGINS)):
        cell = table.texts(column)[0]
        if any(map(str.isdigit, cell)):
            table.notes.add("unread_lead", about=column, cell=cell)
