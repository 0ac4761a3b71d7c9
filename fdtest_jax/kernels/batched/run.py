"""From a stack of problems to their p-values, and to those that should be tested alone.

A p-value must equal that of the same series alone. So a problem is marked wherever rounding could
make the two differ.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._arrays import Array
from ..._compiling import IN_PLACE, bytes_needed, default_device, is_accelerator, jitted, memory_of
from ...method import PAGE, Grid, Options, Rows, grid_of, pvalue_of_rank
from ..paged import Precision, Steps, outgrows_float32
from ..randomization import Draws, randomize
from ..scaling import in_user_units, standardized_stack
from ..signs import Signs
from ..threefry import Seed, is_written_out
from ..traced import run_in_trace
from .cells import MOST_CELLS, Swept, swept

_MOST_ROWS = 8192  # more fill a program by themselves
_HOST_VALUES = 1 << 16  # of one forecast in a batch on a CPU, which then stays in the cache
_MOST_LANES = 4096
SHARE = 0.5  # of an accelerator's memory


class Batched(NamedTuple):
    """The arrays are (problems, tests), in the user's units. The reverse nulls come second."""

    statistics: np.ndarray
    pvalues: np.ndarray
    draws: np.ndarray  # that a p-value is among, without the observed signs
    is_in_doubt: np.ndarray  # (problems,)


def can_batch(seed: Seed, options: Options, precision: Precision, rows: int) -> bool:
    is_delicate = options.runs_user_code or options.has_unusual_statistic
    is_plain = is_written_out(seed.generator) and precision is not Precision.DOUBLE
    return is_plain and not is_delicate and rows <= _MOST_ROWS


def _with_reverse(options: Options) -> Options:
    back = tuple(replace(fn, side=-fn.side) for fn in options.functionals)
    return replace(options, functionals=options.functionals + back)


def _judged(found: Draws) -> tuple[Array, ...]:
    """The statistics, ranks and numbers of draws, and whether rounding leaves any in doubt."""
    statistic, rank, null, tolerance, used = found
    counted = np.arange(null.shape[1])[None] < used[:, None]
    distance = jnp.where(counted, null - statistic[:, None], jnp.inf) / tolerance[:, None]
    # A draw lies at the edge of a tie; or so many lie near that a lone test may turn to float64.
    error = jnp.sqrt(rank * (1 - rank / (1 + used)))
    is_near = (abs(distance + 1) <= 0.25).any(1)
    is_near |= (abs(distance) <= 5).sum(1) > jnp.maximum(1, error / 5)
    is_in_doubt = (is_near & (statistic > 0)) | jnp.isnan(rank)
    return jnp.where(abs(statistic) <= tolerance, 0, statistic), rank, used, is_in_doubt.any()


def _one(signs: Signs, rows: Rows, options: Options) -> tuple[Array, ...]:
    signs, pair = replace(signs, count=rows.sign_count()), jnp.stack(rows[:2])
    if not options.is_refined:
        return _judged(run_in_trace(signs, rows, _with_reverse(options)))

    def one_way(i: Array) -> Draws:
        return run_in_trace(signs, rows._replace(first=pair[i], second=pair[1 - i]), options)

    return _judged(Draws(*(x.reshape(-1, *x.shape[2:]) for x in lax.map(one_way, jnp.arange(2)))))


def _at_once(signs: Signs, stack: Rows, options: Options) -> tuple[Array, ...]:
    return jax.vmap(partial(_one, signs.stored()))(stack, options)


def _in_turn(signs: Signs, stack: Rows, options: Options) -> tuple[Array, ...]:
    one = partial(_one, signs.stored())
    return lax.map(lambda problem: one(*problem), (stack, options))


def _grids(stack: Rows, options: Options) -> Grid:
    cells = options.grid_for(options.functionals[0])
    return lax.map(lambda problem: grid_of(problem[0], problem[1], cells), (stack, options))


def _by_sweeps(signs: Signs, steps: Steps, problems: Swept, options: Options) -> tuple[Array, ...]:
    """`signs` has a count for each problem."""
    counts, signs = signs.count, signs.stored()

    def one(problem: tuple[Swept, Array]) -> tuple[Array, ...]:
        process, own = problem[0], replace(signs, count=problem[1])
        draw = partial(process.draw, steps, own)
        return _judged(
            randomize(_with_reverse(options), lambda _: process, lambda _, job: draw(job), own.used)
        )

    return lax.map(one, (problems, counts))


class BatchRunner:
    """For at most `total` problems of `rows` rows and `most` signs. It takes `lanes` at a time."""

    def __init__(self, seed: Seed, options: Options, rows: int, most: int, total: int) -> None:
        self._options, self.rows, self._device = options, rows, default_device()
        self._signs = Signs(seed.for_jax(), None, most, options.draws, start=np.int32(0))
        self._on_accelerator = is_accelerator(self._device)
        self._programs: dict[tuple[Callable[..., Any], int], Any] = {}
        self._compiling = threading.Lock()
        values = rows * int(np.prod(options.target.columns))
        self.lanes = min(total, max(1, _HOST_VALUES // values))
        cells, *others = {options.grid_for(fn) for fn in options.functionals}
        # With few signs, the matmul is less work.
        self._sweeps = not (self._on_accelerator or options.is_refined or others or most <= 64)
        if self._sweeps and isinstance(cells, int) and cells > 1:
            self.lanes = min(self.lanes, MOST_CELLS // (cells + 1))
        else:
            self._sweeps = False
        if self._on_accelerator:
            self.lanes = self._lanes_that_fit(total, values)

    def _lanes_that_fit(self, total: int, values: int) -> int:
        """From a guess, until the compiler agrees."""
        allowed, parts = int(SHARE * memory_of(self._device)), values // self.rows
        each = 16 * (values + PAGE * parts) * 256 + 4 * PAGE * self.rows + 32 * self._options.draws
        lanes = int(np.clip(allowed // each, 1, min(total, _MOST_LANES)))
        while lanes > 1 and (needed := bytes_needed(self.program(lanes))) > allowed:
            lanes = max(1, int(0.9 * lanes * allowed / needed))
        return lanes

    def program(self, lanes: int) -> Any:
        """The accelerator's."""
        return self._compiled(_at_once, lanes, self._shapes(lanes))

    def _compiled(self, fn: Callable[..., Any], lanes: int, arguments: tuple[Any, ...]) -> Any:
        """Once, however many threads ask."""
        with self._compiling, jax.enable_x64(False):
            if (fn, lanes) not in self._programs:
                lowered = jitted(fn, cpu=IN_PLACE).lower(*arguments)  # type: ignore[attr-defined]
                self._programs[fn, lanes] = lowered.compile()
        return self._programs[fn, lanes]

    def _call(self, fn: Callable[..., Any], *arguments: Any) -> Any:
        with jax.default_device(self._device):
            return jax.device_get(self._compiled(fn, self.lanes, arguments)(*arguments))

    def _shapes(self, lanes: int) -> tuple[Signs, Rows, Options]:
        sharding = jax.sharding.make_single_device_sharding(self._device)

        def like(*shape: int, dtype: Any = "float32") -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)

        forecast, column = (
            like(lanes, self.rows, *self._options.target.columns),
            like(lanes, self.rows),
        )
        return (
            jax.tree.map(lambda x: like(dtype=x.dtype), self._signs),
            Rows(forecast, forecast, column, column, like(lanes, self.rows, dtype="int32")),
            jax.tree.map(lambda x: like(lanes, *np.shape(x)), self._options),
        )

    def run(self, stack: Rows) -> Batched:
        """For problems in float64, which are filled up with rows of weight 0."""
        count, options = len(stack.observed), self._options
        origin, unit = np.zeros(count), np.ones(count)
        with np.errstate(all="ignore"):
            if options.target.has_unit:
                stack, origin, unit = standardized_stack(stack)
            is_delicate = outgrows_float32(stack)
            is_delicate |= ~np.isfinite(stack.observed).all(1)
            for x in stack[:3]:  # which could upset their neighbours' sums
                x[is_delicate] = 0
            found, is_safe = self._tested(*self._narrowed(stack, origin, unit))
            scaled = replace(options, unit=unit)
            scales = np.column_stack(
                [in_user_units(1, fn, scaled) for fn in options.functionals * 2]
            )
        statistics, ranks, used, is_in_doubt = (x[:count] for x in found)
        is_in_doubt = is_in_doubt | is_delicate | ~is_safe[:count]
        return Batched(
            statistics * scales, pvalue_of_rank(ranks.astype(float), used), used, is_in_doubt
        )

    def _tested(self, stack: Rows, options: Options) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """With whether the kernel could serve each problem."""
        if self._sweeps:
            by_row = jax.tree.map(lambda x: x.repeat(self.rows), options.target)
            target = self._options.target if self._options.target.part_levels else by_row
            grids = self._call(_grids, stack, options)
            steps, problems, is_safe = swept(stack, target, grids, self._signs.most)
            if is_safe.mean() >= 0.8:  # else the matmul is quicker than testing so many alone
                signs = replace(self._signs, count=stack.groups.max(1) + 1)
                return self._call(_by_sweeps, signs, steps, problems, options), is_safe
        fn = _at_once if self._on_accelerator else _in_turn
        return self._call(fn, self._signs, stack, options), np.ones(self.lanes, bool)

    def _narrowed(self, stack: Rows, origin: np.ndarray, unit: np.ndarray) -> tuple[Rows, Options]:
        """In float32, with options for each problem, and with the last one in any spare lanes."""
        given, lanes = self._options, np.arange(self.lanes).clip(max=len(unit) - 1)
        thetas, bounds = jax.tree.map(
            lambda x: (x - origin[:, None]) / unit[:, None], (given.thetas, given.bounds)
        )
        target = jax.tree.map(lambda x: x + np.zeros_like(unit), given.target.rescaled(unit))
        options = replace(
            given, target=target, thetas=thetas, bounds=bounds, origin=origin, unit=unit
        )
        return jax.tree.map(  # type: ignore[no-any-return]
            lambda x: x.astype("float32" if x.dtype.kind == "f" else "int32")[lanes],
            (stack, options),
        )
