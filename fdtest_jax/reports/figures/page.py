"""The figures of the page, each under what it shows."""

from collections.abc import Iterator, Sequence
from functools import partial

from ..._text import counted, joined
from ...group_records import GroupResult, GroupResults
from ...records import DifferenceChart, GroupCharts
from ..html import Image
from ..verdicts import beats
from ..words import change, confidence, percent
from .curves import draw_best, draw_curves
from .difference import draw_difference
from .losses import draw_skill, draw_time
from .maps import draw_map, mapped_pairs
from .svg import as_svg

_WHERE = "Where they differ"


def difference_image(group: GroupResult, chart: DifferenceChart) -> Image:
    first, second = chart.pair
    wins = [
        beats(group, ({first, second} - {worse}).pop(), worse, x)
        for worse, x in chart.evidence.items()
    ]
    neither = (
        "Their scores differ"
        if group.is_rejected(first, second)
        else "Neither is shown to be worse"
    )
    finding = "; and ".join(wins) or f"{first} and {second}: {neither.lower()} at some thresholds"
    key = f"Above zero, {first} is worse."
    key = f"The mean score of {first} less that of {second}. {key * (not chart.target.part_levels)}"
    return Image(_WHERE, f"{finding}.", as_svg(partial(draw_difference, shown=chart)), key)


def curves_image(group: GroupResult, charts: GroupCharts, order: Sequence[str]) -> Image:
    lowest = next(iter(charts.curves.lines))
    return Image(
        _WHERE,
        f"The area under each curve is in proportion to its loss, and {lowest} leads."
        if group.spec.target.loss_is_area
        else f"{lowest} leads by {group.loss.name}.",
        as_svg(partial(draw_curves, chart=charts.curves, order=order)),
        f"A forecast that dominates lies lowest at every threshold. On {charts.curves.n:,} rows.",
    )


def images_of(group: GroupResult, charts: GroupCharts, order: Sequence[str]) -> Iterator[Image]:
    """Of a comparison without groups."""
    yield from (difference_image(group, x) for x in charts.differences)
    yield curves_image(group, charts, order)
    count, leader, last = len(group.models), group.ranked[0], group.standings[-1]
    if count > 2:
        yield Image(
            _WHERE,
            f"{leader} has the lowest loss, but need not have the lowest score at each threshold.",
            as_svg(
                partial(draw_best, chart=charts.lowest, order=order),
                1.2 + 0.22 * len(charts.lowest.lines),
            ),
            "The bars show where each model is lowest in this sample. That is no test.",
        )
        worst = f"{last.model} is last" + f", at {change(last.gap)[0]}" * (
            last.model != group.reference
        )
        yield Image(
            _WHERE,
            f"{leader} is first by {group.loss.name}, and {worst}.",
            as_svg(partial(draw_skill, group, order), 1 + 0.22 * count),
            f"Lower is better. The lines are {confidence(group.spec.significance)} intervals.",
        )
    yield Image(
        "When",
        "When the differences in loss arose.",
        as_svg(partial(draw_time, group, charts.running, order)),
        f"Where a line rises, {group.reference} is better.",
    )


def map_images(results: GroupResults) -> Iterator[Image]:
    leaders = [x.ranked[0] for x in results.groups if x.tests]
    rate = f"The false discovery rate is {percent(results.spec.significance)}."
    for pair in mapped_pairs(results):
        if pair is None:
            counts = [
                f"{x} in {counted(leaders.count(x), 'group')}"
                for x in results.ranked
                if x in leaders
            ]
            finding, key = (
                f"The lowest loss is that of {joined(counts, 4)}.",
                f"Clearly: it beats all others at some thresholds. {rate}",
            )
        else:
            (a, b), key = pair, rate
            wins, losses = (
                sum(x[1:] == own for x in results.discoveries) for own in ((b, a), pair)
            )
            finding = (
                f"{a} beats {b} in {counted(wins, 'group')}, and is beaten by it in {losses:,}."
            )
            if results.spec.null == "equal":
                finding = f"{a} and {b} differ in {counted(wins, 'group')}."
        yield Image(
            "Which is best where", finding, as_svg(partial(draw_map, results, pair), 3.2), key
        )
