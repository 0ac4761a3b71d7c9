"""Variables of one dimension, which are the columns of a table."""

import xarray as xr

from ..names import is_among
from ..request import Request
from .leads import lead_names
from .variables import Variables, options_for_tables


def is_series(variables: Variables, request: Request) -> bool:
    """Unless they have what only a grid's rules can read."""
    if any(x.ndim > 1 for x in variables.values()):
        return False
    has_lead = any(lead_names(x, request.dim) for x in variables.values())
    needs_a_grid = has_lead or isinstance(request.outcomes, xr.DataArray)
    return bool(options_for_tables(request)) or not needs_a_grid


def _aligned(variables: Variables) -> Variables:
    """Those without labels in common are paired by position, but dates never are."""
    indexes = [x.indexes.get(x.dims[0]) if x.ndim else None for x in variables.values()]
    dated = {
        k: x
        for k, x in zip(variables, indexes, strict=True)
        if x is not None and x.dtype.kind == "M"
    }
    for name, index in dated.items():
        if not index.isin(next(iter(dated.values()))).any():
            raise ValueError(
                f"{name!r} shares no date with {next(iter(dated))!r}. Give them the same times."
            )
    if any(x is None or not x.is_unique or not x.isin(indexes[0]).any() for x in indexes):
        return variables
    return dict(zip(variables, xr.align(*variables.values(), join="outer"), strict=True))


def as_table(variables: Variables, request: Request) -> Variables:
    """With the coordinates that are asked for, and with the dates if they are in order."""
    columns, asked = _aligned(variables), request.others()
    coordinates = {str(k): x for v in columns.values() for k, x in v.coords.items() if x.ndim == 1}
    for name, x in coordinates.items():
        has_dates = x.dtype.kind == "M" and name in x.dims and x.to_index().is_monotonic_increasing
        has_own = any(column.dtype.kind == "M" for column in variables.values())
        if name not in columns and (is_among(name, asked) or (has_dates and not has_own)):
            columns = columns | {name: x.to_numpy()}
    return columns
