"""This module gives a mean score, or a mean score difference, as an exact function of θ.

It works in float64, on the host.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import unstacked
from ..method import TestSpec, clustered_variance, elementary_scores
from ..rows import Rows
from ..targets import Target
from .knots import WEIGHT_KNOTS, changes, knots_of

Span = tuple[float, float]


def _weight_at(spec: TestSpec, thetas: np.ndarray) -> np.ndarray:
    weights = spec.weight_at(thetas) if len(thetas) else thetas
    if not np.isfinite(weights).all():
        theta = thetas[~np.isfinite(weights)][0]
        raise ValueError(
            f"`threshold_weight` is negative or not finite at θ = {theta:g}. Set `bounds`."
        )
    return weights


def _scores_in_runs(
    target: Target, x: np.ndarray, y: np.ndarray, thetas: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the elementary scores (part, θ, row), for a few θ at a time."""
    step = max(1, (1 << 22) // x.size)
    for start in range(0, len(thetas), step):
        yield elementary_scores(target, x, y, thetas[start : start + step])


class Curve:
    """A curve is the weighted mean of d_k(θ) on a span, for one part of a target.

    Building it costs O(n log n).
    """

    def __init__(self, part: Target, rows: Rows, spec: TestSpec, span: Span) -> None:
        self.part = part
        self.spec = spec
        self.origin = np.median(rows.observed)
        knots = knots_of(
            part.pieces(*rows.values), rows.weights / rows.weights.sum(), -np.inf, np.inf
        )
        order = np.flatnonzero(knots.matters)
        order = order[np.argsort(knots.positions[order])]
        self.events = knots.positions[order]
        levels = *knots.levels(self.origin), knots.activity()
        value, slope, active = (changes(x).take(order).cumsum(dtype=np.longdouble) for x in levels)
        # Where no row is active, what is left of the sums is rounding.
        self.lines = np.pad(np.where(active > 0, [value, slope], 0).astype(float), ((0, 0), (1, 0)))
        low, high = np.array(span, float)[:, None]
        extra = spec.spaced(low, high, 2 if spec.threshold_weight is None else WEIGHT_KNOTS)
        self.knots = np.unique(np.concatenate([self.events.clip(*span), extra]))

    def at(self, thetas: np.ndarray) -> np.ndarray:
        return self._limit(thetas, from_right=self.part.right_continuous)

    def polyline(self, knots: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return θ and the values at both ends of each linear piece, so that jumps are vertical.

        `knots` may replace the curve's knots with a finer set.
        """
        knots = self.knots if knots is None else knots
        ends = self._limit(knots[:-1], True), self._limit(knots[1:], False)
        return np.repeat(knots, 2)[1:-1], np.column_stack(ends).ravel()

    def _limit(self, thetas: np.ndarray, from_right: bool) -> np.ndarray:
        places = np.searchsorted(self.events, thetas, "right" if from_right else "left")
        value, slope = self.lines[:, places]
        return (value + slope * (thetas - self.origin)) * _weight_at(self.spec, thetas)


class PointCurve:
    """This is the curve for a user's own scores, which are known at `spec.thetas` only."""

    def __init__(self, rows: Rows, spec: TestSpec, span: Span) -> None:
        thetas, shares = spec.thetas, rows.weights / rows.weights.sum()
        self.knots = thetas[(span[0] <= thetas) & (thetas <= span[1])]

        def mean(x: np.ndarray) -> np.ndarray:
            scores = _scores_in_runs(spec.target, x, rows.observed, self.knots)
            return np.concatenate([some[0] @ shares for some in scores])

        values = mean(rows.first) - sum(map(mean, rows.forecasts[1:]))
        self.values = values * _weight_at(spec, self.knots)

    def at(self, thetas: np.ndarray) -> np.ndarray:
        return np.interp(thetas, self.knots, self.values)

    def polyline(self, knots: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return (self.knots, self.values) if knots is None else (knots, self.at(knots))


def mean_curves(rows: Rows, spec: TestSpec, span: Span) -> list[Curve | PointCurve]:
    """Return for each part the mean of S(first) − S(second), or of S(first) for a lone forecast."""
    target = spec.target
    if target.is_black_box:
        return [PointCurve(rows, spec, span)]
    second = rows.second if len(rows.forecasts) > 1 else target.perfect(rows.observed)
    return [
        Curve(part, Rows(tuple(pair), rows.observed, rows.weights), spec, span)
        for part, *pair in unstacked((*target.parts(rows.first), target.parts(second)[1]))
    ]


def pointwise_errors(pair: Rows, spec: TestSpec, thetas: np.ndarray) -> np.ndarray:
    """Return the standard error of the mean difference: (part, θ)."""
    first, second = (_scores_in_runs(spec.target, x, pair.observed, thetas) for x in pair.forecasts)
    variances = [
        clustered_variance(a - b, pair.weights, pair.blocks, pair.n_signs)
        for a, b in zip(first, second, strict=True)
    ]
    return np.sqrt(pair.widening * np.hstack(variances)) * _weight_at(spec, thetas)
