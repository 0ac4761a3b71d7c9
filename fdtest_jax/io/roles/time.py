"""The time is the date with a customary name, or else the one that determines all others."""

import numpy as np
import pandas as pd

from ..._text import listed
from .. import vocabulary as words
from ..combinations import distinct
from ..names import is_among
from ..reading import Column, Table, times
from ..request import Request
from ..role_table import OF_SERIES, Role
from .calendar import date_of
from .contents import Contents, TableRoles, key_ranks, named

_MONTHS = 12

Candidates = dict[Column, list[Column]]  # each with the parts of the calendar that it is made of


def _determines(table: Table, one: Column, other: Column) -> bool:
    """Return whether rows that agree in one column always agree in the other."""
    places = table.pick(one.places)
    return distinct([places, table.pick(other.places)], len(table)) == distinct(
        [places], len(table)
    )


def _holds_years(contents: Contents, column: Column) -> bool:
    """Return whether a column holds years, or numbers that begin with one, such as 202001."""
    cells = contents.table.sample(column)
    are_years = all(x[:4].isdecimal() and 1800 <= int(x[:4]) <= 2200 for x in cells)
    return are_years and contents.counts_steps(column)


def time_candidates(contents: Contents, free: list[Column]) -> Candidates:
    """Return those of some columns that may be the time."""
    table = contents.table
    for column in named(free, words.TIME):
        # A hub leaves the valid time empty for a target that has none, such as a season's peak.
        is_left_empty = column.name in words.VALID_TIME and not table.sample(column)
        if is_left_empty or table.holds_dates(column):
            return {column: []}
    dates = [column for column in free if table.holds_dates(column)]
    free = [column for column in free if column not in dates]
    dates = [column for column in dates if column.name not in words.VINTAGE] or dates
    years = [column for column in named(free, words.YEAR) if _holds_years(contents, column)]
    candidates: Candidates = {date: [] for date in dates}
    candidates |= (date_of(contents, x, free) for x in named(years, words.VALID_TIME) or years)
    parts = [part for of_candidate in candidates.values() for part in of_candidate]
    # Beside a date, a `period` or a `time` only numbers the parts of a day.
    counters = named(free, words.COUNTER if dates else words.TIME)
    if not candidates and not counters:  # so many weeks or months are no mere trait of the rows
        counters = [x for x in free if words.COUNTER.is_customary(x.name)]
        counters = [x for x in counters if len(contents.counts(x)) > _MONTHS]
    counters = [x for x in counters if x not in parts and contents.counts_steps(x)]
    if years and not dates:  # one that starts again in each year is only a part of it
        counters = [x for x in counters if any(_determines(table, x, year) for year in years)]
    return candidates | {x: [] for x in counters}


def _belongs_to_series(contents: Contents, roles: TableRoles, column: Column) -> bool:
    """Return whether each series keeps one value of a column for good, as with its launch date."""
    return column.name not in words.TIME and any(
        len(contents.counts(series)) > 1
        and contents.recurs(series)
        and _determines(contents.table, series, column)
        for series in roles.all(Role.SERIES)
    )


def _finest(table: Table, candidates: list[Column], theirs: list[Column]) -> Column:
    """Return the candidate that determines all others. Of several, it must not matter which."""
    finest = [x for x in candidates if all(_determines(table, x, each) for each in candidates)]
    finest = list(filter(table.holds_dates, finest)) or finest
    orders = {table.time_ranks(x).tobytes() for x in finest}
    if len(orders) != 1 or (theirs and len(finest) > 1):
        raise ValueError(
            f"Each of the columns {listed(candidates)} may be the time. Name the time of the "
            "outcomes as `time`."
        )
    return max(finest, key=lambda x: (np.fmax.reduce(table.distinct_times(x).instants), x.name))


def _proposed_origins(contents: Contents, roles: TableRoles) -> list[Column]:
    proposed = named(roles.free(contents.table.columns), words.ORIGIN)
    return [x for x in proposed if contents.table.holds_dates(x) or contents.counts_steps(x)]


def with_time(contents: Contents, roles: TableRoles, theirs: list[Column]) -> TableRoles:
    """Return the roles with the time, if there is one. `theirs` are the outcomes' time columns."""
    if roles.one(Role.TIME):
        return roles
    origins = [] if roles.one(Role.ORIGIN) else _proposed_origins(contents, roles)
    free = [x for x in roles.free(contents.table.columns) if x not in origins]
    candidates = time_candidates(contents, free)
    shared = [x for x in free if x.name and is_among(x.name, [y.name for y in theirs])]
    if len(shared) == 1 and not named(candidates, words.VALID_TIME):
        candidates = time_candidates(contents, shared) or candidates
    fitting = [x for x in candidates if not _belongs_to_series(contents, roles, x)]
    if not fitting:
        return roles
    time = fitting[0] if len(fitting) == 1 else _finest(contents.table, fitting, theirs)
    if candidates[time]:
        roles = roles.adding(candidates[time], Role.TIME_PART, f"a part of {time}")
        return roles.giving(time, Role.TIME, "computed from its parts")
    reason = "its name" if time.name in words.TIME else "the finest column of times"
    return roles.giving(time, Role.TIME, reason)


def _is_origin(table: Table, column: Column, time: Column | None) -> bool:
    """Return whether a proposed column can be the time at which the forecasts were made."""
    is_customary, is_dated = words.ORIGIN.is_customary(column.name), table.holds_dates(column)
    if time is None:
        return is_customary or is_dated
    if is_customary:  # which may come after its time, as a nowcast's does
        return is_dated or not table.distinct_times(time).are_dates
    # A `vintage` may as well be that of the outcomes, and then it comes later.
    issued, valid = table.times(column).instants, table.times(time).instants
    return issued.dtype == valid.dtype and bool((issued <= valid).mean() > 0.5)


def _refuse_later_origin(table: Table, roles: TableRoles, origins: list[Column]) -> None:
    """Refuse an origin that always comes after another date, as it may be the outcome's time.

    Names such as `forecast_date` and `reference_period` are used for both.
    """
    time = roles.one(Role.TIME)
    if not origins or (time and (roles.is_declared(time) or time.name in words.VALID_TIME)):
        return
    for other in [time] if time else origins[1:]:
        first, second = (table.times(x).instants for x in (origins[0], other))
        if first.dtype != second.dtype:
            continue
        is_later = (first > second).any() and not (first <= second).any()
        if is_later or (time is None and (first < second).any() and not (first >= second).any()):
            late, early = (origins[0], other) if is_later else (other, origins[0])
            raise ValueError(
                f"{late} always comes after {early}, so it may be the time of the outcomes, or "
                "that of a forecast made afterwards. Name the time of the outcomes as `time`."
            )


def with_origin(contents: Contents, roles: TableRoles) -> TableRoles:
    """Return the roles with the time at which the forecasts were made, if the table has one."""
    table, time = contents.table, roles.one(Role.TIME)
    if origin := roles.one(Role.ORIGIN):  # the user may name a label, such as a fold
        is_time = table.holds_dates(origin) or (
            table.is_numeric(origin) and not (time and table.distinct_times(time).are_dates)
        )
        return roles if is_time else with_windows(table, roles, origin)
    proposed = _proposed_origins(contents, roles)
    if time and time.name in words.VALID_TIME:  # then a plain `date` or `time` is that of issue
        proposed += filter(table.holds_dates, named(roles.free(table.columns), words.TIME))
    fitting = [column for column in proposed if _is_origin(table, column, time)]
    _refuse_later_origin(table, roles, fitting)
    return roles.adding(fitting[:1], Role.ORIGIN, "its name, and its times")


def with_windows(table: Table, roles: TableRoles, label: Column) -> TableRoles:
    """Return the roles with an origin just before each window of times that a label names."""
    table, time = table.whole, roles.one(Role.TIME)
    if time is None:
        raise ValueError(f"{label} holds no times, so its windows need a `time`. Name one.")
    windows = [key_ranks(table, roles, x) for x in [label, *roles.all(*OF_SERIES)]]
    places = pd.Series(table.time_ranks(time))
    starts = places.where(places >= 0).groupby(windows).transform("min")
    points = pd.Series(np.unique(table.distinct_times(time).instants)).dropna()
    before = points.shift().fillna(points[0] - points.diff().min())
    origin = Column(f"start of {label.name}", before.reindex(starts).to_numpy())
    roles = roles.giving(label, Role.LABEL, "it names the windows")
    return roles.giving(origin, Role.ORIGIN, "computed from the windows")


def refuse_unread_times(table: Table, roles: TableRoles, request: Request) -> None:
    """Refuse a column that has the name or the looks of a time, and cannot be read as one."""
    time = roles.one(Role.TIME)
    has_dates = time is not None and table.distinct_times(time).are_dates
    lacks_origin = not roles.all(Role.ORIGIN, Role.LEAD)
    for column in roles.free(table.columns):
        is_named = column.name in (words.VALID_TIME if has_dates else words.TIME)
        is_named |= lacks_origin and words.ORIGIN.is_customary(column.name)
        if (has_dates and not is_named) or is_among(column.name, request.others()):
            continue
        if table.is_numeric(column) or table.holds_dates(column):
            continue
        cells = table.sample(column)
        alike = [times.looks_like_one(x) or (is_named and any(map(str.isdigit, x))) for x in cells]
        if 2 * sum(alike) > len(cells):
            raise ValueError(
                f"Column {column} looks like a time, but {cells[0]!r} cannot be read as one. Say "
                "how it is spelled with `time_format`, such as '%d.%m.%Y'. If it is no time, give "
                "it the role 'unused' in `roles`."
            )
