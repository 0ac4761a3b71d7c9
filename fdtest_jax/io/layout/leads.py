"""How far ahead a table forecasts. That is judged from all of its rows, before `where`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...source import Leads, in_steps
from ..names import hours_in, plain, unit_in
from ..reading import Column, Table
from .roles import Roles

_SLACK = 0.12  # months differ in length


def _instants(table: Table, column: Column, strict: bool = False) -> np.ndarray:
    return table.times(column, strict).instants


def _units(table: Table, horizon: Column) -> np.ndarray:
    """Each row's unit of time, by the horizon's name or a hub's config; empty where unknown."""
    units = np.full(len(table), unit_in(horizon.name) or "", object)
    target = table.first_of(["target"], "where")
    for name, unit in table.hub.time_units.items():
        if target is None or len(set(table.hub.time_units.values())) == 1:
            units[:] = unit
        else:
            units[table.texts(target) == name] = unit
    return units


def with_target_dates(table: Table, roles: Roles) -> Table:
    """From an origin and a horizon whose unit is known."""
    origin, horizon = roles.time, roles.horizon
    if not (
        roles.time_is_origin
        and origin
        and origin.holds_dates
        and horizon
        and table.is_numeric(horizon)
    ):
        return table
    units, steps = _units(table, horizon), table.loose_numbers(horizon)[0]
    if not any(map(hours_in, set(units))):
        return table
    starts = pd.Series(table.times(origin).instants)
    dates = pd.Series(pd.NaT, starts.index, starts.dtype)
    for (unit, step), rows in starts.groupby([units, steps]):
        if hours := hours_in(unit):
            months = round(hours / 730.5)
            ahead = (
                pd.DateOffset(months=int(months * step))
                if months
                else pd.Timedelta(hours=hours * step)
            )
            dates[rows.index] = rows + ahead
    roles.origin, roles.time_is_origin = origin, False
    table, roles.time = table.adding(f"{origin.name} + {horizon.name}", dates.to_numpy())
    return table


def with_spans_resolved(table: Table, roles: Roles) -> Table:
    """A horizon that is a span of time gives the date that is missing. The dates then decide."""
    horizon, time = roles.horizon, roles.time
    if horizon is None or horizon.spans is None:
        return table
    roles.horizon = None
    if roles.origin is None and time is not None and time.holds_dates:
        spans, known = horizon.spans[table.rows], _instants(table, time, strict=True)
        if roles.time_is_origin:
            roles.origin, roles.time_is_origin = time, False
            table, roles.time = table.adding(f"{time.name} + {horizon.name}", known + spans)
        else:
            table, roles.origin = table.adding(f"{time.name} − {horizon.name}", known - spans)
    return table


def with_counted_horizon(table: Table, roles: Roles) -> Table:
    """For `where` and `by`, where there is no such column: the steps within each window."""
    if roles.origin is None or roles.time is None or table.has("horizon"):
        return table
    window = [table.labels(roles.origin)]
    window += [table.labels(c) for c in [table.first_of(["unique_id"], "by")] if c is not None]
    steps = pd.Series(_instants(table, roles.time)).groupby(window).rank("dense")
    table, roles.counted = table.adding("horizon", steps.to_numpy())
    return table


def _spacing(values: np.ndarray, models: np.ndarray) -> Any:
    """The usual gap between one model's distinct times; None if it has only one."""
    frame = pd.DataFrame({"model": models, "at": values}).dropna().drop_duplicates()
    gaps = frame.sort_values("at").groupby("model")["at"].diff().dropna().to_numpy()
    return np.sort(gaps)[len(gaps) // 2] if len(gaps) else None


def _counts_origins(horizons: np.ndarray, lags: np.ndarray, spacing: Any) -> bool:
    """Whether one more step of the horizon reaches one origin further."""
    if spacing is None:
        return False
    usual = pd.Series(lags / spacing).groupby(horizons).median().dropna()
    if len(usual) < 2:
        return False
    return bool(abs(np.median(np.diff(usual) / np.diff(usual.index)) - 1) < _SLACK)


def _is_in_steps(table: Table, horizons: np.ndarray, roles: Roles) -> bool:
    """Where no origin tells the unit: 1, 2, 3 are steps, but a lead of 24 or 48 is in hours."""
    values = np.unique(horizons[np.isfinite(horizons)])
    if (
        roles.horizon is None
        or re.search("horizon|ahead|^h$", plain(roles.horizon.name))
        or not len(values)
    ):
        return True
    dates = len(table) if roles.time is None else len(np.unique(table.cell_numbers(roles.time)))
    counts_from_one = 1 in values and 6 * values.max() <= dates  # and not the hours of a day
    return bool((values % 1 == 0).all() and (counts_from_one or values.max() < 6))


def _steps(origins: np.ndarray, times: np.ndarray, models: np.ndarray) -> dict[str, Any]:
    """For each model, the gap at which two origins make different horizons."""
    steps = {}
    for model, rows in pd.Series(models).groupby(models).indices.items():
        gaps = [np.diff(np.unique(x[rows][~pd.isna(x[rows])])) for x in (origins, times)]
        if usual := [np.sort(x)[len(x) // 2] for x in gaps if len(x)]:
            steps[model] = min(usual) * (1 - _SLACK)
    return steps


def _steps_in_one(table: Table, roles: Roles) -> float | None:
    """Of the horizon's unit, if that and the dates are known and no origin says more."""
    time, horizon = roles.time, roles.horizon
    hours = horizon and hours_in(unit_in(horizon.name) or "")
    if not hours or roles.origin is not None or time is None or not time.holds_dates:
        return None
    spacing = _spacing(_instants(table, time, strict=True), np.zeros(len(table)))
    return None if spacing is None else in_steps(hours, spacing)


def leads_of(table: Table, roles: Roles) -> Leads:
    horizons = None if roles.horizon is None else table.loose_numbers(roles.horizon)[0]
    if horizons is not None and (scale := _steps_in_one(table, roles)):
        first = min(float(np.nanmin(horizons, initial=1)) * scale, 1)
        return Leads(first <= 0, first if first <= 0 else 1, True, scale=scale)
    # Some hubs count from 0 or less: the outcome of the origin's own date is not yet known.
    first = 1.0 if horizons is None else float(np.nanmin(horizons, initial=1))
    first, from_zero = (first, True) if first <= 0 else (1.0, False)
    if roles.origin is None or roles.time is None:
        are_steps = horizons is None or _is_in_steps(table, horizons, roles)
        return Leads(from_zero and are_steps, first, are_steps)
    strict = table.is_ambiguous(roles.origin) != table.is_ambiguous(roles.time)
    origins, times = _instants(table, roles.origin, strict), _instants(table, roles.time, strict)
    if origins.dtype != times.dtype:
        raise ValueError(
            f"Only one of {roles.time} and {roles.origin} holds dates. Write them alike."
        )
    models = np.zeros(len(table)) if roles.model is None else table.labels(roles.model)
    spacing = _spacing(origins, models)
    return Leads(
        from_zero or bool((times <= origins).any()),
        first,
        horizons is not None and _counts_origins(horizons, times - origins, spacing),
        step={}
        if horizons is not None or roles.model is None
        else _steps(origins, times, table.texts(roles.model)),
    )
