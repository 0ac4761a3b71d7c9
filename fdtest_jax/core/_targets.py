"""The targets of a forecast, on the scale of the paper's section 4."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._target import Identified, Line, Pieces, Target


def _inside(name: str, value: Any, high: float, remedy: str) -> Any:
    """A parameter as a float in (0, high). Traced or batched ones pass as they are."""
    if isinstance(value, jax.core.Tracer) or (isinstance(value, Array) and value.ndim):
        return value
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "fiu" or not 0 < number < high:
        raise ValueError(f"{name} must be a number in (0, {high}), but is {value!r}. {remedy}")
    return float(number)


def _level(value: Any) -> Any:
    return _inside("level", value, 1, "Write 5% as 0.05.")


def _asymmetry(level: Any, x: Array, y: Array) -> Array:
    return jnp.where(y < x, 1 - level, level)


@dataclass(frozen=True)
class _AtLevel(Target):
    level: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", _level(self.level))


@dataclass(frozen=True)
class Mean(Identified):
    """The mean, or the probability of an event: I(θ, y) = (θ − y)/2."""

    degree = 1
    familiar_loss = ("mean squared error", 4.0)

    def branches(self) -> Any:
        return [], [(0, 0.5)]

    def loss(self, x: Array, y: Array) -> Array:
        return (x - y) ** 2 / 4


@dataclass(frozen=True)
class Median(Identified):
    """The median: I(θ, y) = 1{y ≤ θ} − ½."""

    degree = 0
    familiar_loss = ("mean absolute error", 2.0)

    def branches(self) -> Any:
        return [0], [(-0.5, 0), (0.5, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        return jnp.abs(x - y) / 2


@dataclass(frozen=True)
class Quantile(_AtLevel, Identified):
    """The quantile at `level` α, or value at risk: I(θ, y) = 1{y ≤ θ} − α."""

    degree = 0
    familiar_loss = ("mean pinball loss", 1.0)

    def branches(self) -> Any:
        return [0], [(-self.level, 0), (1 - self.level, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        return _asymmetry(self.level, x, y) * jnp.abs(x - y)


@dataclass(frozen=True)
class Expectile(_AtLevel, Identified):
    """The expectile at `level` α: I(θ, y) = |1{y ≤ θ} − α| (θ − y)."""

    degree = 1
    familiar_loss = ("mean asymmetric squared error", 2.0)

    def branches(self) -> Any:
        return [0], [(0, self.level), (0, 1 - self.level)]

    def loss(self, x: Array, y: Array) -> Array:
        return _asymmetry(self.level, x, y) * (x - y) ** 2 / 2


@dataclass(frozen=True)
class Huber(_AtLevel, Identified):
    """The Huber functional: I(θ, y) = |1{y ≤ θ} − α| clip(θ − y, −cap, cap).

    Level ½ gives the Huber mean. `cap` is in the data's units.
    """

    cap: Any
    degree = 1
    familiar_loss = ("mean Huber loss", 2.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        cap = _inside("cap", self.cap, math.inf, "For no cap, use Expectile.")
        object.__setattr__(self, "cap", cap)

    def branches(self) -> Any:
        below, above, cap = self.level, 1 - self.level, self.cap
        return [-cap, 0, cap], [(-below * cap, 0), (0, below), (0, above), (above * cap, 0)]

    def loss(self, x: Array, y: Array) -> Array:
        capped = jnp.minimum(jnp.abs(x - y), self.cap)
        return _asymmetry(self.level, x, y) * capped * (jnp.abs(x - y) - capped / 2)

    def rescaled(self, unit: Any) -> Self:
        return type(self)(self.level, self.cap / unit)


@dataclass(frozen=True)
class Quantiles(Target):
    """Several quantiles at once: forecasts are n × k, with a column for each of the `levels`.

    θ becomes the pair (level, threshold), and one sign serves all levels of a row. A central 90%
    interval is `Quantiles([0.05, 0.95])`.
    """

    levels: Any
    degree = 0

    def __post_init__(self) -> None:
        if isinstance(self.levels, jax.core.Tracer):
            return
        if not np.iterable(self.levels) or not list(self.levels):
            raise ValueError(f"levels must be a list such as [0.05, 0.95], but is {self.levels!r}.")
        levels = tuple(_level(level) for level in self.levels)
        if any(a >= b for a, b in pairwise(x for x in levels if isinstance(x, float))):
            raise ValueError(
                f"levels must increase, but are {levels}. Sort them, and the columns with them."
            )
        object.__setattr__(self, "levels", levels)

    @property
    def columns(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self.levels),)

    @property
    def familiar_loss(self) -> tuple[str, float]:  # type: ignore[override]
        symmetric = np.allclose(np.add(self.levels, self.levels[::-1]), 1)
        name = "weighted interval score" if symmetric else "twice the mean pinball loss"
        return name, 2 / len(self.levels)

    def parts(self, x: Array) -> tuple[Target, Array]:
        return Quantile(jnp.asarray(self.levels, x.dtype)), x.T

    def loss(self, x: Array, y: Array) -> Array:
        return jax.vmap(lambda part, column: part.loss(column, y))(*self.parts(x)).sum(0)


@dataclass(frozen=True)
class Shortfall(_AtLevel):
    """Value at risk q and expected shortfall e at `level` α: forecasts are n × 2, (q, e).

    Both describe the **lower** tail of the outcome, in its own sign: for returns they are
    negative, and e ≤ q. The scores are those of Ziegel, Krüger, Jordan and Fasciati (2020):

        S_θ = 1{θ ≤ e} (θ − z) + 1{θ ≤ y} (y − θ),  where z = q − 1{y ≤ q} (q − y)/α
    """

    degree = 1
    columns = (2,)
    right_continuous = False
    familiar_loss = ("mean FZ0 loss", 1.0)

    def _tail(self, x: Array, y: Array) -> Array:
        """z, whose expectation is the true shortfall when q is the true quantile."""
        return x[:, 0] - jnp.maximum(x[:, 0] - y, 0) / self.level

    def score(self, theta: Any, x: Array, y: Array) -> Array:
        return jnp.where(theta <= x[:, 1], theta - self._tail(x, y), 0) + jnp.maximum(y - theta, 0)

    def loss(self, x: Array, y: Array) -> Array:
        # FZ0, the mixture with weights 1/θ² on θ < 0. It is NaN unless e < 0.
        return self._tail(x, y) / x[:, 1] + jnp.log(-x[:, 1]) - 1

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        e1, e2, z1, z2 = first[:, 1], second[:, 1], self._tail(first, y), self._tail(second, y)
        above, zero = e1 >= e2, jnp.zeros_like(y)
        return Pieces(
            [zero - jnp.inf, jnp.where(above, e2, e1), jnp.where(above, e1, e2)],
            [
                Line(z2 - z1, zero, zero),
                Line(zero, jnp.where(above, zero + 1, -1), jnp.where(above, z1, z2)),
            ],
        )

    def thresholds(self, x: Any) -> Any:
        return x[:, 1]

    def span(self, first: Array, second: Array) -> tuple[Array, Array]:
        # Differences are constant below the lowest shortfall, so a short stretch stands for all.
        low, high = super().span(first[:, 1], second[:, 1])
        least, most = super().span(first, second)
        return low - jnp.where(most > least, (most - least) / 10, 1), high

    def disordered(self, x: Any) -> Any:
        return x[:, 1:] > x[:, :1]


@dataclass(frozen=True)
class Scores(Target):
    """Your own family of scores: `fn(theta, x, y)` of three scalars, written with `jax.numpy`.

    Lower is better. The test then needs `grid`, an array of the θ at which to evaluate it.
    """

    fn: Callable[..., Any]
    degree: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise ValueError(f"Scores needs a function fn(theta, x, y), but got {self.fn!r}.")

    def score(self, theta: Any, x: Array, y: Array) -> Array:
        return jax.vmap(self.fn, (None, 0, 0))(theta, x, y).astype(y.dtype)

    def _flatten(self) -> tuple[list[Any], Any]:
        return [], self.fn

    @classmethod
    def _unflatten(cls, names: Any, leaves: Any) -> Self:
        return cls(names)
