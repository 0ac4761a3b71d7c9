"""What a group's tests have shown, in words.

To reject "B dominates A" is to show that A beats B at some thresholds. Not to reject shows nothing.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._text import counted, joined
from ..group_records import GroupResult
from ..method import TestSpec
from ..records import Evidence, Heavy
from ..source import Schema
from ..targets import Target
from .costs import costs_in_words, other_costs, saving
from .words import between, confidence, moments, number, rounded

NO_DOMINANCE = "Dominance was not tested, as that takes the forecasts and their outcomes."


def verdict(group: GroupResult) -> str:
    if not group.ranked:
        return "Nothing could be tested."
    if group.is_doubted:
        return doubt_in_words(group.doubts)
    decide = _undecided if group.outcome == "undecided" else _decided
    if group.spec.costs:
        decide = _priced
    elif group.spec.target.form.kind == "losses" or not group.is_tested:
        decide = _by_loss
    return " ".join(
        [*_advice(group), *decide(group), *_cautions(group), *map(str, group.rule.caveats())]
    )


def _advice(group: GroupResult) -> list[str]:
    if not group.spec.monitor or group.spec.null == "equal":
        return []
    (what, model), is_known = group.advice, group.spec.benchmark is not None
    words = {
        "switch": f"Switch to {model}.",
        "stay": f"Stay with {model}." if is_known else f"Switch to {model}, or stay with it.",
        "depends": f"Whether to switch to {model} depends on the decision.",
        "collect": "Go on collecting.",
    }
    return [words[what]]


def doubt_in_words(doubts: str) -> str:
    return f"The input looks like another quantity, so there is no winner. {doubts}"


def data_in_words(
    spec: TestSpec, schemas: Sequence[Schema], times: np.ndarray, models: int, rows: int
) -> str:
    """Return such as "3 forecasts of sales (200 rows, 2024-01-07 to 2025-11-30)"."""
    facts = [counted(rows, "row")]
    if not np.isnan(times).any():
        facts.append(" to ".join(moments(np.array([times.min(), times.max()]))))
    if spec.bounds is not None:
        facts.append("tested at thresholds from {:g} to {:g}".format(*spec.bounds))
    if schemas[0].where:
        facts.append(f"where {' and '.join(schemas[0].where)}")
    subject = f"forecasts of {outcomes_in_words(schemas)}"
    subject = "models" if spec.target.form.kind == "losses" else subject
    return f"{models} {subject} ({', '.join(facts)})"


def outcomes_in_words(schemas: Iterable[Schema]) -> str:
    return (
        joined(list(dict.fromkeys([x.outcome for x in schemas if x.outcome])), 4) or "the outcomes"
    )


def _parts(evidence: Evidence, target: Target) -> str:
    names, parts = target.part_names(), list(evidence.parts)
    if target.form.kind == "classes":
        return f"for the class{'es' * (len(parts) > 1)} {joined([names[i] for i in parts], 4)}"
    runs = np.split(parts, np.flatnonzero(np.diff(parts) > 1) + 1)
    spans = [" to ".join(dict.fromkeys([names[x[0]], names[x[-1]]])) for x in runs]
    return f"at the level{'s' * (len(parts) > 1)} {joined(spans)}"


def where_worse(evidence: Evidence, group: GroupResult) -> str:
    """Such as "mostly at thresholds from 2.5 to 4.0 (12% of the outcomes)"."""
    if not evidence.ranges:
        return "at some thresholds"
    target = group.spec.target
    spans = " and ".join(f"from {between(*x)}" for x in evidence.ranges)
    values = "outcomes" if group.standings[0].log_loss is None else "forecasts"
    how = "mostly" if evidence.share > 0.5 else "most clearly"
    words = f"at thresholds {spans} ({rounded(evidence.covered)} of the {values})"
    if not target.part_levels:
        return f"{how} {words}"
    noun = "classes" if target.form.kind == "classes" else "levels"
    count = f"on {evidence.losing} of {len(target.part_levels)} {noun}, " * (evidence.losing > 0)
    return f"{count}{how} {_parts(evidence, target)}, {words}"


def beats(group: GroupResult, better: str, worse: str, evidence: Evidence | None = None) -> str:
    return f"{better} beats {worse} {where_worse(evidence or group.evidence(worse, better), group)}"


def _data(group: GroupResult) -> str:
    return data_in_words(group.spec, [group.schema], group.period, len(group.models), group.n)


def _gain(group: GroupResult, subject: str) -> Iterator[str]:
    """`subject` names the leader's loss."""
    (other, gap), level = group.lead, confidence(group.spec.significance)
    role = "the benchmark" if other == group.spec.benchmark else "the next best"
    role = (
        f", {role}" if len(group.models) > 2 and other in (group.reference, group.ranked[1]) else ""
    )
    shared = f", on {gap.n_shared:,} shared rows" if gap.n_shared < group.n else ""
    is_share = math.isfinite(gap.skill)
    lower = (
        (gap.skill, gap.skill_low, gap.skill_high)
        if is_share
        else (-gap.difference, -gap.difference_high, -gap.difference_low)
    )
    sizes = [(rounded if is_share else number)(abs(x)) for x in lower]
    sides = ["below" if x >= 0 else "above" for x in lower]
    ends = [
        f"{x} {side}" if sides[1] != sides[2] else x for x, side in zip(sizes, sides, strict=True)
    ]
    interval = "" if not np.isfinite(lower).all() else f" ({level}: {ends[1]} to {ends[2]})"
    if not gap.difference:
        yield f"{subject} equals that of {other}{shared}."
    elif math.isfinite(gap.difference):
        yield f"{subject} is {sizes[0]} {sides[0]} that of {other}{role}{shared}{interval}."


def _by_loss(group: GroupResult) -> Iterator[str]:
    """Word a comparison that knows no thresholds, or that is too short for a test."""
    leader, level = group.ranked[0], confidence(group.spec.significance)
    yield f"{leader} has the lowest {group.loss.name} of {_data(group)}."
    yield from _gain(group, "It")
    beaten = [name for name in group.ranked if group.is_rejected(name, leader)]
    if group.obstacle:
        yield group.obstacle
    elif beaten:
        whom = "all others" if len(beaten) == len(group.models) - 1 > 1 else joined(beaten, 5)
        yield f"It is shown to be better than {whom}."
    elif group.is_tested:
        yield "It is not shown to be better than any other."
    if group.is_tested and group.spec.benchmark is None and len(group.confidence_set) > 1:
        yield f"The {level} confidence set for the best model is {joined(group.confidence_set, 5)}."
    if group.spec.target.form.kind == "losses":
        yield NO_DOMINANCE


def _priced(group: GroupResult) -> Iterator[str]:
    leader, best = group.ranked[0], "cheaper" if len(group.models) == 2 else "cheapest"
    yield (
        f"At a cost of {costs_in_words(group.spec)}, {leader} is the {best} of {_data(group)}: it "
        f"costs {number(group.standings[0].loss)} a row."
    )
    yield from saving(group)
    yield other_costs(group)
    if group.obstacle:
        yield group.obstacle
    elif group.spec.null == "dominates" and group.is_tested:
        if rival := group.strongest_rival(leader):
            yield f"The choice does not hold for every decision, as {beats(group, rival, leader)}."
        else:
            yield "No model is shown to beat it at any threshold."


def _undecided(group: GroupResult) -> Iterator[str]:
    kept, spec = group.confidence_set, group.spec
    if group.obstacle:
        yield f"The test cannot decide among the {_data(group)}. {group.obstacle}"
    elif 0 < len(kept) < len(group.models):
        yield f"Of the {_data(group)}, the evidence leans to {joined(kept, 5)}."
        yield (
            f"The {confidence(spec.significance)} confidence set holds no other, but once all "
            "tests are allowed for, no model is shown to beat another."
        )
    else:
        yield f"The data cannot tell the {_data(group)} apart, which does not make them equal."
    yield from _gain(group, f"The {group.loss.name} of {group.ranked[0]}")


def _decided(group: GroupResult) -> Iterator[str]:
    leader, loss, count = group.ranked[0], group.loss.name, len(group.models)
    if group.outcome == "differ":
        yield f"The scores of the {_data(group)} differ at some thresholds."
        yield from _gain(group, f"The {loss} of {leader}")
        return
    beaten = [name for name in group.ranked if group.is_rejected(name, leader)]
    best = "the better" if count == 2 else "the best"
    if rival := group.strongest_rival(leader):
        yield f"{leader} is {best} of {_data(group)} by {loss}, but {beats(group, rival, leader)}."
    elif len(beaten) == count - 1:
        yield f"{leader} is {best} of {_data(group)}."
    else:
        yield f"{leader} leads the {_data(group)}."
    yield from _gain(group, f"The {loss} of {leader}" if rival else f"Its {loss}")
    if rival:
        if group.is_rejected(rival, leader):
            yield f"{beats(group, leader, rival)}."
        if group.outcome == "cross":
            yield "The curves cross, so the best forecast depends on the decision."
        else:
            yield f"No model is shown to beat {joined(group.not_rejected, 4)}."
        if group.spec.target.can_be_mixed and not group.spec.combine:
            yield "A combination of them may be better than each: set `combine` to 'local'."
    elif count == 2:
        yield f"{beats(group, leader, beaten[0])}, and is not shown to lose anywhere."
    else:
        yield _against_others(group, beaten)


def _against_others(group: GroupResult, beaten: list[str]) -> str:
    """For a leader that none beats."""
    leader = group.ranked[0]
    benchmark = group.spec.benchmark
    others = group.ranked[1:]
    if benchmark not in (None, leader):
        wins = "beats" if beaten else "is not shown to beat"
        return f"It {wins} {benchmark} at some thresholds, and was not tested against the others."
    if beaten == others:
        whom, none = ("both", "neither") if len(others) == 2 else ("all", "none")
        return f"It beats {whom} others, and {none} is shown to beat it at any threshold."
    wins = f"It beats {joined(beaten, 4)} at some thresholds, and none" if beaten else "None"
    unbeaten = [name for name in others if name in group.not_rejected]
    rest = f" {joined(unbeaten, 4)} {'is' if len(unbeaten) == 1 else 'are'} unbeaten too." * bool(
        unbeaten
    )
    return f"{wins} is shown to beat it.{rest}"


def few_times(times: Heavy) -> str:
    share = "all" if times.share >= 1 else rounded(times.share)
    return f"Just {joined(times.names)} make up {share}"


def _cautions(group: GroupResult) -> Iterator[str]:
    leader, heavy = group.standings[0], group.heavy
    if (test := leader.backtest) and leader.model in group.fails_backtest:
        why = f"with too {'many' if test.hits > test.expected_hits else 'few'} exceptions"
        if test.independence_pvalue < test.calibration_pvalue:
            why = "as its exceptions follow each other"
        yield (
            f"But {leader.model} fails its backtest, {why}: {test.hits:,} where "
            f"{number(test.expected_hits)} were expected ({test.zone} zone)."
        )
    if times := group.heavy_times:
        yield f"{few_times(times)} of its gain over {group.lead[0]}."
    if heavy:
        yield (
            f"Of {heavy.among:,} series, {joined(heavy.names)} make{'s' * (len(heavy.names) == 1)} "
            f"up {rounded(heavy.share)} of the loss; `scale` would weigh them all alike."
        )
    others = [x for x in group.standings if x.log_loss is not None and x.n == leader.n]
    by_log = min(others, key=lambda x: x.log_loss or 0, default=leader)
    has_own_loss = group.spec.is_log_loss or group.spec.costs or group.spec.loss_is_restricted
    if by_log is not leader and not has_own_loss:
        yield (
            f"By the log loss, {by_log.model} is better than {leader.model}: "
            f"{number(by_log.log_loss or 0)} against {number(leader.log_loss or 0)}."
        )
