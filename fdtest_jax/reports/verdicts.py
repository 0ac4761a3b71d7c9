"""What a group's tests have shown, in words.

To reject "B dominates A" is to show that A beats B at some thresholds. Not to reject shows nothing.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .words import about_blocks, between, joined, regret_claim

if TYPE_CHECKING:
    from ..results import Family


def verdict(family: "Family") -> str:
    if not family.results:
        return "Nothing could be tested."
    assert family.table is not None
    return " ".join([_decision(family), *_claim(family), *about_blocks(family.table.signing)])


def where_worse(family: "Family", worse: str, better: str) -> str:
    """Such as "from 2.5 to 4.0"; empty if the curves show no such place."""
    found, target = family.evidence(worse, better), family.config.target
    if target.part_levels and found:
        low, high, part, _ = found[0]
        return f"from {between(low, high)}, for the {target.part_noun} {target.part_names()[part]}"
    return " and ".join(f"from {between(low, high)}" for low, high, *_ in sorted(found))


def _mostly(family: "Family", worse: str, better: str) -> str:
    where = where_worse(family, worse, better)
    return f"at thresholds {where}" if where else "at some thresholds"


def _decision(family: "Family") -> str:
    level, is_pair = f"at the {100 * family.significance:g}% level", len(family.models) == 2
    if family.outcome == "undecided":
        none = "neither" if is_pair else "none"
        return (
            f"The data cannot tell the forecasts apart: {level}, {none} is shown to be worse at "
            "any threshold. That does not show them to be equally good."
        )
    if family.outcome == "differ":
        which = "The forecasts" if is_pair else "Some of the forecasts"
        return f"{which} differ: {level}, their scores are shown to be unequal at some thresholds."
    if family.outcome == "cross":
        return _crossing(family, level)
    if is_pair:
        (better,) = family.not_rejected
        (worse,) = set(family.models) - {better}
        return (
            f"{better} beats {worse} {level}, mostly {_mostly(family, worse, better)}. {worse} is "
            f"not shown to beat {better} anywhere, which is no proof that it never does."
        )
    left = [name for name in family.ranked if name in family.not_rejected]
    beaten = len(family.models) - len(left)
    rival = "a model that it was tested against" if family.benchmark else "another"
    return (
        f"{beaten} of the {len(family.models)} models {'is' if beaten == 1 else 'are each'} beaten "
        f"by {rival} at some thresholds, {level}. That is not shown for {joined(left)}, which is "
        f"no proof that {'it is' if len(left) == 1 else 'one of them is'} best everywhere."
    )


def _crossing(family: "Family", level: str) -> str:
    leader = family.ranked[0]
    rival = str(family.strongest_rival(leader))
    opening = f"The curves cross, so the better forecast depends on the decision: {level}, "
    if len(family.models) > 2:
        opening += "every model is beaten by another at some thresholds. For one, "
    against = f"{rival} beats {leader} mostly {_mostly(family, leader, rival)}"
    if not family.is_rejected(rival, leader):
        return f"{opening}{against}."
    return (
        f"{opening}{leader} beats {rival} mostly {_mostly(family, rival, leader)}; and {against}."
    )


def _claim(family: "Family") -> Iterator[str]:
    """What can be said for the leader."""
    leader, is_pair = family.standings[0], len(family.models) == 2
    if math.isfinite(leader.gap.difference):
        scope = ", on shared rows" if len({x.n for x in family.standings}) > 1 else ""
        runner_up = family.standings[1]
        is_tied = not scope and runner_up.loss == leader.loss
        if not is_tied:
            lowest = "lower" if is_pair else "lowest"
            yield f"{leader.model} has the {lowest} {family.config.target.familiar_loss[0]}{scope}."
    if math.isfinite(leader.regret_bound):
        is_one = is_pair or family.benchmark not in (None, leader.model)
        other = str(leader.regret_against) if is_one else "any other model"
        yield regret_claim(leader.model, other, leader.regret_bound, family.significance)
