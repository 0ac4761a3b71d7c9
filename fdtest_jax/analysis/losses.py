"""The familiar loss; and for two forecasts the skill, its interval and the Diebold–Mariano test."""

import numpy as np

from .._arrays import Array, nonzero
from ..engine import row_areas
from ..method import SUREST, Boundary, TestSpec, clustered_variance
from ..panel import Panel
from ..records import Skill
from ..targets import Loss, Mean, Median, Quantile, Target
from .pairing import Pairs

_TOO_CALM = 0.1
_OF_A_TEST = "skill_low", "skill_high", "difference_low", "difference_high", "dm_pvalue"
ABOVE = 1 + 1e-7  # so that a probability of 0.2 from float32 does not lie above 0.2


def student_quantile(level: Array, degrees: Array) -> Array:
    from scipy.special import stdtrit

    return stdtrit(degrees, level)


def are_probabilities(panel: Panel, target: Target) -> np.ndarray:
    """Return whether each group forecasts classes, or an event that its outcomes code as 1."""
    y, x = panel.observed, panel.forecasts.reshape(len(panel.observed), -1)
    if not isinstance(target, Mean):
        return np.full(len(y), target.form.kind == "classes")
    are_events = ((y == 0) | (y == 1) | np.isnan(y)).all(1)
    are_events[are_events] = ~(abs(x[are_events] - 0.5) > 0.5).any(1)
    return are_events


def log_losses(x: np.ndarray, y: np.ndarray, target: Target, least: float = 0) -> np.ndarray:
    came = (x * target.perfect(y)).sum(-1) if target.columns else np.where(y, x, 1 - x)
    with np.errstate(all="ignore"):
        return -np.log(np.maximum(came, least))


def _over_all_thresholds(spec: TestSpec, is_of_probabilities: bool) -> Loss:
    loss, kind = spec.target.familiar_loss, spec.scale and spec.scale.kind
    if spec.is_log_loss:
        return Loss("log loss", 1.0)
    if is_of_probabilities and isinstance(spec.target, Mean):
        return Loss("Brier score", loss.factor)
    if kind == "naive" and isinstance(spec.target, Median):
        return Loss("MASE", loss.factor)
    if spec.loss_is_restricted and not spec.target.loss_is_area:
        loss = Loss("mean score", 1.0)
    if kind == "log":
        return Loss(f"{loss.name} on the log scale", loss.factor, f"log-scale {loss.short}")
    return Loss(f"scaled {loss.name}", loss.factor, f"scaled {loss.short}") if kind else loss


def usual_loss(spec: TestSpec, is_of_probabilities: bool) -> Loss:
    """Return the loss by the name that the field gives it for such data and such thresholds."""
    if spec.costs:
        return Loss("mean cost", 1.0)
    loss = _over_all_thresholds(spec, is_of_probabilities)
    if not spec.loss_is_restricted:
        return loss
    is_weighted = spec.threshold_weight is not None and not spec.is_log_loss
    name = "threshold-weighted " * is_weighted + loss.name
    if spec.thetas is not None:
        name += " at the given thresholds"
    elif spec.bounds is not None:
        name += " at thresholds from {:g} to {:g}".format(*spec.bounds)
    return Loss(name, loss.factor, f"{'weighted' if is_weighted else 'partial'} {loss.short}")


def decisions(x: np.ndarray, target: Target, threshold: Array) -> np.ndarray:
    """Return the amount that a forecast leads to; for a probability, 1 if it calls for action."""
    if isinstance(target, Mean):
        return 1.0 * (x > threshold * ABOVE)
    return x[..., 0] if target.columns else x


def row_losses(panel: Panel, spec: TestSpec) -> np.ndarray:
    """Return the losses (group, model, row), over the thresholds that the user cares about."""
    target, y = spec.target, panel.observed[:, None]
    if spec.costs:
        excess = decisions(panel.forecasts, target, spec.costs.threshold) - y
        return np.maximum(spec.costs.over * excess, -spec.costs.under * excess) + 0.0
    factor = 1.0 if spec.is_log_loss else target.familiar_loss.factor
    if target.is_black_box or spec.loss_is_restricted:
        areas = [row_areas(x, panel, spec) for x in panel.forecasts.swapaxes(0, 1)]
        return factor * np.stack(areas, 1)
    if spec.is_log_loss:
        return log_losses(panel.forecasts, y, target, SUREST)
    with np.errstate(all="ignore"):
        return factor * target.loss(panel.forecasts, y)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean over the rows. One of weight 0 does not count, even if it is infinite."""
    return np.where(weights > 0, values * weights, 0).sum(-1) / weights.sum(-1)


def mean_losses(panel: Panel, spec: TestSpec) -> np.ndarray:
    """Return the mean losses (group, model)."""
    return weighted_mean(row_losses(panel, spec), panel.weights[:, None])


def effective_count(weights: np.ndarray) -> np.ndarray:
    """Return how many rows of equal weight would be as precise (Kish 1965)."""
    return weights.sum(-1) ** 2 / np.vecdot(weights, weights)


def fewest_rare(spec: TestSpec) -> int:
    """Return the outcomes in the rarer tail or class below which a bound misses too often."""
    return 3 if spec.monitor is None else 20


def lacks_rare_outcomes(pairs: Panel, spec: TestSpec) -> np.ndarray:
    rarity = spec.target.rarity([pairs.first, pairs.second], pairs.observed, pairs.is_present)
    return effective_count(pairs.weights) * rarity < fewest_rare(spec) - 1e-9


def loss_columns(pairs: Pairs) -> dict[str, np.ndarray]:
    """Hold each model's loss against the other's: (pair, 2). Each block is a cluster."""
    from scipy.special import stdtr

    panel, spec, count = pairs.panel, pairs.spec, pairs.n_signs[:, None]
    losses, weights = row_losses(panel, spec), panel.weights[:, None]
    # In this unit, even fourth powers are in range.
    unit = nonzero(abs(losses).max((1, 2), where=np.isfinite(losses), initial=0))[:, None]
    columns = np.concatenate([losses, losses[:, :1] - losses[:, 1:]], 1) / unit[..., None]
    means = weighted_mean(columns, weights)
    variances = clustered_variance(columns, weights, pairs.blocks[:, None], count)
    variances *= pairs.widening[:, None]
    own = means[:, :2]
    other = means[:, 1::-1]
    difference = means[:, 2:] * [1, -1]

    boundary = Boundary(pairs.boundary.times[:, None], spec.monitor)
    # A sample that lacks its rare outcomes shows almost none of the variance that they bring.
    expected = _variance_if_right(panel, spec, unit)
    believed = np.where(variances[:, 2:] < _TOO_CALM * expected, expected, variances[:, 2:])
    error = np.sqrt(believed)
    t = -student_quantile(boundary.level(spec.significance, 2) / 2, count - 1)
    pvalue = boundary.pvalue(2 * stdtr(count - 1, -abs(difference) / error), 2)
    pvalue = np.where(difference == 0, 1.0, pvalue)
    if spec.monitor is not None:
        is_early = lacks_rare_outcomes(panel, spec)[:, None]
        t, error, pvalue = (
            np.where(is_early, *x) for x in ((np.inf, t), (np.inf, error), (1, pvalue))
        )
    has_skill = spec.loss_is_area & (losses.min((1, 2))[:, None] >= 0) & (other > 0)
    has_test = pairs.sharing.is_testable(spec.monitor is not None)[:, None]
    skills = -difference / other, *_fieller(difference, other, variances, believed, t)
    differences = difference, difference - t * error, difference + t * error
    skill = Skill._make(
        [
            *(np.where(has_skill, x + 0.0, np.nan) for x in skills),
            *(unit * x for x in differences),
            pvalue,
            np.broadcast_to(pairs.n[:, None], own.shape),
        ]
    )
    untested = {x: np.where(has_test, getattr(skill, x), np.nan) for x in _OF_A_TEST}
    # Two losses are those of copies if they differ by no more than the rounding of a copy.
    are_copies = (difference == 0) | (difference**2 + variances[:, 2:] <= 1e-6 * variances[:, :2])
    return skill._replace(**untested)._asdict() | {
        "loss": unit * own,
        "other_loss": unit * other,
        "are_copies": are_copies,
    }


def _variance_if_right(pairs: Panel, spec: TestSpec, unit: np.ndarray) -> np.ndarray:
    """Return the variance of the mean loss difference that a right forecast implies: (pair, 1).

    It is known for one quantile and for the probability of an event, and is otherwise 0.
    """
    target, x = spec.target, pairs.forecasts
    # A row's difference of losses takes one value for a low outcome, and another for a high one.
    if isinstance(target, Quantile):
        of_outcomes, ends = target.level * (1 - target.level), (x.min(1), x.max(1))
    elif (
        isinstance(target, Mean)
        and not spec.is_log_loss
        and (are_events := are_probabilities(pairs, target)).any()
    ):
        of_outcomes = (x * (1 - x)).min(1) * are_events[:, None]
        ends = np.zeros_like(pairs.observed), np.ones_like(pairs.observed)
    else:
        return np.zeros_like(unit)
    low, high = (np.diff(row_losses(pairs._replace(observed=y), spec), axis=1)[:, 0] for y in ends)
    shares = pairs.weights / pairs.weights.sum(1, keepdims=True)
    return ((shares * (high - low) / unit) ** 2 * of_outcomes).sum(1, keepdims=True)


def _fieller(
    d: np.ndarray, loss: np.ndarray, variances: np.ndarray, believed: np.ndarray, t: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the skills s at which a t-test accepts that d + s·L has mean 0 (Fieller 1954).

    So the interval excludes 0 exactly when the Diebold–Mariano test rejects. Where L is not clearly
    above 0, those skills form two rays. A mean loss is not negative, so the estimate's ray counts.
    """
    own, ll, dd = variances[:, :2], variances[:, 1::-1], variances[:, 2:]
    a = loss**2 - t**2 * ll
    b = d * loss - t**2 * (own - dd - ll) / 2
    c = d**2 - t**2 * believed
    q = -(b + np.copysign(np.sqrt(np.maximum(b * b - a * c, 0)), b))  # in this form nothing cancels
    low, high = np.sort([q / a, c / nonzero(q)], 0)
    cases = [a > 0, (c > 0) & (d > 0), (c > 0) & (d < 0)]
    return np.select(cases, [low, -np.inf, high], -np.inf), np.select(
        cases, [high, low, 1], 1
    ).clip(max=1)
