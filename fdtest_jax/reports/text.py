"""A comparison, for the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import render
from .summary import Summary, summary
from .survey import survey_summary

if TYPE_CHECKING:
    from ..results import Family, Survey

_MOST_LISTED = 60  # groups


def _as_text(found: Summary) -> str:
    tables = [table.as_text() for table in found.tables]
    details = [render.facts(found.details)] if found.details else []
    return "\n\n".join([render.facts(found.findings), *tables, *details])


def summaries(shown: "Survey | Sequence[Family]") -> list[Summary]:
    """One for each of a few groups, or one for a survey of many."""
    if isinstance(shown, Sequence):
        return [summary(family) for family in shown]
    return [survey_summary(shown, _MOST_LISTED)]


def comparison_text(shown: "Survey | Sequence[Family]") -> str:
    return "\n\n".join(map(_as_text, summaries(shown)))
