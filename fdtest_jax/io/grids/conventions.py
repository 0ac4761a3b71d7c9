"""What a variable's attributes say of it, by the CF conventions."""

import contextlib
import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import xarray as xr

from ...notes import Notes
from ..codes import is_code
from ..names import HORIZON, LONGITUDES, hours_in, is_among, is_horizon, plain, unit_in

# What NetCDF holds where nothing was written.
_DEFAULT_FILLS = {"f": 9.969209968386869e36, "i2": -32767, "i4": -2147483647, "u2": 65535}
_ANCILLARY = re.compile("flag|standard_error|number_of_observations|detection_minimum")
LEVEL_DIMENSIONS = ["quantile", "quantiles", "quantile_level", "percentile", "percentiles"]
_ALIASES = {
    "kelvins?|degk": "k",
    "(degrees?_?|°)c(elsius)?|celsius": "degc",
    "met(er|re)s?": "m",
    "milli": "m",
    "kgm-2": "mm",  # of water
    "percent": "%",
    "days?": "d",
    "(hour|hr)s?": "h",
    r"\(0-1\)|fraction|dimensionless": "1",
}


def decoded(values: np.ndarray, x: xr.DataArray) -> np.ndarray:
    """Some of a variable's values as numbers, with NaN for what it marks as no data."""
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D")
    if values.dtype.kind not in "fiu":
        return values
    attrs, stored = x.attrs, np.dtype(x.encoding.get("dtype", x.dtype))
    scale, offset = x.encoding.get("scale_factor", 1), x.encoding.get("add_offset", 0)
    low, high = attrs.get(
        "valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf))
    )
    limits = [z * scale + offset if np.asarray(z).dtype.kind in "iu" else z for z in (low, high)]
    slack = abs(scale) / 2 if "scale_factor" in x.encoding else 0  # packed values round
    absent = (values < float(limits[0]) - slack) | (values > float(limits[1]) + slack)
    fills = [z for name in ("_FillValue", "missing_value") for z in np.ravel(attrs.get(name, ()))]
    default = _DEFAULT_FILLS.get("f" if stored.kind == "f" else stored.str[1:])
    if default and (
        stored.kind == "f" or ("source" in x.encoding and "_FillValue" not in x.encoding)
    ):
        fills.append(default * scale + offset)
    for fill in fills:
        absent |= is_code(values.astype(float), float(fill))
    values = values * attrs["scale_factor"] if "scale_factor" in attrs else values
    return np.where(absent, np.nan, values + attrs.get("add_offset", 0))


def is_ancillary(name: str, variables: Mapping[str, xr.DataArray]) -> bool:
    """Such as a flag of quality, which forecasts nothing."""
    named = " ".join(
        x.attrs.get(k, "") for x in variables.values() for k in ("ancillary_variables", "bounds")
    )
    attrs = variables[name].attrs
    flags = sum("flag_meanings" in x.attrs for x in variables.values())
    is_flag = "flag_meanings" in attrs and flags < len(variables) - 1  # or they are all classes
    return (
        name in named.split() or is_flag or bool(_ANCILLARY.search(attrs.get("standard_name", "")))
    )


def _spelled_alike(unit: str) -> str:
    unit = re.sub(
        r"/([a-z]+)(\d?)", lambda x: f"{x[1]}-{x[2] or 1}", re.sub(r"[\s*^.]", "", unit.lower())
    )
    for pattern, short in _ALIASES.items():
        unit = re.sub(pattern, short, unit)
    return unit


def refuse_other_units(variables: Mapping[str, xr.DataArray]) -> None:
    units = {name: str(x.attrs["units"]) for name, x in variables.items() if x.attrs.get("units")}
    for (one, ours), (other, theirs) in pairwise(units.items()):
        if _spelled_alike(ours) != _spelled_alike(theirs):
            raise ValueError(
                f"{one!r} has the unit {ours!r}, but {other!r} has {theirs!r}. Convert it; or "
                "if they are one unit, give both the same attribute 'units'."
            )


def is_longitude(name: str, x: xr.DataArray) -> bool:
    units = str(x[name].attrs.get("units", "")) if name in x.coords else ""
    return is_among(name, LONGITUDES) or bool(re.fullmatch("degrees?_?e(ast)?", units, re.I))


def level_name(x: xr.DataArray) -> str | None:
    """The coordinate that holds its quantile levels."""
    return next(
        (
            str(k)
            for k, c in x.coords.items()
            if is_among(k, LEVEL_DIMENSIONS) and c.dtype.kind in "fiu"
        ),
        None,
    )


def with_plain_coordinates(name: str, x: xr.DataArray, notes: Notes) -> xr.DataArray:
    """Leads as spans, levels as shares, and times as dates of the usual calendar, without gaps."""
    for key, c in x.coords.items():
        is_lead = (
            is_horizon(str(key))
            or is_among(key, HORIZON)
            or c.attrs.get("standard_name") == "forecast_period"
        )
        unit = str(c.attrs.get("units") or unit_in(str(key)) or "")
        if is_lead and c.dtype.kind in "fiu" and "since" not in unit and (hours := hours_in(unit)):
            seconds = np.round(c.to_numpy() * 3600.0 * hours).astype("m8[s]")
            x = x.assign_coords({key: (c.dims, seconds)})
    if (key := level_name(x)) and ("percent" in plain(key) or x[key].max() > 1):
        x = (
            x.assign_coords({key: x[key] / 100})
            if not _counts(x[key].to_numpy())
            else x.drop_vars(key)
        )
    for dim, index in x.indexes.items():
        if isinstance(index, xr.CFTimeIndex):
            with contextlib.suppress(ValueError):  # 30 February stays in its own calendar
                x = x.assign_coords({dim: index.to_datetimeindex(unsafe=True, time_unit="us")})
        elif index.dtype.kind == "M" and index.hasnans:
            if np.asarray(x.isel({dim: index.isna()}).notnull()).any():
                row = f"row {index.isna().argmax()} (counting from 0)"
                notes.add("rows_without_time", about=repr(name), rows=index.isna().sum(), row=row)
            x = x.isel({dim: index.notna()})
    return x


def _counts(values: np.ndarray) -> bool:
    """0, 1, 2 or 1, 2, 3 only number the levels."""
    return (
        values.size > 1 and values.min() <= 1 and (np.diff(values) == 1).all() and values.size < 99
    )
