"""This module makes the figures of the page, each with its finding and its key."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..._text import counted, joined
from ...group_records import GroupResult, GroupResults, Scorecard
from ...records import (
    DifferenceChart,
    Fluctuation,
    GroupCharts,
    Reliability,
    TimeChart,
)
from ..html import Image
from ..ranking import ranking_in_words
from ..verdicts import beats, few_times
from ..words import change, confidence, gap_as_shown, moments, percent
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
    neither = f"Neither {first} nor {second} is shown to be worse at any threshold"
    if group.is_rejected(first, second):
        neither = f"The scores of {first} and {second} differ at some thresholds"
    finding = "; and ".join(wins) or neither
    key = f"Above zero, {first} is worse."
    key = (
        f"The mean score of {first} minus that of {second}. {key * (not chart.target.part_levels)}"
    )
    return Image(_WHERE, f"{finding}.", as_svg(partial(draw_difference, shown=chart)), key)


def curves_image(group: GroupResult, charts: GroupCharts, order: Sequence[str]) -> Image:
    return Image(
        _WHERE,
        f"The Murphy diagram shows each model's errors by threshold. {group.ranked[0]} has the "
        f"lowest {group.loss.name}.",
        as_svg(partial(draw_curves, chart=charts.curves, order=order)),
        "Lower is better. A forecast that is best for every decision lies lowest at every "
        f"threshold. The curves are of {charts.curves.n:,} rows.",
    )


def images_of(group: GroupResult, charts: GroupCharts, order: Sequence[str]) -> Iterator[Image]:
    """Give the figures of a comparison without groups."""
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
    gap = change(gap_as_shown(last.gap, group.spec))[0]
    worst = f"{last.model} is last"
    worst += f", at {gap} against {group.reference}" * (last.model != group.reference)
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
    gaps: np.ndarray,
    order: Sequence[str],
) -> Iterator[Image]:
    first, second = moving.pair
    spans = [
        f"{x.better} was clearly better than {second if x.better == first else first} from "
        + " to ".join(moments(np.array([x.start, x.end])))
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
        f"Each model's cumulative loss minus that of {group.reference}. A rising line means that "
        f"{group.reference} is doing better. The moving sum covers a fifth of the time. A period "
        "is marked where that sum leaves its band; the gap need not be smaller at other times.",
    )
    yield Image(
        "When",
        f"{first} has a higher {group.loss.short} than {second} in {(gaps > 0).sum()} of "
        f"{len(gaps)} equal stretches of time.",
        as_svg(partial(draw_time_chart, chart), 3.4),
        "The colour says which model is worse at each time and threshold, and its depth by how "
        "much. This describes the sample, and is no test.",
    )


def reliability_image(curves: Mapping[str, Reliability], part: str, order: Sequence[str]) -> Image:
    about = f" for {part}" * bool(part)
    return Image(
        "How far the forecasts can be taken at their word",
        f"The forecasts of {joined(list(curves))}{about}, against what the outcomes called for.",
        as_svg(partial(draw_reliability, curves, part, order), 3.4),
        "A calibrated forecast follows the diagonal. Where a curve leaves its shaded band, the "
        "forecast is too high (below the diagonal) or too low (above it).",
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
            finding = f"The lowest loss is that of {joined(counts, 8)}."
            key = f'"Clearly" means that it beats all others at some thresholds. {rate}'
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
