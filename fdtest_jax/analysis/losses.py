"""The familiar loss; and of two forecasts the skill, its interval, and the Diebold–Mariano test."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..engine import row_areas
from ..method import TestSpec, clustered_error
from ..panel import Panel
from ..records import Skill


@functools.lru_cache(1024)
def student_quantile(level: float, degrees: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, level))


def row_losses(panel: Panel, spec: TestSpec) -> np.ndarray:
    """(models, rows). That of a user's own scores is their area."""
    target = spec.target
    if target.is_black_box:
        return np.array([row_areas(x, panel, spec) for x in panel.forecasts])
    with np.errstate(all="ignore"):
        losses = np.array([target.loss(x, panel.observed) for x in panel.forecasts])
    return target.familiar_loss.factor * losses


def mean_losses(panel: Panel, spec: TestSpec) -> list[float]:
    return ((row_losses(panel, spec) * panel.weights).sum(1) / panel.weights.sum()).tolist()


class LossMoments(NamedTuple):
    """Of two forecasts' mean losses, in a `unit` whose fourth power is in range."""

    first: float
    second: float
    difference: float
    variances: tuple[float, float, float]  # of those three; the rows of a sign are a cluster
    unit: float
    are_positive: bool
    n: int
    degrees: int

    def swapped(self) -> "LossMoments":
        a, b, difference = self.variances
        return self._replace(
            first=self.second,
            second=self.first,
            difference=-self.difference,
            variances=(b, a, difference),
        )


def loss_moments(pair: Panel, spec: TestSpec) -> LossMoments:
    losses = row_losses(pair, spec)
    unit = np.abs(losses[np.isfinite(losses)]).max(initial=0) or 1
    columns = np.array([*losses, losses[0] - losses[1]]) / unit
    first, second, difference = (columns * pair.weights).sum(1) / pair.weights.sum()
    variances = tuple(clustered_error(columns.T, pair, pair.n_signs) ** 2)
    return LossMoments(
        first, second, difference, variances, unit, losses.min() >= 0, len(pair), pair.n_signs - 1
    )


def _fieller(moments: LossMoments, t: float) -> tuple[float, float]:
    """The skills s at which a t-test accepts that d + s·L has mean 0 (Fieller 1954).

    So the interval excludes 0 exactly when the Diebold–Mariano test rejects.
    """
    d, loss, (own, ll, dd) = moments.difference, moments.second, moments.variances
    a, b, c = loss**2 - t**2 * ll, d * loss - t**2 * (own - dd - ll) / 2, d**2 - t**2 * dd
    if a <= 0:  # the reference's loss is not clearly above 0
        return -math.inf, 1.0
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    return (-b - root) / a + 0.0, np.minimum((-b + root) / a, 1.0) + 0.0


def skill_of(moments: LossMoments, spec: TestSpec) -> Skill:
    """Of the first forecast, against the second."""
    from scipy.special import stdtr

    d, (*_, variance) = moments.difference, moments.variances
    t, error = student_quantile(1 - spec.significance / 2, moments.degrees), np.sqrt(variance)
    pvalue = 2 * stdtr(moments.degrees, -abs(d) / error) if d else 1.0
    skills = math.nan, math.nan, math.nan
    if spec.target.loss_is_area and moments.are_positive and moments.second > 0:
        skills = -d / moments.second + 0.0, *_fieller(moments, t)
    differences = (moments.unit * (d + side * t * error if side else d) for side in (0, -1, 1))
    return Skill._make([*map(float, [*skills, *differences, pvalue]), moments.n])
