"""This module runs the randomization test of section 3.1, for a batch of pairs.

Every test in the package runs `randomize`. Its steps are these:

1. `terms.py` forms the score differences d_k(θ), vmapped over θ.
2. `method/signs.py` splits a key into the signs σ_k.
3. `flips.py` multiplies the two, which gives the paths D*(θ) = n^(-1/2) Σ σ_k d_k(θ).
4. `method/functionals.py` reduces each path to a statistic T, differentiably.
5. The p-value is the place of T(D) among the draws of T(D*).

`cells.py` takes steps 1 to 4 on a grid, and `exact.py` over all θ.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, constant, namespace, nonzero, padded
from ..method import (
    Custom,
    Functional,
    Reading,
    SamplePath,
    Signs,
    Supremum,
    TestSpec,
    pvalue_of_rank,
    rank,
    unit_of,
)
from ..panel import Panel
from .cells import CellProcess
from .exact import ExactProcess
from .flips import Centring


class Draws(NamedTuple):
    """This record holds one reading's statistic and its draws, with a first axis of pairs."""

    statistic: Array
    unit: Array  # which takes the statistic, its draws and the tolerance to the user's units
    tolerance: Array  # a draw this far below the statistic still counts as a tie
    null: Array = None  # (pair, draw), without the data's own sign vector
    used: Array = None  # how many of the first draws count; fewer where all vectors are tried
    rank: Array = None  # of the statistic among those; NaN where it is not finite

    @property
    def pvalue(self) -> Array:
        return pvalue_of_rank(self.rank, self.used)

    @property
    def value(self) -> Array:
        """Return the statistic in the user's units."""
        return self.statistic * self.unit

    def counted(self, spare: float) -> Array:
        """Return the draws, with a `spare` value in the places that do not count."""
        is_used = np.arange(self.null.shape[-1], dtype="int32") < self.used[..., None]
        return namespace(self.null).where(is_used, self.null, spare)


Drawn = dict[Reading, Draws]


def randomize(
    signs: Signs | None,
    pairs: Panel,
    spec: TestSpec,
    readings: Sequence[Reading],
    are_shared: bool = True,
    offsets: Array = None,
    stop_above: float | None = None,
) -> Drawn:
    """Test standardized pairs that are `in_time_order`. All readings take the same signs.

    `are_shared` says whether a block may hold several rows. `offsets` has for each pair the
    multiple of D that a centred reading adds to its paths. In a trace, a p-value past `stop_above`
    may end early.
    """
    drawn = Drawn()
    centring = signs and Centring.of(pairs, signs, spec, offsets)
    for grid in dict.fromkeys(reading.grid for reading in readings):
        on_grid = [reading for reading in dict.fromkeys(readings) if reading.grid == grid]
        process: CellProcess | ExactProcess = (
            ExactProcess(pairs, spec, on_grid, are_shared)
            if grid == "exact"
            else CellProcess(
                pairs,
                spec,
                grid,
                on_grid,
                are_shared and any(reading.has_draws for reading in on_grid),
            )
        )
        height = None
        if any(reading.functional.needs_rescaling for reading in on_grid):
            # A path of height 1 keeps any power within the range of floats.
            height = nonzero(constant(Supremum(side=0)(process.observed())))
        for reading in on_grid:
            drawn[reading] = _observed(
                reading, process.observed(reading.weighting), process.magnitude, height, spec
            )
        if flipped := [reading for reading in on_grid if reading.has_draws]:
            assert signs and centring
            draw = partial(
                process.draw, signs, flipped, None if height is None else 1 / height, centring
            )
            if stop_above is None or grid != "exact":  # on cells, the draws cost too little
                values = draw(signs.draws + 1)
            else:
                values = _until_decided(
                    draw, signs.draws + 1, [drawn[reading] for reading in flipped], stop_above
                )
            nulls = signs.of_draws(values)
            for i, reading in enumerate(flipped):
                # Fresh variation has signs of its own, which are never all tried.
                used = signs.draws + 0 * signs.count if reading.fresh else signs.used
                drawn[reading] = _ranked(drawn[reading]._replace(null=nulls[:, i], used=used))
    return drawn


def _until_decided(
    draw: Callable[[int], Array], vectors: int, observed: list[Draws], level: float
) -> Array:
    """Return the draws, but stop after a quarter of them if all p-values exceed `level`.

    Infinity stands for the draws that are not made.

    A p-value up to `level` stays as it was, and a larger one can only grow.
    """
    first = draw(min(vectors, max(64, vectors // 4)))[..., :vectors]
    statistics = constant(jnp.stack([x.statistic for x in observed], 1))
    # The pivot may be among them, and counts for the data themselves.
    is_decided = ((first >= statistics[..., None]).sum(-1) > level * vectors + 1).all()
    return lax.cond(
        is_decided, lambda: padded(first, vectors, np.inf), lambda: draw(vectors)[..., :vectors]
    )


def _observed(
    reading: Reading, path: SamplePath, magnitude: Array, height: Array, spec: TestSpec
) -> Draws:
    """Return T(D). The magnitude Σ |d_k| says how far rounding may have moved the path."""
    functional, unit = reading.functional, unit_of(reading.functional, spec)
    if functional.needs_rescaling:
        path = path.map(lambda x: x / height[:, None])
        magnitude = magnitude / height[:, None]
        unit = unit * height.astype(unit.dtype) ** reading.power.power
    statistic, xp = functional(path), namespace(magnitude)
    tolerance = _tie_tolerance(functional, path, statistic, magnitude)
    # A positive part would hide a NaN.
    tolerance = xp.where(xp.isnan(magnitude).any(-1), np.nan, tolerance)
    return Draws(statistic, unit, constant(tolerance))


def _tie_tolerance(fn: Functional, path: SamplePath, statistic: Array, magnitude: Array) -> Array:
    """Return how far rounding may have moved T(D). It follows the terms, as T may be zero."""
    xp, eps = namespace(magnitude), float(np.finfo(magnitude.dtype).eps)

    def shift(side: int) -> Array:
        """Return the change in T if the path errs up (1), down (−1) or away from zero (0)."""
        moved = path.map(lambda x: x + (side or xp.copysign(1, x)) * 2 * eps * magnitude)
        return abs(fn(moved) - statistic)

    # The error that raises T most is known, unless the functional is a user's.
    sides = [1, -1, 0] if isinstance(fn, Custom) else [fn.side]
    return xp.stack([shift(side) for side in sides]).max(0) + eps**0.7 * abs(statistic)


def _ranked(draws: Draws) -> Draws:
    xp = namespace(draws.null)
    least = constant(draws.statistic) - draws.tolerance
    least = xp.where(xp.isfinite(least), least, np.nan)
    return draws._replace(rank=rank(least, draws.counted(-np.inf)))


def with_largest_pvalue(readings: Sequence[Draws]) -> Draws:
    """Return for each pair the reading that decides a test: that with the largest p-value."""
    a, b = readings[0], readings[-1]
    p, q = (x.rank / (1 + x.used).astype(x.rank.dtype) for x in (a, b))
    xp = namespace(p)
    return jax.tree.map(lambda x, y: xp.where((q > p) | xp.isnan(q), y.T, x.T).T, a, b)
