"""Which panels and lines make up the figure of a study."""

import numpy as np
from matplotlib.axes import Axes

from ...records import RateGrid
from ..pivot import point_in_words
from .fonts import with_fonts
from .power import draw_power
from .style import grid_page, literal

_MOST_PANELS = 12


def _title(grid: RateGrid) -> str:
    config = grid.record["config"]
    varies_level = "target_level" in config["vary"]
    target = config["target"].partition(":")[0] if varies_level else config["target"]
    parts = [f"Design {config['design'].rpartition(':')[2]}", f"target {target}"]
    parts = [] if config["cases"] else parts + ([f"n = {config['n']:,}"] if config["n"] else [])
    return ", ".join(filter(None, [*parts, point_in_words(grid.fixed)]))


@with_fonts
def draw_study(ax: Axes | None, grid: RateGrid) -> Axes:
    """For one significance level."""
    names, (level,) = grid.axes["statistic"], grid.axes["significance"]
    vary = {name: grid.axes[name] for name in grid.varied} or {"": [""]}
    across, *others = vary
    if across == "case" and others:  # cases make better panels than an axis
        across, others[0] = others[0], across
    rates = np.moveaxis(
        grid.numbers.reshape(*map(len, vary.values()), -1, 4), list(vary).index(across), 0
    )
    rates = rates.reshape(len(vary[across]), -1, len(names), 4)[..., [0, 2, 3]]
    panels = [
        point_in_words({name: vary[name][i] for name, i in zip(others, place, strict=True)})
        for place in np.ndindex(*(len(vary[name]) for name in others))
    ]
    region, title = grid.null_regions.get(across), _title(grid)

    def draw(ax: Axes | None, shown: dict[int, str], title: str) -> Axes:
        lines = {
            f"{name}{suffix}": rates[:, j, i].T
            for j, suffix in shown.items()
            for i, name in enumerate(names)
        }
        ax = draw_power(ax, across, vary[across], lines, level, region, title)
        if grid.adjusted_at:
            ax.set_ylabel(
                f"{ax.get_ylabel()},\nsize-adjusted at {literal(point_in_words(grid.adjusted_at))}"
            )
        return ax

    if ax is not None or not others:
        return draw(ax, {j: text and f", {text}" for j, text in enumerate(panels)}, title)
    shown = panels[:_MOST_PANELS]
    if len(shown) < len(panels):
        title += f": the first {len(shown)} of {len(panels)} panels"
    figure, axes = grid_page(None, len(shown), (5, 4), title)
    top = max(draw(ax, {j: ""}, shown[j]).get_ylim()[1] for j, ax in enumerate(axes))
    for panel in axes:
        panel.set_ylim(0, top)
        panel.get_legend().set_visible(False)
    legend = axes[0].get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    handles = [*axes[0].containers, *legend.legend_handles[len(names) :]]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False
    )
    return axes[0]
