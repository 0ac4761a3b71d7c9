"""T(D) against the draws of T(D*), for several statistics at once, with ties up to rounding."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .._arrays import Array, constant, namespace
from ..method import Custom, Functional, Options, Path, Power, Supremum, rank


class Process(Protocol):
    """The observed path D, with whatever a kernel needs to draw D*."""

    @property
    def observed(self) -> Path: ...

    @property
    def magnitude(self) -> Array:
        """Σ |d_k| at each θ, which rounding errors are in proportion to."""


class Draws(NamedTuple):
    """The outcome of a test, with a leading axis over the functionals."""

    statistic: Array
    rank: Array
    null: Array  # (functionals, draws); an enumeration may fill only the first places
    tolerance: Array  # a draw this far below the statistic still counts as a tie
    used: Array  # the number of draws that the rank is among


class Job(NamedTuple):
    """What to draw: T(D*/unit) for each of the functionals."""

    functionals: Sequence[Functional]
    unit: Array = None  # None stands for 1
    statistics: Array = None  # the observed values, for a kernel that stops early
    centre: Array = None  # is added to every path, on a grid
    drift: Array = None  # for each draw, the multiple of D that is added to its path; on the host

    @property
    def powers(self) -> tuple[Power, ...]:
        """The functionals, for a kernel that is never given a user's own."""
        return tuple(fn for fn in self.functionals if isinstance(fn, Power))

    def scaled(self, values: Array) -> Array:
        return values if self.unit is None else values / self.unit

    def centred(self, paths: Array) -> Array:
        """For paths (draws, columns) that are scaled already."""
        return paths if self.centre is None else paths + self.scaled(self.centre)[None]

    def merged(self, by_part: Array) -> Array:
        """(parts, functionals, draws) to (functionals, draws)."""
        found = [fn.reduce(by_part[:, i], 0) for i, fn in enumerate(self.powers)]
        return namespace(by_part).stack(found)


P = TypeVar("P", bound=Process)


def randomize(
    options: Options,
    process_on: Callable[[int | str], P],
    draw: Callable[[P, Job], Array],
    used: Array,
) -> Draws:
    """Test with every functional. Those on one grid share a pass; the first `used` draws count."""
    passes: dict[tuple[int | str, bool], list[Functional]] = {}
    for fn in dict.fromkeys(options.functionals):
        passes.setdefault((options.grid_for(fn), fn.is_steep), []).append(fn)
    found: dict[Functional, Draws] = {}
    for (grid, _), functionals in passes.items():
        results = _one_pass(process_on(grid), functionals, draw, used)
        found.update(zip(functionals, results, strict=True))
    columns = zip(*(found[fn] for fn in options.functionals), strict=True)
    return Draws(*(namespace(*column).stack(column) for column in columns))


def _one_pass(
    process: P, functionals: list[Functional], draw: Callable[[P, Job], Array], used: Array
) -> list[Draws]:
    xp, job = namespace(process.magnitude), Job(functionals)
    if functionals[0].is_steep:  # a path of height 1 keeps any power in range
        height = constant(Supremum(side=0)(process.observed))
        job = Job(functionals, xp.where(height > 0, height, 1))
    path, magnitude = process.observed.map(job.scaled), job.scaled(process.magnitude)
    statistics = [fn(path) for fn in functionals]
    nulls = draw(process, job._replace(statistics=constant(xp.stack(statistics))))

    results = []
    is_defined = ~xp.isnan(magnitude).any()  # a positive part would hide a NaN
    counted = np.arange(nulls.shape[1], dtype="int32") < used
    for fn, statistic, null in zip(functionals, statistics, nulls, strict=True):
        tolerance = constant(tie_tolerance(fn, path, statistic, magnitude))
        least = constant(statistic) - tolerance
        least = xp.where(is_defined & xp.isfinite(least), least, np.nan)
        place = rank(least, xp.where(counted, null, -np.inf))
        back = 1 if job.unit is None else job.unit**fn.power  # type: ignore[union-attr]
        results.append(
            Draws(statistic * back, place, null * back, tolerance * back, xp.asarray(used))
        )
    return results


def with_larger_pvalue(a: Draws, b: Draws) -> Draws:
    """For each functional. In a trace, where both hold as many places for draws."""
    xp = namespace(a.rank)
    p, q = (x.rank / (1 + x.used).astype(x.rank.dtype) for x in (a, b))
    takes_b = (q > p) | xp.isnan(q)
    return Draws(
        *(
            xp.where(takes_b.reshape(-1, *[1] * (x.ndim - 1)), y, x)
            for x, y in zip(a, b, strict=True)
        )
    )


def tie_tolerance(fn: Functional, path: Path, statistic: Array, magnitude: Array) -> Array:
    """How far rounding may have moved T(D). It follows the summed terms, as T may be zero."""
    xp, eps = namespace(magnitude), float(np.finfo(magnitude.dtype).eps)

    def shift(side: int) -> Array:
        """If the whole path errs upwards (1), downwards (−1) or away from zero (0)."""
        moved = path.map(lambda x: x + (side or xp.copysign(1, x)) * 2 * eps * magnitude)
        return abs(fn(moved) - statistic)

    # The error that raises T most is known, unless the functional is a user's.
    sides = [1, -1, 0] if isinstance(fn, Custom) else [fn.side]
    return xp.stack([shift(side) for side in sides]).max() + eps**0.7 * abs(statistic)
