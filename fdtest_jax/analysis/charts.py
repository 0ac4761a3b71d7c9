"""What the figures of one group show."""

import contextlib

import numpy as np

from ..group_records import GroupResult
from ..panel import Panel
from ..records import CurveChart, DifferenceChart, Evidence, GroupCharts, Pair, Polyline
from .curves import CurveDifference, Curves, for_curves, span_of
from .evidence import evidence_of
from .losses import row_losses
from .pairing import NoTest, shared_rows

_MOST_CURVES, _MOST_BARS, _MOST_LINES = 5, 20, 7


def _differ(panel: Panel, first: str, second: str) -> bool:
    """By more than the rounding of a copy."""
    a, b = shared_rows(panel, [first, second]).forecasts
    return not np.allclose(a, b, rtol=0, atol=1e-4 * np.std(a))


def headline_pair(group: GroupResult, panel: Panel) -> Pair:
    """The best model and the benchmark; or the leader and the nearest that differs from it."""
    reference = group.reference
    rivals = [name for name in group.ranked if (reference, name) in group.decisive]
    other = next((x for x in rivals if _differ(panel, reference, x)), rivals[0])
    return (other, reference) if group.spec.benchmark else (reference, other)


def _leaders(group: GroupResult, panel: Panel, headline: Pair) -> list[str]:
    """The headline pair and then the best models, as far as they share most of their rows."""
    chosen, rows = (
        [group.reference],
        {b: x.n for (a, b), x in group.decisive.items() if a == group.reference},
    )
    for name in filter(rows.get, dict.fromkeys([*headline, *group.ranked])):
        with contextlib.suppress(NoTest):
            if len(chosen) == 1 or 2 * len(shared_rows(panel, [*chosen, name])) >= max(
                rows.values()
            ):
                chosen.append(name)
    return sorted(chosen, key=group.ranked.index)


def difference_chart(group: GroupResult, panel: Panel, pair: Pair) -> DifferenceChart:
    """With the evidence of each rejection between the two."""
    evidence = {
        worse: evidence_of(shared_rows(panel, [worse, better]), group.spec)
        for worse, better in (pair, pair[::-1])
        if group.is_rejected(worse, better)
    }
    shared, spec = shared_rows(panel, pair), for_curves(group.spec)
    return CurveDifference(shared, spec, span_of(shared, spec)).chart(evidence)


def running_losses(group: GroupResult, panel: Panel) -> dict[str, Polyline]:
    """Of the best models less the reference's, summed up to each time, or else each row."""
    rivals, lines = [x for x in group.ranked if (x, group.reference) in group.decisive], {}
    for name in rivals[:_MOST_LINES]:
        pair = shared_rows(panel, [name, group.reference])
        own, theirs = row_losses(pair, group.spec)
        gaps = np.cumsum((own - theirs) * pair.weights / pair.weights.mean())
        times = pair.aligned(pair.source.times)
        if times is None:
            times = 1 + np.sort(np.arange(len(pair)) if pair.rows is None else pair.rows)
        is_last = np.append(times[1:] != times[:-1], True)
        lines[name] = times[is_last], gaps[is_last]
    return lines


def group_charts(group: GroupResult, panel: Panel) -> GroupCharts:
    headline = headline_pair(group, panel)
    leaders = _leaders(group, panel, headline)

    def curves(most: int) -> CurveChart:
        others = [name for name in leaders if name not in headline][: most - 2]
        shared = shared_rows(panel, [name for name in leaders if name in (*headline, *others)])
        return Curves(shared, for_curves(group.spec)).chart()

    few = curves(_MOST_CURVES)
    more = curves(_MOST_BARS) if len(leaders) > _MOST_CURVES else few
    return GroupCharts(
        few, more, difference_chart(group, panel, headline), running_losses(group, panel)
    )


def upset_chart(group: GroupResult, panel: Panel, headline: Pair) -> DifferenceChart | None:
    """Where the leader is beaten, unless the headline pair shows that."""
    leader = group.ranked[0]
    rival = group.strongest_rival(leader)
    is_shown = rival is None or {leader, rival} == set(headline)
    return None if is_shown else difference_chart(group, panel, (leader, str(rival)))


def failures(group: GroupResult, panel: Panel) -> dict[str, list[Evidence]]:
    """Where each model's strongest rival beats it."""
    rivals = {name: group.strongest_rival(name) for name in group.ranked}
    return {k: evidence_of(shared_rows(panel, [k, x]), group.spec) for k, x in rivals.items() if x}
