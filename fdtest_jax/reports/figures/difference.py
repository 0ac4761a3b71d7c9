"""The difference of two Murphy curves: a line, or a heat map over levels or classes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.patches import Patch

from ...targets import Target
from .fonts import with_fonts
from .style import COLOURS, axes, legend, literal
from .thresholds import Line, along, runs, sampled, threshold_axis, visible

if TYPE_CHECKING:
    from ...results import Evidence

_EVIDENCE = COLOURS[1], COLOURS[2]  # against the first forecast, and against the second
_MOST_BOXES = 8  # more would hide the colours


class Difference(NamedTuple):
    names: tuple[str, str]
    lines: Sequence[Line]  # one for each part of the target
    pooled: np.ndarray  # the forecasts' thresholds
    band: float
    coverage: float
    evidence: Mapping[str, Sequence["Evidence"]]  # by the forecast that it speaks against

    def view(self, ax: Any) -> tuple[float, float]:
        ends = [end for found in self.evidence.values() for x in found for end in (x.low, x.high)]
        return threshold_axis(ax, self.pooled, self.lines, ends)

    def title(self, where: str) -> str:
        first, second = (literal(name, 32) for name in self.names)
        return f"{first} less {second}\n{where}, {first} is worse"


@with_fonts
def draw_difference(
    ax: Any,
    shown: Difference,
    interval: Sequence[np.ndarray],
    ranges: Sequence[tuple[float, float]],
    is_step: bool,
) -> Any:
    ax, percent, band = axes(ax), f"{100 * shown.coverage:g}%", shown.band
    view = shown.view(ax)
    thetas, values = visible(ax, shown.lines[0], view)
    inside = (view[0] <= interval[0]) & (interval[0] <= view[1])
    ax.axhline(0, color="black", linewidth=0.8)
    parts = {
        "difference": ax.plot(thetas, values, color=COLOURS[0], linewidth=1.3, zorder=3)[0],
        f"{percent} interval at one threshold": ax.fill_between(
            *(x[inside] for x in interval),
            step="post" if is_step else None,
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
    for name, colour in zip(shown.names, _EVIDENCE, strict=True):
        for low, high, *_ in shown.evidence.get(name, ()):
            mark = ax.axvspan(low, high, color=colour, alpha=0.22, linewidth=0.5, zorder=1.5)
            parts[f"evidence against {name}"] = mark
    ax.set_xlim(view)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.05 * (len(parts) + 1) * (high - low), high)  # room for the legend
    legend(ax, list(parts.values()), list(parts), loc="lower center", ncols=2)
    ax.set(ylabel="Difference of mean scores", title=shown.title("above zero"))
    return ax


@with_fonts
def draw_heat_map(ax: Any, shown: Difference, target: Target) -> Any:
    ax, parts = axes(ax), target.part_names()
    edges, rows = along(ax, shown.view(ax), 241), np.arange(len(parts) + 1) - 0.5
    values = np.stack([sampled(line, edges) for line in shown.lines])
    limit = np.abs(values).max() or 1
    mesh = ax.pcolormesh(
        edges, rows, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    marks = {}
    for name, side, hatch in zip(shown.names, (1, -1), ("////", "...."), strict=True):
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": "black", "hatch": hatch}
        for row, flags in enumerate(side * values > shown.band):
            if flags.any():
                ax.broken_barh(runs(edges, flags), (row - 0.5, 1), linewidth=0, **style)
                marks[f"{name} worse, by the {100 * shown.coverage:g}% band"] = Patch(**style)
    for name, dashes in zip(shown.names, ("-", "--"), strict=True):
        style = {"facecolor": "none", "edgecolor": "black", "linestyle": dashes}
        for low, high, row, _ in shown.evidence.get(name, ())[:_MOST_BOXES]:
            ax.broken_barh([(low, high - low)], (row - 0.42, 0.84), linewidth=0.7, **style)
            marks[f"strongest evidence against {name}"] = Patch(**style)
    if marks:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
        legend(ax, list(marks.values()), list(marks), **place)
    ticks = np.unique(np.linspace(0, len(parts) - 1, 12).round().astype(int))
    ax.set_yticks(ticks, [literal(parts[i], 24) for i in ticks])
    ax.figure.colorbar(mesh, ax=ax, label="Difference of mean scores")
    ax.set(ylabel=target.part_noun.capitalize(), title=shown.title("in red"))
    return ax
