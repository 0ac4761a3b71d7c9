"""This module sets up the axis of the thresholds, which all figures of curves share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ...records import Polyline

_STRIPS = 300


def threshold_axis(
    ax: Axes, pooled: np.ndarray, lines: Sequence[Polyline], needed: Sequence[float] = ()
) -> tuple[float, float]:
    """Show where the forecasts are: a few far values must not squeeze the rest.

    The `needed` thresholds are in view wherever they lie.
    """
    extent = np.concatenate([thetas[[0, -1]] for thetas, _ in lines if len(thetas)] or [pooled])
    low, lower, upper, high = np.quantile(pooled, [0.005, 0.25, 0.75, 0.995], method="nearest")
    if high <= low:
        low, high = extent.min(), extent.max()
    low, high = min([low, *needed]), max([high, *needed])
    reach, label = (high - low) / 5, "Threshold"
    skewed = 0 < 15 * (upper - lower) < high - low and abs(lower) < 3 * (upper - lower)
    low, high = max(low - reach, extent.min()), min(high + reach, extent.max())
    if skewed:
        linear = 10 ** np.floor(np.log10((upper - lower) / 2))
        low = max(low, min([pooled.min(), *needed]))
        ax.set_xscale("symlog", linthresh=linear)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        label += f" (logarithmic beyond {linear:g})"
    hidden = ((pooled < low) | (pooled > high)).sum()
    if hidden:
        label += f"; {hidden:,} of {len(pooled):,} forecasts are off the axis"
    ax.set_xlabel(label)
    if high > low:
        ax.set_xlim(low, high)
    return ax.get_xlim()


def visible(ax: Axes, line: Polyline, view: tuple[float, float]) -> Polyline:
    """Return the part of a line in view, with the further points that a curved axis needs."""
    thetas, values = line
    if not len(thetas):
        return line
    extra = along(ax, view, 200 if ax.get_xscale() != "linear" else 2)
    extra = extra[(thetas[0] < extra) & (extra < thetas[-1]) & ~np.isin(extra, thetas)]
    places = np.searchsorted(thetas, extra)
    values = np.insert(values, places, np.interp(extra, thetas, values))
    thetas = np.insert(thetas, places, extra)
    inside = (view[0] <= thetas) & (thetas <= view[1])
    thetas, values = thetas[inside], values[inside]
    if len(thetas) <= 2 * _STRIPS:
        return thetas, values
    # The lowest and the highest point of each narrow strip look the same, in a smaller file.
    strips = np.searchsorted(along(ax, view, _STRIPS), thetas)
    order, firsts = np.lexsort((values, strips)), np.unique(strips, return_index=True)[1]
    kept = np.unique([0, len(thetas) - 1, *order[firsts], *order[firsts - 1]])
    return thetas[kept], values[kept]


def along(ax: Axes, view: tuple[float, float], count: int) -> np.ndarray:
    """Return thresholds that are evenly spaced on the page."""
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.array(view))
    return np.clip(scale.inverted().transform(np.linspace(low, high, count)), *view)


def sampled(line: Polyline, edges: np.ndarray) -> np.ndarray:
    """The mean between each two edges, from some points there."""
    points = edges[:-1] + np.diff(edges) * (np.arange(8)[:, None] + 0.5) / 8
    return np.interp(points, *line).mean(0) if len(line[0]) else np.zeros(len(edges) - 1)


def runs(edges: np.ndarray, flags: np.ndarray) -> list[tuple[float, float]]:
    """The start and the width of each run of cells that are flagged."""
    ends = edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))].reshape(-1, 2)
    return [(low, high - low) for low, high in ends]
