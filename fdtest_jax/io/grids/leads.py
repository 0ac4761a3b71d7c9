"""A coordinate such as `step` says how far ahead each cell forecasts."""

from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from ...source import Leads
from ..role_table import Role
from ..steps import are_steps, in_steps
from .roles import IN_STEPS, GridRoles


def _lead_of(x: xr.DataArray, roles: GridRoles) -> xr.DataArray | None:
    return next((x[name] for name in roles.all(Role.LEAD) if name in x.coords), None)


def _outcome_places(
    x: xr.DataArray, origin: str, index: pd.Index, roles: GridRoles
) -> xr.DataArray:
    """Return the place of each forecast's valid time among the outcomes' time points, or NaN."""

    def places(times: xr.DataArray) -> xr.DataArray:
        found = times.copy(data=index.get_indexer(times.to_numpy().ravel()).reshape(times.shape))
        return found.where(found >= 0)

    lead = _lead_of(x, roles)
    valid = [name for name in roles.all(Role.TIME) if name in x.coords]
    if valid or lead is None or lead.dtype.kind == "m":
        later = places(x[valid[0]] if valid else x[origin] if lead is None else x[origin] + lead)
    else:  # a lead without a unit counts the outcomes' time points
        later = places(x[origin]) + lead
    return later.where((later >= 0) & (later < len(index))).reset_coords(drop=True)


def at_valid_times(
    observed: xr.DataArray, forecasts: list[xr.DataArray], origin: str, dim: str, roles: GridRoles
) -> xr.DataArray:
    """Return the outcomes that forecasts from these origins are for, along the dimension `dim`."""
    index = observed.indexes.get(dim)
    if index is None or not index.is_unique:
        raise ValueError(f"The outcomes need a coordinate {dim!r} that has each time once.")
    observed = observed if index.is_monotonic_increasing else observed.sortby(dim)
    by_model = [_outcome_places(x, origin, observed.indexes[dim], roles) for x in forecasts]
    places = reduce(xr.DataArray.combine_first, by_model)
    if any((abs(places - of_model) > 0).any() for of_model in by_model):
        raise ValueError(
            "The models forecast different times from one origin. Select the same leads for all."
        )
    places = places.rename({origin: "_origin"})
    timeless = observed.drop_vars([k for k, x in observed.coords.items() if dim in x.dims])
    taken = timeless.isel({dim: places.fillna(0).astype(int)}).where(places.notnull())
    taken.attrs, taken.encoding, taken.name = observed.attrs, observed.encoding, observed.name
    return taken.rename({"_origin": dim})


def leads_of(
    forecasts: list[xr.DataArray], index: pd.Index | None, roles: GridRoles
) -> tuple[xr.DataArray | None, Leads]:
    """Return how many time steps ahead each cell lies, and a description of the leads.

    The steps are None if no forecast states a lead.
    """
    is_dated = isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)
    moments = index.as_unit("us") if isinstance(index, pd.DatetimeIndex) else index
    # The gaps are in hours, of 3.6e9 microseconds each.
    gaps = np.diff(np.unique(moments.asi8 if moments is not None and is_dated else [])) / 3.6e9
    ahead, leads = [], Leads()
    for x in forecasts:
        if (lead := _lead_of(x, roles)) is None:
            continue
        values = lead.to_numpy()
        if lead.dtype.kind == "m":
            values = values / np.timedelta64(1, "h")
            values = in_steps(values, np.median(gaps)) if len(gaps) else values
            leads = Leads(in_steps=len(gaps) > 0)
        elif lead.attrs.get(IN_STEPS) or are_steps(values.ravel(), np.inf):
            leads = Leads(first=float(values.min()) if values.min() <= 0 else 1, in_steps=True)
        ahead.append(lead.reset_coords(drop=True).copy(data=values))
    return reduce(np.fmax, ahead) if ahead else None, leads  # where models differ, the farthest
