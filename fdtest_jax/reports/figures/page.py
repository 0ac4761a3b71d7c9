"""The figures of the page, each under what it shows."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..._text import counted, joined
from ...group_records import GroupResult, GroupResults, Scorecard
from ...records import (
    Decomposition,
    DifferenceChart,
    Fluctuation,
    GroupCharts,
    Reliability,
    TimeChart,
)
from ..html import Image
from ..ranking import ranking_in_words
from ..verdicts import beats, few_times
from ..words import change, confidence, moments, number, percent
from .curves import draw_best, draw_curves
from .difference import draw_difference
from .losses import draw_ranking, draw_reliability, draw_skill
from .maps import draw_map, mapped_pairs
from .svg import as_svg
from .time import draw_time, draw_time_chart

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
    count = len(group.models)
    leader = group.ranked[0]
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
        yield skill_image(group, order)


def skill_image(group: GroupResult, order: Sequence[str]) -> Image:
    last = group.standings[-1]
    worst = f"{last.model} is last"
    worst += f", at {change(last.gap)[0]}" * (last.model != group.reference)
    intervals = f" The lines are {confidence(group.spec.significance)} intervals."
    return Image(
        _WHERE,
        f"{group.ranked[0]} is first by {group.loss.name}, and {worst}.",
        as_svg(partial(draw_skill, group, order), 1 + 0.22 * len(group.models)),
        "Lower is better." + intervals * group.is_tested,
    )


def ranking_image(results: GroupResults, card: Scorecard) -> Image:
    return Image(
        "Over all groups",
        f"{results.ranked[0]} ranks first. {ranking_in_words(results, card.ranking, card.other)}",
        as_svg(partial(draw_ranking, results, card.ranking), 1.2 + 0.22 * len(results.ranked)),
        f"The lines are {confidence(results.spec.significance)} intervals.",
    )


def when_images(
    group: GroupResult,
    charts: GroupCharts,
    moving: Fluctuation,
    chart: TimeChart,
    order: Sequence[str],
) -> Iterator[Image]:
    first, second = moving.pair
    spans = [
        f"{x.better} was better from {' to '.join(moments(np.array([x.start, x.end])))}"
        for x in moving.periods
    ]
    finding = (
        "; ".join(spans) or f"In no fifth of the time is {first} or {second} shown to be better"
    )
    few = f" {few_times(group.heavy_times)} of the leader's gain." if group.heavy_times else ""
    yield Image(
        "When",
        f"{finding}.{few}",
        as_svg(partial(draw_time, group.reference, charts.running, moving, order)),
        f"Where a line rises, {group.reference} is better. The moving sum takes a fifth of "
        "the times.",
    )
    worse = sum(np.trapezoid(values, thetas) > 0 for thetas, values in chart.lines)
    yield Image(
        "When",
        f"{first} has a higher loss than {second} in {worse} of {len(chart.lines)} stretches "
        "of time.",
        as_svg(partial(draw_time_chart, chart), 3.4),
        "The score differences by time and threshold. Deeper is larger. That is no test.",
    )


def why_image(
    group: GroupResult,
    parts: Sequence[Decomposition],
    curves: Mapping[str, Reliability],
    order: Sequence[str],
) -> Image:
    """Of two models."""
    better, worse = sorted(parts, key=lambda x: x.loss)
    by_calibration = worse.miscalibration - better.miscalibration
    by_information = better.discrimination - worse.discrimination
    cause = (
        "is less well calibrated"
        if by_calibration > by_information
        else "tells the outcomes apart less well"
    )
    helps = f"would help: its {group.loss.short} would go from {number(worse.loss)} to "
    helps += number(worse.recalibrated_loss)
    helps = helps if worse.recalibrated_loss < worse.loss else "is not shown to help"
    numbers = "; ".join(
        f"{x.model}: {number(x.miscalibration)} and {number(x.discrimination)}" for x in parts
    )
    return Image(
        "Why",
        f"{worse.model} trails {better.model} mainly as it {cause}. Recalibrating it {helps}.",
        as_svg(partial(draw_reliability, curves, group.spec.target, order), 3.4),
        "A curve that leaves its band is miscalibrated there. Miscalibration and "
        f"discrimination of {numbers}.",
    )


def map_images(results: GroupResults) -> Iterator[Image]:
    leaders = results.tested.leader.tolist()
    shown = results.decisive[results.decisive.is_discovery]
    rate = f"The false discovery rate is {percent(results.spec.significance)}."
    for pair in mapped_pairs(results):
        if pair is None:
            counts = [
                f"{x} in {counted(leaders.count(x), 'group')}"
                for x in results.ranked
                if x in leaders
            ]
            finding = f"The lowest loss is that of {joined(counts, 4)}."
            key = f"Clearly: it beats all others at some thresholds. {rate}"
        else:
            (a, b), key = pair, rate
            wins, losses = (
                ((shown["first"] == x) & (shown["second"] == y)).sum() for x, y in ((b, a), pair)
            )
            finding = (
                f"{a} beats {b} in {counted(wins, 'group')}, and is beaten by it in {losses:,}."
            )
            if results.spec.null == "equal":
                finding = f"{a} and {b} differ in {counted(wins, 'group')}."
        yield Image(
            "Which is best where", finding, as_svg(partial(draw_map, results, pair), 3.2), key
        )
