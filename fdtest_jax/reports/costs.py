"""This module words a verdict in the user's money."""

import math
from collections.abc import Iterator

from ..group_records import GroupResult
from ..method import TestSpec
from ..targets import Mean
from .words import confidence, number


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


def other_costs(group: GroupResult) -> str:
    """Say for which ratios of the costs the leader stays the cheapest in this sample."""
    (low, high), (over, under) = group.cheapest_range, _mistakes(group.spec)
    opening = f"In these data, {group.ranked[0]} stays the cheapest"
    if low == 0 and high == math.inf:
        return f"{opening} even if either cost is a hundred times as high."
    ends = [f"{x:.2g}" if x < 10 else f"{x:,.0f}" for x in (low, high)]
    span = f"at least {ends[0]}" if high == math.inf else f"up to {ends[1]}"
    span = " to ".join(dict.fromkeys(ends)) if low > 0 and high < math.inf else span
    return f"{opening} while {under} costs {span} times as much as {over}."
