"""Figures of the familiar loss: each model's skill, and its gains over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from .fonts import with_fonts
from .style import COLOURS, axes, legend, line_style, literal, wrapped

if TYPE_CHECKING:
    from ...results import Family

_MOST_LINES = 7


@with_fonts
def draw_skill(family: "Family", ax: Any) -> Any:
    ax, gaps = axes(ax), [standing.gap for standing in family.standings]
    reference, rows = literal(family.reference, 32), np.arange(len(gaps))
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
    ax.set_yticks(rows, [literal(name, 32) for name in family.ranked])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    loss, confidence = family.config.target.familiar_loss[0], 100 * (1 - family.significance)
    ax.set_title(wrapped(f"By {loss}, with {confidence:g}% intervals", 60))
    return ax


@with_fonts
def draw_time(family: "Family", ax: Any) -> Any:
    ax, reference = axes(ax), family.reference
    rivals = [name for name in family.ranked if (name, reference) in family.tests]
    shown, handles = rivals[:_MOST_LINES], []
    for name in shown:
        times, gaps = family.running_gaps(name, reference)
        handles += ax.plot(times, gaps, linewidth=1.3, **line_style(family.ranked.index(name)))
    if times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.axhline(0, color="black", linewidth=0.8)
    legend(ax, handles, shown)
    best = f" (the best {len(shown)} of {len(rivals)})" if len(shown) < len(rivals) else ""
    name = literal(reference, 32)
    ax.set(
        xlabel="Time" if "time" in family.group.columns else "Row",
        ylabel="Cumulative loss difference",
        title=f"Loss less that of {name}{best}\nwhere a line rises, {name} is better",
    )
    return ax
