"""How far ahead a table forecasts. That is judged from all of its rows, before `where`."""

from typing import Any

import numpy as np
import pandas as pd

from ...source import Leads
from ..names import plain
from ..reading import Column, Table
from .roles import Roles

_SLACK = 0.12  # months differ in length


def _instants(table: Table, column: Column) -> np.ndarray:
    return table.times(column, strict=False).instants


def with_spans_resolved(table: Table, roles: Roles) -> Table:
    """A horizon that is a span of time gives the date that is missing. The dates then decide."""
    horizon, time = roles.horizon, roles.time
    if horizon is None or horizon.spans is None:
        return table
    roles.horizon = None
    if roles.origin is None and time is not None and time.holds_dates:
        spans, known = horizon.spans[table.rows], _instants(table, time)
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
    if roles.horizon is None or "horizon" in plain(roles.horizon.name) or not len(values):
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


def leads_of(table: Table, roles: Roles) -> Leads:
    horizons = None if roles.horizon is None else table.loose_numbers(roles.horizon)[0]
    # Some hubs count from 0 or less: the outcome of the origin's own date is not yet known.
    first = 1.0 if horizons is None else float(np.nanmin(horizons, initial=1))
    first, from_zero = (first, True) if first <= 0 else (1.0, False)
    if roles.origin is None or roles.time is None:
        in_steps = horizons is None or _is_in_steps(table, horizons, roles)
        return Leads(from_zero and in_steps, first, in_steps)
    origins, times = _instants(table, roles.origin), _instants(table, roles.time)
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
        {}
        if horizons is not None or roles.model is None
        else _steps(origins, times, table.texts(roles.model)),
    )
