"""A comparison, for the terminal."""

from collections.abc import Sequence

from ..group_records import GroupResult, GroupResults
from . import render
from .overview import overview_summary
from .summary import Summary, summary

Shown = GroupResults | Sequence[GroupResult]  # many groups get one summary, and a few one each
_MOST_LISTED = 60  # groups


def _as_text(said: Summary) -> str:
    tables = [table.as_text() for table in said.tables]
    details = [render.facts(said.details)] if said.details else []
    return "\n\n".join([render.facts(said.findings), *tables, *details])


def summaries(shown: Shown) -> list[Summary]:
    if isinstance(shown, Sequence):
        return [summary(group) for group in shown]
    return [overview_summary(shown, _MOST_LISTED)]


def comparison_text(shown: Shown) -> str:
    return "\n\n".join(map(_as_text, summaries(shown)))
