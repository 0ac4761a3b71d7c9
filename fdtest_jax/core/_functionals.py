"""Test statistics: reductions T of a path D(θ), which are large where the null fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Path(NamedTuple):
    """A function of θ that is linear on each cell. Every field has the shape (parts, cells)."""

    start: Array  # the value at one end of the cell
    end: Array | None  # at the other end; None for a step function
    thetas: Array
    widths: Array

    def map(self, fn: Callable[[Array], Array]) -> "Path":
        return self._replace(start=fn(self.start), end=None if self.end is None else fn(self.end))


def _positive(x: Array) -> Array:
    return jnp.where(x > 0, x, 0)


def _ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, where both vanish together, with a finite gradient."""
    return top / jnp.where(bottom > jnp.finfo(bottom.dtype).tiny ** 0.5, bottom, 1)


@dataclass(frozen=True)
class Power:
    """T_p = ∫ max(D, 0)^p dθ for `side` 1, the same of −D for side −1, and of |D| for side 0."""

    power: float
    side: int = 1

    def __call__(self, path: Path) -> Array:
        return self.reduce(self.terms(path.start, path.end, path.widths))

    def terms(self, start: Array, end: Array | None, widths: Array) -> Array:
        """What each cell contributes."""
        if self.side == 0:
            return self.merge(self._term(start, end, widths), self._mirrored(start, end, widths))
        return (self._term if self.side > 0 else self._mirrored)(start, end, widths)

    def merge(self, a: Array, b: Array) -> Array:
        return a + b

    def accumulate(self, total: Array, terms: Array) -> Array:
        """`merge`, for a hot loop that needs no gradient."""
        return self.merge(total, terms)

    def reduce(self, terms: Array, axis: int | None = None) -> Array:
        return terms.sum(axis)

    def _mirrored(self, start: Array, end: Array | None, widths: Array) -> Array:
        return self._term(-start, None if end is None else -end, widths)

    def _term(self, start: Array, end: Array | None, widths: Array) -> Array:
        a = _positive(start)
        if end is None:
            return widths * self._raised(a, widths)
        b = _positive(end)
        above_zero = _ratio(a + b, jnp.abs(start) + jnp.abs(end))  # as a share of the cell
        return widths * above_zero * self._mean_power(a, b, widths)

    def _raised(self, a: Array, widths: Array) -> Array:
        if self.power in (1, 2):
            return a ** int(self.power)
        counts = (a > 0) & (widths > 0)  # an overflow in an empty cell must not give NaN
        return jnp.where(counts, jnp.where(counts, a, 1) ** self.power, 0)

    def _mean_power(self, a: Array, b: Array, widths: Array) -> Array:
        """The mean of t^p for t between a and b, in a form that holds as they meet."""
        if self.power == 1:
            return (a + b) / 2
        if self.power == 2:
            return (a * a + a * b + b * b) / 3
        high, p, eps = jnp.maximum(a, b), self.power + 1, jnp.finfo(a.dtype).eps
        gap = jnp.clip(_ratio(jnp.abs(a - b), high), eps, 1 - eps)
        return self._raised(high, widths) * -jnp.expm1(p * jnp.log1p(-gap)) / (p * gap)


@dataclass(frozen=True)
class Supremum(Power):
    """max(sup D, 0), the limit of T_p^(1/p)."""

    power: float = math.inf

    def merge(self, a: Array, b: Array) -> Array:
        return jnp.maximum(a, b)

    def accumulate(self, total: Array, terms: Array) -> Array:
        # Non-negative floats order as their bits do, and a CPU takes integer maxima far faster.
        bits = jnp.dtype(f"int{8 * total.dtype.itemsize}")
        return lax.max(total.view(bits), terms.view(bits)).view(total.dtype)

    def reduce(self, terms: Array, axis: int | None = None) -> Array:
        return _positive(terms.max(axis))

    def _term(self, start: Array, end: Array | None, widths: Array) -> Array:
        return (start if end is None else jnp.maximum(start, end)) * jnp.sign(widths)


@dataclass(frozen=True)
class Custom:
    """A user's `fn(path, thetas, widths)`. Two-sided, it is the larger of T(D) and T(−D)."""

    fn: Callable[..., Any]
    side: int = 1

    def __call__(self, path: Path) -> Array:
        values, thetas, widths = (
            x[0] if len(x) == 1 else x for x in (path.start, path.thetas, path.widths)
        )
        sides = [self.side] if self.side else [1, -1]
        results = [jnp.reshape(self.fn(side * values, thetas, widths), ()) for side in sides]
        return jnp.stack(results).max().astype(values.dtype)


Functional = Power | Custom


def is_steep(fn: Functional) -> bool:
    """Whether it is an unusual power, which could leave the range of floats."""
    return type(fn) is Power and fn.power not in (1, 2)


def functional(statistic: Any, side: int = 1) -> Functional:
    """The functional that the keyword `statistic` names."""
    if callable(statistic):
        return Custom(statistic, side)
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
