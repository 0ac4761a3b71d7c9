"""These targets are one number each: a quantile, an expectile or the Huber functional.

The paper treats the first two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import jax
import numpy as np

from .._arrays import Array, mean_of, namespace
from .target import AtLevel, Form, Line, Loss, Margin, Pieces, Target, checked_parameter
from .variation import Variation, are_events, of_errors, of_event, of_quantile

# The m − 1 values of θ − y at which I(θ, y) changes form, and its m forms (value, slope) at θ = y.
Branches = tuple[Sequence[Array], Sequence[tuple[Array, Array]]]


class Identified(Target):
    """This kind of target has an identification function I, which is piecewise linear in θ − y."""

    def branches(self) -> Branches:
        raise NotImplementedError

    def identification(self, theta: Array, y: Array) -> Array:
        """Return the identification function I(θ, y)."""
        kinks, forms = self.branches()
        result, *others = (Line(value, slope, y).at(theta) for value, slope in forms)
        for kink, value in zip(kinks, others, strict=True):
            result = namespace(theta, y).where(y + kink <= theta, value, result)
        return result

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        """Return |I(θ, y)| where θ lies between x and y, and else 0: equations (4.2) and (4.3)."""
        between = (theta < x) != (theta < y)
        return namespace(theta, x, y).where(between, abs(self.identification(theta, y)), 0)

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        """Return d_k(θ) = I(θ, y) · (1{θ < first} − 1{θ < second}), as in section 4."""
        xp = namespace(first, second, y)
        (low, high, sign) = _between(first, second)
        kinks, forms = self.branches()
        return Pieces(
            [low, *(xp.clip(y + kink, low, high) for kink in kinks), high],
            [Line(value, slope, y).times(sign) for value, slope in forms],
        )

    def variation(
        self, x: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> Variation:
        if self.form.levels is not None:
            return of_quantile(self.form.levels[0], x, y, present)
        return of_errors(self.identification(x, y), self.least_slope(x - y, present), x, present)

    def least_slope(self, errors: Array, present: Array) -> Array:
        """Return a lower limit for the slope of the mean of I(θ, y) near a right forecast."""
        return 0.5

    def spread(self, first: Array, second: Array, size: Array) -> Pieces:
        *knots, sign = _between(first, second)
        return Pieces(knots, [Line(sign * size, 0, first)])

    def drift(self, first: Array, second: Array, y: Array, slope: Array) -> Pieces:
        *knots, sign = _between(first, second)
        if self.degree:
            return Pieces(knots, [Line(0, sign * slope, first)])
        # For a quantile, d_k is the gap times (hit − α), which the spread imitates, and a loss for
        # `second` where the outcome lies strictly between the two. That needs no estimate.
        xp, is_between = namespace(first, y), (knots[0] < y) & (y < knots[1])
        return Pieces(_between(xp.where(is_between, y, second), second)[:2], [Line(-1, 0, first)])

    def margins(self, x: Array, y: Array) -> list[Margin]:
        return [Margin(self, x, y)]


def _between(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return the lower forecast, the higher, and 1{θ < first} − 1{θ < second} between them."""
    xp, above = namespace(first, second), first >= second
    low, high = xp.where(above, second, first), xp.where(above, first, second)
    return low, high, xp.where(above, 1, -1).astype(low.dtype)


def _asymmetry(level: Array, x: Array, y: Array) -> Array:
    return namespace(level, x, y).where(y < x, 1 - level, level)


@dataclass(frozen=True)
class Mean(Identified):
    """This target is the mean, or the probability of an event: I(θ, y) = (θ − y)/2."""

    degree = 1
    familiar_loss = Loss("mean squared error", 4.0, "MSE")
    noun = "mean"

    def branches(self) -> Branches:
        return [], [(0, 0.5)]

    def loss(self, x: Array, y: Array) -> Array:
        return (x - y) ** 2 / 4

    def variation(
        self, x: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> Variation:
        pairs = zip(of_event(x, y, *events), super().variation(x, y, present, events), strict=True)
        is_probability = are_events(x, y, present, *events)
        return Variation(*(namespace(y).where(is_probability, *pair) for pair in pairs))

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        low, high = y.min(-1, keepdims=True), y.max(-1, keepdims=True)
        has_two_values = ((y == low) | (y == high)).all(-1, keepdims=True)
        xp = namespace(y)
        are_chances = (abs(xp.stack(forecasts) - 0.5) <= 0.5).all((0, -1))[..., None]
        share = mean_of(1.0 * (y == low), present)
        expected = xp.stack([0.5 - abs(mean_of(x, present) - 0.5) for x in forecasts]).max(0)
        rarer = xp.minimum(0.5 - abs(share - 0.5), xp.where((low == 0) & (high == 1), expected, 1))
        return xp.where(has_two_values & ((low < high) | are_chances), rarer, 0.5)[..., 0]


@dataclass(frozen=True)
class Median(Identified):
    """This target is the median: I(θ, y) = 1{y ≤ θ} − ½."""

    degree = 0
    familiar_loss = Loss("mean absolute error", 2.0, "MAE")
    form = Form("quantile", (0.5,))
    noun = "median"

    def branches(self) -> Branches:
        return [0], [(-0.5, 0), (0.5, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        return abs(x - y) / 2


@dataclass(frozen=True)
class Quantile(AtLevel, Identified):
    """This target is the quantile at `level` α, or value at risk: I(θ, y) = 1{y ≤ θ} − α."""

    degree = 0
    familiar_loss = Loss("mean pinball loss", 1.0)
    noun = "quantile"

    @property
    def form(self) -> Form:  # type: ignore[override]
        return Form("quantile", (self.level,))

    def branches(self) -> Branches:
        return [0], [(-self.level, 0), (1 - self.level, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        return _asymmetry(self.level, x, y) * abs(x - y)

    @property
    def position(self) -> Array:
        return namespace(self.level).log(self.level / (1 - self.level))

    @classmethod
    def stacked(cls, levels: Array) -> Self:
        """Return one pytree for several levels, which must have been checked already."""
        return jax.tree.map(lambda _: levels, cls(0.5))


@dataclass(frozen=True)
class Expectile(AtLevel, Identified):
    """This target is the expectile at `level` α: I(θ, y) = |1{y ≤ θ} − α| (θ − y)."""

    degree = 1
    familiar_loss = Loss("mean asymmetric squared error", 2.0, "expectile loss")
    noun = "expectile"

    def branches(self) -> Branches:
        return [0], [(0, self.level), (0, 1 - self.level)]

    def loss(self, x: Array, y: Array) -> Array:
        return _asymmetry(self.level, x, y) * (x - y) ** 2 / 2

    def least_slope(self, errors: Array, present: Array) -> Array:
        return 0.5 - abs(self.level - 0.5)


@dataclass(frozen=True)
class Huber(AtLevel, Identified):
    """This target is the Huber functional: I(θ, y) = |1{y ≤ θ} − α| clip(θ − y, −cap, cap).

    Level ½ gives the Huber mean. `cap` is in the data's units.
    """

    cap: Array
    degree = 1
    familiar_loss = Loss("mean Huber loss", 2.0)
    noun = "Huber functional"

    def __post_init__(self) -> None:
        super().__post_init__()
        cap = checked_parameter("cap", self.cap, math.inf, "For no cap, use Expectile.")
        object.__setattr__(self, "cap", cap)

    def branches(self) -> Branches:
        below, above, cap = self.level, 1 - self.level, self.cap
        return [-cap, 0, cap], [(-below * cap, 0), (0, below), (0, above), (above * cap, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        capped = namespace(self.cap, x, y).minimum(abs(x - y), self.cap)
        return _asymmetry(self.level, x, y) * capped * (abs(x - y) - capped / 2)

    def least_slope(self, errors: Array, present: Array) -> Array:
        within = mean_of((abs(errors) < self.cap).astype(errors.dtype), present)
        return (0.5 - abs(self.level - 0.5)) * within

    def drift(self, first: Array, second: Array, y: Array, slope: Array) -> Pieces:
        reach = namespace(first, second).maximum(abs(first - second), self.cap)
        return super().drift(first, second, y, slope * self.cap / reach)  # I is capped

    def rescaled(self, unit: Array) -> Self:
        cap = (self.cap / unit).astype(self.cap.dtype)
        # This goes past the constructor, which would refuse a cap for each group of a batch.
        return jax.tree.unflatten(jax.tree.structure(self), [self.level, cap])

    def requirements(self) -> list[Array]:
        return [*super().requirements(), self.cap > 0, self.cap < math.inf]
