"""xarray data are opened here, and their variables are sorted by their roles."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..._text import listed
from ...notes import Notes
from ...source import Assigned
from ..limits import check
from ..request import Data, Request
from ..role_table import Role
from . import is_gridded
from . import roles as assigning
from .conventions import is_ancillary, refuse_other_units, with_usual_dates
from .leads import at_valid_times
from .roles import GridRoles, Variables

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
    """Open a NetCDF file lazily. Any source that is no path is returned as it is."""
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
    """Return a source's variables by name.

    Given a `name`, a lone variable takes that name, and several take it as a prefix.
    """
    dataset = opened(source)
    if isinstance(dataset, xr.DataArray):
        return {name or str(dataset.name): dataset}
    variables = {str(key): x for key, x in dataset.data_vars.items() if x.ndim}
    fields = {key: x for key, x in variables.items() if not is_ancillary(key, variables)}
    if name is None or len(fields) != 1:
        return variables if name is None else {f"{name}.{key}": x for key, x in fields.items()}
    return {name: next(iter(fields.values()))}


def by_name(data: Data) -> Data:
    """Return a list of sources as a dict by their names, and any other data as they are."""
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


def variables_of(data: Data, notes: Notes) -> Variables:
    """Return the variables of all sources by name, with dates of the usual calendar if possible."""
    data = by_name(data)
    is_several = isinstance(data, Mapping) and not isinstance(data, xr.Dataset)
    variables: Variables = {}
    for name, source in data.items() if is_several else [(None, data)]:
        variables |= _named(source, None if name is None else str(name))
    return {name: with_usual_dates(name, x, notes) for name, x in variables.items()}


class Opened(NamedTuple):
    """This holds the variables of the data and of separate outcomes, and the roles known so far."""

    variables: Variables
    outcomes: Variables
    roles: GridRoles

    @classmethod
    def of(cls, data: Data, request: Request, notes: Notes) -> "Opened":
        ours = variables_of(data, notes)
        theirs = variables_of(request.outcomes, notes) if is_gridded(request.outcomes) else {}
        roles = assigning.of_coordinates(ours, theirs, request)
        plain = (
            {k: assigning.with_plain_coordinates(x, roles) for k, x in variables.items()}
            for variables in (ours, theirs)
        )
        return cls(next(plain), next(plain), roles)


def options_for_tables(request: Request) -> list[str]:
    """Return the keywords that were given and that apply to tables only."""
    return [option for option in _FOR_TABLES if getattr(request, option)]


class GridData(NamedTuple):
    """This holds the variables of a grid, sorted by their roles."""

    forecasts: dict[str, list[xr.DataArray]]  # each model's variables
    observed: xr.DataArray
    weights: xr.DataArray | None
    cluster: xr.DataArray | None
    scale: xr.DataArray | None
    dim: str
    member: str | None  # the dimension within a forecast
    roles: GridRoles

    @property
    def variables(self) -> list[xr.DataArray]:
        return [x for of_model in self.forecasts.values() for x in of_model]

    @property
    def assigned(self) -> tuple[Assigned, ...]:
        return tuple(Assigned(name, *map(str, x)) for name, x in self.roles.entries.items())


def _by_model(variables: Variables, roles: GridRoles) -> Variables:
    """Return a variable for each model, also where one has a dimension of models."""
    by_model = {}
    for name, x in variables.items():
        dim = next((dim for dim in roles.all(Role.MODEL) if dim in x.dims), None)
        if dim is None:
            by_model[name] = x
            continue
        check("models", x.sizes[dim])
        if len(set(labels := list(map(str, x[dim].to_numpy()))) - set(by_model)) < len(labels):
            raise ValueError(
                f"The models along {dim!r} stand twice, as in {name!r}. Keep one variable of "
                "forecasts, and give the others the role 'unused' in `roles`."
            )
        by_model |= {label: x.isel({dim: i}, drop=True) for i, label in enumerate(labels)}
    return by_model


def _forecasts(
    variables: Variables, roles: GridRoles, request: Request, notes: Notes
) -> dict[str, list[xr.DataArray]]:
    """Return the variables of each model that is compared."""
    free = _by_model({name: variables[name] for name in roles.all(Role.FORECAST)}, roles)
    asked = request.forecasts or dict.fromkeys(free, ())
    forecasts = {
        k: [free[assigning.find(x, "forecasts", list(free))] for x in names or [k]]
        for k, names in asked.items()
    }
    if len(forecasts) < 2:
        raise ValueError(
            f"A comparison needs two forecasts, but has {listed(map(repr, forecasts)) or 'none'}. "
            f"Name them as `forecasts` from the variables {listed(variables, 25)}. Each must run "
            f"along {request.time or request.dim!r}, or along an origin that `roles` names."
        )
    if not request.forecasts:
        notes.add("forecasts", names=listed(forecasts, 50))
    return forecasts


def grid_of(data: Opened, request: Request, notes: Notes) -> GridData:
    """Assign the roles, and return the variables with their rows along one dimension."""
    for option in options_for_tables(request):
        raise ValueError(
            f"`{option}` is for tables. With xarray data each location is a group: use .sel(), "
            "or pass .to_dataframe()."
        )
    if request.outcomes is not None and not data.outcomes:
        raise ValueError("Beside xarray data, `outcomes` must be xarray data or a NetCDF file.")
    variables, dim = data.variables, request.time or request.dim
    roles, name = assigning.with_observed(data.roles, data.outcomes or variables, request, notes)
    observed = (data.outcomes or variables)[name]
    if dim not in observed.dims:
        raise ValueError(
            f"`dim` is {dim!r}, but the outcomes have the dimensions {listed(observed.dims)}. Name "
            "the one along which they are tested."
        )
    roles = assigning.of_variables(roles, variables, observed, request, notes)
    forecasts = _forecasts(variables, roles, request, notes)
    if request.wanted.kind != "classes":
        refuse_other_units(
            {"the outcomes": observed} | {k: of_model[0] for k, of_model in forecasts.items()}
        )

    every = [x for of_model in forecasts.values() for x in of_model]
    origin = next((x for x in roles.all(Role.ORIGIN) if x in every[0].dims), None)
    if origin is not None and not any(lead in observed.coords for lead in roles.all(Role.LEAD)):
        observed = at_valid_times(observed, every, origin, dim, roles)

    def along_rows(x: xr.DataArray) -> xr.DataArray:
        """Return a variable with the rows along `dim`, and its level as a dimension."""
        if origin in x.dims and origin != dim:
            x = x.drop_vars(dim, errors="ignore").rename({origin: dim})
        levels = [name for name in roles.all(Role.LEVEL) if name in x.coords and not x[name].ndim]
        return x.expand_dims(levels[0], -1) if levels else x

    known = assigning.coordinates_of(variables | {"": observed}) | variables
    named = {
        "weights": request.weights,
        "cluster": request.cluster,
        "scale": request.scale_column,
    }
    weights, cluster, scale = (
        x and known[assigning.find(x, k, list(known))] for k, x in named.items()
    )
    forecasts = {name: list(map(along_rows, of_model)) for name, of_model in forecasts.items()}
    inner = [x for x in roles.all(Role.MEMBER, Role.EVENT, Role.LEVEL) if x not in observed.dims]
    member = request.member or next(iter(inner), None)
    observed = observed.drop_vars(inner, errors="ignore")
    return GridData(forecasts, observed, weights, cluster, scale, dim, member, roles)
