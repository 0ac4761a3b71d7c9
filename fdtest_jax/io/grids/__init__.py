"""This package reads xarray data into one group for each location.

Importing it loads neither xarray nor pandas.
"""

import os
from collections.abc import Mapping
from typing import Any

from ...notes import Notes
from ..request import Data, Request

_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def _is_xarray_or_netcdf(source: Data) -> bool:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).lower().endswith(_SUFFIXES)
    return hasattr(source, "dims") and hasattr(source, "coords")


def is_gridded(data: Data) -> bool:
    """Return whether the data are xarray objects or NetCDF files: one, or a dict or list."""
    if _is_xarray_or_netcdf(data):
        return True
    sources = list(data.values()) if isinstance(data, Mapping) else data
    return (
        isinstance(sources, list | tuple)
        and bool(sources)
        and all(map(_is_xarray_or_netcdf, sources))
    )
