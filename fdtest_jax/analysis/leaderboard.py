"""The models of one group, best first."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..group_records import GroupResult, others_than
from ..method import TestSpec
from ..notes import Notes
from ..panel import Panel
from ..records import Calibration, Pair, Skill, Standing
from .backtest import backtest
from .calibration import calibrations, is_scored, own_rows
from .losses import are_probabilities, log_losses, mean_losses, skill_of
from .pairing import shared_rows
from .periods import heavy_times
from .scaling import heavy_series

_NO_SKILL = Skill._make([*[math.nan] * 7, 0])


def with_standings(
    group: GroupResult,
    panel: Panel,
    regrets: Mapping[Pair, float],
    notes: Notes,
) -> GroupResult:
    """For a group that holds its tests, with the regret bounds of its ordered pairs."""
    spec, order, standings = group.spec, best_first([group]), []
    calibration: dict[str, Calibration] = {}
    reference, losses = spec.benchmark or order[0], {}
    for name in panel.models:
        if not (n := int(np.count_nonzero(is_scored(panel, name)))):
            continue
        # A pair that has all of a model's rows has scored it already.
        if whole := next((x for x in group.tests if x.first == name and x.n == n), None):
            loss, own = group.loss_beside(name, whole.second), whole.calibration
        else:
            rows = own_rows(panel, name)
            (loss,), own = mean_losses(rows, spec), calibrations(rows, spec.target)
        losses[name] = loss, n
        calibration |= {name: own[name]} if own else {}
    has_log_loss = are_probabilities(panel, spec.target)
    for name in order:
        skill, log_loss = skill_against(group, name, reference, losses[name][1]), None
        if has_log_loss:
            rows = own_rows(panel, name)
            log_loss = float(
                np.average(log_losses(rows.first, rows.observed, spec.target), weights=rows.weights)
            )
        regret = _largest_regret(name, panel.models, spec, regrets)
        standings.append(
            Standing(
                name,
                *losses[name],
                skill,
                *regret,
                calibration.get(name),
                log_loss,
                backtest(panel, spec, name),
            )
        )
    if undefined := [repr(x.model) for x in standings if math.isnan(x.loss)]:
        notes.add("undefined_loss", loss=spec.target.familiar_loss.name, names=undefined)
    other = others_than(reference, [group], order)[0] if order[0] == reference else reference
    lead = other, skill_of(group.moments[order[0], other], spec)
    heavy = heavy_series(panel, spec, order[0])
    if group.decisive[order[0], other].diagnostics.concentration > 0.4:  # which most data settle
        group = replace(group, heavy_times=heavy_times(shared_rows(panel, [order[0], other]), spec))
    return replace(group, standings=standings, calibration=calibration, lead=lead, heavy=heavy)


def best_first(groups: Sequence[GroupResult]) -> list[str]:
    """By the mean lead over the other models, each on shared rows: some rows are easier.

    A lead is relative where ratios make sense. Of a user's own scores, which may be negative, it is
    so only across groups, as those may differ in their unit.
    """
    leads: dict[str, list[float]] = {name: [] for group in groups for name in group.models}
    beaten, benchmark = Counter[str](), groups[0].spec.benchmark
    for group in groups:
        target = group.spec.target
        is_relative = target.loss_is_area and (len(groups) > 1 or not target.is_black_box)
        for first, second in group.moments:
            a, b = group.loss_beside(first, second), group.loss_beside(second, first)
            beaten[first] += group.is_rejected(first, second)
            if math.isfinite(lead := (b - a) / (abs(a + b) or 1) if is_relative else b - a):
                leads[first].append(lead)
    scores = {name: sum(own) / len(own) if own else -math.inf for name, own in leads.items()}
    if benchmark is not None and leads.get(benchmark):  # which is what the others lead by
        scores[benchmark] = 0
    return sorted(leads, key=lambda name: (-scores[name], beaten[name]))


def skill_against(group: GroupResult, name: str, reference: str, rows: int) -> Skill:
    """`rows` are the model's own."""
    if name != reference:
        moments = group.moments.get((name, reference))
        return _NO_SKILL if moments is None else skill_of(moments, group.spec)
    skill = 0.0 if group.spec.target.loss_is_area else math.nan
    return Skill(skill, skill, skill, 0.0, 0.0, 0.0, math.nan, rows)


def _largest_regret(
    name: str, models: Sequence[str], spec: TestSpec, regrets: Mapping[Pair, float]
) -> tuple[float, str | None]:
    """Its largest bound, and against whom. Nothing is shown without a test, and NaN comes first."""
    if not regrets:
        return math.nan, None
    others = [x for x in models if x != name and spec.benchmark in (None, name, x)]
    bounds = [regrets.get((name, other), math.inf) for other in others]
    largest = int(np.argmax(bounds))
    return bounds[largest], others[largest]
