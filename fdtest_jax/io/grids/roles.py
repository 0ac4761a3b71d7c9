"""The variables and coordinates of xarray data get their roles here, as a table's columns do."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..._text import listed, nearest
from ...notes import Notes
from .. import vocabulary as words
from ..names import is_among, matching
from ..request import Request
from ..role_table import ByKeyword, Role, Roles, declared
from ..roles import are_numbers_of_levels, as_shares
from ..steps import HOURS, time_of_issue_error
from ..vocabulary import signs_of_gains as signs_of_gains
from .conventions import is_ancillary

Variables = dict[str, xr.DataArray]
GridRoles = Roles[str]

IN_STEPS = "counts_steps"  # an attribute of a lead that is in steps, however large it is
_BY_CF = "its CF attributes"
_FORMS = {"quantiles": words.MAYBE_LEVEL, "classes": words.CLASS}


def coordinates_of(variables: Mapping[str, xr.DataArray]) -> Variables:
    """Return the coordinates of all variables, and the dimensions that have none."""
    return {str(k): x[k] for x in [*variables.values()][::-1] for k in (*x.dims, *x.coords)}


def find(name: str, keyword: str, known: list[str]) -> str:
    """Return the one known name that matches the name given in a keyword."""
    places = matching(name, known)
    if len(places) != 1:
        raise ValueError(f"`{keyword}`: no variable is named {name!r}. {nearest(name, known)}")
    return known[places[0]]


def of_coordinates(variables: Variables, theirs: Variables, request: Request) -> GridRoles:
    """Return the roles that keywords and attributes give, and those of leads and levels.

    `theirs` are the variables of separate outcomes.
    """
    coordinates = coordinates_of(theirs) | coordinates_of(variables)
    known = [*variables, *(name for name in coordinates if name not in variables)]
    roles: GridRoles = declared({}, request, lambda name, keyword: find(name, keyword, known))
    asked = [*request.names(), *request.others()]
    ancillary = [x for x in variables if is_ancillary(x, variables) and not is_among(x, asked)]
    roles = roles.adding((x for x in ancillary if x not in words.OBSERVED), Role.UNUSED, _BY_CF)
    series = {x.dims[0] for x in variables.values() if x.ndim == 1}  # which run along no lead
    for name, coordinate in coordinates.items():
        standard, is_numeric = coordinate.attrs.get("standard_name"), coordinate.dtype.kind in "fiu"
        may_be_lead = name not in (request.time or request.dim, request.member, *series)
        is_east = re.fullmatch("degrees?_?e(ast)?", str(coordinate.attrs.get("units")), re.I)
        proposals = [
            (Role.LEAD, may_be_lead and "forecast_period" in (standard, name), _BY_CF),
            (Role.ORIGIN, standard == "forecast_reference_time", _BY_CF),
            (Role.LONGITUDE, is_numeric and is_east, _BY_CF),
            (Role.LEAD, may_be_lead and coordinate.dtype.kind == "m", "it is a span of time"),
            (Role.LEAD, may_be_lead and is_numeric and name in words.LEAD, "its name"),
            (Role.LEVEL, is_numeric and name in words.LEVEL, "its name"),
            (Role.LONGITUDE, is_numeric and name in words.LONGITUDE, "its name"),
            (Role.QUANTITY, coordinate.ndim and name in words.QUANTITY, "its name"),
        ]
        for role, fits, reason in proposals:
            roles = roles.adding([name] * bool(fits), role, reason)
    return roles


def with_plain_coordinates(x: xr.DataArray, roles: GridRoles) -> xr.DataArray:
    """Return a variable whose levels are shares, and whose leads are spans if they have a unit."""
    for name in (name for name in roles.all(Role.LEAD, Role.LEVEL) if name in x.coords):
        values = x[name].to_numpy()
        if values.dtype.kind not in "fiu":
            continue
        if roles.of(name) is Role.LEAD:
            unit = str(x[name].attrs.get("units") or name)
            if hours := HOURS.get(unit) or HOURS.get(words.unit_in(unit)):
                spans = np.round(values * 3600.0 * hours).astype("m8[s]")
                x = x.assign_coords({name: (x[name].dims, spans)})
            elif roles.is_declared(name) or name in words.COUNTED_LEAD:
                x = x.assign_coords({name: x[name].assign_attrs({IN_STEPS: True})})
        elif are_numbers_of_levels(values):
            x = x.drop_vars(name)  # 0, 1, 2 only number the levels, which `target` must then give
        else:
            x = x.assign_coords({name: (x[name].dims, as_shares(values, repr(name), values.max()))})
    return x


def with_observed(
    roles: GridRoles, variables: Variables, request: Request, notes: Notes
) -> tuple[GridRoles, str]:
    """Return the roles with the outcomes among these variables, and their name."""
    free, is_apart = roles.free(variables), request.outcomes is not None
    free = [x for x in free if not is_ancillary(x, variables)] if is_apart else free
    if request.observed is not None:
        name, reason = find(request.observed, "observed", list(variables)), "named as `observed`"
    else:
        fitting = free if is_apart and len(free) == 1 else words.OBSERVED.among(free)
        if len(fitting) != 1:
            raise ValueError(
                f"Name the variable of the outcomes as `observed`: one of {listed(variables, 25)}."
            )
        name, reason = fitting[0], "the only variable" if len(free) == 1 else "its name"
        if len(free) > 1:
            notes.add("outcomes", column=repr(name))
    return roles.giving(f"{name} (outcomes)" if is_apart else name, Role.OBSERVED, reason), name


def _with_member(
    roles: GridRoles, candidates: list[str], request: Request, notes: Notes
) -> GridRoles:
    """Return the roles with the dimension within a forecast, among those that the outcomes lack."""
    kind = request.wanted.kind
    role = Role.EVENT if kind == "classes" else Role.MEMBER
    if request.member is not None:
        if request.member not in candidates:
            raise ValueError(
                f"`member` is {request.member!r}, which is no dimension of the forecasts alone. "
                f"{nearest(request.member, candidates)}"
            )
        return roles.adding([request.member], role, ByKeyword("named as `member`"))
    free = roles.free(candidates)
    fitting = [x for x in candidates if roles.of(x) is Role.LEVEL] + _FORMS.get(
        kind, words.MEMBER
    ).among(free)
    if not fitting and len(free) == 1 and kind in ("members", "classes", "quantiles", "pair"):
        fitting = free
    if len(fitting) > 1:
        raise ValueError(
            f"The forecasts have the dimensions {listed(fitting)}. Name the one within a forecast "
            "as `member`, or rename them alike."
        )
    for name in fitting:
        notes.add("member", dim=name)
    return roles.adding(fitting, role, "its name, or the target")


def _with_time(
    roles: GridRoles, forecasts: Variables, observed: xr.DataArray, request: Request
) -> GridRoles:
    """Return the roles with the rows' dimension as the valid time, or as the time of issue."""
    dim, coordinates = request.time or request.dim, coordinates_of(forecasts)
    dims = {str(name) for x in forecasts.values() for name in x.dims}
    issued = [x for x in words.ORIGIN.among(dims) if x == dim or dim not in dims]
    roles = roles.adding(issued[:1], Role.ORIGIN, "its name")
    leads = [x for x in roles.all(Role.LEAD) if x in coordinates and x not in observed.coords]
    valid = [
        x for x in words.VALID_TIME.among(coordinates) if x != dim and x not in observed.coords
    ]
    if leads and valid and dim in coordinates and (coordinates[valid[0]] != coordinates[dim]).any():
        roles = roles.adding([dim], Role.ORIGIN, f"it differs from {valid[0]!r}")
    is_open = request.time is None and dim in words.BARE_TIME and dim not in roles and dim in dims
    for lead in leads if is_open and not valid else ():
        if roles.entries[lead][1] != _BY_CF and coordinates[lead].astype(float).any():
            raise time_of_issue_error(dim, lead)
    roles = roles.adding(valid[:1], Role.TIME, "its name")
    return roles.adding([dim], Role.TIME, f"named as `{'time' if request.time else 'dim'}`")


def of_variables(
    roles: GridRoles, variables: Variables, observed: xr.DataArray, request: Request, notes: Notes
) -> GridRoles:
    """Return the roles of all variables and coordinates, given those of the outcomes."""
    dim, coordinates = request.time or request.dim, coordinates_of(variables | {"": observed})
    known = [*variables, *(name for name in coordinates if name not in variables)]
    named = {
        "weights": (Role.WEIGHTS, request.weights),
        "scale": (Role.SCALE, request.scale_column),
        "cluster": (Role.LABEL, request.cluster),
        "model_column": (Role.MODEL, request.model_column),
    }
    for keyword, (role, name) in named.items():
        if name and name != dim:
            roles = roles.adding([find(name, keyword, known)], role, f"named as `{keyword}`")
    rows = {dim, *roles.all(Role.ORIGIN), *words.ORIGIN.among(coordinates)}
    numbers = [k for k, x in variables.items() if rows & set(x.dims) and x.dtype.kind in "fiubm"]
    roles = roles.adding(numbers, Role.FORECAST, "numbers that have no other role")
    forecasts = {name: variables[name] for name in roles.all(Role.FORECAST)}
    dims = list(dict.fromkeys(str(name) for x in forecasts.values() for name in x.dims))
    if request.model_column is None:
        roles = roles.adding(words.MODEL.among(dims), Role.MODEL, "its name")
    roles = _with_time(roles, forecasts, observed, request)
    # After .sel(quantile=0.9), a forecast still says what it is.
    levels = [x for x in roles.all(Role.LEVEL) if x in coordinates and not coordinates[x].ndim]
    forecast_only = [
        x for x in dims if x not in observed.dims and roles.of(x) not in (Role.MODEL, Role.ORIGIN)
    ]
    roles = _with_member(roles, forecast_only + levels, request, notes)
    roles = roles.adding([*dims, *map(str, observed.dims)], Role.SERIES, "it is a dimension")
    return roles.adding(known, Role.UNUSED, "it is no forecast, and no dimension")
