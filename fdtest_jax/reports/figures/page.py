"""Which figures make up the page of a comparison."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ..summary import ADJUSTMENTS
from ..words import null_in_words
from .fonts import with_fonts
from .losses import draw_skill, draw_time
from .style import axes, grid_page, literal, page
from .tests import null_distribution, pvalue_matrix

if TYPE_CHECKING:
    from ...results import Family

_MOST_CURVES = 5
_MOST_BARS = 20
MOST_PANELS = 12  # groups; more get a map
_TITLE = 70  # characters in a line


@with_fonts
def draw_matrix(family: "Family", ax: Any) -> Any:
    config, ranked = family.config, family.ranked
    null = null_in_words("row", "column", config.null)
    title = f'Adjusted p-values ({config.names[0]}, {ADJUSTMENTS[family.adjust]}) of "{null}"'
    return pvalue_matrix(ax, ranked, family.matrix(order=ranked), family.significance, title)


def _of_some(ax: Any, names: list[str], family: "Family", rows: int) -> Any:
    """Say so if the figure leaves out models or rows."""
    some = f"{len(names)} of the {len(family.models)} models"
    words = [some] if len(names) < len(family.models) else []
    if rows < max(standing.n for standing in family.standings):
        words.append(f"on {rows:,} shared rows")
    if words:
        ax.set_title(f"{ax.get_title()}\n{', '.join(words)}")
    return ax


def _best_of(family: "Family", most: int) -> list[str]:
    """Always with the headline pair."""
    leaders, pair = family.leaders(), family.headline_pair()
    others = [name for name in leaders if name not in pair][: most - 2]
    return [name for name in leaders if name in (*pair, *others)]


def _draw_curves(family: "Family", ax: Any) -> Any:
    names = _best_of(family, _MOST_CURVES)
    curves = family.curves(names)
    return _of_some(curves.plot(ax), names, family, curves.n)


def _draw_best(family: "Family", ax: Any) -> Any:
    names = _best_of(family, _MOST_BARS)
    curves = family.curves(names)
    return _of_some(curves._plot_best(ax), names, family, curves.n)


def _draw_pair(family: "Family", ax: Any, pair: tuple[str, str] | None = None) -> Any:
    """With the evidence of each rejection between the two."""
    first, second = pair or family.headline_pair()
    evidence, pvalues = {}, []
    for worse, better in ((first, second), (second, first)):
        test = family.tests[worse, better]
        pvalues.append(f"p = {test.pvalue:.2g}, adjusted {family.adjusted_pvalue(test):.2g}")
        evidence[worse] = (
            family.evidence(worse, better) if family.is_rejected(worse, better) else []
        )
    ax = family.curves([first, second]).difference()._plot(ax, evidence)
    if family.config.null == "equal":
        lines = [f"that they differ: {pvalues[0]}"]
    else:
        names = literal(first, 32), literal(second, 32)
        lines = [f"that {x} is worse somewhere: {p}" for x, p in zip(names, pvalues, strict=True)]
    title = ax.get_title()
    title = title if len(title) > _TITLE else title.replace("\n", ": ")
    ax.set_title("\n".join([title, *lines]), fontsize="medium")
    return ax


@with_fonts
def draw_page(families: Sequence["Family"], figure: Any) -> Any:
    families = [family for family in families if family.results]
    if len(families) > 1:
        return _draw_groups(families, figure)
    (family,) = families
    heading = f"{family.title}: {family.verdict}" if family.title else family.verdict
    count = len(family.models)
    heights = [4.3, 2.5 + 0.1 * min(count, _MOST_BARS), 2.5 if count == 2 else 2 + 0.35 * count]
    longest = max(len(literal(name, 32)) for name in family.models)
    size = max(13, 0.7 * count + 4) + 0.2 * max(longest - 14, 0), sum(heights) + 1.5
    figure, panels = page(figure, "AB;CD;EF", size, heading, height_ratios=heights)
    _draw_curves(family, panels["A"])
    _draw_pair(family, panels["B"])
    _draw_best(family, panels["C"])
    draw_time(family, panels["D"])
    if count > 2:
        draw_skill(family, panels["E"])
        draw_matrix(family, panels["F"])
        return figure
    for pair, place in ((family.ranked, "E"), (family.ranked[::-1], "F")):
        test = family.tests[pair[0], pair[1]]
        null_distribution(panels[place], test, family.adjusted_pvalue(test))
    return figure


def _draw_groups(shown: list["Family"], figure: Any) -> Any:
    many = max(len(family.models) for family in shown)
    figure, panels = grid_page(
        figure, len(shown), (6, 4.6) if many == 2 else (3 + 0.5 * many, 2 + 0.5 * many)
    )
    for family, ax in zip(shown, panels, strict=True):
        (_draw_pair if len(family.models) == 2 else draw_matrix)(family, ax)
        ax.set_title(f"{literal(family.title)}\n{ax.get_title()}", fontsize="medium")
    return figure


def for_report(family: "Family") -> Iterator[tuple[str, Any]]:
    """Single figures, each with its caption."""
    if not family.results:
        return
    count, (first, second) = len(family.models), family.headline_pair()
    bars, usual = 1.6 + 0.25 * min(count, _MOST_BARS), 4.4

    def drawn(draw: Any, height: float, *more: Any) -> Any:
        return with_fonts(draw)(family, axes(None, (8.5, height)), *more).figure

    if count > 2:
        yield "Each model against the reference.", drawn(draw_skill, 1.6 + 0.25 * count)
    yield f"Where {first} and {second} differ, threshold by threshold.", drawn(_draw_pair, usual)
    rival = family.strongest_rival(family.ranked[0])
    if rival is not None and {rival, family.ranked[0]} != {first, second}:
        pair = family.ranked[0], rival
        yield f"Where {rival} beats {pair[0]}.", drawn(_draw_pair, usual, pair)
    yield (
        "The model with the lowest mean score at each threshold, in this sample. It is no test.",
        drawn(_draw_best, bars),
    )
    yield (
        "Each model's mean score at each threshold. One that dominates lies lowest everywhere.",
        drawn(_draw_curves, usual),
    )
    yield "When the differences in loss arose.", drawn(draw_time, 3.6)
