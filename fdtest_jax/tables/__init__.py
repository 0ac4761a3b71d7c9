"""Files and data frames in, aligned arrays out. Free of JAX."""

from pathlib import Path
from typing import Any

from .._notes import Notes
from .codes import Codes, is_code
from .grids import is_gridded
from .groups import Axis, Groups, label_of, title_of
from .labels import check_labels, is_pandas
from .limits import check as check_limit
from .names import the_model
from .pairing import Group, Leads, Pairing, pairing_of
from .request import Request, Spelling, Wanted

__all__ = [
    "Axis",
    "Codes",
    "Group",
    "Groups",
    "Leads",
    "Pairing",
    "Request",
    "Spelling",
    "Wanted",
    "check_labels",
    "check_limit",
    "has_a_table_a_model",
    "input_files",
    "is_code",
    "is_gridded",
    "is_pandas",
    "label_of",
    "load",
    "pairing_of",
    "the_model",
    "title_of",
]


def load(data: Any, request: Request, notes: Notes) -> Groups:
    """The rows of each `by` group, or of each cell of a grid."""
    from . import grids, loading  # pandas loads only now

    if is_gridded(data):
        data = grids.opened(data, request, notes)
        if isinstance(data, Groups):
            return data
    return loading.load(data, request, notes)


def input_files(*sources: Any) -> list[Path]:
    from .reading import paths_of

    return [path for source in sources for path in paths_of(source)]


def has_a_table_a_model(data: Any) -> bool:
    from .reading import parts_of

    return parts_of(data) is not None
