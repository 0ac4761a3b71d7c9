"""This module draws the figures of the usual loss: each model's skill, and its calibration."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...group_records import GroupResult, GroupResults
from ...records import Reliability
from ..words import confidence, gap_as_shown
from .fonts import with_fonts
from .style import axes, labels, legend, literal, model_style, wrapped

if TYPE_CHECKING:
    import pandas as pd


def _draw_intervals(
    ax: Axes, models: Sequence[str], ends: np.ndarray, order: Sequence[str]
) -> None:
    """Draw a row for each model, from `ends`: the values, and the lower and the upper ends."""
    (values, lows, highs), rows = ends, np.arange(len(models))
    colours = [model_style(name, order)["color"] for name in models]
    ax.scatter(values, rows, c=colours, zorder=3)
    most = np.nanmax([0, *values, *highs[np.isfinite(highs)]])
    ax.hlines(rows, lows, np.minimum(highs, 1.2 * most), colors=colours)
    ax.set_yticks(rows, labels(models))
    ax.locator_params("x", nbins=4)
    ax.set_ylim(len(rows) - 0.5, -0.5)


@with_fonts
def draw_skill(group: GroupResult, order: Sequence[str], ax: Axes | None) -> Axes:
    ax, gaps = axes(ax), [gap_as_shown(x.gap, group.spec) for x in group.standings]
    ends = -np.transpose([(x.skill, x.skill_high, x.skill_low) for x in gaps])
    if np.isfinite(ends[0]).sum() > 1:
        ax.xaxis.set_major_formatter(PercentFormatter(1, None))
    else:
        ends = np.transpose([(x.difference, x.difference_low, x.difference_high) for x in gaps])
    ax.axvline(0, color="black", linewidth=0.8)
    _draw_intervals(ax, group.ranked, ends, order)
    ax.set_xlabel(f"Loss against {labels(group.ranked)[group.ranked.index(group.reference)]}")
    intervals = f", with {confidence(group.spec.significance)} intervals" * group.is_tested
    ax.set_title(wrapped(f"By {group.loss.name}{intervals}", 60))
    return ax


@with_fonts
def draw_ranking(results: GroupResults, ranking: "pd.DataFrame", ax: Axes | None) -> Axes:
    """Draw the skill over all groups, or the win rate where the losses have no ratios."""
    ax, has_skill = axes(ax), ranking.skill.notna().sum() > 1
    name, middle = ("skill", 0) if has_skill else ("win_rate", 0.5)
    ax.axvline(middle, color="black", linewidth=0.8)
    ends = ranking[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
    _draw_intervals(ax, list(ranking.model), ends, results.ranked)
    ax.xaxis.set_major_formatter(PercentFormatter(1, None))
    what = f"Skill over {literal(results.reference, 24)}" if has_skill else "Win rate"
    level = confidence(results.spec.significance)
    ax.set(xlabel=f"{what} (higher is better)", title=f"Over all groups, with {level} intervals")
    return ax


@with_fonts
def draw_reliability(
    curves: Mapping[str, Reliability], part: str, order: Sequence[str], ax: Axes | None
) -> Axes:
    """Draw each reliability curve in its band. `part` names their class or level, if any."""
    ax, keys = axes(ax), {}
    for name, x in curves.items():
        style = model_style(name, order)
        keys[name] = ax.plot(
            x.forecasts, x.recalibrated, marker="o" * (len(x.forecasts) < 4), **style
        )[0]
        ax.fill_between(x.forecasts, x.low, x.high, color=style["color"], alpha=0.15, linewidth=0)
    start = x.forecasts[len(x.forecasts) // 2]
    keys["calibrated"] = ax.axline((start, start), slope=1, color="black", linewidth=0.8)
    legend(ax, list(keys.values()), list(keys))
    ax.set(
        xlabel="Forecast" + f" for {literal(part, 40)}" * bool(part),
        ylabel="What the outcomes called for",
        title="Reliability, in the band that calibration allows",
    )
    return ax
