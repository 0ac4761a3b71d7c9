"""The difference of two Murphy curves: a line, or a heat map over levels or classes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...records import DifferenceChart
from .fonts import with_fonts
from .style import COLOURS, axes, legend, literal
from .thresholds import along, runs, sampled, threshold_axis, visible

_EVIDENCE = COLOURS[1], COLOURS[2]  # against the first forecast, and against the second
_MOST_BOXES = 8  # more would hide the colours


def _view(ax: Axes, shown: DifferenceChart) -> tuple[float, float]:
    ends = [end for ranges in shown.evidence.values() for x in ranges for end in (x.low, x.high)]
    return threshold_axis(ax, shown.thresholds, shown.lines, ends)


def _title(shown: DifferenceChart, where: str) -> str:
    first, second = (literal(name, 32) for name in shown.pair)
    return f"{first} less {second}\n{where}, {first} is worse"


@with_fonts
def draw_difference(ax: Axes | None, shown: DifferenceChart) -> Axes:
    """A line; or for several levels or classes, a heat map."""
    return (_draw_heat_map if shown.target.part_levels else _draw_line)(axes(ax), shown)


def _draw_line(ax: Axes, shown: DifferenceChart) -> Axes:
    percent, band, view = f"{100 * (1 - shown.significance):g}%", shown.band, _view(ax, shown)
    interval, ranges = shown.interval, [(x.low, x.high) for x in shown.ranges]
    thetas, values = visible(ax, shown.lines[0], view)
    inside = (view[0] <= interval[0]) & (interval[0] <= view[1])
    ax.axhline(0, color="black", linewidth=0.8)
    parts = {
        "difference": ax.plot(thetas, values, color=COLOURS[0], linewidth=1.3, zorder=3)[0],
        f"{percent} interval at one threshold": ax.fill_between(
            *(x[inside] for x in interval),
            step="post" if shown.target.degree == 0 else None,
            color=COLOURS[0],
            alpha=0.3,
            linewidth=0,
            zorder=2,
        ),
    }
    if np.isfinite(band):
        parts[f"{percent} band over all thresholds"] = ax.fill_between(
            thetas, values - band, values + band, facecolor="0.92", edgecolor="0.6", linewidth=0.5
        )
    if ranges:
        parts["the band excludes zero"] = ax.hlines(
            np.zeros(len(ranges)),
            *np.transpose(ranges),
            color="black",
            linewidth=4,
            zorder=4,
            capstyle="projecting",
        )
    for name, colour in zip(shown.pair, _EVIDENCE, strict=True):
        for x in shown.evidence.get(name, ()):
            mark = ax.axvspan(x.low, x.high, color=colour, alpha=0.22, linewidth=0.5, zorder=1.5)
            parts[f"evidence against {name}"] = mark
    ax.set_xlim(view)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.05 * (len(parts) + 1) * (high - low), high)  # room for the legend
    legend(ax, list(parts.values()), list(parts), loc="lower center", ncols=2)
    ax.set(ylabel="Difference of mean scores", title=_title(shown, "above zero"))
    return ax


def _draw_heat_map(ax: Axes, shown: DifferenceChart) -> Axes:
    target, parts = shown.target, shown.target.part_names()
    edges, rows = along(ax, _view(ax, shown), 241), np.arange(len(parts) + 1) - 0.5
    values = np.stack([sampled(line, edges) for line in shown.lines])
    limit = np.abs(values).max() or 1
    mesh = ax.pcolormesh(
        edges, rows, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    marks = {}
    for name, side, hatch in zip(shown.pair, (1, -1), ("////", "...."), strict=True):
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": "black", "hatch": hatch}
        for row, flags in enumerate(side * values > shown.band):
            if flags.any():
                ax.broken_barh(runs(edges, flags), (row - 0.5, 1), linewidth=0, **style)
                marks[f"{name} worse, by the {100 * (1 - shown.significance):g}% band"] = Patch(
                    **style
                )
    for name, dashes in zip(shown.pair, ("-", "--"), strict=True):
        style = {"facecolor": "none", "edgecolor": "black", "linestyle": dashes}
        for x in shown.evidence.get(name, ())[:_MOST_BOXES]:
            ax.broken_barh([(x.low, x.high - x.low)], (x.part - 0.42, 0.84), linewidth=0.7, **style)
            marks[f"strongest evidence against {name}"] = Patch(**style)
    if marks:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
        legend(ax, list(marks.values()), list(marks), **place)
    ticks = np.unique(np.linspace(0, len(parts) - 1, 12).round().astype(int))
    ax.set_yticks(ticks, [literal(parts[i], 24) for i in ticks])
    ax.figure.colorbar(mesh, ax=ax, label="Difference of mean scores")
    ax.set(ylabel=target.part_noun.capitalize(), title=_title(shown, "in red"))
    return ax
