"""Two forecasts by the familiar loss: the skill, its interval, and the Diebold–Mariano test."""

import math
from typing import NamedTuple

import numpy as np

from ..inputs import Data, Settings
from ..method import clustered_error
from ..results import Gap, row_losses
from ..targets import Target


def student_quantile(level: float, degrees: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, level))


def expected_rare(data: Data, target: Target) -> float:
    """How many outcomes are expected in the rarer tail or class, counted by their weight."""
    rows = data.weights.sum() ** 2 / (data.weights @ data.weights)
    return rows * target.rarity(list(data.forecasts.values()), data.observed)


class _Moments(NamedTuple):
    """Of the mean loss difference d, and the reference's mean loss L."""

    d: float
    loss: float
    dd: float  # the variance of d
    dl: float  # its covariance with L
    ll: float


def _moments(own: np.ndarray, reference: np.ndarray, data: Data) -> _Moments:
    """The rows of a sign are a cluster."""
    columns = np.column_stack([own - reference, reference, own])
    d, loss, _ = np.average(columns, 0, data.weights)
    dd, ll, both = clustered_error(columns, data.weights, data.signing.labels, data.n_signs) ** 2
    return _Moments(d, loss, dd, (both - dd - ll) / 2, ll)


def _fieller(moments: _Moments, t: float) -> tuple[float, float]:
    """The skills s at which a t-test accepts that d + s·L has mean 0 (Fieller 1954).

    So the interval excludes 0 exactly when the Diebold–Mariano test rejects.
    """
    d, loss, dd, dl, ll = moments
    a, b, c = loss**2 - t**2 * ll, d * loss - t**2 * dl, d**2 - t**2 * dd
    if a <= 0:  # the reference's loss is not clearly above 0
        return -math.inf, 1.0
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    return (-b - root) / a + 0.0, np.minimum((-b + root) / a, 1.0) + 0.0


def gap(data: Data, config: Settings, significance: float) -> Gap:
    """Of the first forecast, against the second."""
    from scipy.special import stdtr

    losses, degrees = row_losses(data, config), data.n_signs - 1
    unit = np.abs(losses).max() or 1  # so that fourth powers stay in range
    with np.errstate(all="ignore"):
        moments = _moments(losses[0] / unit, losses[1] / unit, data)
        t, error = student_quantile(1 - significance / 2, degrees), np.sqrt(moments.dd)
        pvalue = 2 * stdtr(degrees, -abs(moments.d) / error) if moments.d else 1.0
        skills = math.nan, math.nan, math.nan
        if config.target.loss_is_area and losses.min() >= 0 and moments.loss > 0:
            skills = -moments.d / moments.loss + 0.0, *_fieller(moments, t)
    differences = unit * (moments.d + np.array([0, -t, t]) * error)
    return Gap._make([*map(float, [*skills, *differences, pvalue]), len(data.observed)])
