"""Many small problems in one program, and which of them should be tested alone.

A p-value must equal that of the same series alone. So a problem is marked wherever rounding could
make the two differ.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, padded
from .._compiling import bytes_needed, default_device, is_accelerator, jitted, memory_of
from ..method import PAGE, Options, Rows, Signs
from .host import Drawn, Precision, Tested
from .job import Reading
from .randomization import Draws, randomize
from .scaling import in_user_units, outgrows_float32, standardized_stack

_MOST_ROWS = 8192  # more fill a program by themselves
_HOST_VALUES = 1 << 15  # of one forecast in a batch on a CPU, which then stays in the cache
_MOST_DRAWS = 1 << 24  # that a batch returns for one reading
_MOST_LANES = 4096
SHARE = 0.5  # of an accelerator's memory


class Problem(NamedTuple):
    signs: Signs
    rows: Rows


def can_batch(options: Options, precision: Precision, rows: int) -> bool:
    is_delicate = options.runs_user_code or options.has_unusual_statistic
    return precision is not Precision.DOUBLE and not is_delicate and rows <= _MOST_ROWS


def _is_in_doubt(found: Draws) -> Array:
    """A draw is at the edge of a tie; or so many are near that a lone test may turn to float64."""
    statistic, rank, null, tolerance, used = found
    distance = jnp.where(np.arange(len(null)) < used, null - statistic, jnp.inf) / tolerance
    error = jnp.sqrt(rank * (1 - rank / (1 + used)))
    is_near = (abs(distance + 1) <= 0.1).any()
    is_near |= (abs(distance) <= 5).sum() > jnp.maximum(1, error / 5)
    return (is_near & (statistic > 0)) | jnp.isnan(rank)


def _tested(
    key: Array, stack: Problem, options: Options, readings: tuple[Reading, ...], at_once: bool
) -> tuple[list[Draws], Array]:
    def one(problem: Problem, options: Options) -> tuple[list[Draws], Array]:
        found = randomize(replace(problem.signs, key=key), problem.rows, options, readings)
        return [found[x] for x in readings], jnp.stack(
            list(map(_is_in_doubt, found.values()))
        ).any()

    return (
        jax.vmap(one)(stack, options) if at_once else lax.map(lambda x: one(*x), (stack, options))
    )


class BatchRunner:
    """For at most `total` problems like an `example`, of up to `rows` rows, `lanes` at a time."""

    def __init__(
        self, example: Problem, options: Options, readings: Sequence[Reading], rows: int, total: int
    ) -> None:
        self._example, self._options, self._readings = example, options, tuple(readings)
        self._rows, self._device = rows, default_device()
        self._programs: dict[int, Any] = {}
        self._compiling = threading.Lock()
        values, most = rows * int(np.prod(options.target.columns)), _MOST_DRAWS // options.draws
        self.lanes = max(1, min(total, most, _HOST_VALUES // values))
        if is_accelerator(self._device):
            self.lanes = self._lanes_that_fit(min(total, most, _MOST_LANES))

    def _lanes_that_fit(self, most: int) -> int:
        """From a guess, until the compiler agrees."""
        allowed = int(SHARE * memory_of(self._device))
        each = 4 * len(self._readings) * (256 * 2 * (self._rows + PAGE) + 4 * self._options.draws)
        lanes = int(np.clip(allowed // each, 1, most))
        while lanes > 1 and (needed := bytes_needed(self.program(lanes))) > allowed:
            lanes = max(1, int(0.9 * lanes * allowed / needed))
        return lanes

    def program(self, lanes: int) -> Any:
        """Compiled once, however many threads ask."""
        with self._compiling, jax.enable_x64(False):
            if lanes not in self._programs:
                sharding = jax.sharding.make_single_device_sharding(self._device)
                shapes = jax.tree.map(
                    lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding),
                    self._arguments([self._example], lanes)[0],
                )
                static = self._readings, is_accelerator(self._device)
                lowered = jitted(_tested, "readings", "at_once").lower(*shapes, *static)
                self._programs[lanes] = lowered.compile()
        return self._programs[lanes]

    def run(self, problems: Sequence[Problem]) -> list[Tested]:
        """For problems in float64."""
        with np.errstate(all="ignore"):
            arguments, unit, is_delicate = self._arguments(problems, self.lanes)
            with jax.enable_x64(False):
                found, is_in_doubt = jax.device_get(self.program(self.lanes)(*arguments))
            options, by_reading = replace(self._options, unit=unit), []
            for x, own in zip(self._readings, found, strict=True):
                scales = in_user_units(1.0, x.functional, options).tolist()
                by_reading.append(list(map(partial(Drawn.of, x), map(Draws, *own), scales)))
        doubts = (is_in_doubt[: len(problems)] | is_delicate).tolist()
        return [
            Tested(dict(zip(self._readings, drawn, strict=True)), Precision.SINGLE, doubt)
            for doubt, *drawn in zip(doubts, *by_reading, strict=True)
        ]

    def _arguments(
        self, problems: Sequence[Problem], lanes: int
    ) -> tuple[tuple[Any, ...], np.ndarray, np.ndarray]:
        """In float32, with the last problem in spare lanes; their units; and which are unfit."""
        filled = map(partial(_filled, self._rows), problems)
        signs, stack = jax.tree.map(lambda *x: np.array(x), *filled)
        given, origin, unit = self._options, np.zeros(len(problems)), np.ones(len(problems))
        if given.target.has_unit:
            stack, origin, unit = standardized_stack(stack)
        thetas, bounds = jax.tree.map(
            lambda x: (x - origin[:, None]) / unit[:, None], (given.thetas, given.bounds)
        )
        target = jax.tree.map(lambda x: x + np.zeros_like(unit), given.target.rescaled(unit))
        options = replace(
            given, target=target, thetas=thetas, bounds=bounds, origin=origin, unit=unit
        )
        places = np.arange(lanes).clip(max=len(problems) - 1)
        narrowed = jax.tree.map(
            lambda x: x.astype("float32" if x.dtype.kind == "f" else "int32")[places],
            (Problem(signs, stack), options),
        )
        return (self._example.signs.key, *narrowed), unit, outgrows_float32(stack)


def _filled(size: int, problem: Problem) -> Problem:
    """With its last row, at weight 0."""
    signs, rows = problem
    if len(rows.observed) < size:
        index = np.arange(size).clip(max=len(rows.observed) - 1)
        rows = Rows(*(x[index] for x in rows))._replace(weights=padded(rows.weights, size))
    numbers, places = jax.tree.map(lambda x: padded(x, size), (signs.numbers, signs.places))
    return Problem(replace(signs, key=None, numbers=numbers, places=places), rows)
