"""This module words a verdict in the user's money."""

import math
from collections.abc import Iterator

from .._text import joined
from ..group_records import GroupResult
from ..method import TestSpec
from ..targets import Mean
from .words import confidence, number, percent

_LEAST_GAP = 0.1  # between a share of hits and its level, to be worth a word


def _mistakes(spec: TestSpec) -> tuple[str, str]:
    if isinstance(spec.target, Mean):
        return "a false alarm", "a miss"
    return "a unit too many", "a unit too few"


def costs_in_words(spec: TestSpec) -> str:
    """Return such as "1 for a false alarm and 10 for a miss"."""
    assert spec.costs is not None
    return " and ".join(f"{x:g} for {y}" for x, y in zip(spec.costs, _mistakes(spec), strict=True))


def saving(group: GroupResult) -> Iterator[str]:
    """Say what the cheapest model saves a row against the benchmark or the next best."""
    leader, (other, gap) = group.ranked[0], group.lead
    if not gap.difference:
        yield f"{other} costs just as much."
        return
    change = f"Switching from {other} to {leader}"
    change = (
        f"Staying with {leader}, against {other}," if leader == group.spec.benchmark else change
    )
    shared = f" on their {gap.n_shared:,} shared rows" * (gap.n_shared < group.n)
    low, high = -gap.difference_high, -gap.difference_low
    interval = f" ({confidence(group.spec.significance)} interval: {number(low)} to {number(high)})"
    is_known = math.isfinite(low)
    doubt = ", so the saving may be chance" * (is_known and low <= 0)
    yield f"{change} saves {number(-gap.difference)} a row{shared}{interval * is_known}{doubt}."


def safety_margin(group: GroupResult) -> Iterator[str]:
    """Say so if the leader's forecasts are far from the quantile that the costs call for."""
    leader = group.standings[0]
    hits = group.calibration.get(leader.model)
    if hits is None or hits.measure == "bias":
        return
    (rate,), (level,) = hits.values, hits.expected
    if abs(rate - level) > max(_LEAST_GAP, 3 * math.sqrt(level * (1 - level) / leader.n)):
        yield (
            f"At these costs, a forecast should cover the outcome in {percent(level)} of the rows, "
            f"but that of {leader.model} does in {percent(rate)}, so "
            f"{'raising' if rate < level else 'lowering'} it may save more."
        )


def other_costs(group: GroupResult) -> str:
    """Say for which ratios of the costs the leader stays the cheapest in this sample."""
    (low, high), (over, under) = group.cheapest_range, _mistakes(group.spec)
    rivals = [second for first, second in group.skills if first == group.ranked[0]]
    than = (
        "the cheapest"
        if len(rivals) == len(group.ranked) - 1
        else f"cheaper than {joined(rivals, 4)}"
    )
    opening = f"In these data, {group.ranked[0]} stays {than}"
    if low == 0 and high == math.inf:
        return f"{opening} even if either cost is a hundred times as high."
    ends = [f"{x:.2g}" if x < 10 else f"{x:,.0f}" for x in (low, high)]
    span = f"at least {ends[0]}" if high == math.inf else f"up to {ends[1]}"
    span = " to ".join(dict.fromkeys(ends)) if low > 0 and high < math.inf else span
    return f"{opening} as long as {under} costs {span} times as much as {over}."
