"""What a group's tests have shown, in words.

To reject "B dominates A" is to show that A beats B at some thresholds. Not to reject shows nothing.
"""

import math
from collections.abc import Iterator, Sequence

from .._text import joined
from ..group_records import GroupResult
from ..notes import Note, Notes
from ..records import Evidence
from ..targets import Target
from .words import between, regret_claim


def verdict(group: GroupResult) -> str:
    if not group.tests:
        return "Nothing could be tested."
    if group.doubts:
        return doubt_in_words(group.doubts)
    return " ".join([_decision(group), *_claim(group), *map(str, group.rule.caveats())])


def doubt_in_words(doubts: Sequence[Note]) -> str:
    (first, *_) = Notes(list(doubts)).in_words().warnings
    return f"The input looks like another quantity, so there is no winner. {first}"


def where_worse(evidence: Sequence[Evidence], target: Target) -> str:
    """Such as "from 2.5 to 4.0"; empty if the curves show no such place."""
    if target.part_levels and evidence:
        x = evidence[0]
        return (
            f"from {between(x.low, x.high)}, for the {target.part_noun} "
            f"{target.part_names()[x.part]}"
        )
    return " and ".join(f"from {between(x.low, x.high)}" for x in sorted(evidence))


def _mostly(group: GroupResult, worse: str, better: str) -> str:
    where = where_worse(group.evidence[worse, better], group.spec.target)
    return f"at thresholds {where}" if where else "at some thresholds"


def _decision(group: GroupResult) -> str:
    level, is_pair = f"at the {100 * group.spec.significance:g}% level", len(group.models) == 2
    if group.outcome == "undecided":
        none = "neither" if is_pair else "none"
        return (
            f"The data cannot tell the forecasts apart: {level}, {none} is shown to be worse at "
            "any threshold. That does not show them to be equally good."
        )
    if group.outcome == "differ":
        which = "The forecasts" if is_pair else "Some of the forecasts"
        return f"{which} differ: {level}, their scores are shown to be unequal at some thresholds."
    if group.outcome == "cross":
        return _crossing(group, level)
    if is_pair:
        (better,) = group.not_rejected
        (worse,) = set(group.models) - {better}
        return (
            f"{better} beats {worse} {level}, mostly {_mostly(group, worse, better)}. {worse} is "
            f"not shown to beat {better} anywhere, which is no proof that it never does."
        )
    left = [name for name in group.ranked if name in group.not_rejected]
    beaten = len(group.models) - len(left)
    rival = "a model that it was tested against" if group.spec.benchmark else "another"
    return (
        f"{beaten} of the {len(group.models)} models {'is' if beaten == 1 else 'are each'} beaten "
        f"by {rival} at some thresholds, {level}. That is not shown for {joined(left)}, which is "
        f"no proof that {'it is' if len(left) == 1 else 'one of them is'} best everywhere."
    )


def _crossing(group: GroupResult, level: str) -> str:
    leader = group.ranked[0]
    rival = str(group.strongest_rival(leader))
    opening = f"The curves cross, so the better forecast depends on the decision: {level}, "
    if len(group.models) > 2:
        opening += "every model is beaten by another at some thresholds. For one, "
    against = f"{rival} beats {leader} mostly {_mostly(group, leader, rival)}"
    if not group.is_rejected(rival, leader):
        return f"{opening}{against}."
    return f"{opening}{leader} beats {rival} mostly {_mostly(group, rival, leader)}; and {against}."


def _claim(group: GroupResult) -> Iterator[str]:
    """What can be said for the leader."""
    leader, is_pair = group.standings[0], len(group.models) == 2
    if math.isfinite(leader.gap.difference):
        scope = ", on shared rows" if len({x.n for x in group.standings}) > 1 else ""
        runner_up = group.standings[1]
        is_tied = not scope and runner_up.loss == leader.loss
        if not is_tied:
            lowest = "lower" if is_pair else "lowest"
            yield f"{leader.model} has the {lowest} {group.spec.target.familiar_loss.name}{scope}."
    if math.isfinite(leader.regret_bound):
        is_one = is_pair or group.spec.benchmark not in (None, leader.model)
        other = str(leader.regret_against) if is_one else "any other model"
        yield regret_claim(leader.model, other, leader.regret_bound, group.spec.significance)
