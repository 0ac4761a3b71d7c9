"""A comparison, for the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import render
from .summary import Summary, summary

if TYPE_CHECKING:
    from ..results import Family


def _as_text(found: Summary) -> str:
    tables = [table.as_text() for table in found.tables]
    details = [render.facts(found.details)] if found.details else []
    return "\n\n".join([render.facts(found.findings), *tables, *details])


def comparison_text(families: Sequence["Family"]) -> str:
    return "\n\n".join(_as_text(summary(family)) for family in families)
