"""This module gives each row's loss over the thresholds that count, in NumPy and JAX alike."""

import numpy as np

from .._arrays import Array, namespace
from ..method import SUREST, TestSpec
from ..panel import Panel
from ..targets import Mean, Target
from .areas import row_areas

ABOVE = 1 + 1e-7  # so that a probability of 0.2 from float32 does not lie above 0.2


def are_probabilities(panel: Panel, target: Target) -> Array:
    """Return whether each group forecasts classes, or an event that its outcomes code as 1."""
    y, x = panel.observed, panel.forecasts.reshape(len(panel.observed), -1)
    xp = namespace(y)
    if not isinstance(target, Mean):
        return xp.full(len(y), target.form.kind == "classes")
    are_events = ((y == 0) | (y == 1) | xp.isnan(y)).all(1)
    if xp is np and not are_events.any():
        return are_events
    return are_events & ~(abs(x - 0.5) > 0.5).any(1)


def log_losses(x: Array, y: Array, target: Target, least: float = 0) -> Array:
    """Return each row's log loss. The outcome's probability counts as at least `least`."""
    xp = namespace(x, y)
    outcome_probability = (
        (x * target.perfect(y)).sum(-1) if target.columns else xp.where(y, x, 1 - x)
    )
    with np.errstate(all="ignore"):
        return -xp.log(xp.maximum(outcome_probability, least))


def decisions(x: Array, target: Target, threshold: Array) -> Array:
    """Return the amount that a forecast leads to; for a probability, 1 if it calls for action."""
    if isinstance(target, Mean):
        return 1.0 * (x > threshold * ABOVE)
    return x[..., 0] if target.columns else x


def row_losses(panel: Panel, spec: TestSpec) -> Array:
    """Return the losses (group, model, row)."""
    target, y, xp = spec.target, panel.observed[:, None], namespace(panel.observed)
    if spec.costs:
        excess = decisions(panel.forecasts, target, spec.costs.threshold) - y
        return xp.maximum(spec.costs.over * excess, -spec.costs.under * excess) + 0.0
    factor = 1.0 if spec.is_log_loss else target.familiar_loss.factor
    if target.is_black_box or spec.loss_is_restricted:
        areas = [row_areas(x, panel, spec) for x in panel.forecasts.swapaxes(0, 1)]
        return factor * xp.stack(areas, 1)
    if spec.is_log_loss:
        return log_losses(panel.forecasts, y, target, SUREST)
    with np.errstate(all="ignore"):
        return factor * target.loss(panel.forecasts, y)


def weighted_mean(values: Array, weights: Array) -> Array:
    """Return the mean over the rows. One of weight 0 does not count, even if it is infinite."""
    return namespace(values).where(weights > 0, values * weights, 0).sum(-1) / weights.sum(-1)


def effective_count(weights: Array) -> Array:
    """Return how many rows of equal weight would be as precise (Kish 1965)."""
    return weights.sum(-1) ** 2 / (weights**2).sum(-1)


def fewest_rare(spec: TestSpec) -> int:
    """Return the fewest outcomes in the rarer tail or class that a bound needs.

    With fewer, the bound misses too often.
    """
    return 3 if spec.monitor is None else 20


def lacks_rare_outcomes(pairs: Panel, spec: TestSpec) -> Array:
    """Return whether each pair has too few outcomes in its rarer tail or class for a bound."""
    rarity = spec.target.rarity([pairs.first, pairs.second], pairs.observed, pairs.is_present)
    return effective_count(pairs.weights) * rarity < fewest_rare(spec) * (1 - 1e-6)
