"""A mean score, or a mean score difference, as an exact function of θ. Float64, on the host."""

from collections.abc import Iterator

import numpy as np

from .._arrays import unstacked
from ..method import TestSpec, clustered_error, elementary_scores
from ..panel import Panel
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


def scores_in_parts(
    part: Target, x: np.ndarray, y: np.ndarray, thetas: np.ndarray
) -> Iterator[np.ndarray]:
    """The elementary scores (rows, θ), some θ at a time."""
    step = max(1, (1 << 22) // len(y))
    for start in range(0, len(thetas), step):
        yield elementary_scores(part, x, y, thetas[start : start + step])


class Curve:
    """The weighted mean of d_k(θ) on a span, for one part of a target. Costs O(n log n)."""

    def __init__(self, part: Target, panel: Panel, spec: TestSpec, span: Span) -> None:
        self.part, self.spec, self.origin = part, spec, np.median(panel.observed)
        knots = knots_of(
            part.pieces(*panel.values), panel.weights / panel.weights.sum(), -np.inf, np.inf
        )
        order = np.flatnonzero(knots.matters)
        order = order[np.argsort(knots.positions[order])]
        self.events = knots.positions[order]
        levels = *knots.levels(self.origin), knots.activity()
        value, slope, active = (changes(x).take(order).cumsum(dtype=np.longdouble) for x in levels)
        # Where no row is active, what is left of the sums is rounding.
        self.lines = np.pad(np.where(active > 0, [value, slope], 0).astype(float), ((0, 0), (1, 0)))
        low, high = np.array(span, float)
        extra = spec.spaced(low, high, 2 if spec.threshold_weight is None else WEIGHT_KNOTS)
        self.knots = np.unique(np.concatenate([self.events.clip(*span), extra]))

    def at(self, thetas: np.ndarray) -> np.ndarray:
        return self._limit(thetas, from_right=self.part.right_continuous)

    def polyline(self, knots: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Both ends of each linear piece, so that jumps are vertical. `knots` may add more."""
        knots = self.knots if knots is None else knots
        ends = self._limit(knots[:-1], True), self._limit(knots[1:], False)
        return np.repeat(knots, 2)[1:-1], np.column_stack(ends).ravel()

    def _limit(self, thetas: np.ndarray, from_right: bool) -> np.ndarray:
        places = np.searchsorted(self.events, thetas, "right" if from_right else "left")
        value, slope = self.lines[:, places]
        return (value + slope * (thetas - self.origin)) * _weight_at(self.spec, thetas)


class PointCurve:
    """The same for a user's own scores, which are known at `options.thetas` only."""

    def __init__(self, panel: Panel, spec: TestSpec, span: Span) -> None:
        thetas, shares = spec.thetas, panel.weights / panel.weights.sum()
        self.knots = thetas[(span[0] <= thetas) & (thetas <= span[1])]

        def mean(x: np.ndarray) -> np.ndarray:
            scores = scores_in_parts(spec.target, x, panel.observed, self.knots)
            return np.concatenate([shares @ some for some in scores])

        values = mean(panel.first) - sum(map(mean, panel.forecasts[1:]))
        self.values = values * _weight_at(spec, self.knots)

    def at(self, thetas: np.ndarray) -> np.ndarray:
        return np.interp(thetas, self.knots, self.values)

    def polyline(self, knots: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        return (self.knots, self.values) if knots is None else (knots, self.at(knots))


def mean_curves(panel: Panel, spec: TestSpec, span: Span) -> list[Curve | PointCurve]:
    """For each part, the mean of S(first) − S(second); of S(first) for a lone forecast."""
    target = spec.target
    if target.is_black_box:
        return [PointCurve(panel, spec, span)]
    second = panel.second if len(panel.forecasts) > 1 else target.perfect(panel.observed)
    return [
        Curve(part, panel.with_forecasts(*pair), spec, span)
        for part, *pair in unstacked(target.parts(panel.first, second))
    ]


def pointwise_errors(panel: Panel, spec: TestSpec, thetas: np.ndarray) -> list[np.ndarray]:
    """For each part, the standard error of the mean difference at each θ."""
    errors, y = [], panel.observed
    for part, first, second in unstacked(spec.target.parts(*panel.forecasts)):
        pairs = zip(
            scores_in_parts(part, first, y, thetas),
            scores_in_parts(part, second, y, thetas),
            strict=True,
        )
        some = [clustered_error(a - b, panel, panel.n_signs) for a, b in pairs]
        errors.append(np.concatenate(some) * _weight_at(spec, thetas))
    return errors
