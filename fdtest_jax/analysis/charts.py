"""What the figures of one group show."""

import contextlib

import numpy as np

from ..group_records import GroupResult
from ..records import CurveChart, DifferenceChart, Evidence, GroupCharts, Pair, Polyline
from .batch import Batch
from .curves import CurveDifference, Curves, for_curves, span_of
from .pairing import NoTest, shared_rows
from .periods import gaps_of, times_of

_MOST_CURVES, _MOST_BARS, _MOST_LINES = 5, 20, 7


def telling_pairs(group: GroupResult) -> list[Pair]:
    """Where the leader is beaten, and then where the others are, with the beaten one first.

    If none is: the leader and the benchmark, or the nearest model that is no copy of it.
    """
    leader = group.ranked[0]
    reference = group.reference
    pairs = dict[frozenset[str], Pair]()
    for name in dict.fromkeys([leader, reference, *group.ranked]):
        if rival := leader if group.is_rejected(name, leader) else group.strongest_rival(name):
            pairs.setdefault(frozenset([name, rival]), (name, rival))
    return list(pairs.values()) or [(group.rival, reference)]


def _leaders(group: GroupResult, batch: Batch, headline: Pair) -> list[str]:
    """The headline pair and then the best models, as far as they share most of their rows."""
    chosen = [group.reference]
    rows = {b: x.n for (a, b), x in group.decisive.items() if a == group.reference}
    for name in filter(rows.get, dict.fromkeys([*headline, *group.ranked])):
        with contextlib.suppress(NoTest):
            if len(chosen) == 1 or 2 * len(shared_rows(batch, [*chosen, name])) >= max(
                rows.values()
            ):
                chosen.append(name)
    return sorted(chosen, key=group.ranked.index)


def difference_chart(group: GroupResult, batch: Batch, pair: Pair) -> DifferenceChart:
    """With the evidence of each rejection between the two."""
    evidence = {
        worse: group.evidence(worse, better)
        for worse, better in (pair, pair[::-1])
        if group.is_rejected(worse, better) and group.spec.null != "equal"
    }
    shared, spec = shared_rows(batch, pair), for_curves(group.spec)
    return CurveDifference(shared, spec, span_of(shared, spec)).chart(evidence)


def running_losses(group: GroupResult, batch: Batch) -> dict[str, Polyline]:
    """Of the best models less the reference's, summed up to each time, or else each row."""
    rivals = [x for x in group.ranked if (x, group.reference) in group.decisive]
    lines = {}
    for name in rivals[:_MOST_LINES]:
        pair = shared_rows(batch, [name, group.reference])
        gaps, times = gaps_of(pair, group.spec).cumsum(), times_of(pair)
        is_last = np.append(times[1:] != times[:-1], True)
        lines[name] = times[is_last], gaps[is_last]
    return lines


def group_charts(group: GroupResult, batch: Batch, most_pairs: int) -> GroupCharts:
    pairs = telling_pairs(group)[:most_pairs]
    headline, leaders = pairs[0], _leaders(group, batch, pairs[0])

    def curves(most: int) -> CurveChart:
        others = [name for name in leaders if name not in headline][: most - 2]
        shared = shared_rows(batch, [name for name in leaders if name in (*headline, *others)])
        return Curves(shared, for_curves(group.spec)).chart()

    few = curves(_MOST_CURVES)
    more = curves(_MOST_BARS) if len(leaders) > _MOST_CURVES else few
    return GroupCharts(
        few, more, [difference_chart(group, batch, x) for x in pairs], running_losses(group, batch)
    )


def failures(group: GroupResult) -> dict[str, Evidence]:
    """Where each model's strongest rival beats it."""
    is_decided = group.spec.null == "dominates" and not group.is_doubted
    rivals = {name: group.strongest_rival(name) for name in group.ranked if is_decided}
    return {k: group.evidence(k, x) for k, x in rivals.items() if x}
