"""This module chooses the panels and the lines of a study's figure."""

import numpy as np
from matplotlib.axes import Axes

from ...records import RateGrid
from ..names import DisplayNames, called, point_in_words
from .fonts import with_fonts
from .power import draw_power
from .style import grid_page, literal

_MOST_PANELS = 12


def _title(grid: RateGrid, names: DisplayNames) -> str:
    config = grid.record["config"]
    kind, _, level = config["target"].partition(":")
    design = config["design"].rpartition(":")[2].replace("_", " ").removesuffix("design").strip()
    parts = [
        f"The {design} design" * (design not in ("", "<lambda>", "partial")),
        f"{kind} {level}" if level and "target_level" not in config["vary"] else "",
        f"n = {config['n']:,}" if config["n"] else "",
    ]
    parts = [] if config["cases"] else parts
    return ", ".join(filter(None, [*parts, point_in_words(grid.fixed, names)]))


@with_fonts
def draw_study(ax: Axes | None, grid: RateGrid, names: DisplayNames, caption: str | None) -> Axes:
    """Draw a study's rates or metrics at one significance level."""
    tests, (level,) = grid.axes["statistic"], grid.axes["significance"]
    vary = {name: grid.axes[name] for name in grid.varied} or {"": [""]}
    across, *others = vary
    if across == "case" and others:  # cases make better panels than an axis
        across, others[0] = others[0], across
    rates = np.moveaxis(
        grid.numbers.reshape(*map(len, vary.values()), -1, 4), list(vary).index(across), 0
    )
    rates = rates.reshape(len(vary[across]), -1, len(tests), 4)[..., [0, 2, 3]]
    panels = [
        point_in_words({name: vary[name][i] for name, i in zip(others, place, strict=True)}, names)
        for place in np.ndindex(*(len(vary[name]) for name in others))
    ]
    region = grid.null_regions.get(across)
    title = _title(grid, names) if caption is None else caption
    values = [called(x, names) if isinstance(x, str) else x for x in vary[across]]

    def draw(ax: Axes | None, shown: dict[int, str], title: str) -> Axes:
        lines = {
            f"{called(name, names)}{suffix}": rates[:, j, i].T
            for j, suffix in shown.items()
            for i, name in enumerate(tests)
        }
        ax = draw_power(ax, called(across, names), values, lines, level, region, title)
        if grid.adjusted_at:
            at = literal(point_in_words(grid.adjusted_at, names))
            ax.set_ylabel(f"{ax.get_ylabel()},\nsize-adjusted at {at}")
        return ax

    if ax is not None or not others:
        return draw(ax, {j: text and f", {text}" for j, text in enumerate(panels)}, title)
    shown = panels[:_MOST_PANELS]
    if len(shown) < len(panels):
        title += f": the first {len(shown)} of {len(panels)} panels"
    figure, axes = grid_page(None, len(shown), (5, 4), title)
    limits = [draw(ax, {j: ""}, shown[j]).get_ylim() for j, ax in enumerate(axes)]
    for panel in axes:
        panel.set_ylim(np.min(limits), np.max(limits))
        panel.get_legend().set_visible(False)
    legend = axes[0].get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    handles = [*axes[0].containers, *legend.legend_handles[len(tests) :]]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False
    )
    return axes[0]
