"""Variables of one dimension, which are the columns of a table."""

import itertools

import numpy as np
import xarray as xr

from ..names import TIME, is_among
from ..request import Request
from . import is_gridded
from .conventions import decoded, level_name
from .fields import not_meeting
from .leads import lead_names
from .variables import Variables, options_for_tables


def is_series(variables: Variables, request: Request) -> bool:
    """Unless they have what only a grid's rules can read."""
    if request.pooled or any(x.ndim > 1 for x in variables.values()):
        return False
    has_lead = any(lead_names(x, request.dim) for x in variables.values())
    has_calendar = any(
        isinstance(z, xr.CFTimeIndex) for x in variables.values() for z in x.indexes.values()
    )
    needs_a_grid = has_lead or has_calendar or is_gridded(request.outcomes)
    return bool(options_for_tables(request)) or not needs_a_grid


def _is_time(x: xr.DataArray | None) -> bool:
    is_counted = x is not None and x.dtype.kind in "fiu" and is_among(x.name, [*TIME, "year"])
    return x is not None and x.name in x.indexes and (x.dtype.kind == "M" or is_counted)


def _aligned(variables: Variables) -> Variables:
    """Those without labels in common are paired by position, but dates never are."""
    indexes = [x.indexes.get(x.dims[0]) if x.ndim else None for x in variables.values()]
    timed = {k: x for k, x in variables.items() if x.ndim and _is_time(x.coords.get(x.dims[0]))}
    for (first, y), (name, x) in itertools.product(list(timed.items())[:1], timed.items()):
        ours, theirs = x.indexes[x.dims[0]], y.indexes[y.dims[0]]
        if ours.dtype.kind == theirs.dtype.kind and not ours.isin(theirs).any():
            raise not_meeting(name, x, repr(first), y, str(x.dims[0]))
    if any(x is None or not x.is_unique or not x.isin(indexes[0]).any() for x in indexes):
        return variables
    return dict(zip(variables, xr.align(*variables.values(), join="outer"), strict=True))


def as_table(variables: Variables, request: Request) -> dict[str, np.ndarray | xr.DataArray]:
    """With their times, leads and level, and the coordinates that are asked for."""
    columns = _aligned({k: x.copy(data=decoded(x.to_numpy(), x)) for k, x in variables.items()})
    rows = max(x.size for x in columns.values())
    has_own = any(x.dtype.kind == "M" for x in variables.values())
    more: dict[str, np.ndarray] = {}
    for x in columns.values():
        telling = [*request.others(), *lead_names(x, request.dim), *filter(None, [level_name(x)])]
        for name, c in x.coords.items():
            is_time = _is_time(c) and not has_own
            if name not in columns and c.size in (1, rows) and (is_time or is_among(name, telling)):
                more[str(name)] = np.broadcast_to(c.to_numpy(), rows)
    return columns | more
