"""Files and data frames in, aligned arrays out. Free of JAX."""

from typing import Any

from .._notes import Notes
from .codes import Codes, is_code
from .labels import check_labels, is_pandas
from .names import matching
from .request import Group, Request, Spelling, Wanted

__all__ = [
    "Codes",
    "Group",
    "Request",
    "Spelling",
    "Wanted",
    "check_labels",
    "is_code",
    "is_pandas",
    "load",
    "matching",
]


def load(data: Any, request: Request, notes: Notes) -> list[Group]:
    """The rows of each `by` group."""
    from .loading import load  # pandas loads only now

    return load(data, request, notes)
