"""The models of one group, best first."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._notes import Notes
from ..inputs import Data, Signing
from ..results import Family, Gap, Standing, mean_losses
from .calibration import calibrations, known_rows
from .regrets import NEEDS_BOUNDS, lacks_bounds
from .skill import gap

Pair = tuple[str, str]
_NO_GAP = Gap._make([*[math.nan] * 7, 0])


def with_standings(family: Family, regrets: Mapping[Pair, float], notes: Notes) -> Family:
    """For a family that holds its tests, and the regret bounds of its ordered pairs."""
    group, config, pairs = family.group, family.config, family.tested_pairs
    order = _best_first(family, pairs)
    reference = family.benchmark or order[0]
    worst = _largest_regrets(family, regrets, notes)
    weights = group.columns.get("weights")
    calibration = calibrations(config.target, group.forecasts, group.observed, weights)
    standings = {}
    for name, x, y, w in known_rows(
        {k: group.forecasts[k] for k in order}, group.observed, weights
    ):
        own = Data({name: x}, y, w, Signing(np.zeros(len(y), int), ""), 0)
        (loss,) = mean_losses(own, config)
        found = _gap(family, name, reference, pairs)
        standings[name] = Standing(name, loss, len(y), found, *worst[name], calibration.get(name))
    if any(math.isnan(x.loss) for x in standings.values()):
        notes.note(
            f"The {config.target.familiar_loss[0]} is not defined for every forecast, so those "
            "without one are ranked by the tests alone."
        )
    return replace(family, standings=list(standings.values()), calibration=calibration)


def _best_first(family: Family, pairs: Sequence[Pair]) -> list[str]:
    """By the mean lead over the other models, each on shared rows: some rows are easier."""
    leads: dict[str, list[float]] = {name: [] for name in family.models}
    for first, second in pairs:
        a, b = family.losses[first, second], family.losses[second, first]
        is_relative = family.config.target.loss_is_area and not family.config.target.is_black_box
        lead = (b - a) / (a + b or 1) if is_relative else b - a
        if math.isfinite(lead):
            leads[first].append(lead)
            leads[second].append(-lead)
    scores = {name: np.mean(found) if found else -math.inf for name, found in leads.items()}
    if leads.get(family.benchmark or ""):  # which is what the others lead by
        scores[str(family.benchmark)] = 0
    rejections = family.rejections
    return sorted(family.models, key=lambda name: (-scores[name], rejections[name]))


def _gap(family: Family, name: str, reference: str, pairs: Sequence[Pair]) -> Gap:
    if name != reference and not {(name, reference), (reference, name)} & set(pairs):
        return _NO_GAP
    if name == reference:
        skill = 0.0 if family.config.target.loss_is_area else math.nan
        rows = len(family.shared_rows([name]).observed)
        return Gap(skill, skill, skill, 0.0, 0.0, 0.0, math.nan, rows)
    return gap(family.shared_rows([name, reference]), family.config, family.significance)


def _largest_regrets(
    family: Family, regrets: Mapping[Pair, float], notes: Notes
) -> dict[str, tuple[float, str | None]]:
    """For each model, its largest bound, and against whom."""
    if lacks_bounds(family.config):
        if family.margin is not None:
            raise ValueError(f"`margin` cannot be checked. {NEEDS_BOUNDS}")
        notes.note(NEEDS_BOUNDS)
        return dict.fromkeys(family.models, (math.nan, None))
    largest: dict[str, tuple[float, str | None]] = {}
    for name in family.models:
        others = [a if b == name else b for a, b in family.pairs if name in (a, b)]
        # Nothing is shown without a test. NaN comes first.
        bounds = [regrets.get((name, other), math.inf) for other in others]
        largest[name] = bounds[np.argmax(bounds)], others[np.argmax(bounds)]
    return largest
