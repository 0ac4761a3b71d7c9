"""The short summary of a study."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..records import RateGrid
from . import render
from .pivot import Pivot

_MOST_LINES = 24
_MOST_SIZES = 8


class _Part(NamedTuple):
    header: list[str]
    rows: list[list[Any]]
    is_text: list[bool]
    note: str


def _rates(grid: RateGrid) -> _Part:
    """Many tests of few points stand as rows."""
    points = [name for name in grid.axes if name != "statistic" and len(grid.axes[name]) > 1]
    pivot = Pivot(grid, None, None, None)
    lines = pivot.lines()
    if len(lines) < len(pivot.header) - len(pivot.rows) > 5:
        pivot = Pivot(grid, "statistic", points, None)
        lines = pivot.lines()
    more = f"And {len(lines) - _MOST_LINES:,} more rows, in results.csv and `table()`. "
    note = more * (len(lines) > _MOST_LINES) + pivot.note
    return _Part(pivot.header, lines[:_MOST_LINES], pivot.is_text, note)


def _sizes(grid: RateGrid, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[_Part]:
    """The smallest n that reaches the power, where any does."""
    shown = [i for i, name in enumerate(header) if name == "n" or len(grid.axes[name]) > 1]
    reached = [[row[i] for i in shown] for row in rows if row[-1] is not None]
    power = grid.record["config"]["power"]
    notes = [f"The smallest n tried with a rejection rate of {power:g} or more."]
    if len(reached) > _MOST_SIZES:
        notes.append(f"`smallest_n()` has {len(reached) - _MOST_SIZES:,} more.")
    table = _Part([header[i] for i in shown], reached[:_MOST_SIZES], [], " ".join(notes))
    return [table] if reached else []


def study_text(grid: RateGrid, sizes: tuple[list[str], list[list[Any]]]) -> str:
    return "\n\n".join(
        f"{render.text(*part[:3])}\n\n{render.paragraph(part.note)}"
        for part in [_rates(grid), *_sizes(grid, *sizes)]
    )


def study_html(grid: RateGrid, sizes: tuple[list[str], list[list[Any]]]) -> str:
    parts = [_rates(grid), *_sizes(grid, *sizes)]
    return "".join(render.html(part.header, part.rows, after=[part.note]) for part in parts)
