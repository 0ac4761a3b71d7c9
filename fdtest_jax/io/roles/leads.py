"""A lead says how far ahead a row forecasts. With its unit, it links the origin and the time."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import vocabulary as words
from ..combinations import numbered, places_within
from ..reading import Column, Table
from ..role_table import OF_SERIES, Role
from ..steps import HOURS, are_steps, time_of_issue_error
from .contents import FEWEST_ROWS, Contents, TableRoles, key_ranks, named
from .outcomes import Outcomes

_SPAN = re.compile(r"\d ?[a-zA-Z](?<![mM])|\d ?[mM]in|\d:\d\d:")  # "3M" may be months or minutes


class Ahead(NamedTuple):
    """This holds each row's lead as an amount, and the hours in its unit, or NaN if unknown."""

    amounts: np.ndarray
    hours: np.ndarray


def _hours_in(text: str) -> float:
    return HOURS.get(words.unit_in(text), np.nan)


def _read_cell(text: str) -> tuple[float, float]:
    """Return the amount and the unit's hours in a cell such as "24h", "2 wk" or "D+1"."""
    if _SPAN.search(text) and not pd.isna(span := pd.to_timedelta(text, errors="coerce")):
        return span / pd.Timedelta(hours=1), 1
    match = re.fullmatch(r"\D*?(-?\d+)(\D*)", text)
    return (float(match[1]), _hours_in(match[2])) if match else (np.nan, np.nan)


def steps_ahead(table: Table, lead: Column) -> Ahead:
    """Return a lead's numbers, and their unit by the cells, a hub's config or the lead's name."""
    if not table.is_numeric(lead):
        cells = lead.once("ahead", lambda: np.array(list(map(_read_cell, lead.texts))))
        return Ahead(*table.spread(lead, cells).T)
    hours = np.full(len(table), _hours_in(lead.name))
    targets = [x for x in table.hub.targets if x.time_unit]
    have_one_unit = len({x.time_unit for x in targets}) == 1
    for keys, unit in targets:
        is_target = np.ones(len(table), bool)
        for name in () if have_one_unit else filter(table.has, keys):
            is_target &= table.texts(table.find(name, "target_keys")) == keys[name]
        hours[is_target] = _hours_in(unit)
    return Ahead(table.loose_numbers(lead), hours)


def _is_lead(contents: Contents, roles: TableRoles, column: Column) -> bool:
    table, time = contents.table, roles.one(Role.TIME)
    if not table.is_numeric(column):
        return not np.isnan([_read_cell(x)[0] for x in table.sample(column)]).any()
    if not contents.counts_steps(column):
        return False
    if column.name in words.STEP and not roles.one(Role.ORIGIN):  # it may count rows or dates
        count = len(contents.counts(column))
        return time is not None and contents.recurs(column) and count < len(contents.counts(time))
    return contents.recurs(column) or contents.is_regular(column) or len(table) < FEWEST_ROWS


def with_lead(contents: Contents, roles: TableRoles) -> TableRoles:
    """Return the roles with the column of the leads, if a name proposes one and its values fit."""
    if roles.one(Role.LEAD):
        return roles
    proposed = named(roles.free(contents.table.columns), words.LEAD)
    fitting = [column for column in proposed if _is_lead(contents, roles, column)]
    return roles.adding(fitting[:1], Role.LEAD, "its name, and its values")


def _moved(dates: np.ndarray, amounts: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Return the dates so many units later. The end of a month stays the end of a month."""
    is_monthly = hours >= HOURS["month"]
    spans = pd.to_timedelta((amounts * np.where(is_monthly, 0, hours)).round(6), "h")
    dates = dates + spans.to_numpy("timedelta64[us]")
    if not is_monthly.any():
        return dates
    months = np.nan_to_num(amounts * hours / HOURS["month"] * is_monthly).round().astype(int)
    month = dates.astype("datetime64[M]")
    from_start, from_end = (
        month + months + (dates - month),
        month + months + 1 - (month + 1 - dates),
    )
    is_last_day = dates + np.timedelta64(1, "D") >= month + 1
    return np.where(is_last_day | (from_start >= month + months + 1), from_end, from_start)


def _time_points(outcomes: Outcomes) -> np.ndarray:
    instants = outcomes.table.distinct_times(outcomes.times[0]).instants
    return np.unique(instants[~pd.isna(instants)])


def _time_points_later(origins: np.ndarray, steps: np.ndarray, outcomes: Outcomes) -> np.ndarray:
    """Return the time point of the outcomes that lies so many steps after each origin."""
    points, distinct_origins = _time_points(outcomes), np.unique(origins[~pd.isna(origins)])
    if (
        np.isin(distinct_origins, points).mean() > 0.5
    ):  # then an origin is a time point even without an outcome
        points = np.union1d(points, distinct_origins)
    places = np.searchsorted(points, origins, "right") - 1
    return pd.Series(points).reindex(np.where(places < 0, np.nan, places + steps)).to_numpy()


def _skips_weekdays(origins: np.ndarray, moved: np.ndarray, outcomes: Outcomes) -> bool:
    """Return whether leads end on weekdays that no origin or outcome has, as for business days."""
    if (points := _time_points(outcomes)).dtype.kind != "M" or len(points) < FEWEST_ROWS:
        return False
    ends, *known = (pd.DatetimeIndex(x).dropna().day_of_week for x in (moved, origins, points))
    return bool(ends.isin(known[1]).any() and not ends.isin(np.concatenate(known)).all())


def _is_time_of_issue(contents: Contents, roles: TableRoles, time: Column, lead: Column) -> bool:
    """Return whether a bare `time`, or a `run_date`, is when the forecasts were made."""
    table = contents.table
    is_plain = time.name in words.TIME or time.name in words.TIME_PART
    if (is_plain and time.name not in words.BARE_TIME) or roles.is_declared(time):
        return False
    if not np.nan_to_num(steps_ahead(table, lead).amounts).any():
        return False
    if contents.observed is None:
        raise time_of_issue_error(time.name, lead.name)
    keys = [key_ranks(table, roles, x) for x in roles.all(Role.TIME, *OF_SERIES)]
    return contents.differ_along(keys) and not contents.differ_along([*keys, table.labels(lead)])


def with_both_times(contents: Contents, roles: TableRoles, outcomes: Outcomes | None) -> TableRoles:
    """Return the roles with the time that an origin and a lead imply, or with such an origin."""
    table, lead, given = contents.table, roles.one(Role.LEAD), roles.all(Role.TIME, Role.ORIGIN)
    if lead is None or len(given) != 1:
        return roles
    (column,) = given
    if roles.of(column) is Role.TIME and _is_time_of_issue(contents, roles, column, lead):
        roles = roles.giving(column, Role.ORIGIN, f"the outcomes differ along {lead} beside it")
    is_origin = roles.of(column) is Role.ORIGIN
    known, (amounts, hours) = table.times(column), steps_ahead(table, lead)
    is_joined = bool(is_origin and outcomes and outcomes.times)
    is_declared = roles.is_declared(column) or roles.is_declared(lead)
    # A day is one of the local calendar, also where the clocks change.
    are_days = known.are_dates and not (hours % 24 > 0).any() and is_joined
    are_days = are_days and bool((known.clock == known.clock.astype("M8[D]")).all())
    values = None
    if known.are_dates and not np.isnan(hours).all():
        start = known.clock if are_days else known.instants
        values = _moved(start, amounts if is_origin else -amounts, hours)
    if outcomes and is_joined and values is not None and (hours == HOURS["day"]).any():
        values = None if _skips_weekdays(known.clock, values, outcomes) else values
    if values is None:
        if not (outcomes and is_joined):
            return roles
        if not is_declared:
            by_unit = " Otherwise name it by its unit, such as horizon_weeks."
            raise ValueError(
                f"The forecasts have {column} and {lead}, but no date of the outcome to join "
                f"`outcomes` on. If {lead} counts the time points of the outcomes, such as "
                "business days, give it the role 'lead' in `roles`."
                + by_unit
                * (known.are_dates and bool(np.isnan(hours).all()))
            )
        values, are_days = _time_points_later(known.instants, amounts, outcomes), False
    is_zoned = known.has_zone.any() and not are_days
    cells = pd.Series(values).dt.tz_localize("UTC") if is_zoned else values
    mark, role = ("+", Role.TIME) if is_origin else ("−", Role.ORIGIN)
    computed = Column(f"{column.name} {mark} {lead.name}", cells, known.period)
    return roles.giving(computed, role, "computed from the lead")


def counted_horizon(table: Table, roles: TableRoles, time: Column, origin: Column) -> Column:
    """Return a column that counts the time points within each series' window from 1."""
    labels = [key_ranks(table, roles, x) for x in [origin, *roles.all(*OF_SERIES)]]
    windows = numbered(labels, len(table))
    return Column("horizon", places_within(windows, table.time_ranks(time)) + 1)


def lead_is_in_steps(table: Table, roles: TableRoles) -> bool:
    """Return whether a lead without a unit counts time points."""
    lead, time = roles.one(Role.LEAD), roles.one(Role.TIME) or roles.one(Role.ORIGIN)
    if lead is None or roles.is_declared(lead) or lead.name in words.COUNTED_LEAD:
        return True
    points = len(table) if time is None else len(time.distinct)
    return are_steps(pd.unique(steps_ahead(table, lead).amounts), points)
