"""Murphy curves and their differences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from .style import COLOURS, axes, legend, line_style, literal, wrapped

Line = tuple[np.ndarray, np.ndarray]


def _threshold_axis(ax: Any, pooled: np.ndarray, extent: np.ndarray) -> tuple[float, float]:
    """Show where the forecasts are: a few far values must not squeeze the rest."""
    low, lower, upper, high = np.quantile(pooled, [0.005, 0.25, 0.75, 0.995], method="nearest")
    if high <= low:
        low, high = extent.min(), extent.max()
    reach, label = (high - low) / 5, "Threshold θ"
    skewed = 0 < 15 * (upper - lower) < high - low and abs(lower) < 3 * (upper - lower)
    low, high = max(low - reach, extent.min()), min(high + reach, extent.max())
    if skewed:
        linear = 10 ** np.floor(np.log10((upper - lower) / 2))
        low = max(low, pooled.min())
        ax.set_xscale("symlog", linthresh=linear)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        label += f" (logarithmic beyond {linear:g})"
    hidden = ((pooled < low) | (pooled > high)).sum()
    ax.set_xlabel(label + f"; {hidden:,} of {len(pooled):,} forecasts lie outside" * bool(hidden))
    if high > low:
        ax.set_xlim(low, high)
    return ax.get_xlim()


def _visible(ax: Any, line: Line, view: tuple[float, float]) -> Line:
    """The part in view. A curved axis needs more points to draw a sloping line."""
    thetas, values = line
    if not len(thetas):
        return line
    extra = _along(ax, view, 200 if ax.get_xscale() != "linear" else 2)
    extra = extra[(thetas[0] < extra) & (extra < thetas[-1]) & ~np.isin(extra, thetas)]
    places = np.searchsorted(thetas, extra)
    values = np.insert(values, places, np.interp(extra, thetas, values))
    thetas = np.insert(thetas, places, extra)
    inside = (view[0] <= thetas) & (thetas <= view[1])
    return thetas[inside], values[inside]


def _along(ax: Any, view: tuple[float, float], count: int) -> np.ndarray:
    """Points that are evenly spaced on the page."""
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.array(view))
    return np.clip(scale.inverted().transform(np.linspace(low, high, count)), *view)


def _extent(lines: Sequence[Line], pooled: np.ndarray) -> np.ndarray:
    return np.concatenate([thetas[[0, -1]] for thetas, _ in lines if len(thetas)] or [pooled])


def draw_curves(ax: Any, lines: Mapping[str, Line], pooled: np.ndarray, title: str) -> Any:
    ax = axes(ax)
    view = _threshold_axis(ax, pooled, _extent(list(lines.values()), pooled))
    handles = [
        ax.plot(*_visible(ax, line, view), linewidth=1.3, **line_style(i))[0]
        for i, line in enumerate(lines.values())
    ]
    legend(ax, handles, list(lines))
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    ax.set(ylabel="Mean score (lower is better)", title=wrapped(title, 60))
    return ax


def draw_difference(
    ax: Any,
    names: tuple[str, str],
    line: Line,
    interval: Sequence[np.ndarray],
    band: float,
    ranges: Sequence[tuple[float, float]],
    pooled: np.ndarray,
    coverage: float,
    is_step: bool,
) -> Any:
    ax, percent = axes(ax), f"{100 * coverage:g}%"
    view = _threshold_axis(ax, pooled, _extent([line], pooled))
    thetas, values = _visible(ax, line, view)
    inside = (view[0] <= interval[0]) & (interval[0] <= view[1])
    ax.axhline(0, color="black", linewidth=0.8)
    parts = {
        "difference": ax.plot(thetas, values, color=COLOURS[0], linewidth=1.3, zorder=3)[0],
        f"{percent} pointwise": ax.fill_between(
            *(x[inside] for x in interval),
            step="post" if is_step else None,
            color=COLOURS[0],
            alpha=0.3,
            linewidth=0,
            zorder=2,
        ),
    }
    if np.isfinite(band):
        parts[f"{percent} band over all θ"] = ax.fill_between(
            thetas, values - band, values + band, facecolor="0.92", edgecolor="0.6", linewidth=0.5
        )
    if ranges:
        parts["significant"] = ax.hlines(
            np.zeros(len(ranges)),
            *np.transpose(ranges),
            color=COLOURS[1],
            linewidth=4,
            zorder=4,
            capstyle="projecting",
        )
    ax.set_xlim(view)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.2 * (high - low), high)  # room for the legend
    legend(ax, list(parts.values()), list(parts), loc="lower center", ncols=2)
    first, second = (literal(name, 32) for name in names)
    ax.set(
        ylabel="Difference of mean scores",
        title=f"{first} less {second}\nabove zero, {first} is worse",
    )
    return ax


def draw_heat_map(
    ax: Any,
    names: tuple[str, str],
    levels: Sequence[float],
    lines: Sequence[Line],
    band: float,
    pooled: np.ndarray,
    coverage: float,
) -> Any:
    ax = axes(ax)
    edges = _along(ax, _threshold_axis(ax, pooled, _extent(lines, pooled)), 241)
    middles, rows = (edges[:-1] + edges[1:]) / 2, np.arange(len(levels) + 1) - 0.5
    values = np.stack(
        [np.interp(middles, *line) if len(line[0]) else 0 * middles for line in lines]
    )
    limit = np.abs(values).max() or 1
    mesh = ax.pcolormesh(
        edges, rows, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    first, second = (literal(name, 32) for name in names)
    hatches = {
        f"{names[0]} worse": ("////", values > band),
        f"{names[1]} worse": ("....", values < -band),
    }
    for hatch, significant in hatches.values():
        for row, flags in enumerate(significant):
            ends = edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))].reshape(-1, 2)
            spans = [(low, high - low) for low, high in ends]
            ax.broken_barh(
                spans, (row - 0.5, 1), facecolor="none", edgecolor="black", hatch=hatch, linewidth=0
            )
    handles = [
        Patch(facecolor="white", edgecolor="black", hatch=hatch) for hatch, _ in hatches.values()
    ]
    title = f"significant by the {100 * coverage:g}% band"
    legend(
        ax,
        handles,
        list(hatches),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
        ncols=2,
        title=title,
        title_fontsize="small",
    )
    ticks = np.unique(np.linspace(0, len(levels) - 1, 12).round().astype(int))
    ax.set_yticks(ticks, [f"{levels[i]:g}" for i in ticks])
    ax.figure.colorbar(mesh, ax=ax, label="Difference of mean scores")
    ax.set(ylabel="Quantile level", title=f"{first} less {second}\nin red, {first} is worse")
    return ax
