"""This module draws a randomization distribution, and a matrix of p-values."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ...records import PairTest
from ..words import null_in_words
from .fonts import with_fonts
from .style import COLOURS, axes, labels, legend, literal, wrapped


@with_fonts
def draw_null(
    ax: Axes | None, result: PairTest, draws: np.ndarray, adjusted: float | None = None
) -> Axes:
    ax, observed = axes(ax), result.statistic
    low, high = min(draws.min(), observed, 0), np.quantile(draws, 0.999)
    far = observed > 4 * high > 0  # to scale, it would squeeze the draws into one bar
    high = (high if far else max(high, observed)) * 1.1
    high = high if high > low else low + 1
    shares = np.full(len(draws), 1 / len(draws))
    bars = ax.hist(
        np.minimum(draws, high), np.linspace(low, high, 51), weights=shares, color="0.7"
    )[2]
    if far:
        mark = ax.plot(
            [1], [0.4], ">", color=COLOURS[1], markersize=10, transform=ax.transAxes, clip_on=False
        )[0]
    else:
        mark = ax.axvline(observed, ymax=0.82, color=COLOURS[1], linewidth=2)
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])  # room for the legend
    keys = [
        "with random signs",
        f"observed: {observed:.3g}{' (off scale)' if far else ''}, p = {result.pvalue:.3g}",
    ]
    if adjusted is not None:
        keys[1] += f", adjusted {adjusted:.3g}"
    legend(ax, [bars[0], mark], keys, loc="upper right")
    title = f"Null: {null_in_words(result.first, result.second, result.null)}"
    ax.set(xlabel=literal(result.statistic_name), ylabel="Share of draws", title=wrapped(title, 60))
    return ax


def pvalue_matrix(
    ax: Axes | None, names: Sequence[str], pvalues: np.ndarray, significance: float, title: str
) -> Axes:
    size = 3 + 0.5 * len(names)
    ax, rejected = axes(ax, (size + 1, size)), pvalues <= significance
    shades = np.where(np.isnan(pvalues), np.nan, rejected)
    colours = ListedColormap(["0.92", COLOURS[0]])
    edges = np.arange(len(names) + 1) - 0.5
    ax.pcolormesh(edges, edges, shades, cmap=colours, vmin=0, vmax=1, edgecolors="white")
    for (row, column), p in np.ndenumerate(pvalues):
        if not np.isnan(p):
            text = (
                "<.001" if p < 0.001 else "1" if p > 0.995 else f"{p:.{3 if p < 0.1 else 2}f}"[1:]
            )
            colour = "white" if rejected[row, column] else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    ax.set_xticks(range(len(names)), labels(names), rotation=40, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), labels(names))
    ax.set_ylim(edges[-1], edges[0])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    ax.set_title(f"{literal(title)}\ndark: rejected at {100 * significance:g}%")
    return ax
