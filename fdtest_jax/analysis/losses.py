"""The familiar loss; and of two forecasts the skill, its interval, and the Diebold–Mariano test."""

import functools
import math

import numpy as np

from ..engine import row_areas
from ..method import SUREST, TestSpec, clustered_error
from ..panel import Panel
from ..records import LossMoments, Skill
from ..targets import Loss, Mean, Median, Target
from .dependence import boundary_of


@functools.lru_cache(1024)
def student_quantile(level: float, degrees: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, level))


def are_probabilities(panel: Panel, target: Target) -> bool:
    """Of classes, or of an event that the outcomes code as 1."""
    y = panel.observed
    if not isinstance(target, Mean) or (y * (1 - y) > 0).any() or (abs(y - 0.5) > 0.5).any():
        return target.form.kind == "classes"
    return not any((abs(x - 0.5) > 0.5).any() for x in panel.forecasts)


def log_losses(x: np.ndarray, y: np.ndarray, target: Target, least: float = 0) -> np.ndarray:
    came = (x * target.perfect(y)).sum(1) if x.ndim > 1 else np.where(y, x, 1 - x)
    with np.errstate(all="ignore"):
        return -np.log(np.maximum(came, least))


def usual_loss(panel: Panel, spec: TestSpec) -> Loss:
    """By the name that the field gives it for such data."""
    loss, kind = spec.target.familiar_loss, spec.scale and spec.scale.kind
    if spec.is_log_loss or are_probabilities(panel, spec.target):
        return Loss("log loss" if spec.is_log_loss else "Brier score", loss.factor)
    if kind == "naive" and isinstance(spec.target, Median):
        return Loss("MASE", loss.factor)
    if kind == "log":
        return Loss(f"{loss.name} on the log scale", loss.factor, f"log-scale {loss.short}")
    return Loss(f"scaled {loss.name}", loss.factor, f"scaled {loss.short}") if kind else loss


def row_losses(panel: Panel, spec: TestSpec) -> np.ndarray:
    """(models, rows). That of a user's own scores is their area."""
    target = spec.target
    if target.is_black_box:
        return np.array([row_areas(x, panel, spec) for x in panel.forecasts])
    if spec.is_log_loss:
        return np.array([log_losses(x, panel.observed, target, SUREST) for x in panel.forecasts])
    with np.errstate(all="ignore"):
        losses = np.array([target.loss(x, panel.observed) for x in panel.forecasts])
    return target.familiar_loss.factor * losses


def mean_losses(panel: Panel, spec: TestSpec) -> list[float]:
    return ((row_losses(panel, spec) * panel.weights).sum(1) / panel.weights.sum()).tolist()


def effective_count(weights: np.ndarray) -> float:
    """As many of equal weight would be as precise (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def fewest_rare(spec: TestSpec) -> int:
    """Outcomes in the rarer tail or class. With fewer, a bound misses too often."""
    return 3 if spec.monitor is None else 20


def lacks_rare_outcomes(pair: Panel, spec: TestSpec) -> bool:
    expected = effective_count(pair.weights) * spec.target.rarity(pair.forecasts, pair.observed)
    return expected < fewest_rare(spec) - 1e-9


def loss_moments(pair: Panel, spec: TestSpec) -> LossMoments:
    losses = row_losses(pair, spec)
    unit = np.abs(losses[np.isfinite(losses)]).max(initial=0) or 1
    columns = np.array([*losses, losses[0] - losses[1]]) / unit
    first, second, difference = (columns * pair.weights).sum(1) / pair.weights.sum()
    variances = tuple(clustered_error(columns.T, pair, pair.n_signs) ** 2)
    return LossMoments(
        first,
        second,
        difference,
        variances,
        unit,
        losses.min() >= 0,
        len(pair),
        pair.n_signs - 1,
        boundary_of(pair, spec),
        spec.monitor is not None and lacks_rare_outcomes(pair, spec),
    )


def _fieller(moments: LossMoments, t: float) -> tuple[float, float]:
    """The skills s at which a t-test accepts that d + s·L has mean 0 (Fieller 1954).

    So the interval excludes 0 exactly when the Diebold–Mariano test rejects.
    """
    d, loss, (own, ll, dd) = moments.difference, moments.second, moments.variances
    a, b, c = loss**2 - t**2 * ll, d * loss - t**2 * (own - dd - ll) / 2, d**2 - t**2 * dd
    if not a > 0:  # the reference's loss is not clearly above 0
        return -math.inf, 1.0
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    return (-b - root) / a + 0.0, np.minimum((-b + root) / a, 1.0) + 0.0


def skill_of(moments: LossMoments, spec: TestSpec) -> Skill:
    """Of the first forecast, against the second."""
    from scipy.special import stdtr

    d, (*_, variance) = moments.difference, moments.variances
    level, error = moments.boundary.level(spec.significance, 2), np.sqrt(variance)
    t = -student_quantile(level / 2, moments.degrees)
    pvalue = moments.boundary.pvalue(2 * stdtr(moments.degrees, -abs(d) / error), 2) if d else 1.0
    if moments.is_early:
        t, error, pvalue = math.inf, math.inf, 1.0
    skills = math.nan, math.nan, math.nan
    if spec.target.loss_is_area and moments.are_positive and moments.second > 0:
        skills = -d / moments.second + 0.0, *_fieller(moments, t)
    differences = (moments.unit * (d + side * t * error if side else d) for side in (0, -1, 1))
    return Skill._make([*map(float, [*skills, *differences, pvalue]), moments.n])
