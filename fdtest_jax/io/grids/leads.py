"""How far ahead each cell forecasts, by a coordinate such as `step` or `lead_time`."""

from functools import reduce

import numpy as np
import xarray as xr

from ...notes import Notes
from ...source import Leads
from ..names import HORIZON, VALID, is_among, is_horizon
from .variables import VariableRoles


def lead_names(x: xr.DataArray, dim: str) -> list[str]:
    """Any span of time is a lead, unless it is what the rows or a series run along."""
    kinds = {str(k): c.dtype.kind for k, c in x.coords.items() if k != dim and (k,) != x.dims}
    return [
        name
        for name, kind in kinds.items()
        if kind == "m" or (kind in "fiu" and (is_among(name, HORIZON) or is_horizon(name)))
    ]


def _check_times(x: xr.DataArray, lead: str, roles: VariableRoles, notes: Notes) -> None:
    """The outcomes must be those at the times that are forecast."""
    observed, dim = roles.observed, roles.dim
    if lead in observed.coords:
        return
    for name in (
        k for k in x.coords if k != dim and is_among(k, VALID) and k not in observed.coords
    ):
        if (x[name] != x[dim]).any():
            raise ValueError(
                f"The forecasts are for their {name!r}, but the outcomes are by {dim!r}. Take them "
                f"at those times, as in observed.sel({dim}=forecast.{name})."
            )
    notes.add("valid_time", dim=dim, about=repr(lead))


def leads_of(
    roles: VariableRoles, clock: np.ndarray | None, notes: Notes
) -> tuple[xr.DataArray | None, Leads, str]:
    """The steps of the rows that each cell lies ahead, or None; and the coordinate's name."""
    gaps = np.empty(0) if clock is None else np.diff(np.unique(clock))
    ahead, leads, name = [], Leads(), ""
    for x in (x for own in roles.forecasts.values() for x in own):
        for name in [k for k in lead_names(x, roles.dim) if k != roles.member][:1]:
            _check_times(x, name, roles, notes)
            lead = x[name].reset_coords(drop=True)
            if lead.dtype.kind == "m":
                leads = Leads(in_steps=len(gaps) > 0)
                lead = lead / (np.median(gaps) if len(gaps) else np.timedelta64(1, "h"))
            elif "horizon" in name.lower():
                leads = Leads(first=float(lead.min()) if lead.min() <= 0 else 1, in_steps=True)
            ahead.append(lead)
    # Where models differ, the farthest counts.
    return reduce(np.fmax, ahead) if ahead else None, leads, name
