"""The cells of a grid as groups, which are read a slab at a time."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._text import listed, nearest
from ...notes import Notes
from ...rows import Rows, Stack
from ...source import Axis, Schema, Source, title_of
from ..groups import Extent, Groups, refuse_idle_weights
from ..limits import check
from ..request import Request
from ..role_table import Role
from ..scales import naive_scales
from ..values import are_events
from .fields import Field, Window
from .leads import leads_of
from .roles import signs_of_gains
from .variables import GridData

SLAB = 1 << 23  # values that are read at once: 64 MiB


class Slabs(Sequence[Stack]):
    """The grid's locations in their order, with a stack for each slab of them."""

    def __init__(
        self,
        grid: GridData,
        wanted: dict[str, xr.DataArray],
        axes: list[Axis],
        request: Request,
        notes: Notes,
    ) -> None:
        def field(name: str, x: xr.DataArray) -> Field:
            return Field(name, x, wanted, grid, request.spelling.codes, notes)

        self._request = request
        self._shape = {axis.name: len(axis.texts) for axis in axes}
        self._rows = {k: slice(0, wanted[k].sizes[k]) for k in (grid.dim, *request.pooled)}
        self._length = math.prod(x.stop for x in self._rows.values())
        self._forecasts = {k: [field(k, x) for x in own] for k, own in grid.forecasts.items()}
        self._observed = field(request.observed or "observed", grid.observed)
        self._weights = None if grid.weights is None else field("weights", grid.weights)
        self._scales = None if grid.scale is None else field("scale", grid.scale)
        columns, labels = _columns(grid, field), _labels_within(grid)
        ahead, leads = leads_of(grid.variables, grid.observed.indexes.get(grid.dim), grid.roles)
        lead = str(grid.roles.one(Role.LEAD))
        self._horizons = None if ahead is None else field(lead, ahead)
        if request.pooled:
            columns = _pooled(columns, [_axis(k, wanted[k]) for k in request.pooled], self._length)
        names = {
            "observed": repr(grid.observed.name),
            "time": repr(grid.dim),
            "horizon": repr(lead),
        }
        names |= {k: repr(x) for k in ("weights", "cluster") if (x := getattr(request, k))}
        sides = {"weights": request.weights, "scales": request.scale_column}
        self._source = Source(
            schema=Schema(
                names,
                grid.assigned,
                has_members=grid.member is not None,
                outcome=str(grid.observed.name or ""),
                known=frozenset(
                    k for k, x in sides.items() if grid.roles.of(x or "") is Role.KNOWN
                ),
                gains=signs_of_gains(str(grid.observed.name), grid.forecasts),
            ),
            leads=leads,
            levels=_levels(grid, labels, request),
            column_labels=labels,
        )
        self._columns = columns  # that all locations share
        self._width = sum(x.width for own in self._forecasts.values() for x in own) + 2
        check("forecast values", self._width * self._length)
        self._windows, self._last = list(self._slabs()), dict[int, Stack]()
        counts = np.array(
            [math.prod(x.stop - x.start for x in own.values()) for own in self._windows]
        )
        width = sum(x.width for x in next(iter(self._forecasts.values())))
        self.extents = [
            Extent(numbers, np.full(len(numbers), self._length), tuple(self._forecasts), width)
            for numbers in np.split(np.arange(counts.sum()), counts.cumsum()[:-1])
        ]

    def __len__(self) -> int:
        return len(self._windows)

    def __getitem__(self, number: Any) -> Any:
        """The last slab is kept, as words and figures ask for one location after another."""
        if number not in self._last:
            self._last = {number: self._stack(self._windows[number], self.extents[number])}
        return self._last[number]

    def __iter__(self) -> Iterator[Stack]:
        return map(self._stack, self._windows, self.extents)

    def _slabs(self) -> Iterator[Window]:
        """In the order of the cells: whole along the last dimensions, and in steps along one."""
        dims = list(self._shape)
        room, steps = max(1, SLAB // (self._width * self._length)), {}
        for dim in dims[::-1]:
            steps[dim], room = max(1, min(room, self._shape[dim])), room // self._shape[dim]
        starts = itertools.product(*(range(0, self._shape[dim], steps[dim]) for dim in dims))
        for corner in starts:
            pairs = zip(dims, corner, strict=True)
            yield {dim: slice(i, min(i + steps[dim], self._shape[dim])) for dim, i in pairs}

    def _read(self, field: Field, cells: Window) -> np.ndarray:
        """(cells, rows, width)."""
        return field.read({**cells, **self._rows}).reshape(-1, self._length, field.width)

    def _numbers(self, field: Field, window: Window) -> np.ndarray:
        values = self._read(field, window)
        if values.dtype == object:
            raise ValueError(
                f"{field.name!r} holds no numbers. For labels, set `target` to 'classes'."
            )
        values = self._request.spelling.codes.blanked(values)
        if np.isinf(values).any():
            raise ValueError(f"{field.name!r} holds an infinite value. Correct it, or make it NaN.")
        return values

    def _outcomes(self, window: Window) -> tuple[np.ndarray, tuple[Hashable, ...]]:
        if self._request.wanted.kind != "classes":
            return self._numbers(self._observed, window)[..., 0], ()
        labels = self._read(self._observed, window)[..., 0]
        labels = labels if labels.dtype == object else self._request.spelling.codes.blanked(labels)
        places, classes = pd.factorize(np.where(labels == "", np.nan, labels).ravel())
        return np.where(places < 0, np.nan, places).reshape(labels.shape), tuple(classes)

    def _stack(self, window: Window, extent: Extent) -> Stack:
        """Its arrays are copies, so that a later change to the user's data cannot reach them."""
        count, size = len(extent.numbers), int(extent.sizes.sum())
        forecasts = {
            name: np.concatenate([self._numbers(x, window) for x in own], 2).reshape(size, -1)
            for name, own in self._forecasts.items()
        }
        observed, classes = self._outcomes(window)
        sides = {"weights": self._weights, "horizons": self._horizons, "scales": self._scales}
        columns: dict[str, Any] = {
            name: np.tile(x, count) if isinstance(x, np.ndarray) else x
            for name, x in self._columns.items()
        }
        columns |= {k: self._read(x, window).flatten() for k, x in sides.items() if x is not None}
        weights = columns.pop("weights", np.broadcast_to(1.0, size))
        source = replace(self._source, classes=classes, are_events=are_events(observed), **columns)
        rows = Rows(tuple(forecasts.values()), observed.flatten(), weights, extent.models, source)
        stack = Stack(rows, extent.numbers, extent.sizes)
        scale = self._request.scale
        return _with_naive_scales(stack, scale.lag) if scale and scale.kind == "naive" else stack


def _with_naive_scales(stack: Stack, lag: int) -> Stack:
    """Scale each series of each location by its outcomes before the first forecast."""
    rows, source = stack.rows, stack.rows.source
    series = np.arange(len(stack.sizes)).repeat(stack.sizes)
    if source.series is not None:
        series = series * len(source.series_names) + source.series
    history = pd.DataFrame({"series": series, "time": range(len(rows)), "y": rows.observed})
    has_forecast = np.any([~np.isnan(x).any(1) for x in rows.forecasts], 0)
    starts = history.time.where(has_forecast, len(rows)).groupby(series).transform("min")
    scales = naive_scales(history, lag, series, starts.to_numpy())
    return stack._replace(rows=replace(rows, source=replace(source, scales=scales)))


def _pooled(columns: dict[str, Any], axes: list[Axis], length: int) -> dict[str, Any]:
    """Each time has a row for each pooled cell, and those share its sign."""
    names = [
        title_of(dict(zip((x.name for x in axes), texts, strict=True)))
        for texts in itertools.product(*(x.texts for x in axes))
    ]
    columns = {"times": np.arange(length // len(names), dtype=float)} | columns
    repeated = {name: x.repeat(len(names)) for name, x in columns.items()}
    return repeated | {"series": np.arange(length) % len(names), "series_names": names}


def _columns(grid: GridData, field: Callable[..., Field]) -> dict[str, Any]:
    """What all cells share. Dates of other calendars count as steps."""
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
        columns["clusters"] = field("cluster", coded).read(rows).ravel()
    return columns


def _has_order(index: pd.Index) -> bool:
    return index.dtype.kind in "fiumM" or isinstance(index, xr.CFTimeIndex)


def _labels_within(grid: GridData) -> dict[str, tuple[Hashable, ...]]:
    """Of each model's values along `member`, where it has some."""
    labelled = ((name, x) for name, (x, *_) in grid.forecasts.items() if grid.member in x.indexes)
    return {name: tuple(x.indexes[grid.member]) for name, x in labelled}


def _levels(
    grid: GridData, labels: dict[str, tuple[Hashable, ...]], request: Request
) -> tuple[float, ...] | None:
    """If `member` is a dimension of quantile levels."""
    values = np.array([x for own in labels.values() for x in own])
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
    distinct = {tuple(np.round(np.array(own, float), 6).tolist()) for own in labels.values()}
    asked = request.wanted.levels
    if len(distinct | ({tuple(np.round(asked, 6).tolist())} if asked else set())) > 1:
        raise ValueError(
            f"The forecasts and `target` differ in their levels along {grid.member!r}. Choose the "
            "same for all with .sel()."
        )
    return distinct.pop()


def _axis(dim: str, x: xr.DataArray, places: np.ndarray | None = None) -> Axis:
    index = x.indexes.get(dim, pd.RangeIndex(x.sizes[dim]))
    if not index.is_unique:
        raise ValueError(
            f"A value of {dim!r} stands twice, so two groups would be one. Remove one."
        )
    labels = index.to_numpy() if index.dtype.kind == "f" else index  # float32 in its own digits
    return Axis(
        dim,
        index.to_numpy(),
        [str(x).removesuffix(" 00:00:00") for x in labels],
        np.arange(len(index)) if places is None else places,
    )


def _check_pooling(
    grid: GridData, rows: list[str], every: list[xr.DataArray], request: Request
) -> None:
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
    index = grid.observed.indexes.get(grid.dim)
    if index is not None and _has_order(index) and not index.is_monotonic_increasing:
        order = np.argsort(index.to_numpy(), kind="stable")
        grid = _in_order(grid, order)
    every = [grid.observed, *grid.variables]
    rows = [grid.dim, *request.pooled]
    dims = dict.fromkeys(dim for x in every for dim in x.dims if dim not in (*rows, grid.member))
    _check_pooling(grid, rows, every, request)
    forecast_dims = {dim for x in every[1:] for dim in x.dims}
    ours = set(grid.observed.dims) - forecast_dims
    theirs = forecast_dims - set(grid.observed.dims)
    if ours and theirs:
        raise ValueError(
            f"Only the outcomes have the dimension {listed(sorted(ours))}, and only the forecasts "
            f"{listed(sorted(theirs))}. If they are one, rename them alike."
        )
    wanted = {dim: next(x for x in every if dim in x.dims) for dim in [*dims, *rows]}
    shape = [wanted[dim].sizes[dim] for dim in dims]
    if any(x.sizes[dim] == 0 for dim, x in wanted.items()):
        raise ValueError("The data have a dimension of length 0. Check what was selected.")
    check("locations", math.prod(shape))
    places = np.indices(shape, "int32").reshape(len(dims), math.prod(shape))
    axes = [_axis(dim, wanted[dim], own) for dim, own in zip(dims, places, strict=True)]
    coordinates = {
        name: x.variable
        for dim in list(dims)[::-1]
        for name, x in wanted[dim].coords.items()
        if dim in x.dims and all(wanted.get(k) is wanted[dim] and k in dims for k in x.dims)
    }
    slabs = Slabs(grid, wanted, axes, request, notes)
    stacks = list(slabs) if len(slabs) == 1 else slabs
    return Groups(stacks, slabs.extents, axes, list(grid.forecasts), coordinates)


def _in_order(grid: GridData, order: np.ndarray) -> GridData:
    """Variables with coordinates follow the outcomes by those; the others must move with them."""

    def moved(x: xr.DataArray) -> xr.DataArray:
        is_tied = x is not None and x.sizes.get(grid.dim) == len(order)
        return x.isel({grid.dim: order}) if is_tied else x

    forecasts = {name: list(map(moved, own)) for name, own in grid.forecasts.items()}
    others = {
        name: moved(getattr(grid, name)) for name in ("observed", "weights", "cluster", "scale")
    }
    return grid._replace(forecasts=forecasts, **others)
