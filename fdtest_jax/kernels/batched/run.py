"""From a stack of problems to their p-values, and to those that should be tested alone.

A p-value must equal that of the same series alone. So a problem is marked wherever rounding could
make the two differ.
"""

import os
import threading
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._arrays import Array
from ..._compiling import ONE_CORE, bytes_needed, default_device, is_accelerator, jitted
from ...method import PAGE, Options, Rows, grid_of, pvalue_of_rank
from ..paged import Precision, outgrows_float32
from ..randomization import Draws, randomize
from ..scaling import in_user_units, standardized_stack
from ..signs import Signs
from ..threefry import Seed, is_written_out
from ..traced import run_in_trace
from .cells import INDEX_BITS, swept_process

_MOST_ROWS = 1 << (INDEX_BITS - 3)  # with four pieces each; more fill a program by themselves
_HOST_VALUES = 1 << 17  # of one forecast in a batch on a CPU, which then stays in the cache
_MOST_LANES, _MOST_WORKERS = 4096, 8
_SHARE, _UNKNOWN_MEMORY = 0.5, 4 << 30  # of an accelerator's memory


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


def _both_ways(signs: Signs, rows: Rows, options: Options, sweeps: bool) -> tuple[Draws, Array]:
    """With whether the kernel could serve."""
    signs = replace(signs, count=rows.sign_count())
    if options.is_refined:
        pair = jnp.stack(rows[:2])

        def one_way(i: Array) -> Draws:
            return run_in_trace(signs, rows._replace(first=pair[i], second=pair[1 - i]), options)

        found = lax.map(one_way, jnp.arange(2))
        return Draws(*(x.reshape(-1, *x.shape[2:]) for x in found)), True
    back = tuple(replace(fn, side=-fn.side) for fn in options.functionals)
    options = replace(options, functionals=options.functionals + back)
    if not sweeps:
        return run_in_trace(signs, rows, options), True
    process = swept_process(rows, options, grid_of(rows, options, options.grid_for(back[0])))
    found = randomize(options, lambda _: process, lambda x, job: x.draw(signs, job), signs.used)
    return found, process.is_safe


def _one(signs: Signs, rows: Rows, options: Options, sweeps: bool) -> tuple[Array, ...]:
    (statistic, rank, null, tolerance, used), is_safe = _both_ways(signs, rows, options, sweeps)
    counted = np.arange(null.shape[1])[None] < used[:, None]
    distance = jnp.where(counted, null - statistic[:, None], jnp.inf) / tolerance[:, None]
    is_near = (abs(distance + 1) <= 0.5).any(1) | ((abs(distance) <= 4).sum(1) > 1)
    is_in_doubt = (is_near & (statistic > 0)) | jnp.isnan(rank)
    statistic = jnp.where(abs(statistic) <= tolerance, 0, statistic)
    return statistic, rank, used, is_in_doubt.any(), jnp.asarray(is_safe)


def _in_turn(signs: Signs, stack: Rows, options: Options, sweeps: bool) -> tuple[Array, ...]:
    signs = signs.stored()
    return lax.map(lambda problem: _one(signs, problem[0], problem[1], sweeps), (stack, options))


_by_sweeps, _by_matmul = (partial(_in_turn, sweeps=x) for x in (True, False))


def _at_once(signs: Signs, stack: Rows, options: Options) -> tuple[Array, ...]:
    return jax.vmap(partial(_one, signs.stored(), sweeps=False))(stack, options)


def budget(device: jax.Device) -> int:
    return int(_SHARE * (device.memory_stats() or {}).get("bytes_limit", _UNKNOWN_MEMORY))


class BatchRunner:
    """For at most `total` problems of `rows` rows and `most` signs. It takes `lanes` at a time."""

    def __init__(self, seed: Seed, options: Options, rows: int, most: int, total: int) -> None:
        self._options, self.rows, self._device = options, rows, default_device()
        self._signs = Signs(seed.for_jax(), None, most, options.draws, start=np.int32(0))
        self._on_accelerator = is_accelerator(self._device)
        grids = [options.grid_for(fn) for fn in options.functionals]
        # With few signs, the matmul is less work.
        self._sweeps = all(isinstance(x, int) and 1 < x < 1 << 15 for x in grids) and most > 64
        self._programs: dict[tuple[int, bool], Any] = {}
        self._compiling = threading.Lock()
        values = rows * int(np.prod(options.target.columns))
        self.lanes = min(total, max(1, _HOST_VALUES // values))
        if self._on_accelerator:
            self.lanes = self._lanes_that_fit(total, values)

    @staticmethod
    def workers() -> int:
        """Threads that should call `run`. On a CPU, a program keeps to one core."""
        return 2 if is_accelerator(default_device()) else min(os.cpu_count() or 1, _MOST_WORKERS)

    def _lanes_that_fit(self, total: int, values: int) -> int:
        """From a guess, until the compiler agrees."""
        allowed, parts = budget(self._device), values // self.rows
        each = 16 * (values + PAGE * parts) * 256 + 4 * PAGE * self.rows + 32 * self._options.draws
        lanes = int(np.clip(allowed // each, 1, min(total, _MOST_LANES)))
        while lanes > 1 and (needed := bytes_needed(self.program(lanes))) > allowed:
            lanes = max(1, int(0.9 * lanes * allowed / needed))
        return lanes

    def program(self, lanes: int, sweeps: bool = False) -> Any:
        """Compiled once, however many threads ask."""
        with self._compiling, jax.enable_x64(False):
            if (lanes, sweeps) not in self._programs:
                fn = _at_once if self._on_accelerator else _by_sweeps if sweeps else _by_matmul
                lowered = jitted(fn, cpu=ONE_CORE).lower(*self._shapes(lanes))  # type: ignore[attr-defined]
                self._programs[lanes, sweeps] = lowered.compile()
        return self._programs[lanes, sweeps]

    def _shapes(self, lanes: int) -> tuple[Signs, Rows, Options]:
        sharding = jax.sharding.SingleDeviceSharding(self._device)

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
            arguments = self._signs, *self._narrowed(stack, origin, unit)
            scaled = replace(options, unit=unit)
            scales = np.column_stack(
                [in_user_units(1, fn, scaled) for fn in options.functionals * 2]
            )

        def call() -> list[np.ndarray]:
            program = self.program(self.lanes, self._sweeps and not self._on_accelerator)
            return [np.asarray(x)[:count] for x in program(*arguments)]

        *found, is_safe = call()
        if is_safe.mean() < 0.9:  # the matmul is quicker than testing so many alone
            self._sweeps = False
            *found, is_safe = call()
        statistics, ranks, used, is_in_doubt = found
        pvalues = pvalue_of_rank(ranks.astype(float), used)
        return Batched(statistics * scales, pvalues, used, is_in_doubt | is_delicate | ~is_safe)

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
