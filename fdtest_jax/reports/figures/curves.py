"""This module draws Murphy curves, and shows which of them is lowest."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ...records import CurveChart
from .fonts import with_fonts
from .style import FAINT, axes, labels, legend, model_style, wrapped
from .thresholds import along, runs, sampled, threshold_axis, visible

_STRIPS = 120


@with_fonts
def draw_curves(ax: Axes | None, chart: CurveChart, order: Sequence[str] = ()) -> Axes:
    ax, lines, title = axes(ax), chart.lines, f"Murphy diagram for {chart.target.in_words()}"
    view = threshold_axis(ax, chart.thresholds, list(lines.values()))
    handles = [
        ax.plot(*visible(ax, line, view), linewidth=1.3, **model_style(name, order or list(lines)))[
            0
        ]
        for name, line in lines.items()
    ]
    legend(ax, handles, list(lines))
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    ax.set(ylabel="Mean score (lower is better)", title=wrapped(title, 60))
    return ax


@with_fonts
def draw_best(ax: Axes | None, chart: CurveChart, order: Sequence[str]) -> Axes:
    ax, lines = axes(ax), chart.lines
    edges = along(ax, threshold_axis(ax, chart.thresholds, list(lines.values())), _STRIPS + 1)
    scores = np.stack([sampled(line, edges) for line in lines.values()])
    is_best = scores <= scores.min(0) + 1e-9 * abs(scores).max()
    is_best &= ~is_best.all(0)  # where all are equal, none is best
    for row, (name, flags) in enumerate(zip(lines, is_best, strict=True)):
        ax.broken_barh(
            runs(edges, flags),
            (row - 0.35, 0.7),
            color=model_style(name, order)["color"],
            linewidth=0,
        )
    ax.set_yticks(range(len(lines)), labels(lines))
    ax.set_ylim(len(lines) - 0.5, -0.5)
    ax.grid(axis="y", color=FAINT)
    ax.set(axisbelow=True, title="The lowest mean score at each threshold")
    return ax
