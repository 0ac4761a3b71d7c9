"""The short summary of a study."""

from collections.abc import Sequence
from typing import Any

from . import render
from .pivot import Pivot
from .rate_grid import RateGrid, in_words

_MOST_LINES = 24
_MOST_SIZES = 6


def _table(grid: RateGrid) -> tuple[Pivot, list[list[str]], list[str]]:
    """The table, its lines and what follows them. Many tests of few points stand as rows."""
    points = [name for name in grid.axes if name != "statistic" and len(grid.axes[name]) > 1]
    pivot = Pivot(grid, None, None, None)
    lines = pivot.lines()
    if len(lines) < len(pivot.header) - len(pivot.rows) > 5:
        pivot = Pivot(grid, "statistic", points, None)
        lines = pivot.lines()
    more = [f"And {len(lines) - _MOST_LINES:,} more rows, in results.csv and `table()`."]
    return pivot, lines[:_MOST_LINES], more * (len(lines) > _MOST_LINES) + [pivot.note]


def _sizes(header: Sequence[str], rows: Sequence[Sequence[Any]], grid: RateGrid) -> list[str]:
    """The smallest n that reaches the power, where any does."""
    shown = [name for name in header[:-1] if len(grid.axes[name]) > 1]
    reached = [dict(zip(header, row, strict=True)) for row in rows if row[-1] is not None]
    if not reached:
        return []
    found = [
        f"{x['n']:,}" + (f" for {in_words({k: x[k] for k in shown})}" if shown else "")
        for x in reached[:_MOST_SIZES]
    ]
    more = f"; `smallest_n()` has {len(reached) - len(found)} more" * (len(reached) > len(found))
    power = grid.record["config"]["power"]
    return [f"The smallest n tried with a rate of {power:g} or more: {'; '.join(found)}{more}."]


def study_text(grid: RateGrid, sizes: tuple[list[str], list[list[Any]]]) -> str:
    pivot, lines, after = _table(grid)
    table = render.text(pivot.header, lines, pivot.is_text)
    return "\n".join([table, "", *map(render.paragraph, after + _sizes(*sizes, grid))])


def study_html(grid: RateGrid, sizes: tuple[list[str], list[list[Any]]]) -> str:
    pivot, lines, after = _table(grid)
    return render.html(pivot.header, lines, after=after + _sizes(*sizes, grid))
