"""Figures of the familiar loss: each model's skill, and its gains over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from ...group_records import GroupResult
from ...records import Polyline
from .fonts import with_fonts
from .style import COLOURS, axes, legend, line_style, literal, wrapped


@with_fonts
def draw_skill(group: GroupResult, ax: Axes | None) -> Axes:
    ax, gaps = axes(ax), [standing.gap for standing in group.standings]
    reference, rows = literal(group.reference, 32), np.arange(len(gaps))
    values, lows, highs = np.transpose([(x.skill, x.skill_low, x.skill_high) for x in gaps])
    if np.isfinite(values).sum() > 1:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_xlabel(f"Share of the loss of {reference} that is saved (higher is better)")
    else:
        values, lows, highs = np.transpose(
            [(x.difference, x.difference_low, x.difference_high) for x in gaps]
        )
        ax.set_xlabel(f"Loss less that of {reference} (lower is better)")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.plot(values, rows, "o", color=COLOURS[0])
    least = min(np.nanmin([*values, *lows[np.isfinite(lows)]]), 0)
    ax.hlines(rows, np.maximum(lows, 1.2 * least), highs, color=COLOURS[0])
    ax.set_yticks(rows, [literal(name, 32) for name in group.ranked])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    loss, confidence = group.spec.target.familiar_loss.name, 100 * (1 - group.spec.significance)
    ax.set_title(wrapped(f"By {loss}, with {confidence:g}% intervals", 60))
    return ax


@with_fonts
def draw_time(group: GroupResult, running: Mapping[str, Polyline], ax: Axes | None) -> Axes:
    ax, reference = axes(ax), group.reference
    rivals = [name for name in group.ranked if (name, reference) in group.decisive]
    shown, handles = list(running), []
    for name, (times, gaps) in running.items():
        handles += ax.plot(times, gaps, linewidth=1.3, **line_style(group.ranked.index(name)))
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
