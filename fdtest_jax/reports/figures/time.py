"""This module draws the gains in loss, and the score differences, over time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from ..._text import shortened
from ...records import Fluctuation, Polyline, TimeChart
from .difference import draw_shades
from .fonts import with_fonts
from .style import BELOW, FAINT, axes, labels, legend, model_style
from .thresholds import along, sampled, threshold_axis

_MOST_POINTS = 1500  # of a line


def _dated(axis: Axis, times: np.ndarray) -> np.ndarray:
    """Return the times as numbers, and set the axis up to show them."""
    axis.set_label_text({"M": "", "i": "Row"}.get(times.dtype.kind, "Time"))
    if times.dtype.kind != "M":
        return times
    locator = AutoDateLocator(minticks=2, maxticks=6)
    axis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return date2num(times)


@with_fonts
def draw_time(
    reference: str,
    running: Mapping[str, Polyline],
    moving: Fluctuation | None,
    order: Sequence[str],
    ax: Axes | None,
) -> Axes:
    ax, keys, names = axes(ax), {}, shortened([reference, *running], 22)
    for name, (times, gaps) in running.items():
        kept = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
        keys[names[name]] = ax.plot(
            times[kept], gaps[kept], linewidth=1.3, **model_style(name, order)
        )[0]
    _dated(ax.xaxis, times)
    ax.axhline(0, color="black", linewidth=0.8)
    if moving is not None:
        colour = model_style(moving.pair[0], order)["color"]
        keys[f"{names[moving.pair[0]]}, moving sum"] = ax.plot(
            *moving.sums, color=colour, linewidth=3, alpha=0.5
        )[0]
        if np.isfinite(moving.band):
            keys["what chance allows for that sum"] = ax.axhspan(
                -moving.band, moving.band, color=FAINT, linewidth=0
            )
        for x in moving.periods:
            colour = model_style(x.better, order)["color"]
            keys[f"{names[x.better]} was better"] = ax.axvspan(
                x.start, x.end, ymax=0.03, color=colour, linewidth=0
            )
    legend(ax, list(keys.values()), list(keys), **BELOW)
    (name,) = labels([reference])
    title = f"Cumulative loss minus that of {name}\nA rising line means that {name} is doing better"
    ax.set(ylabel="Cumulative difference in loss", title=title)
    return ax


@with_fonts
def draw_time_chart(chart: TimeChart, ax: Axes | None) -> Axes:
    ax = axes(ax)
    edges = along(ax, threshold_axis(ax, chart.thresholds, chart.lines), 49)
    values = np.stack([sampled(line, edges) for line in chart.lines])
    keys = draw_shades(ax, edges, _dated(ax.yaxis, chart.edges), values, chart.pair)
    ax.invert_yaxis()
    legend(ax, list(keys.values()), list(keys), **BELOW)
    ax.set_title("The mean scores of {} minus those of {}".format(*labels(chart.pair)))
    return ax
