"""Murphy curves, and which of them is lowest."""

import numpy as np
from matplotlib.axes import Axes

from ...records import CurveChart
from .fonts import with_fonts
from .style import axes, legend, line_style, literal, wrapped
from .thresholds import along, runs, sampled, threshold_axis, visible

_STRIPS = 120


@with_fonts
def draw_curves(ax: Axes | None, chart: CurveChart) -> Axes:
    ax, lines, title = axes(ax), chart.lines, f"Murphy diagram for {chart.target.in_words()}"
    view = threshold_axis(ax, chart.thresholds, list(lines.values()))
    handles = [
        ax.plot(*visible(ax, line, view), linewidth=1.3, **line_style(i))[0]
        for i, line in enumerate(lines.values())
    ]
    legend(ax, handles, list(lines))
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    ax.set(ylabel="Mean score (lower is better)", title=wrapped(title, 60))
    return ax


@with_fonts
def draw_best(ax: Axes | None, chart: CurveChart) -> Axes:
    ax, lines = axes(ax), chart.lines
    edges = along(ax, threshold_axis(ax, chart.thresholds, list(lines.values())), _STRIPS + 1)
    scores = np.stack([sampled(line, edges) for line in lines.values()])
    is_best = scores <= scores.min(0) + 1e-9 * abs(scores).max()
    is_best &= ~is_best.all(0)  # where all are equal, none is best
    for row, flags in enumerate(is_best):
        ax.broken_barh(
            runs(edges, flags), (row - 0.35, 0.7), color=line_style(row)["color"], linewidth=0
        )
    ax.set_yticks(range(len(lines)), [literal(name, 32) for name in lines])
    ax.set_ylim(len(lines) - 0.5, -0.5)
    ax.grid(axis="y", color="0.9")
    ax.set(axisbelow=True, title="The lowest mean score at each threshold")
    return ax
