"""Which variables the data hold, and which is which."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..._text import listed, nearest
from ...notes import Notes
from ..layout.where import conditions
from ..limits import check
from ..names import MEMBER, MODEL, OBSERVED, is_among, matching
from ..request import Data, Request
from .conventions import (
    LEVEL_DIMENSIONS,
    is_ancillary,
    level_name,
    refuse_other_units,
    with_plain_coordinates,
)

Variables = dict[str, xr.DataArray]

_COLUMNS = {"quantiles": [*LEVEL_DIMENSIONS, "level"], "classes": ["class", "category"]}
_FOR_TABLES = (
    "by",
    "slices",
    "where",
    "value_column",
    "level_column",
    "id_columns",
    "on",
    "vintage",
)


def opened(source: Data) -> xr.DataArray:
    if not isinstance(source, str | os.PathLike):
        return source
    try:
        return xr.open_dataset(source, decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot read {source} ({str(error).splitlines()[0][:200]}). Check the path, and that "
            "the extra 'xarray' is installed."
        ) from None


def _named(source: Data, name: str | None) -> Variables:
    """A source that holds one variable has the `name`, if there is one."""
    dataset = opened(source)
    if isinstance(dataset, xr.DataArray):
        return {name or str(dataset.name): dataset}
    variables = {str(key): x for key, x in dataset.data_vars.items() if x.ndim}
    fields = {key: x for key, x in variables.items() if not key.endswith(("_bnds", "_bounds"))}
    if name is None or len(fields) != 1:
        return fields if name is None else {f"{name}.{key}": x for key, x in fields.items()}
    return {name: next(iter(fields.values()))}


def by_name(data: Data) -> Data:
    """A list of sources as a dict."""
    if isinstance(data, list | tuple):
        names = [
            Path(x).stem if isinstance(x, str | os.PathLike) else getattr(x, "name", None)
            for x in data
        ]
        if len(set(names)) < len(names) or None in names:
            raise ValueError(
                "The data's names are not all different. Give a dict of them by model."
            )
        data = dict(zip(names, data, strict=True))
    return data


def variables_of(data: Data, request: Request, notes: Notes) -> Variables:
    data = by_name(data)
    is_several = isinstance(data, Mapping) and not isinstance(data, xr.Dataset)
    variables: Variables = {}
    for name, source in data.items() if is_several else [(None, data)]:
        variables |= _named(source, None if name is None else str(name))
    asked = [
        *request.names(),
        *request.others(),
        *OBSERVED,
        *(x.column for x in conditions(request.where)),
    ]
    for name in [x for x in variables if not is_among(x, asked) and is_ancillary(x, variables)]:
        notes.add("no_forecast", about=repr(name))
        del variables[name]
    return {name: with_plain_coordinates(name, x, notes) for name, x in variables.items()}


def options_for_tables(request: Request) -> list[str]:
    return [option for option in _FOR_TABLES if getattr(request, option)]


class VariableRoles(NamedTuple):
    forecasts: dict[str, list[xr.DataArray]]  # each model's variables
    observed: xr.DataArray
    weights: xr.DataArray | None
    cluster: xr.DataArray | None
    scale: xr.DataArray | None
    dim: str
    member: str | None  # the dimension within a forecast


def _find(variables: Variables, name: str, option: str) -> xr.DataArray:
    """A variable, or a coordinate of one."""
    known = {str(k): x.coords[k] for x in variables.values() for k in x.coords} | variables
    places = matching(name, list(known))
    if len(places) != 1:
        raise ValueError(f"`{option}`: no variable is named {name!r}. {nearest(name, known)}")
    return list(known.values())[places[0]]


def _observed(variables: Variables, request: Request, notes: Notes) -> xr.DataArray:
    if request.outcomes is not None:
        if not hasattr(opened(request.outcomes), "coords"):
            raise ValueError("Beside xarray data, `outcomes` must be xarray data or a NetCDF file.")
        variables = variables_of(request.outcomes, request, notes)
        if request.observed is None and len(variables) == 1:
            return next(iter(variables.values()))
    if request.observed is not None:
        return _find(variables, request.observed, "observed")
    names = [name for name in variables if is_among(name, OBSERVED)]
    if len(names) != 1:
        raise ValueError(
            f"Name the variable of the outcomes as `observed`: one of {listed(variables, 25)}."
        )
    notes.add("outcomes", column=repr(names[0]))
    return variables[names[0]]


def _by_model(variables: Variables, request: Request) -> Variables:
    """A variable with a dimension of models is one for each."""
    names, by_model = [request.model_column] if request.model_column else MODEL, {}
    for name, x in variables.items():
        dim = next((dim for dim in x.dims if is_among(dim, names)), None)
        if dim is None:
            by_model[name] = x
            continue
        check("models", x.sizes[dim])
        if len(set(labels := list(map(str, x[dim].to_numpy()))) - set(by_model)) < len(labels):
            raise ValueError(
                f"The models along {dim!r} stand twice, as in {name!r}. Keep one variable of "
                "forecasts, as in data[['temperature', 'observed']]."
            )
        by_model |= {label: x.isel({dim: i}, drop=True) for i, label in enumerate(labels)}
    return by_model


def _member(dims: list[str], observed: xr.DataArray, request: Request, notes: Notes) -> str | None:
    own = [dim for dim in dims if dim not in observed.dims]
    if request.member is not None:
        if request.member not in own:
            raise ValueError(
                f"`member` is {request.member!r}, which is no dimension of the forecasts alone. "
                f"{nearest(request.member, own)}"
            )
        return request.member
    names = _COLUMNS.get(request.wanted.kind, [*MEMBER, *LEVEL_DIMENSIONS])
    fitting = [dim for dim in own if is_among(dim, names)]
    if (
        not fitting
        and len(own) == 1
        and request.wanted.kind in ("members", "classes", "quantiles", "pair")
    ):
        fitting = own
    if len(fitting) > 1:
        raise ValueError(f"The forecasts have the dimensions {listed(fitting)}. Rename them alike.")
    if fitting:
        notes.add("member", dim=fitting[0])
    return fitting[0] if fitting else None


def _with_level_dimension(x: xr.DataArray) -> xr.DataArray:
    level = level_name(x)
    return x.expand_dims(level, -1) if level and not x[level].ndim else x


def assign(variables: Variables, request: Request, notes: Notes) -> VariableRoles:
    for option in options_for_tables(request):
        raise ValueError(
            f"`{option}` is for tables. With xarray data each location is a group: use .sel(), "
            "or pass .to_dataframe()."
        )
    observed, dim = _observed(variables, request, notes), request.time or request.dim
    if dim not in observed.dims:
        raise ValueError(
            f"`dim` is {dim!r}, but the outcomes have the dimensions {listed(observed.dims)}. Name "
            "the one along which they are tested."
        )
    named = {
        "weights": request.weights,
        "cluster": request.cluster,
        "scale": request.scale and request.scale.column,
    }
    weights, cluster, scale = (name and _find(variables, name, k) for k, name in named.items())
    taken = [observed, weights, cluster, scale]
    free = _by_model(
        {k: x for k, x in variables.items() if not any(x is y for y in taken)}, request
    )
    if request.forecasts:
        asked = request.forecasts.items()
        forecasts = {k: [_find(free, x, "forecasts") for x in own or [k]] for k, own in asked}
    else:
        forecasts = {k: [x] for k, x in free.items() if dim in x.dims and x.dtype.kind in "fiubm"}
        notes.add("forecasts", names=listed(forecasts, 50))
    if len(forecasts) < 2:
        raise ValueError(
            f"A comparison needs two forecasts, but has {listed(map(repr, forecasts)) or 'none'}. "
            f"Name them from the variables {listed(free, 25)}."
        )
    if request.wanted.kind != "classes":
        refuse_other_units({"the outcomes": observed} | {k: own[0] for k, own in forecasts.items()})
    # After .sel(quantile=0.9), a forecast still says what it is.
    forecasts = {k: [_with_level_dimension(x) for x in own] for k, own in forecasts.items()}
    if (level := level_name(observed)) and level not in observed.dims:
        observed = observed.drop_vars(level)
    dims = list(dict.fromkeys(dim for own in forecasts.values() for x in own for dim in x.dims))
    return VariableRoles(
        forecasts, observed, weights, cluster, scale, dim, _member(dims, observed, request, notes)
    )
