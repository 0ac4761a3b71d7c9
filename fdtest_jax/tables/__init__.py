"""Files and data frames in, aligned arrays out. Free of JAX."""

from typing import Any

from .._notes import Notes
from .codes import Codes, is_code
from .labels import check_labels, is_pandas
from .limits import check as check_limit
from .names import the_model
from .pairing import Group, Leads, Pairing, pairing_of
from .request import Request, Spelling, Wanted

__all__ = [
    "Codes",
    "Group",
    "Leads",
    "Pairing",
    "Request",
    "Spelling",
    "Wanted",
    "check_labels",
    "check_limit",
    "is_code",
    "is_pandas",
    "load",
    "pairing_of",
    "the_model",
]


def load(data: Any, request: Request, notes: Notes) -> list[Group]:
    """The rows of each `by` group."""
    from .loading import load  # pandas loads only now

    return load(data, request, notes)
