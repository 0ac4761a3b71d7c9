"""xarray data in, a group for each cell out. Importing this loads neither xarray nor pandas."""

import os
from collections.abc import Mapping
from typing import Any

from ...notes import Notes
from ..request import Data, Request

_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def _is_one(source: Data) -> bool:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source).lower().endswith(_SUFFIXES)
    return hasattr(source, "dims") and hasattr(source, "coords")


def is_gridded(data: Data) -> bool:
    """Whether it is a Dataset, a DataArray or a NetCDF file; or a dict or a list of them."""
    if _is_one(data):
        return True
    sources = list(data.values()) if isinstance(data, Mapping) else data
    return isinstance(sources, list | tuple) and bool(sources) and all(map(_is_one, sources))
