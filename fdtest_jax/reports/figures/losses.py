"""Figures of the familiar loss: each model's skill, and its gains over time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from ...group_records import GroupResult
from ...records import Polyline
from ..words import confidence
from .fonts import with_fonts
from .style import axes, labels, legend, literal, model_style, wrapped


@with_fonts
def draw_skill(group: GroupResult, order: Sequence[str], ax: Axes | None) -> Axes:
    ax, gaps = axes(ax), [standing.gap for standing in group.standings]
    names, rows = dict(zip(group.ranked, labels(group.ranked), strict=True)), np.arange(len(gaps))
    values, lows, highs = -np.transpose([(x.skill, x.skill_high, x.skill_low) for x in gaps])
    if np.isfinite(values).sum() > 1:
        ax.xaxis.set_major_formatter(PercentFormatter(1, None))
    else:
        values, lows, highs = np.transpose(
            [(x.difference, x.difference_low, x.difference_high) for x in gaps]
        )
    colours = [model_style(name, order)["color"] for name in names]
    ax.axvline(0, color="black", linewidth=0.8)
    ax.scatter(values, rows, c=colours)
    most = max(np.nanmax([*values, *highs[np.isfinite(highs)]]), 0)
    ax.hlines(rows, lows, np.minimum(highs, 1.2 * most), colors=colours)
    ax.set_yticks(rows, names.values())
    ax.locator_params("x", nbins=4)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Loss against {names[group.reference]}")
    ax.set_title(
        wrapped(f"By {group.loss.name}, with {confidence(group.spec.significance)} intervals", 60)
    )
    return ax


@with_fonts
def draw_time(
    group: GroupResult, running: Mapping[str, Polyline], order: Sequence[str], ax: Axes | None
) -> Axes:
    ax, reference = axes(ax), group.reference
    rivals = [name for name in group.ranked if (name, reference) in group.decisive]
    shown, handles = list(running), []
    for name, (times, gaps) in running.items():
        handles += ax.plot(times, gaps, linewidth=1.3, **model_style(name, order))
    has_times = times.dtype.kind != "i"  # rows are counted in whole numbers
    if times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.axhline(0, color="black", linewidth=0.8)
    legend(ax, handles, shown)
    best = f" (the best {len(shown)} of {len(rivals)})" if len(shown) < len(rivals) else ""
    name = literal(reference, 32)
    ax.set(
        xlabel="Time" if has_times else "Row",
        ylabel="Cumulative loss difference",
        title=f"Loss less that of {name}{best}\nwhere a line rises, {name} is better",
    )
    return ax
