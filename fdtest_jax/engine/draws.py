"""T(D) against the draws of T(D*), for several statistics at once, with ties up to rounding."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, constant, namespace, padded
from ..method import (
    PAGE,
    Custom,
    Functional,
    Reading,
    SamplePath,
    Signs,
    Supremum,
    TestSpec,
    pvalue_of_rank,
    rank,
    without_pivot,
)
from ..panel import Panel
from .cells import CellProcess
from .exact import ExactProcess
from .job import Job
from .loops import Batch, loops_for

Process = CellProcess | ExactProcess


class Draws(NamedTuple):
    """The observed statistic of one reading, and its draws."""

    statistic: Array
    rank: Array  # NaN where the statistic is not finite
    null: Array  # without the observed sign vector; an enumeration may fill the first places only
    tolerance: Array  # a draw this far below the statistic still counts as a tie
    used: Array  # the number of draws that the rank is among
    # Known on the host only:
    precision: str | None = None
    is_in_doubt: bool | None = None  # whether rounding may have moved the p-value

    @property
    def pvalue(self) -> Array:
        return pvalue_of_rank(self.rank, self.used)

    @property
    def made(self) -> Array:
        """`null`, with NaN in the places that an enumeration leaves unused."""
        return jnp.where(jnp.arange(len(self.null)) < self.used, self.null, jnp.nan)

    def times(self, factor: Array) -> "Draws":
        statistic, null, tolerance = (
            x * factor for x in (self.statistic, self.null, self.tolerance)
        )
        return self._replace(statistic=statistic, null=null, tolerance=tolerance)


Drawn = dict[Reading, Draws]


def process_of(signs: Signs, panel: Panel, spec: TestSpec, readings: Sequence[Reading]) -> Process:
    """For readings on one grid."""
    if readings[0].grid == "exact":
        return ExactProcess(signs, panel, spec, readings)
    return CellProcess(signs, panel, spec, readings[0].grid, readings)


def randomize(
    signs: Signs,
    panel: Panel,
    spec: TestSpec,
    readings: Sequence[Reading],
    shifts: Array = None,
    stop_above: float | None = None,
) -> Drawn:
    """All on the same signs. In a trace, p-values past `stop_above` may end early."""
    passes: dict[tuple[int | str, bool], list[Reading]] = {}
    for x in dict.fromkeys(readings):
        passes.setdefault((x.grid, x.functional.needs_rescaling), []).append(x)
    xp, drawn = namespace(panel.observed), Drawn()
    used = [int(signs.used(x.fresh != 0)) if xp is np else signs.draws for x in readings]
    flipped = min(min(used) + 1, PAGE) if signs.fit_a_page else min(used) + 1
    pivot = loops_for(panel.observed).meanwhile(partial(pivot_of, signs, panel.observed))
    for some in passes.values():
        job = Job(tuple(some), max(used) + 1, None, shifts, flipped)
        results = _one_pass(process_of(signs, panel, spec, some), signs, pivot, job, stop_above)
        drawn.update(zip(some, results, strict=True))
    return drawn


def _one_pass(
    process: Process, signs: Signs, pivot: Callable[[], Array], job: Job, stop_above: float | None
) -> list[Draws]:
    xp, magnitude, unit = namespace(process.magnitude), process.magnitude, 1
    if job.readings[0].functional.needs_rescaling:  # a path of height 1 keeps any power in range
        height = constant(Supremum(side=0)(process.observed()))
        unit = xp.where(height > 0, height, 1)
        job = job._replace(scale=1 / unit)
    paths = [process.observed(x.contact).map(lambda x: x / unit) for x in job.readings]
    statistics = [x.functional(path) for x, path in zip(job.readings, paths, strict=True)]
    if loops_for(magnitude).awaits_codes():  # no vectors need no codes, and so compile meanwhile
        process.draw(job._replace(vectors=0, flipped=0))
    if stop_above is None or isinstance(process, CellProcess):  # whose draws cost too little
        values = process.draw(job)
    else:
        values = _until_decided(process, job, constant(xp.stack(statistics)), stop_above)
    nulls, results = without_pivot(values, pivot(), job.vectors - 1), []
    is_defined = ~xp.isnan(magnitude).any()  # a positive part would hide a NaN
    for reading, path, statistic, null in zip(job.readings, paths, statistics, nulls, strict=True):
        fn, used = reading.functional, xp.asarray(signs.used(reading.fresh != 0))
        tolerance = constant(tie_tolerance(fn, path, statistic, magnitude / unit))
        least = constant(statistic) - tolerance
        least = xp.where(is_defined & xp.isfinite(least), least, np.nan)
        place = rank(least, xp.where(np.arange(len(null), dtype="int32") < used, null, -np.inf))
        draws = Draws(statistic, place, null, tolerance, used)
        results.append(draws.times(unit**reading.power.power) if fn.needs_rescaling else draws)
    return results


def pivot_of(signs: Signs, like: Array) -> Array:
    """The number of the sign vector that is all +1."""
    zero = np.zeros(1, "int32")
    return loops_for(like).codes(signs, Batch(zero, None), [zero], 0.0)[1]


def _until_decided(process: Process, job: Job, statistics: Array, level: float) -> Array:
    """A first look at a quarter of the vectors. Infinity stands for the draws not made.

    A p-value up to `level` stays as it was, and a larger one can only grow.
    """
    first = process.draw(job._replace(vectors=min(job.vectors, max(64, job.vectors // 4))))
    # The pivot may be among them, and counts for the data themselves.
    is_decided = ((first >= statistics[:, None]).sum(1) > level * job.vectors + 1).all()
    unfinished = padded(first, job.vectors, jnp.inf)
    return lax.cond(is_decided, lambda: unfinished, lambda: process.draw(job))


def with_largest_pvalue(readings: Sequence[Draws]) -> Draws:
    """Of one statistic's readings."""
    a, b = readings[0], readings[-1]
    p, q = (x.rank / (1 + x.used).astype(x.rank.dtype) for x in (a, b))
    xp = namespace(p)
    return jax.tree.map(lambda x, y: xp.where((q > p) | xp.isnan(q), y, x), a, b)


def tie_tolerance(fn: Functional, path: SamplePath, statistic: Array, magnitude: Array) -> Array:
    """How far rounding may have moved T(D). It follows the summed terms, as T may be zero."""
    xp, eps = namespace(magnitude), float(np.finfo(magnitude.dtype).eps)

    def shift(side: int) -> Array:
        """If the whole path errs upwards (1), downwards (−1) or away from zero (0)."""
        moved = path.map(lambda x: x + (side or xp.copysign(1, x)) * 2 * eps * magnitude)
        return abs(fn(moved) - statistic)

    # The error that raises T most is known, unless the functional is a user's.
    sides = [1, -1, 0] if isinstance(fn, Custom) else [fn.side]
    return xp.stack([shift(side) for side in sides]).max() + eps**0.7 * abs(statistic)
