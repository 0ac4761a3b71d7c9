"""Figures of simulation studies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .style import MARKERS, axes, legend, line_style, literal, wrapped


def draw_power(
    ax: Any,
    parameter: str,
    values: Sequence[Any],
    lines: Mapping[str, np.ndarray],
    nominal: float,
    null_region: tuple[float, float] | None,
    title: str,
) -> Any:
    """Each line is (rate, low, high) over the parameter's values."""
    ax = axes(ax)
    numeric = all(isinstance(x, int | float) and not isinstance(x, bool) for x in values)
    places = np.array(values, float) if numeric else np.arange(len(values))
    order, parts = np.argsort(places), {}
    for i, (name, line) in enumerate(lines.items()):
        rate, low, high = line[:, order]
        parts[name] = ax.errorbar(
            places[order] if len(values) > 1 else places + 0.1 * (i - (len(lines) - 1) / 2),
            rate,
            np.maximum([rate - low, high - rate], 0),
            marker=MARKERS[i % len(MARKERS)],
            markersize=4,
            linewidth=1.3,
            capsize=2,
            **line_style(i),
        )
    parts[f"nominal {100 * nominal:g}%"] = ax.axhline(nominal, color="black", linewidth=0.8)
    if not numeric or len(values) == 1:
        ax.set_xticks(places, [literal(x, 24) for x in values])
    if len(values) == 1:
        ax.set_xlim(places[0] - 1, places[0] + 1)
    view = ax.get_xlim()
    if null_region is not None and numeric:
        low, high = np.clip(null_region, *view)
        margin = (view[1] - view[0]) / 60 * (low == high)  # a single point must show too
        parts["null is true"] = ax.axvspan(low - margin, high + margin, color="0.9", zorder=0)
    ax.set(xlim=view, ylim=(0, min(1.02, max(ax.get_ylim()[1], 2.5 * nominal))))
    ax.set(
        xlabel=literal(parameter),
        ylabel="Rejection rate, with 95% interval",
        title=wrapped(title, 60),
    )
    legend(ax, list(parts.values()), list(parts))
    return ax


def draw_pvalues(ax: Any, pvalues: Mapping[str, np.ndarray], title: str) -> Any:
    ax, parts = axes(ax), {}
    for i, (name, values) in enumerate(pvalues.items()):
        values = np.sort(values[~np.isnan(values)])
        shares = np.arange(len(values) + 1) / max(len(values), 1)
        parts[name] = ax.step(
            [0, *values, 1], [*shares, shares[-1]], where="post", **line_style(i)
        )[0]
    parts["uniform"] = ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)[0]
    ax.set(
        xlabel="u",
        ylabel="Share of p-values ≤ u",
        title=wrapped(title, 60),
        xlim=(0, 1),
        ylim=(0, 1.01),
    )
    legend(ax, list(parts.values()), list(parts))
    return ax
