"""This module puts the figures of a comparison on one sheet."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...group_records import GroupResult, GroupResults
from ...records import CurveChart, DifferenceChart, GroupCharts
from ..details import ADJUSTMENTS
from ..verdicts import verdict
from ..words import null_in_words
from .curves import draw_curves
from .difference import draw_difference
from .fonts import with_fonts
from .losses import draw_ranking, draw_skill
from .style import grid_page, labels, literal, page
from .tests import pvalue_matrix

if TYPE_CHECKING:
    import pandas as pd

MOST_PANELS = 12  # groups; more get a map
_TITLE = 70  # characters in a line


@with_fonts
def draw_matrix(group: GroupResult, ax: Axes | None) -> Axes:
    spec, ranked = group.spec, group.ranked
    null = null_in_words("row", "column", spec.null)
    title = f'Adjusted p-values ({spec.names[0]}, {ADJUSTMENTS[group.spec.adjust]}) of "{null}"'
    return pvalue_matrix(ax, ranked, group.matrix(order=ranked), group.spec.significance, title)


def _draw_models(
    group: GroupResult,
    draw: Callable[..., Axes],
    chart: CurveChart,
    order: Sequence[str],
    ax: Axes | None,
) -> Axes:
    """Say so if the figure leaves out models or rows."""
    ax, some = draw(ax, chart, order), f"{len(chart.lines)} of the {len(group.models)} models"
    words = [some] if len(chart.lines) < len(group.models) else []
    if chart.n < max(standing.n for standing in group.standings):
        words.append(f"on {chart.n:,} shared rows")
    if words:
        ax.set_title(f"{ax.get_title()}\n{', '.join(words)}")
    return ax


def _draw_pair(group: GroupResult, chart: DifferenceChart, ax: Axes | None) -> Axes:
    ax, (first, second) = draw_difference(ax, chart), chart.pair
    tests = group.decisive[first, second], group.decisive[second, first]
    pvalues = [f"p = {x.pvalue:.2g}, adjusted {group.adjusted_pvalue(x):.2g}" for x in tests]
    if group.spec.null == "equal":
        lines = [f"Do they differ? {pvalues[0]}"]
    else:
        names = labels(chart.pair)
        lines = [f"Is {x} worse somewhere? {p}" for x, p in zip(names, pvalues, strict=True)]
    title = ax.get_title()
    title = title if len(title) > _TITLE else title.replace("\n", ": ")
    ax.set_title("\n".join([title, *lines]), fontsize="medium")
    return ax


@with_fonts
def draw_sheet(
    group: GroupResult,
    charts: GroupCharts,
    order: Sequence[str],
    figure: Figure | None,
) -> Figure:
    """Draw the Murphy diagram beside the most telling difference, under the verdict."""
    heading = f"{group.title}: {verdict(group)}" if group.title else verdict(group)
    figure, panels = page(figure, "AB", (12, 5.4 + len(heading) / 600), heading)
    _draw_models(group, draw_curves, charts.curves, order, panels["A"])
    if group.is_doubted:  # p-values would name a winner
        draw_difference(panels["B"], charts.differences[0]._replace(evidence={}, ranges=[]))
    else:
        _draw_pair(group, charts.differences[0], panels["B"])
    return figure


@with_fonts
def draw_losses(results: GroupResults, ranking: "pd.DataFrame", figure: Figure | None) -> Figure:
    """Draw each model's skill, where there are no curves or no tests to show."""
    figure, (ax,) = grid_page(figure, 1, (7, 2 + 0.3 * len(results.ranked)))
    if len(results.compared) > 1:
        draw_ranking(results, ranking, ax)
    else:
        draw_skill(results.group(results.compared.group.iloc[0]), results.ranked, ax)
    return figure


@with_fonts
def draw_groups(
    shown: Mapping[GroupResult, DifferenceChart | None], figure: Figure | None
) -> Figure:
    """Draw a panel for each group: the difference of two models, or the p-values of more."""
    many = max(len(group.models) for group in shown)
    figure, panels = grid_page(
        figure, len(shown), (6, 4.6) if many == 2 else (3 + 0.5 * many, 2 + 0.5 * many)
    )
    for (group, chart), ax in zip(shown.items(), panels, strict=True):
        ax = draw_matrix(group, ax) if chart is None else _draw_pair(group, chart, ax)
        ax.set_title(f"{literal(group.title)}\n{ax.get_title()}", fontsize="medium")
    return figure
