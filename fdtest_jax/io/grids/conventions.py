"""A variable's attributes say what its values mean, by the CF conventions."""

import contextlib
import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import xarray as xr

from ...notes import Notes
from ..codes import Codes, is_code

# What NetCDF holds where nothing was written.
_DEFAULT_FILLS = {"f": 9.969209968386869e36, "i2": -32767, "i4": -2147483647, "u2": 65535}
_ANCILLARY = re.compile("flag|standard_error|number_of_observations|detection_minimum")
_PACKING = "scale_factor", "add_offset", "_Unsigned"


def _valid_range(x: xr.DataArray) -> tuple[float, float]:
    """Return the least and the largest valid value. Whole numbers are packed as the values were."""
    ends = x.attrs.get("valid_min"), x.attrs.get("valid_max")
    given = np.ravel(x.attrs["valid_range"]) if "valid_range" in x.attrs else ends
    packing = {name: x.encoding[name] for name in _PACKING if name in x.encoding}
    limits = np.array([-np.inf, np.inf]) * np.sign(packing.get("scale_factor", 1))
    for i, limit in enumerate(map(np.asarray, given if len(given) == 2 else ())):
        if limit.dtype.kind in "iu":
            limits[i] = xr.decode_cf(xr.Dataset({"limit": ((), limit, packing)})).limit
        elif limit.dtype.kind == "f":
            limits[i if packing.get("scale_factor", 1) > 0 else 1 - i] = limit
    slack = abs(packing.get("scale_factor", 0)) / 2  # packed values round
    return limits.min() - slack, limits.max() + slack


class Decoder:
    """A decoder turns a variable's values into numbers, with NaN for what is marked as no data."""

    def __init__(self, name: str, x: xr.DataArray, codes: Codes) -> None:
        self._name, self._attrs = name, x.attrs
        self._is_from_file = "source" in x.encoding
        # In memory, the range may be that of other values, as after a sum or a change of unit.
        is_heeded = self._is_from_file or not codes.are_declared
        self._range = _valid_range(x) if is_heeded else (-np.inf, np.inf)
        names = "_FillValue", "missing_value"
        fills = [np.ravel(x.attrs.get(name, ())) for name in names]
        self._fills = [float(z) for marks in fills if marks.dtype.kind in "fiu" for z in marks]
        stored = np.dtype(x.encoding.get("dtype", x.dtype))
        default = _DEFAULT_FILLS.get("f" if stored.kind == "f" else stored.str[1:])
        if default and (stored.kind == "f" or (self._is_from_file and names[0] not in x.encoding)):
            scale, offset = x.encoding.get("scale_factor", 1), x.encoding.get("add_offset", 0)
            self._fills.append(default * scale + offset)

    def __call__(self, values: np.ndarray, notes: Notes) -> np.ndarray:
        if values.dtype.kind == "m":
            return values / np.timedelta64(1, "D")
        if values.dtype.kind not in "fiu":
            return values
        absent, (low, high) = np.zeros(values.shape, bool), self._range
        for fill in self._fills:
            absent |= is_code(values.astype(float), fill)
        if (is_outside := ~absent & ((values < low) | (values > high))).any():
            if not self._is_from_file:
                raise ValueError(
                    f"{self._name!r} has values outside its valid_range, {low:g} to {high:g}, such "
                    f"as {values[is_outside][0]:g}. That attribute may be left from other values. "
                    "If these are real, give `missing_values` an empty list. If not, make them NaN."
                )
            notes.add("outside_valid_range", about=repr(self._name), low=low, high=high)
            absent |= is_outside
        values = values * self._attrs["scale_factor"] if "scale_factor" in self._attrs else values
        return np.where(absent, np.nan, values + self._attrs.get("add_offset", 0))


def is_ancillary(name: str, variables: Mapping[str, xr.DataArray]) -> bool:
    """Return whether a variable only describes another, as a flag of quality does."""
    named = " ".join(
        x.attrs.get(k, "") for x in variables.values() for k in ("ancillary_variables", "bounds")
    )
    attrs = variables[name].attrs
    flags = sum("flag_meanings" in x.attrs for x in variables.values())
    is_flag = "flag_meanings" in attrs and flags < len(variables) - 1  # or they are all classes
    is_bounds = str(name).endswith(("_bnds", "_bounds"))
    is_standard = bool(_ANCILLARY.search(attrs.get("standard_name", "")))
    return name in named.split() or is_flag or is_bounds or is_standard


def _are_one_unit(ours: str, theirs: str) -> bool:
    """Return whether UDUNITS takes two texts for one unit. A millimetre of rain is 1 kg/m²."""
    from cf_xarray.units import units  # which takes over half a second

    try:
        one, other = (
            units.Quantity(np.array([0.0, 1.0]), x).to_base_units() for x in (ours, theirs)
        )
        water = units.Quantity(1000, "kg m-3")
        alike = (x for x in (other, other * water, other / water) if x.units == one.units)
        return any(np.allclose(one.magnitude, x.magnitude, 1e-9, 0) for x in alike)
    except Exception:  # pint raises all kinds of errors for a text that is no unit
        return False


def refuse_other_units(variables: Mapping[str, xr.DataArray]) -> None:
    """Refuse variables whose attributes state different units."""
    units = {name: str(x.attrs["units"]) for name, x in variables.items() if x.attrs.get("units")}
    for (one, ours), (other, theirs) in pairwise(units.items()):
        if ours != theirs and not _are_one_unit(ours, theirs):
            raise ValueError(
                f"{one!r} has the unit {ours!r}, but {other!r} has {theirs!r}. Convert it; or "
                "if they are one unit, give both the same attribute 'units'."
            )


def with_usual_dates(name: str, x: xr.DataArray, notes: Notes) -> xr.DataArray:
    """Return a variable with dates of the usual calendar where possible, and none missing."""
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
