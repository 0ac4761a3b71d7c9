"""This module draws the figures of simulation studies."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ...records import Json
from .fonts import with_fonts
from .style import FAINT, MARKERS, axes, legend, line_style, literal, wrapped

_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}  # where it can hide no line


def draw_power(
    ax: Axes | None,
    parameter: str,
    values: Sequence[Json],
    lines: Mapping[str, np.ndarray],
    nominal: float | None,
    null_region: tuple[float, float] | None,
    title: str,
) -> Axes:
    """Draw lines (rate, low, high) over a parameter. Means of metrics have no `nominal` level."""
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
    if nominal is not None:
        parts[f"nominal {100 * nominal:g}%"] = ax.axhline(nominal, color="black", linewidth=0.8)
        ax.set_ylim(0, min(1.02, max(ax.get_ylim()[1], 2.5 * nominal)))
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
    ax.set(
        xlim=view,
        xlabel=literal(parameter),
        ylabel=f"{'Mean' if nominal is None else 'Rejection rate'}, with 95% interval",
        title=wrapped(title, 60),
    )
    legend(ax, list(parts.values()), list(parts), **_BESIDE)
    return ax


@with_fonts
def draw_pvalues(
    ax: Axes | None, pvalues: Mapping[str, np.ndarray], title: str, as_discrepancy: bool
) -> Axes:
    """Draw the share of p-values up to each level; or that share minus the level, with a band."""
    ax, parts, counts = axes(ax), {}, []
    levels = np.linspace(0, 1, 1001)
    for i, (name, values) in enumerate(pvalues.items()):
        values = np.sort(values[~np.isnan(values)])
        counts.append(max(len(values), 1))
        steps = np.union1d(levels, values)
        shares = np.searchsorted(values, steps, "right") / counts[-1] - steps * as_discrepancy
        parts[name] = ax.step(steps, shares, where="post", **line_style(i))[0]
    right = levels * (not as_discrepancy)
    parts["the right size"] = ax.plot(levels, right, color="black", linewidth=0.8)[0]
    if as_discrepancy:
        reach = 1.96 * np.sqrt(levels * (1 - levels) / min(counts))
        band = ax.fill_between(levels, -reach, reach, color=FAINT, linewidth=0)
        parts["95% Monte Carlo band"] = band
    else:
        ax.set_ylim(0, 1.01)
    ylabel = "Rejection rate minus the level" if as_discrepancy else "Share of p-values up to it"
    ax.set(xlabel="Nominal level", ylabel=ylabel, title=wrapped(title, 60), xlim=(0, 1))
    legend(ax, list(parts.values()), list(parts), **_BESIDE)
    return ax
