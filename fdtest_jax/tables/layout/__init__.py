"""Roles: which column is which, and which rows belong together."""

from . import levels, models, outcomes
from .align import align
from .roles import OBSERVED, Roles, assign, with_horizon
from .where import conditions, select

__all__ = [
    "OBSERVED",
    "Roles",
    "align",
    "assign",
    "conditions",
    "levels",
    "models",
    "outcomes",
    "select",
    "with_horizon",
]
