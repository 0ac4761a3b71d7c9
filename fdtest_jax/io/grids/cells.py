"""The cells of a grid become groups here, and are read one slab at a time."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._text import listed, nearest
from ...notes import Notes
from ...source import Axis, Leads, Schema, Source, title_of
from ..groups import Extent, Groups, refuse_idle_weights
from ..limits import check
from ..request import Request
from ..role_table import Role
from ..values import are_events
from .fields import Field, Piece
from .leads import leads_of
from .roles import signs_of_gains
from .slabs import Common, Slab, Slabs
from .variables import GridData

SLAB = 1 << 23  # values that are read at once: 64 MiB


def _source(grid: GridData, leads: Leads, request: Request) -> Source:
    """Return the description of the data that all cells share."""
    names = {
        "observed": repr(grid.observed.name),
        "time": repr(grid.dim),
        "horizon": repr(str(grid.roles.one(Role.LEAD))),
    }
    names |= {k: repr(x) for k in ("weights", "cluster") if (x := getattr(request, k))}
    sides, labels = (
        {"weights": request.weights, "scales": request.scale_column},
        _labels_within(grid),
    )
    schema = Schema(
        names,
        grid.assigned,
        has_members=grid.member is not None,
        outcome=str(grid.observed.name or ""),
        known=frozenset(k for k, x in sides.items() if grid.roles.of(x or "") is Role.KNOWN),
        gains=signs_of_gains(str(grid.observed.name), grid.forecasts),
    )
    return Source(schema, leads, levels=_levels(grid, labels, request), column_labels=labels)


def _steps(shape: dict[str, int], fields: list[Field], length: int) -> dict[str, int]:
    """Return a slab's extent along each dimension: as much as fits, or a chunk of Dask's."""
    width = sum(field.width for field in fields)
    check("forecast values", width * length)
    room, steps = max(1, SLAB // (width * length)), {}
    for dim in list(shape)[::-1]:
        chunk = min(max(field.chunks.get(dim, [shape[dim]])) for field in fields)
        steps[dim] = max(1, min(room, shape[dim], chunk))
        room //= steps[dim]
    return steps


def _are_events(slabs: list[Slab], first_time: Piece) -> bool:
    """Return whether all outcomes are 0 or 1. The first time point mostly settles it."""
    if slabs[0].common.has_classes or (values := first_time.values(Notes())).dtype == object:
        return False
    every = (slab.outcomes(Notes())[0] for slab in slabs)
    return are_events(slabs[0].common.codes.blanked(values)) and all(map(are_events, every))


def _slabs(
    grid: GridData,
    wanted: dict[str, xr.DataArray],
    axes: list[Axis],
    request: Request,
    notes: Notes,
) -> list[Slab]:
    """Cut the grid into slabs, whose values are read only when they are asked for."""

    def field(name: str, variable: xr.DataArray) -> Field:
        return Field(name, variable, wanted, grid, request.spelling.codes, notes)

    shape = {axis.name: len(axis.texts) for axis in axes}
    rows = {k: slice(0, wanted[k].sizes[k]) for k in (grid.dim, *request.pooled)}
    length = math.prod(span.stop for span in rows.values())
    forecasts = [
        field(name, variable)
        for name, variables in grid.forecasts.items()
        for variable in variables
    ]
    observed, columns = field(request.observed or "observed", grid.observed), _columns(grid, field)
    if request.pooled:
        columns = _pooled(columns, [_axis(k, wanted[k]) for k in request.pooled], length)
    ahead, leads = leads_of(grid.variables, grid.observed.indexes.get(grid.dim), grid.roles)
    given = {"weights": grid.weights, "scales": grid.scale, "horizons": ahead}
    names = {"scales": "scale", "horizons": str(grid.roles.one(Role.LEAD))}
    sides = {
        k: field(names.get(k, k), variable) for k, variable in given.items() if variable is not None
    }
    common = Common(
        _source(grid, leads, request),
        columns,
        {name: len(variables) for name, variables in grid.forecasts.items()},
        length,
        request.spelling.codes,
        request.wanted.kind == "classes",
        request.scale.lag if request.scale and request.scale.kind == "naive" else None,
    )

    fields = [observed, *forecasts, *sides.values()]
    steps, numbers = _steps(shape, fields, length), np.arange(math.prod(shape.values()))
    corners = itertools.product(*(range(0, size, steps[dim]) for dim, size in shape.items()))
    windows = [
        {
            dim: slice(i, min(i + steps[dim], shape[dim]))
            for dim, i in zip(shape, corner, strict=True)
        }
        for corner in corners
    ]
    pieces = zip(
        *(each.pieces([window | rows for window in windows], steps) for each in fields), strict=True
    )
    numbers = numbers.reshape(list(shape.values()))
    slabs = [
        Slab(common, numbers[tuple(window.values())].ravel(), slab_pieces, list(sides))
        for window, slab_pieces in zip(windows, pieces, strict=True)
    ]
    first_time = observed.piece(windows[0] | rows | {grid.dim: slice(0, 1)})
    source = replace(common.source, are_events=_are_events(slabs, first_time))
    return [replace(slab, common=common._replace(source=source)) for slab in slabs]


def groups_of(
    slabs: list[Slab],
    axes: list[Axis],
    coordinates: Mapping[str, object],
    notes: Notes,
) -> Groups:
    """Return the groups that these slabs hold, without reading their values."""

    def extent(slab: Slab) -> Extent:
        models, sizes = slab.common.models, np.full(len(slab.numbers), slab.common.length)
        width = sum(x.shape[-1] for x in slab.pieces[1 : 1 + next(iter(models.values()))])
        return Extent(slab.numbers, sizes, tuple(models), width)

    models = list(slabs[0].common.models)
    return Groups(
        Slabs(slabs, notes), list(map(extent, slabs)), axes, models, coordinates, slabs=slabs
    )


def _pooled(columns: dict[str, Any], axes: list[Axis], length: int) -> dict[str, Any]:
    """Return the columns with a row for each pooled cell at each time point.

    The rows of one time point share a sign.
    """
    names = [
        title_of(dict(zip((axis.name for axis in axes), texts, strict=True)))
        for texts in itertools.product(*(axis.texts for axis in axes))
    ]
    columns = {"times": np.arange(length // len(names), dtype=float)} | columns
    repeated = {name: column.repeat(len(names)) for name, column in columns.items()}
    return repeated | {"series": np.arange(length) % len(names), "series_names": names}


def _columns(grid: GridData, field: Callable[..., Field]) -> dict[str, Any]:
    """Return the time points and clusters that all cells share.

    Dates of other calendars count as steps.
    """
    index, columns = grid.observed.indexes.get(grid.dim), {}
    if isinstance(index, pd.DatetimeIndex):
        columns["times"] = (index.tz_convert(None) if index.tz else index).to_numpy()
        columns["clock"] = index.tz_localize(None).to_numpy()
    elif index is not None and _has_order(index):
        columns["times"] = pd.factorize(index)[0].astype(float)
    if grid.cluster is not None:
        if grid.cluster.dims != (grid.dim,):
            raise ValueError(f"`cluster` must vary along {grid.dim!r} alone.")
        codes = pd.factorize(grid.cluster.to_numpy(), sort=True)[0]
        coded = grid.cluster.copy(data=np.where(codes < 0, np.nan, codes))
        rows = {grid.dim: slice(0, grid.observed.sizes[grid.dim])}
        columns["clusters"] = field("cluster", coded).piece(rows).values(Notes()).ravel()
    return columns


def _has_order(index: pd.Index) -> bool:
    return index.dtype.kind in "fiumM" or isinstance(index, xr.CFTimeIndex)


def _labels_within(grid: GridData) -> dict[str, tuple[Hashable, ...]]:
    """Return each model's labels along the dimension `member`, if it has any."""
    labelled = ((name, x) for name, (x, *_) in grid.forecasts.items() if grid.member in x.indexes)
    return {name: tuple(x.indexes[grid.member]) for name, x in labelled}


def _levels(
    grid: GridData, labels: dict[str, tuple[Hashable, ...]], request: Request
) -> tuple[float, ...] | None:
    """Return the quantile levels along the dimension `member`, or None if it holds no levels."""
    values = np.array([label for of_model in labels.values() for label in of_model])
    are_shares = values.dtype.kind == "f" and bool(((values > 0) & (values < 1)).all())
    if (
        grid.roles.of(grid.member or "") is Role.LEVEL
        and not are_shares
        and request.wanted.levels is None
    ):
        raise ValueError(
            f"{grid.member!r} states no quantile levels between 0 and 1. Give them in "
            "`target`, as in quantiles:0.1,0.9."
        )
    if not labels or not are_shares or request.wanted.kind == "classes":
        return None
    if request.wanted.kind in ("members", "point"):
        raise ValueError(f"{grid.member!r} holds quantile levels. Set `target` to 'quantiles'.")
    distinct = {
        tuple(np.round(np.array(of_model, float), 6).tolist()) for of_model in labels.values()
    }
    asked = request.wanted.levels
    if len(distinct | ({tuple(np.round(asked, 6).tolist())} if asked else set())) > 1:
        raise ValueError(
            f"The forecasts and `target` differ in their levels along {grid.member!r}. Choose the "
            "same for all with .sel()."
        )
    return distinct.pop()


def _axis(dim: str, variable: xr.DataArray, places: np.ndarray | None = None) -> Axis:
    """Return the axis of the groups along one dimension of a variable."""
    index = variable.indexes.get(dim, pd.RangeIndex(variable.sizes[dim]))
    if not index.is_unique:
        raise ValueError(
            f"A value of {dim!r} stands twice, so two groups would be one. Remove one."
        )
    labels = index.to_numpy() if index.dtype.kind == "f" else index  # float32 in its own digits
    return Axis(
        dim,
        index.to_numpy(),
        [str(label).removesuffix(" 00:00:00") for label in labels],
        np.arange(len(index)) if places is None else places,
    )


def _check_pooling(
    grid: GridData, rows: list[str], every: list[xr.DataArray], request: Request
) -> None:
    """Refuse to pool over a missing dimension or over unlike units, and refuse idle weights."""
    known = {str(dim): x for x in every for dim in x.dims if dim != grid.member}
    for dim in request.pooled:
        if dim not in known:
            raise ValueError(f"`dim` names {dim!r}, which the data lack. {nearest(dim, known)}")
        if grid.roles.of(dim) is Role.QUANTITY and request.scale is None:
            raise ValueError(
                f"{dim!r} has the values {listed(known[dim][dim].data)}, and losses in different "
                "units cannot be averaged. Leave it out of `dim`, give a `scale`, or give it the "
                "role 'series' in `roles`."
            )
    if grid.weights is not None:
        within = [dim for dim in rows if dim in grid.weights.dims]
        refuse_idle_weights(*(np.ravel(f(within)) for f in (grid.weights.min, grid.weights.max)))


def cells_of(grid: GridData, request: Request, notes: Notes) -> Groups:
    """Return a group for each cell of the grid, with its rows in time order."""
    index = grid.observed.indexes.get(grid.dim)
    if index is not None and _has_order(index) and not index.is_monotonic_increasing:
        order = np.argsort(index.to_numpy(), kind="stable")
        grid = _in_order(grid, order)
    every = [grid.observed, *grid.variables]
    rows = [grid.dim, *request.pooled]
    dims = dict.fromkeys(
        dim for variable in every for dim in variable.dims if dim not in (*rows, grid.member)
    )
    _check_pooling(grid, rows, every, request)
    forecast_dims = {dim for variable in every[1:] for dim in variable.dims}
    only_observed = set(grid.observed.dims) - forecast_dims
    only_forecast = forecast_dims - set(grid.observed.dims)
    if only_observed and only_forecast:
        raise ValueError(
            f"Only the outcomes have the dimension {listed(sorted(only_observed))}, and only the "
            f"forecasts {listed(sorted(only_forecast))}. If they are one, rename them alike."
        )
    wanted = {
        dim: next(variable for variable in every if dim in variable.dims) for dim in [*dims, *rows]
    }
    shape = [wanted[dim].sizes[dim] for dim in dims]
    if any(variable.sizes[dim] == 0 for dim, variable in wanted.items()):
        raise ValueError("The data have a dimension of length 0. Check what was selected.")
    check("locations", math.prod(shape))
    places = np.indices(shape, "int32").reshape(len(dims), math.prod(shape))
    axes = [_axis(dim, wanted[dim], along_dim) for dim, along_dim in zip(dims, places, strict=True)]
    coordinates = {
        name: variable.variable
        for dim in list(dims)[::-1]
        for name, variable in wanted[dim].coords.items()
        if dim in variable.dims
        and all(wanted.get(k) is wanted[dim] and k in dims for k in variable.dims)
    }
    return groups_of(_slabs(grid, wanted, axes, request, notes), axes, coordinates, notes)


def _in_order(grid: GridData, order: np.ndarray) -> GridData:
    """Return the grid with its time points in this order.

    Variables with coordinates are aligned with the outcomes by those coordinates. The others are
    paired by position, and so must move with the outcomes.
    """

    def moved(x: xr.DataArray) -> xr.DataArray:
        is_tied = x is not None and x.sizes.get(grid.dim) == len(order)
        return x.isel({grid.dim: order}) if is_tied else x

    forecasts = {name: list(map(moved, variables)) for name, variables in grid.forecasts.items()}
    others = {
        name: moved(getattr(grid, name)) for name in ("observed", "weights", "cluster", "scale")
    }
    return grid._replace(forecasts=forecasts, **others)
