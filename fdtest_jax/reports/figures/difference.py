"""This module draws the difference of two Murphy curves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..._text import shortened
from ...records import DifferenceChart, Evidence, Pair
from ..words import confidence
from .fonts import with_fonts
from .style import BELOW, COLOURS, FAINT, axes, draw_classes, labels, legend
from .thresholds import along, runs, sampled, threshold_axis, visible

_EVIDENCE = COLOURS[1], COLOURS[2]  # against the first forecast, and against the second
_SHADES = 4  # of each colour


def _view(ax: Axes, shown: DifferenceChart) -> tuple[float, float]:
    ends = [end for x in shown.evidence.values() for span in x.ranges for end in span]
    return threshold_axis(ax, shown.thresholds, shown.lines, ends)


def _title(shown: DifferenceChart, where: str) -> str:
    first, second = labels(shown.pair)
    return f"{first} minus {second}\n{where}, {first} is worse"


@with_fonts
def draw_difference(ax: Axes | None, shown: DifferenceChart) -> Axes:
    """Draw the difference as a line, or as a heat map if there are several levels or classes."""
    return (_draw_heat_map if shown.target.part_levels else _draw_line)(axes(ax), shown)


def _draw_line(ax: Axes, shown: DifferenceChart) -> Axes:
    percent, band, view = confidence(shown.significance), shown.band, _view(ax, shown)
    interval, ranges = shown.interval, [(x.low, x.high) for x in shown.ranges]
    thetas, values = visible(ax, shown.lines[0], view)
    inside = np.unique(
        np.searchsorted(interval[0], along(ax, view, 200)).clip(max=len(interval[0]) - 1)
    )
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
            thetas, values - band, values + band, facecolor=FAINT, edgecolor="0.6", linewidth=0.5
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
    for name, label, colour in zip(
        shown.pair, shortened(shown.pair, 22).values(), _EVIDENCE, strict=True
    ):
        for span in shown.evidence.get(name, Evidence([])).ranges:
            mark = ax.axvspan(*span, color=colour, alpha=0.22, linewidth=0.5, zorder=1.5)
            parts[f"evidence against {label}"] = mark
    ax.set_xlim(view)
    legend(ax, list(parts.values()), list(parts), **BELOW)
    ax.set(ylabel="Difference of mean scores", title=_title(shown, "above zero"))
    return ax


def draw_shades(
    ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, pair: Pair
) -> dict[str, Patch]:
    """Shade where each of the two is worse, deeper for more, and return the legend's keys."""
    limit = np.abs(values).max() or 1
    styles = {
        side * k: {"facecolor": colour, "alpha": k / _SHADES}
        for side, colour in ((1, COLOURS[1]), (-1, COLOURS[0]))
        for k in range(1, _SHADES + 1)
    }
    draw_classes(
        ax, x, y, np.sign(values) * np.round(_SHADES * np.sqrt(abs(values) / limit)), styles
    )
    names = shortened(pair, 18).values()
    return {
        f"{name} worse, by up to {most:.2g}": Patch(**styles[side * _SHADES])
        for name, side in zip(names, (1, -1), strict=True)
        if (most := (side * values).max()) > 0
    }


def _draw_heat_map(ax: Axes, shown: DifferenceChart) -> Axes:
    target, parts = shown.target, shown.target.part_names()
    edges, rows = along(ax, _view(ax, shown), 81), np.arange(len(parts) + 1) - 0.5
    values = np.stack([sampled(line, edges) for line in shown.lines])
    keys = draw_shades(ax, edges, rows, values, shown.pair)
    if (is_clear := abs(values) > shown.band).any():
        style = {"facecolor": "none", "edgecolor": "black", "hatch": "///"}
        draw_classes(ax, edges, rows, is_clear, {1: style})
        keys[f"beyond the {confidence(shown.significance)} band"] = Patch(**style)
    for (name, label), dashes in zip(shortened(shown.pair, 22).items(), ("-", "--"), strict=True):
        evidence = shown.evidence.get(name, Evidence([]))
        style = {"facecolor": "none", "edgecolor": "black", "linestyle": dashes}
        for heights in runs(rows, np.isin(range(len(parts)), evidence.parts)):
            ax.broken_barh([(low, high - low) for low, high in evidence.ranges], heights, **style)
            keys[f"evidence against {label}"] = Patch(**style)
    legend(ax, list(keys.values()), list(keys), **BELOW)
    ticks = np.unique(np.linspace(0, len(parts) - 1, 9).round().astype(int))
    ax.set_yticks(ticks, np.array(labels(parts, 16))[ticks])
    ax.set(ylabel=target.part_noun.capitalize(), title=_title(shown, "in red"))
    return ax
