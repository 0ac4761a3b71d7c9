"""Variables of one dimension are the columns of a table."""

import itertools

import numpy as np
import xarray as xr

from ...notes import Notes
from ..layout import conditions
from ..names import is_among
from ..request import Request
from ..role_table import Role
from . import is_gridded
from .conventions import Decoder
from .fields import not_meeting
from .roles import GridRoles, Variables
from .variables import options_for_tables


def is_series(variables: Variables, roles: GridRoles, request: Request) -> bool:
    """Return whether the variables fit a table, and have nothing that only a grid's rules read."""
    if request.pooled or any(x.ndim > 1 for x in variables.values()):
        return False
    has_calendar = any(
        isinstance(z, xr.CFTimeIndex) for x in variables.values() for z in x.indexes.values()
    )
    needs_a_grid = roles.all(Role.LEAD) or has_calendar or is_gridded(request.outcomes)
    return bool(options_for_tables(request)) or not needs_a_grid


def _is_time(x: xr.DataArray | None, request: Request) -> bool:
    if x is None or x.name not in x.indexes:
        return False
    return x.dtype.kind == "M" or (
        x.dtype.kind in "fiu" and x.name == (request.time or request.dim)
    )


def _aligned(variables: Variables, request: Request) -> Variables:
    """Return the variables aligned on their labels.

    Variables without labels in common are paired by position, but time points never are.
    """
    indexes = [x.indexes.get(x.dims[0]) if x.ndim else None for x in variables.values()]
    timed = {
        k: x for k, x in variables.items() if x.ndim and _is_time(x.coords.get(x.dims[0]), request)
    }
    for (first, reference), (name, x) in itertools.product(list(timed.items())[:1], timed.items()):
        ours, theirs = x.indexes[x.dims[0]], reference.indexes[reference.dims[0]]
        if ours.dtype.kind == theirs.dtype.kind and not ours.isin(theirs).any():
            raise not_meeting(name, x, repr(first), reference, str(x.dims[0]))
    if any(x is None or not x.is_unique or not x.isin(indexes[0]).any() for x in indexes):
        return variables
    return dict(zip(variables, xr.align(*variables.values(), join="outer"), strict=True))


def as_table(
    variables: Variables, roles: GridRoles, request: Request, notes: Notes
) -> dict[str, np.ndarray | xr.DataArray]:
    """Return the variables with their index, and the coordinates that have a role or are named."""
    asked = [*request.others(), *(x.column for x in conditions(request.where))]

    def decoded(name: str, x: xr.DataArray) -> xr.DataArray:
        is_unused = roles.of(name) is Role.UNUSED
        return (
            x
            if is_unused
            else x.copy(data=Decoder(name, x, request.spelling.codes)(x.to_numpy(), notes))
        )

    columns = _aligned({name: decoded(name, x) for name, x in variables.items()}, request)
    rows = max(x.size for x in columns.values())
    has_dates = any(x.dtype.kind == "M" for x in variables.values())
    coordinates: dict[str, np.ndarray] = {}
    for x in columns.values():
        for name, coordinate in x.coords.items():
            is_index = (
                name in x.indexes
                and not has_dates
                and not any(added.dtype.kind == "M" for added in coordinates.values())
            )
            is_telling = roles.of(str(name)) in (Role.LEAD, Role.LEVEL) or is_among(name, asked)
            if name not in columns and coordinate.size in (1, rows) and (is_index or is_telling):
                coordinates[str(name)] = np.broadcast_to(coordinate.to_numpy(), rows)
    return columns | coordinates
