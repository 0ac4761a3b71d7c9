"""Which figures make up the page of a comparison."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._notes import Notes, nearest
from ..core._targets import Scores
from .data import NoTest
from .family import Family, rows_for
from .murphy import MurphyCurves
from .result import null_in_words

_MOST_CURVES = 5
_MOST_GROUPS = 12


def curves_of(family: Family, names: Sequence[str]) -> MurphyCurves:
    for name in names:
        if name not in family.models:
            raise ValueError(f"No forecast is named {name!r}. {nearest(name, family.models)}")
    config = family.config
    if not isinstance(config.target, Scores):  # the curves are exact, whatever grid was tested
        config = replace(config, options=replace(config.options, thetas=None))
    return MurphyCurves(
        rows_for(family, names or family.models, Notes()), config, family.significance
    )


def draw_matrix(family: Family, ax: Any) -> Any:
    from ..plots.tests import pvalue_matrix

    config = family.config
    title = f'Holm p-values ({config.names[0]}) of "{null_in_words("row", "column", config.null)}"'
    return pvalue_matrix(ax, family.models, family.matrix(), family.significance, title)


def _leaders(family: Family) -> list[str]:
    """The least often rejected models, as far as they share most of their rows."""
    ranked = sorted(family.models, key=family.rejections.__getitem__)
    if family.benchmark:
        ranked.sort(key=lambda name: name != family.benchmark)
    rows = {r.second: r.n for r in family.results if r.first == ranked[0]}
    chosen = ranked[:1]
    for name in ranked[1:]:
        try:
            if name in rows and 2 * len(rows_for(family, [*chosen, name], Notes()).observed) >= max(
                rows.values()
            ):
                chosen.append(name)
        except NoTest:
            continue
    return chosen[:_MOST_CURVES]


def draw_page(families: list[Family], figure: Any) -> Any:
    from ..plots.style import page

    families = [family for family in families if family.results]
    if len(families) > 1:
        return _draw_groups(families, figure)
    (family,) = families
    heading = f"{family.title}: {family.verdict}" if family.title else family.verdict
    if len(family.models) == 2:
        figure, axes = page(figure, "AB;CD", (12, 8.5), heading, height_ratios=[3, 2])
        curves = curves_of(family, family.models)
        curves.plot(axes["A"])
        curves.difference().plot(axes["B"])
        tests = [r for r in family.results if r.statistic_name == family.config.names[0]]
        for result, place in zip(tests, "CD", strict=True):
            result.plot(axes[place])
        return figure
    size = max(9, 0.5 * len(family.models) + 2)
    figure, axes = page(figure, "AB;AC", (size + 6.5, size), heading, width_ratios=[size - 2, 6.5])
    draw_matrix(family, axes["A"])
    leaders = _leaders(family)
    curves_of(family, leaders).plot(axes["B"])
    if len(leaders) < len(family.models):
        axes["B"].set_title(
            f"{axes['B'].get_title()}:\n{len(leaders)} of the least rejected models"
        )
    curves_of(family, leaders[:2]).difference().plot(axes["C"])
    return figure


def _draw_groups(families: list[Family], figure: Any) -> Any:
    from ..plots.style import grid_page, literal

    shown = families[:_MOST_GROUPS]
    heading = f"The first {len(shown)} of {len(families)} groups" * (len(shown) < len(families))
    many = max(len(family.models) for family in shown)
    figure, axes = grid_page(
        figure, len(shown), (6, 4.2) if many == 2 else (3 + 0.5 * many, 2 + 0.5 * many), heading
    )
    for family, ax in zip(shown, axes, strict=True):
        if len(family.models) == 2:
            curves_of(family, family.models).difference().plot(ax)
        else:
            draw_matrix(family, ax)
        ax.set_title(f"{literal(family.title)}\n{ax.get_title()}")
    return figure
