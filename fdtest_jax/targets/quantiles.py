"""This module defines the target of several quantiles, which are tested jointly."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import jax
import numpy as np

from .._arrays import Array, namespace
from .._text import listed
from ..notes import note
from .point import Quantile
from .target import Fault, Form, Loss, Margin, Target, as_numbers, checked_level


@dataclass(frozen=True)
class Quantiles(Target):
    """This target is several quantiles. Forecasts are n × k, with a column for each of `levels`.

    θ becomes the pair (level, threshold), and one sign serves all levels of a row. A central 90%
    interval is `Quantiles([0.05, 0.95])`.
    """

    levels: Array
    degree = 0

    def __post_init__(self) -> None:
        if isinstance(self.levels, jax.core.Tracer):
            return
        if not np.iterable(self.levels) or not list(self.levels):
            raise ValueError(f"levels must be a list such as [0.05, 0.95], but is {self.levels!r}.")
        levels = tuple(checked_level(level) for level in self.levels)
        if any(a >= b for a, b in pairwise(x for x in levels if isinstance(x, float))):
            raise ValueError(
                f"levels must increase, but are {levels}. Sort them, and the columns with them."
            )
        object.__setattr__(self, "levels", levels)

    @property
    def columns(self) -> tuple[int, ...]:  # type: ignore[override]
        return (len(self.levels),)

    @property
    def form(self) -> Form:  # type: ignore[override]
        return Form("quantiles", self.levels)

    @property
    def part_levels(self) -> tuple[float, ...]:  # type: ignore[override]
        return self.levels

    @property
    def familiar_loss(self) -> Loss:  # type: ignore[override]
        are_known = namespace(*self.levels) is np  # the name does not matter in a trace
        symmetric = are_known and np.allclose(np.add(self.levels, self.levels[::-1]), 1)
        name = "weighted interval score" if symmetric else "twice the mean pinball loss"
        return Loss(name, 2 / len(self.levels), "WIS" if symmetric else "quantile score")

    def parts(self, x: Array) -> tuple[Target, Array]:
        xp, by_level = namespace(x), x.swapaxes(-1, -2)
        levels = xp.asarray(self.levels, x.dtype)[:, None]
        return Quantile.stacked(xp.broadcast_to(levels, (*by_level.shape[:-1], 1))), by_level

    def loss(self, x: Array, y: Array) -> Array:
        levels = namespace(x).asarray(self.levels, x.dtype).reshape(*[1] * y.ndim, -1)
        return Quantile.stacked(levels).loss(x, y[..., None]).sum(-1)

    def margins(self, x: Array, y: Array) -> list[Margin]:
        return [Margin(Quantile(level), x[..., i], y) for i, level in enumerate(self.levels)]

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        return namespace(y).minimum(self.levels[0], 1 - self.levels[-1])

    def requirements(self) -> list[Array]:
        return Quantile.stacked(jax.numpy.asarray(self.levels)).requirements()

    def faulty_rows(self, x: np.ndarray, y: np.ndarray) -> Fault:
        return Fault(note("crossing_quantiles"), (x[..., :-1] > x[..., 1:]).any(-1))

    @classmethod
    def from_words(cls, words: list[str]) -> Self | None:
        numbers = as_numbers(words)
        return cls(numbers) if numbers else None

    def in_words(self) -> str:
        levels = [f"{level:g}" for level in self.levels]
        if len(levels) > 5:
            return f"the {len(levels)} quantiles from {levels[0]} to {levels[-1]}"
        return f"the quantiles at {listed(levels)}"
