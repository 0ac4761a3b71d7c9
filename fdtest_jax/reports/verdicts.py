"""This module puts what a group's tests have shown into words.

To reject "B dominates A" is to show that A beats B at some thresholds. Not to reject shows nothing.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._text import counted, joined
from ..group_records import GroupResult
from ..method import TestSpec
from ..records import Evidence, Heavy, Skill
from ..source import Schema
from ..targets import Target
from .backtests import backtest_in_words
from .costs import costs_in_words, other_costs, safety_margin, saving
from .words import between, change, confidence, moments, number, rounded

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
    cautions = [*_cautions(group), *map(str, group.rule.caveats())]
    return " ".join([*_advice(group), *decide(group), *cautions, *_what_to_do(group)])


def _what_to_do(group: GroupResult) -> Iterator[str]:
    """Give the advice that follows. A monitored or a priced verdict has its own."""
    spec, leader = group.spec, group.ranked[0]
    if spec.monitor or spec.costs or spec.null == "equal" or group.obstacle or not group.is_tested:
        return
    if leader in group.fails_backtest:
        yield f"Correct {leader} before you rely on it."
    elif group.outcome == "undecided" and len(group.fails_backtest) == len(group.ranked) - 1:
        yield f"Only {leader} passes its backtest, so it is the sound choice."
    elif group.outcome == "undecided":
        yield "Collect more data before you choose, or choose on other grounds."
    elif group.strongest_rival(leader):
        yield "Choose by the thresholds that matter to you, which `bounds` or `costs` can state."
        if spec.target.can_be_mixed and not spec.combine:
            yield "Or set `combine` to 'local', as a combination may be better than each model."
    elif group.outcome == "favours":
        yield f"On this evidence, use {leader}."
    else:
        yield f"On this evidence, {leader} is a sound choice."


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
    if spec.target.form.kind == "pair":
        subject = subject.replace("of", "of the value at risk and the expected shortfall of", 1)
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
    """Return such as "mostly at thresholds from 2.5 to 4.0 (12% of the outcomes)"."""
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
    if len(evidence.parts) == len(target.part_levels):
        return f"on all {len(evidence.parts)} {noun}, {how} {words}"
    total = len(target.part_levels)
    some = "all" if evidence.losing == total else f"{evidence.losing} of"
    count = f"on {some} {total} {noun}, " * (evidence.losing > 0)
    return f"{count}{how} {_parts(evidence, target)}, {words}"


def beats(group: GroupResult, better: str, worse: str, evidence: Evidence | None = None) -> str:
    return f"{better} beats {worse} {where_worse(evidence or group.evidence(worse, better), group)}"


def _data(group: GroupResult) -> str:
    return data_in_words(group.spec, [group.schema], group.period, len(group.models), group.n)


def _shown_gap(group: GroupResult) -> tuple[str, Skill]:
    """Return the best model other than the reference, and its gap to the reference."""
    model = group.rival if group.ranked[0] == group.reference else group.ranked[0]
    return model, group.skills[model, group.reference]


def _gain(group: GroupResult) -> Iterator[str]:
    """Say how far the leader is ahead, with the very figures of the leaderboard."""
    reference, leader, loss = group.reference, group.ranked[0], group.loss.name
    (model, gap), significance = _shown_gap(group), group.spec.significance
    is_next = len(group.models) > 2 and model == group.ranked[1]
    subject = f"The {loss} of {model}{', the next best,' * is_next}"
    whose = f"that of {reference}{', the benchmark' * (reference == group.spec.benchmark)}"
    shared = f", on {gap.n_shared:,} shared rows" if gap.n_shared < group.n else ""
    if not gap.difference:
        yield f"{subject} equals {whose}{shared}."
    elif math.isfinite(gap.difference):
        size, interval = change(gap)
        side = "higher" if gap.difference > 0 else "lower"
        interval = f" ({confidence(significance)} interval: {interval})" * bool(interval)
        yield f"{subject} is {size.lstrip('+-')} {side} than {whose}{shared}{interval}."
        if gap.difference < 0 and model != leader:
            yield f"{leader} still ranks first, by its mean advantage over all other models."


def _by_loss(group: GroupResult) -> Iterator[str]:
    """Word a comparison that knows no thresholds, or that is too short for a test."""
    leader, level = group.ranked[0], confidence(group.spec.significance)
    yield f"{leader} has the lowest {group.loss.name} of {_data(group)}."
    yield from _gain(group)
    beaten = [name for name in group.ranked if group.is_rejected(name, leader)]
    if group.obstacle:
        yield group.obstacle
    elif beaten:
        whom = "all others" if len(beaten) == len(group.models) - 1 > 1 else joined(beaten, 5)
        yield f"{leader} is shown to be better than {whom}."
    elif group.is_tested:
        yield f"{leader} is not shown to be better than any other."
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
    yield from safety_margin(group)
    if group.obstacle:
        yield group.obstacle
    elif group.spec.null == "dominates" and group.is_tested:
        if rival := group.strongest_rival(leader):
            yield f"The choice does not hold for every decision, as {beats(group, rival, leader)}."
        else:
            yield "No model is shown to beat it at any threshold."


def _undecided(group: GroupResult) -> Iterator[str]:
    kept = group.confidence_set
    if group.obstacle:
        yield f"The test cannot decide among the {_data(group)}. {group.obstacle}"
    elif 0 < len(kept) < len(group.models):
        yield (
            f"Of the {_data(group)}, the evidence leans to {joined(kept, 5)}, but it is not "
            "conclusive: once all tests are allowed for, no model is shown to beat another."
        )
    else:
        yield f"The tests cannot tell apart the {_data(group)}, which does not make them equal."
    yield from _gain(group)
    if _shown_gap(group)[1].dm_pvalue <= group.spec.significance:
        yield "That interval covers one loss and one pair, and is not adjusted for multiple tests."


def _decided(group: GroupResult) -> Iterator[str]:
    leader, loss, count = group.ranked[0], group.loss.name, len(group.models)
    if group.outcome == "differ":
        yield f"The scores of the {_data(group)} differ at some thresholds."
        yield from _gain(group)
        return
    beaten = [name for name in group.ranked if group.is_rejected(name, leader)]
    best = "the better" if count == 2 else "the best"
    if rival := group.strongest_rival(leader):
        yield f"{leader} is {best} of {_data(group)} by {loss}, but {beats(group, rival, leader)}."
    elif len(beaten) == count - 1:
        yield f"{leader} is {best} of {_data(group)}."
    else:
        yield f"{leader} leads the {_data(group)}."
    yield from _gain(group)
    if rival:
        if group.is_rejected(rival, leader):
            yield f"{beats(group, leader, rival)}."
        if group.outcome == "cross":
            yield "The curves cross, so the best forecast depends on the decision."
        else:
            yield f"No model is shown to beat {joined(group.not_rejected, 4)}."
    elif count == 2:
        yield f"{beats(group, leader, beaten[0])}, and is not shown to lose anywhere."
    else:
        yield _against_others(group, beaten)


def _against_others(group: GroupResult, beaten: list[str]) -> str:
    """Say whom the leader beats, where no model beats the leader."""
    leader = group.ranked[0]
    benchmark = group.spec.benchmark
    others = group.ranked[1:]
    if benchmark not in (None, leader):
        wins = "beats" if beaten else "is not shown to beat"
        untested = "was not tested against the others"
        return f"{leader} {wins} {benchmark} at some thresholds, and {untested}."
    if beaten == others:
        whom, none = ("both", "neither") if len(others) == 2 else ("all", "none")
        return f"{leader} beats {whom} others, and {none} is shown to beat it at any threshold."
    wins = f"{leader} beats {joined(beaten, 4)} at some thresholds. " * bool(beaten)
    unbeaten = [name for name in others if name in group.not_rejected]
    rest = f" The tests cannot rule out {joined(unbeaten, 4)} either." * bool(unbeaten)
    return f"{wins}No model is shown to beat {leader}.{rest}"


def few_times(times: Heavy) -> str:
    share = "all" if times.share >= 1 else rounded(times.share)
    return f"Just {joined(times.names)} make{'s' * (len(times.names) == 1)} up {share}"


def _cautions(group: GroupResult) -> Iterator[str]:
    leader, heavy = group.standings[0], group.heavy
    yield from backtest_in_words(group)
    rule = group.rule
    if rule.chosen and not rule.is_in_row_order and group.outcome in ("undecided", "narrowed"):
        yield (
            f"The errors seem to come in long spells, so the rows count as only {rule.chosen:,} "
            "independent blocks, which limits what a test can show."
        )
    if times := group.heavy_times:
        yield f"{few_times(times)} of the gain of {leader.model} over {group.lead[0]}."
    if heavy:
        yield (
            f"Of {heavy.among:,} series, {joined(heavy.names)} make{'s' * (len(heavy.names) == 1)} "
            f"up {rounded(heavy.share)} of the loss. To weigh all series alike, set `scale` to "
            "'forecast'."
        )
    others = [x for x in group.standings if x.log_loss is not None and x.n == leader.n]
    by_log = min(others, key=lambda x: x.log_loss or 0, default=leader)
    has_own_loss = group.spec.is_log_loss or group.spec.costs or group.spec.loss_is_restricted
    if by_log is not leader and not has_own_loss:
        yield (
            f"By the log loss, {by_log.model} is better than {leader.model}: "
            f"{number(by_log.log_loss or 0)} against {number(leader.log_loss or 0)}."
        )
