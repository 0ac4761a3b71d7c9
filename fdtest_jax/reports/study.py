"""This module writes the short summary of a study."""

from collections.abc import Sequence

from ..records import RateGrid
from . import render
from .pivot import Pivot
from .render import TextTable

_MOST_LINES = 24
_MOST_SIZES = 8


def _rates(grid: RateGrid) -> TextTable:
    """Many tests of few points stand as rows."""
    points = [name for name in grid.axes if name != "statistic" and len(grid.axes[name]) > 1]
    pivot = Pivot(grid, None, None, None, {})
    lines = pivot.lines()
    if len(lines) < len(pivot.header) - len(pivot.rows) > 5:
        pivot = Pivot(grid, "statistic", points, None, {})
        lines = pivot.lines()
    more = f"And {len(lines) - _MOST_LINES:,} more rows, in `table()`. "
    note = more * (len(lines) > _MOST_LINES) + pivot.note
    return TextTable("", pivot.header, lines[:_MOST_LINES], [note], pivot.is_text)


def _sizes(
    grid: RateGrid, header: Sequence[str], rows: Sequence[Sequence[object]]
) -> list[TextTable]:
    """Return a table of the smallest n that reaches the power, where any does."""
    shown = [i for i, name in enumerate(header) if name == "n" or len(grid.axes[name]) > 1]
    reached = [[row[i] for i in shown] for row in rows if row[-1] is not None]
    power = grid.record["config"]["power"]
    notes = [f"The n at which the rate reaches {power:g}, interpolated among those tried."]
    if len(reached) > _MOST_SIZES:
        notes.append(f"`smallest_n()` has {len(reached) - _MOST_SIZES:,} more.")
    table = TextTable("", [header[i] for i in shown], reached[:_MOST_SIZES], [" ".join(notes)])
    return [table] if reached else []


def _tables(
    grids: Sequence[RateGrid], sizes: tuple[list[str], list[list[object]]]
) -> list[TextTable]:
    return [*map(_rates, grids), *_sizes(grids[0], *sizes)]


def study_text(grids: Sequence[RateGrid], sizes: tuple[list[str], list[list[object]]]) -> str:
    """Return the tables of the rates and of the metrics, as far as the study has those."""
    return "\n\n".join(
        f"{render.text(part.header, part.rows, part.left)}\n\n{render.paragraph(*part.notes)}"
        for part in _tables(grids, sizes)
    )


def study_html(grids: Sequence[RateGrid], sizes: tuple[list[str], list[list[object]]]) -> str:
    return "".join(render.html(x.header, x.rows, after=x.notes) for x in _tables(grids, sizes))
