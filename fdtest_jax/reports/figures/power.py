"""Figures of simulation studies."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...records import Json
from .fonts import with_fonts
from .style import MARKERS, axes, legend, line_style, literal, wrapped

_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}  # where it can hide no line


def draw_power(
    ax: Axes | None,
    parameter: str,
    values: Sequence[Json],
    lines: Mapping[str, np.ndarray],
    nominal: float,
    null_region: tuple[float, float] | None,
    title: str,
) -> Axes:
    """Each line is (rate, low, high) over the parameter's values."""
    ax = axes(ax, (8.5, 4.5))
    ordered = all(isinstance(x, int | float) and not isinstance(x, bool) for x in values)
    numeric = ordered and len(values) > 1 and np.isfinite(values).all()
    places = np.array(values, float) if numeric else np.arange(len(values))
    if ordered and not numeric:
        places = np.argsort(np.argsort(values))
    order, parts, is_joined = np.argsort(places), {}, ordered and len(values) > 1
    for i, (name, line) in enumerate(lines.items()):
        rate, low, high = line[:, order]
        aside = 0 if is_joined else 0.7 * ((i + 0.5) / len(lines) - 0.5)
        parts[name] = ax.errorbar(
            places[order] + aside,
            rate,
            np.maximum([rate - low, high - rate], 0),
            marker=MARKERS[i % len(MARKERS)],
            markersize=4,
            linewidth=1.3,
            capsize=2,
            **line_style(i) | ({} if is_joined else {"linestyle": "none"}),
        )
    parts[f"nominal {100 * nominal:g}%"] = ax.axhline(nominal, color="black", linewidth=0.8)
    if not numeric:
        labels = [literal(x, 32) for x in values]
        slant = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 40 else {}
        ax.set_xticks(places, labels, **slant)
        ax.set_xlim(-0.6, len(values) - 0.4)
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
    legend(ax, list(parts.values()), list(parts), **_BESIDE)
    return ax


@with_fonts
def draw_pvalues(ax: Axes | None, pvalues: Mapping[str, np.ndarray], title: str) -> Axes:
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
    legend(ax, list(parts.values()), list(parts), **_BESIDE)
    return ax
