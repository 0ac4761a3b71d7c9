"""This module estimates the skill of one forecast over another, with its interval.

Each block is a cluster.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, namespace, nonzero
from ..method import Boundary, TestSpec, clustered_variance
from ..panel import Panel
from ..targets import Mean, Quantile
from .losses import are_probabilities, lacks_rare_outcomes, row_losses, weighted_mean
from .student import student_quantile

_TOO_CALM = 0.1


class LossGap(NamedTuple):
    """This record compares the mean losses of each pair.

    Each field is (pair, 2): the first forecast against the second, and then the reverse.
    """

    loss: Array
    other_loss: Array
    difference: Array
    error: Array  # the standard error of the difference; infinite if it is too early to tell
    margin: Array  # the half-width of the difference's interval
    skill: Array
    skill_low: Array
    skill_high: Array
    are_copies: Array


def loss_gap(pairs: Panel, spec: TestSpec, boundary: Boundary) -> LossGap:
    """Compare the mean losses of pairs that are `in_time_order`.

    `boundary` has their numbers of time points.
    """
    xp, blocks = namespace(pairs.observed), pairs.own_blocks()[:, None]
    losses, weights, count = row_losses(pairs, spec), pairs.weights[:, None], blocks[..., -1] + 1
    # In this unit, even fourth powers are in range.
    unit = nonzero(abs(losses).max((1, 2), where=xp.isfinite(losses), initial=0))[:, None]
    columns = xp.concatenate([losses, losses[:, :1] - losses[:, 1:]], 1) / unit[..., None]
    means = weighted_mean(columns, weights)
    variances = clustered_variance(columns, weights, blocks, count)
    variances = variances if pairs.widening is None else variances * pairs.widening[:, None]
    loss, other_loss, difference = means[:, :2], means[:, 1::-1], means[:, 2:] * np.array([1, -1])

    # A sample that lacks its rare outcomes shows almost none of the variance that they bring.
    expected = _variance_if_right(pairs, spec, unit)
    believed = xp.where(variances[:, 2:] < _TOO_CALM * expected, expected, variances[:, 2:])
    error = xp.sqrt(believed)
    t = -student_quantile(boundary.level(spec.significance, 2)[:, None] / 2, count - 1)
    if spec.monitor is not None:
        is_early = lacks_rare_outcomes(pairs, spec)[:, None]
        t, error = (xp.where(is_early, np.inf, x) for x in (t, error))
    has_skill = spec.loss_is_area & (losses.min((1, 2))[:, None] >= 0) & (other_loss > 0)
    skills = -difference / other_loss, *_fieller(difference, other_loss, variances, believed, t)
    # Two losses are those of copies if they differ by no more than the rounding of a copy.
    are_copies = (difference == 0) | (difference**2 + variances[:, 2:] <= 1e-6 * variances[:, :2])
    sizes = (unit * x for x in xp.broadcast_arrays(loss, other_loss, difference, error, t * error))
    return LossGap._make(
        [*sizes, *(xp.where(has_skill, x + 0.0, np.nan) for x in skills), are_copies]
    )


def _variance_if_right(pairs: Panel, spec: TestSpec, unit: Array) -> Array:
    """Return the variance of the mean loss difference that a right forecast implies: (pair, 1).

    It is known for one quantile and for the probability of an event, and is otherwise 0.
    """
    target, x, xp = spec.target, pairs.forecasts, namespace(unit)
    are_events = are_probabilities(pairs, target)[:, None]
    # A row's difference of losses takes one value for a low outcome, and another for a high one.
    if isinstance(target, Quantile):
        of_outcomes, ends = target.level * (1 - target.level), (x.min(1), x.max(1))
    elif isinstance(target, Mean) and not spec.is_log_loss and (xp is not np or are_events.any()):
        of_outcomes = (x * (1 - x)).min(1) * are_events
        ends = xp.zeros_like(pairs.observed), xp.ones_like(pairs.observed)
    else:
        return xp.zeros_like(unit)
    low, high = (xp.diff(row_losses(pairs._replace(observed=y), spec), axis=1)[:, 0] for y in ends)
    shares = pairs.weights / pairs.weights.sum(1, keepdims=True)
    return ((shares * (high - low) / unit) ** 2 * of_outcomes).sum(1, keepdims=True)


def _fieller(d: Array, loss: Array, variances: Array, believed: Array, t: Array) -> list[Array]:
    """Return the skills s at which a t-test accepts that d + s·L has mean 0 (Fieller 1954).

    So the interval excludes 0 exactly when the Diebold–Mariano test rejects. Where L is not clearly
    above 0, those skills form two rays. A mean loss is not negative, so the estimate's ray counts.
    """
    xp = namespace(d)
    of_model, of_loss, of_difference = variances[:, :2], variances[:, 1::-1], variances[:, 2:]
    a = loss**2 - t**2 * of_loss
    b = d * loss - t**2 * (of_model - of_difference - of_loss) / 2
    c = d**2 - t**2 * believed
    q = -(b + xp.copysign(xp.sqrt(xp.maximum(b * b - a * c, 0)), b))  # in this form nothing cancels
    low, high = xp.sort(xp.stack([q / a, c / nonzero(q)]), 0)
    cases = [a > 0, (c > 0) & (d > 0), (c > 0) & (d < 0)]
    lowest = xp.select(cases, [low, -np.inf, high], -np.inf)
    return [lowest, xp.minimum(xp.select(cases, [high, low, 1.0], 1.0), 1)]
