"""How far ahead a table forecasts is judged from all of its rows, before `where`."""

from typing import Any

import numpy as np
import pandas as pd

from ...source import Leads
from ..combinations import first_rows, numbered
from ..reading import Table
from ..request import Request
from ..role_table import Role
from ..roles import Layout, steps_ahead

_SLACK = 0.12  # months differ in length


def horizons_of(table: Table, layout: Layout) -> np.ndarray | None:
    """Return each row's lead as a number, unless it is a span of time, which the dates tell."""
    lead = layout.roles.one(Role.LEAD)
    if lead is None or (layout.origin is not None and not table.is_numeric(lead)):
        return None
    return steps_ahead(table, lead).amounts


def _spacing(values: np.ndarray, models: np.ndarray) -> Any:
    """Return the median gap between a model's time points, or None if each has only one."""
    frame = pd.DataFrame({"model": models, "at": values}).dropna().drop_duplicates()
    gaps = frame.sort_values("at").groupby("model")["at"].diff().dropna().to_numpy()
    return np.sort(gaps)[len(gaps) // 2] if len(gaps) else None


def _counts_origins(horizons: np.ndarray, lags: np.ndarray, spacing: Any) -> bool:
    """Return whether one more step of the horizon reaches one origin further."""
    if spacing is None:
        return False
    usual = pd.Series(lags / spacing).groupby(horizons).median().dropna()
    if len(usual) < 2:
        return False
    return bool(abs(np.median(np.diff(usual) / np.diff(usual.index)) - 1) < _SLACK)


def _steps(origins: np.ndarray, times: np.ndarray, models: np.ndarray) -> dict[str, Any]:
    """Return for each model the gap at which two origins make different horizons."""
    steps = {}
    for model, rows in pd.Series(models).groupby(models).indices.items():
        gaps = [np.diff(np.unique(x[rows][~pd.isna(x[rows])])) for x in (origins, times)]
        if usual := [np.sort(x)[len(x) // 2] for x in gaps if len(x)]:
            steps[model] = min(usual) * (1 - _SLACK)
    return steps


def leads_of(layout: Layout, request: Request) -> Leads:
    """Return how the table counts its leads, and whether they count time steps."""
    table, roles = layout.table.whole, layout.roles
    model, time, origin = roles.one(Role.MODEL), layout.time, layout.origin
    if not (origin or roles.one(Role.LEAD)):
        return Leads()
    # All series share their time points, so one row for each combination says it all.
    telling = [x.places for x in roles.all(Role.MODEL, Role.TIME, Role.ORIGIN, Role.LEAD)]
    table = table.take(first_rows(numbered(telling, len(table))))
    horizons = horizons_of(table, layout)
    # Some hubs count from 0 or less: the outcome of the origin's own date is not yet known.
    first = 1.0 if horizons is None else float(np.nanmin(horizons, initial=1))
    first, from_zero = (first, True) if first <= 0 else (1.0, False)
    if origin is None or time is None:
        # Without a time column, the leads lie within one series, and clusters of series
        # do not overlap.
        is_within = time is None and any(x.name == request.cluster for x in roles.all(Role.SERIES))
        in_steps = layout.lead_is_in_steps and not is_within
        are_origins = roles.one(Role.TIME) is None
        return Leads(from_zero and in_steps, first, in_steps, {}, are_origins, layout.is_undated)
    origins, times = table.times(origin).instants, table.times(time).instants
    if origins.dtype != times.dtype:
        raise ValueError(
            f"Only one of {time} and {origin} holds dates. Say how the other is spelled with "
            "`time_format`."
        )
    models = np.zeros(len(table)) if model is None else table.labels(model)
    is_compared = model is not None and not roles.one(Role.LEAD) and not request.id_columns
    return Leads(
        from_zero or bool((times <= origins).any()),
        first,
        horizons is not None
        and _counts_origins(horizons, times - origins, _spacing(origins, models)),
        _steps(origins, times, table.texts(model)) if model and is_compared else {},
    )
