"""Which figures make up the page of a comparison."""

from typing import TYPE_CHECKING, Any

from ..words import null_in_words
from .style import grid_page, literal, page
from .tests import pvalue_matrix

if TYPE_CHECKING:
    from ...results import Family

_MOST_CURVES = 5
_MOST_GROUPS = 12


def draw_matrix(family: "Family", ax: Any) -> Any:
    config = family.config
    title = f'Holm p-values ({config.names[0]}) of "{null_in_words("row", "column", config.null)}"'
    return pvalue_matrix(ax, family.models, family.matrix(), family.significance, title)


def draw_page(families: list["Family"], figure: Any) -> Any:
    families = [family for family in families if family.results]
    if len(families) > 1:
        return _draw_groups(families, figure)
    (family,) = families
    heading = f"{family.title}: {family.verdict}" if family.title else family.verdict
    if len(family.models) == 2:
        figure, axes = page(figure, "AB;CD", (12, 8.5), heading, height_ratios=[3, 2])
        curves = family.curves(family.models)
        curves.plot(axes["A"])
        curves.difference().plot(axes["B"])
        tests = [r for r in family.results if r.statistic_name == family.config.names[0]]
        for result, place in zip(tests, "CD", strict=True):
            result.plot(axes[place])
        return figure
    size = max(9, 0.5 * len(family.models) + 2)
    figure, axes = page(figure, "AB;AC", (size + 6.5, size), heading, width_ratios=[size - 2, 6.5])
    draw_matrix(family, axes["A"])
    leaders = family.leaders()[:_MOST_CURVES]
    family.curves(leaders).plot(axes["B"])
    if len(leaders) < len(family.models):
        axes["B"].set_title(
            f"{axes['B'].get_title()}:\n{len(leaders)} of the least rejected models"
        )
    family.curves(leaders[:2]).difference().plot(axes["C"])
    return figure


def _draw_groups(families: list["Family"], figure: Any) -> Any:
    shown = families[:_MOST_GROUPS]
    heading = (
        "" if len(shown) == len(families) else f"The first {len(shown)} of {len(families)} groups"
    )
    many = max(len(family.models) for family in shown)
    figure, axes = grid_page(
        figure, len(shown), (6, 4.2) if many == 2 else (3 + 0.5 * many, 2 + 0.5 * many), heading
    )
    for family, ax in zip(shown, axes, strict=True):
        if len(family.models) == 2:
            family.curves(family.models).difference().plot(ax)
        else:
            draw_matrix(family, ax)
        ax.set_title(f"{literal(family.title)}\n{ax.get_title()}")
    return figure
