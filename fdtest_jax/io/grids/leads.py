"""How far ahead each cell forecasts, by a coordinate such as `step` or `lead_time`."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from ...notes import Notes
from ...source import Leads, in_steps
from ..names import HORIZON, MAYBE_ORIGIN, ORIGIN, VALID, is_among, is_horizon
from ..request import Request
from .variables import VariableRoles


def lead_names(x: xr.DataArray, dim: str) -> list[str]:
    """Any span of time is a lead, unless it is what the rows or a series run along."""
    kinds = {str(k): c.dtype.kind for k, c in x.coords.items() if k != dim and (k,) != x.dims}
    return [
        name
        for name, kind in kinds.items()
        if kind == "m" or (kind in "fiu" and (is_among(name, HORIZON) or is_horizon(name)))
    ]


def _fits_later(x: xr.DataArray, lead: str, roles: VariableRoles) -> bool:
    """Whether one cell at the longest lead copies the outcomes, or follows them a lead later."""
    middle = {k: size // 2 for k, size in x.sizes.items() if k != roles.dim}
    x = x.isel(middle | ({lead: int(x[lead].argmax(...)[lead])} if lead in x.dims else {}))
    y = roles.observed
    try:
        y = y.sel(
            {
                k: x[k].item() if x[k].dtype.kind != "m" else x[k].data
                for k in y.dims
                if k != roles.dim
            }
        )
        now, later = (
            y.to_series().reindex(x.indexes[roles.dim] + by).to_numpy(float)
            for by in (pd.Timedelta(0), x[lead].data)
        )
    except (KeyError, ValueError, TypeError):  # no dates, or no such cell
        return False
    errors = (x.to_numpy().astype(float) - np.array([now, later]))[
        :, np.isfinite(x.to_numpy() + now + later)
    ]
    if errors.shape[1] < 20 or not errors[1].any():
        return False
    return bool(not errors[0].any() or errors[1].var() < 0.7 * errors[0].var())


def _check_times(
    x: xr.DataArray, lead: str, roles: VariableRoles, request: Request, notes: Notes
) -> None:
    """The outcomes must be those at the times that are forecast, and not at those of issue."""
    observed, dim = roles.observed, roles.dim
    valid = [k for k in x.coords if k != dim and is_among(k, VALID) and k not in observed.coords]
    is_placed = lead in observed.coords
    is_issue = not is_placed and (
        any((x[name] != x[dim]).any() for name in valid)
        or is_among(dim, ORIGIN + MAYBE_ORIGIN)
        or x[dim].attrs.get("standard_name") == "forecast_reference_time"
    )
    may_be_issue = not is_placed and is_among(lead, ["prediction_timedelta"])
    is_open = request.time is None and not is_among(dim, VALID) and x[lead].dtype.kind == "m"
    if is_issue or (is_open and (may_be_issue or _fits_later(x, lead, roles))):
        at = f"forecast.{valid[0]}" if valid else f"forecast.{dim} + forecast.{lead}"
        other = "" if is_issue else " If it is the time that is forecast, name it as `time`."
        raise ValueError(
            f"Beside {lead!r}, {dim!r} {'is' if is_issue else 'looks like'} the time of "
            f"issue. Take the outcomes at the valid times, as in observed.sel({dim}={at}).{other}"
        )
    if not is_placed:
        notes.add("valid_time", dim=dim, about=repr(lead))


def leads_of(
    roles: VariableRoles, times: np.ndarray | None, request: Request, notes: Notes
) -> tuple[xr.DataArray | None, Leads, str]:
    """The steps of the rows that each cell lies ahead, or None; and the coordinate's name."""
    index = roles.observed.indexes.get(roles.dim)
    is_dated = isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)
    moments = index.asi8 if isinstance(index, xr.CFTimeIndex) else times
    gaps = np.diff(np.unique(np.asarray(moments if is_dated else [])))
    ahead, leads, name = [], Leads(), ""
    for x in (x for own in roles.forecasts.values() for x in own):
        for name in [k for k in lead_names(x, roles.dim) if k != roles.member][:1]:
            _check_times(x, name, roles, request, notes)
            lead = x[name].reset_coords(drop=True)
            if lead.dtype.kind == "m":
                leads, lead = Leads(in_steps=len(gaps) > 0), lead / np.timedelta64(1, "h")
                if len(gaps):
                    spacing = np.median(gaps.astype("m8[us]"))
                    lead = lead.copy(
                        data=np.reshape([in_steps(z, spacing) for z in lead.data.flat], lead.shape)
                    )
            elif re.search("horizon|ahead", name.lower()) or lead.max() < 6 or 1 in lead.to_numpy():
                leads = Leads(first=float(lead.min()) if lead.min() <= 0 else 1, in_steps=True)
            ahead.append(lead)
    # Where models differ, the farthest counts.
    return reduce(np.fmax, ahead) if ahead else None, leads, name
