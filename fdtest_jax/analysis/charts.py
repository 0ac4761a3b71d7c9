"""This module computes what the figures of one group show."""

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
    """Return the pairs that are most worth drawing, each with the beaten model first.

    The leader's defeat comes first, and then those of the other models. If no model is beaten, the
    only pair is the reference's nearest rival and the reference.
    """
    leader = group.ranked[0]
    reference = group.reference
    pairs = dict[frozenset[str], Pair]()
    for name in dict.fromkeys([leader, reference, *group.ranked]):
        if rival := leader if group.is_rejected(name, leader) else group.strongest_rival(name):
            pairs.setdefault(frozenset([name, rival]), (name, rival))
    return list(pairs.values()) or [(group.rival, reference)]


def _leaders(group: GroupResult, batch: Batch, headline: Pair) -> list[str]:
    """Return the models whose curves can be drawn together, best first.

    The reference is always among them. The `headline` pair and then the other models join in turn,
    as long as the shared rows remain at least half of those of the reference's largest test.
    """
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
    """Return the chart of a pair's difference in Murphy curves, with each rejection's evidence."""
    evidence = {
        worse: group.evidence(worse, better)
        for worse, better in (pair, pair[::-1])
        if group.is_rejected(worse, better) and group.spec.null != "equal"
    }
    shared, spec = shared_rows(batch, pair), for_curves(group.spec)
    return CurveDifference(shared, spec, span_of(shared, spec)).chart(evidence)


def running_losses(group: GroupResult, batch: Batch) -> dict[str, Polyline]:
    """Return the cumulative loss of each of the best models minus that of the reference.

    Each line has a point for each time point, or for each row if the data have no times.
    """
    rivals = [x for x in group.ranked if (x, group.reference) in group.decisive]
    lines = {}
    for name in rivals[:_MOST_LINES]:
        pair = shared_rows(batch, [name, group.reference])
        gaps, times = gaps_of(pair, group.spec).cumsum(), times_of(pair)
        is_last = np.append(times[1:] != times[:-1], True)
        lines[name] = times[is_last], gaps[is_last]
    return lines


def group_charts(group: GroupResult, batch: Batch, most_pairs: int) -> GroupCharts:
    """Return the charts of one group, with the differences of at most `most_pairs` pairs."""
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
    """Return, for each beaten model, the thresholds at which its strongest rival beats it."""
    is_decided = group.spec.null == "dominates" and not group.is_doubted
    rivals = {name: group.strongest_rival(name) for name in group.ranked if is_decided}
    return {name: group.evidence(name, rival) for name, rival in rivals.items() if rival}
