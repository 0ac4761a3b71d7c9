"""Figures of the familiar loss: each model's skill, and its calibration."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...group_records import GroupResult
from ...records import Reliability
from ...targets import Target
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
def draw_reliability(
    curves: Mapping[str, Reliability], target: Target, order: Sequence[str], ax: Axes | None
) -> Axes:
    ax, keys, parts = axes(ax), {}, target.part_names()
    for name, x in curves.items():
        style = model_style(name, order)
        keys[name] = ax.plot(
            x.forecasts, x.recalibrated, marker="o" * (len(x.forecasts) < 4), **style
        )[0]
        ax.fill_between(x.forecasts, x.low, x.high, color=style["color"], alpha=0.15, linewidth=0)
    start = x.forecasts[len(x.forecasts) // 2]
    keys["calibrated"] = ax.axline((start, start), slope=1, color="black", linewidth=0.8)
    legend(ax, list(keys.values()), list(keys))
    part = f" for the {target.part_noun} {literal(parts[len(parts) // 2], 20)}" if parts else ""
    ax.set(
        xlabel=f"Forecast{part}",
        ylabel="Recalibrated forecast",
        title="Reliability, in the band that calibration allows",
    )
    return ax
