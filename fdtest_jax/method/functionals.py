"""The statistics of equation (2.6) reduce a path to a number T, large where the null fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._arrays import Array, inner, namespace, positive_part
from .._user_code import UserFunction


class SamplePath(NamedTuple):
    """A path is a function of θ, along the last axis, that is constant or linear on each cell."""

    start: Array  # the value at one end of the cell
    end: Array  # at the other end; None for a step function
    widths: Array  # of the cells
    thetas: Array = None  # their middles, in the user's units
    parts: int = 1  # levels or classes, which lie side by side

    def map(self, fn: Callable[[Array], Array]) -> "SamplePath":
        return self._replace(start=fn(self.start), end=None if self.end is None else fn(self.end))


def _ratio(top: Array, bottom: Array) -> Array:
    """Return top / bottom, with a finite gradient where both vanish together."""
    xp = namespace(bottom)
    return top / xp.where(bottom > xp.finfo(bottom.dtype).tiny ** 0.5, bottom, 1)


@dataclass(frozen=True)
class Power:
    """This statistic is T_p = ∫ max(D, 0)^p dθ of equation (2.6).

    With `side` −1 it takes −D in place of D, and with `side` 0 it takes |D|.
    """

    power: float
    side: int = 1

    @property
    def name(self) -> str:
        return f"T{self.power:g}"

    @property
    def needs_rescaling(self) -> bool:
        """Return whether the power is an unusual one, which could leave the range of floats."""
        return self.power not in (1, 2, math.inf)

    def degree(self, of_scores: int) -> float:
        """Return the power of the data's unit that the statistic has, given that of the scores."""
        return of_scores * self.power + 1

    def __call__(self, path: SamplePath) -> Array:
        # A matrix-vector product is the fastest weighted sum that a CPU has.
        return inner(self.terms(path.start, path.end, path.widths > 0), path.widths)

    def terms(self, start: Array, end: Array, widths: Array) -> Array:
        """Return what each cell contributes to the statistic."""
        if self.side > 0:
            return self._term(start, end, widths)
        below = self._term(-start, None if end is None else -end, widths)
        return below if self.side < 0 else self.merge(self._term(start, end, widths), below)

    def merge(self, a: Array, b: Array) -> Array:
        return a + b

    def reduce(self, terms: Array, axis: int) -> Array:
        return terms.sum(axis)

    def _term(self, start: Array, end: Array, widths: Array) -> Array:
        a = positive_part(start)
        if end is None:
            return widths * self._raised(a, widths)
        b = positive_part(end)
        above_zero = _ratio(a + b, abs(start) + abs(end))  # as a share of the cell
        return widths * above_zero * self._mean_power(a, b, widths)

    def _raised(self, a: Array, widths: Array) -> Array:
        if not self.needs_rescaling:
            return a if self.power == 1 else a * a
        xp, counts = namespace(a), (a > 0) & (widths > 0)  # an empty cell must not overflow
        return xp.where(counts, xp.where(counts, a, 1) ** self.power, 0)

    def _mean_power(self, a: Array, b: Array, widths: Array) -> Array:
        """Return the mean of t^p for t between a and b, in a form that holds as they meet."""
        if not self.needs_rescaling:
            return (a + b) / 2 if self.power == 1 else (a * a + a * b + b * b) / 3
        xp = namespace(a)
        high, p, eps = xp.maximum(a, b), self.power + 1, xp.finfo(a.dtype).eps
        gap = xp.clip(_ratio(abs(a - b), high), eps, 1 - eps)
        return self._raised(high, widths) * -xp.expm1(p * xp.log1p(-gap)) / (p * gap)


@dataclass(frozen=True)
class Supremum(Power):
    """This statistic is T_∞ = sup D of equation (2.6).

    It is at least 0, as D vanishes far from the forecasts.
    """

    power: float = math.inf
    name = "sup"

    def degree(self, of_scores: int) -> float:
        return of_scores

    def __call__(self, path: SamplePath) -> Array:
        return self.reduce(self.terms(path.start, path.end, path.widths), -1)

    def merge(self, a: Array, b: Array) -> Array:
        return namespace(a, b).maximum(a, b)

    def reduce(self, terms: Array, axis: int) -> Array:
        return positive_part(terms.max(axis))

    def _term(self, start: Array, end: Array, widths: Array) -> Array:
        return (start if end is None else self.merge(start, end)) * namespace(widths).sign(widths)


@dataclass(frozen=True)
class Custom:
    """This statistic is a user's `fn(path, thetas, widths)`.

    In a two-sided test it is the larger of T(D) and T(−D).
    """

    fn: UserFunction
    side: int = 1
    needs_rescaling = False

    @property
    def name(self) -> str:
        return self.fn.__name__

    def degree(self, of_scores: int) -> float:
        return 0  # it is given the data in the user's units

    def __call__(self, path: SamplePath) -> Array:
        xp = namespace(path.start)
        shape = (path.parts, -1) if path.parts > 1 else (-1,)  # a lone part needs no axis
        count = math.prod(path.start.shape[:-1])
        values, thetas, widths = (
            xp.broadcast_to(x, path.start.shape).reshape(count, *shape)
            for x in (path.start, path.thetas, path.widths)
        )
        sides = [self.side] if self.side else [1, -1]
        results = [self.fn.each(side * values, thetas, widths) for side in sides]
        return xp.stack(results).max(0).reshape(path.start.shape[:-1])


Functional = Power | Custom


def side_of(null: str) -> int:
    if null not in ("dominates", "equal"):
        raise ValueError(f"`null` is {null!r}. Give 'dominates', or 'equal' for a two-sided test.")
    return int(null == "dominates")


def functional_named(statistic: object, side: int = 1) -> Functional:
    """Return the functional that the keyword `statistic` names."""
    if callable(statistic):
        return Custom(UserFunction(statistic, "statistic"), side)
    try:
        power = math.inf if statistic == "sup" else float(str(statistic).removeprefix("T"))
    except ValueError:
        power = math.nan
    if not power >= 1:
        raise ValueError(
            f"`statistic` is {statistic!r}. Give 'T1', 'T2', 'sup', a power of at least 1, "
            "or a function fn(path, thetas, widths)."
        )
    return Supremum(side=side) if power == math.inf else Power(power, side)
