"""This module holds the programs that the host calls, each compiled once for each shape."""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable

import jax
import numpy as np

from .._arrays import PyTree
from .._compiling import (
    bytes_needed,
    compiled,
    default_device,
    memory_of,
    most_that_fit,
    on_accelerator,
)

SHARE = 0.5  # of an accelerator's memory
_accelerator = threading.Lock()  # each call in flight would hold its own scratch memory


class Executable:
    """An executable is a function compiled for some argument shapes. Any thread may call it.

    With several `lanes`, an accelerator's function is told how many of them fit `at_once`.
    """

    def __init__(
        self,
        fn: Callable[..., PyTree],
        static: tuple[tuple[str, Hashable], ...],
        structure: PyTree,
        shapes: tuple[tuple[tuple[int, ...], np.dtype], ...],
        lanes: int,
        device: jax.Device,
        is_accelerator: bool,
    ) -> None:
        sharding = jax.sharding.make_single_device_sharding(device)
        self._shapes = [jax.ShapeDtypeStruct(*x, sharding=sharding) for x in shapes]
        self._fn = functools.partial(fn, **dict(static))
        self._structure = structure
        self._device, self._is_accelerator = device, is_accelerator
        self._is_float64 = any(dtype == np.float64 for _, dtype in shapes)
        self.name = getattr(dict(static).get("kernel", fn), "__name__", "")
        self.lanes = self.at_once = lanes
        self._lock = threading.Lock()
        self._compiled: jax.stages.Compiled | None = None

    def compiled(self) -> jax.stages.Compiled:
        with self._lock, jax.enable_x64(self._is_float64), jax.numpy_rank_promotion("allow"):
            self._compiled = self._compiled or self._fitted()
        return self._compiled

    def _fitted(self) -> jax.stages.Compiled:
        @functools.cache
        def with_options(**options: int) -> jax.stages.Compiled:
            fn = functools.partial(self._fn, **options)
            # The exact grid's loop over the knots would be three times slower, compiled in haste.
            in_haste = self.name != "sweep_kernel"
            return compiled(
                lambda *x: fn(*self._structure.unflatten(x)), *self._shapes, in_haste=in_haste
            )

        def needed(lanes: int) -> int:
            return bytes_needed(with_options(at_once=power_of_two(lanes)))

        if self.lanes == 1 or not self._is_accelerator:
            return with_options()
        allowed = int(SHARE * memory_of(self._device))
        self.at_once = power_of_two(most_that_fit(self.lanes, allowed, needed))
        return with_options(at_once=self.at_once)

    def __call__(self, leaves: list[np.ndarray]) -> PyTree:
        executable = self.compiled()
        turn = _accelerator if self._is_accelerator else contextlib.nullcontext()
        with turn, jax.enable_x64(self._is_float64), jax.set_mesh(None):
            return jax.tree.map(np.asarray, executable(*leaves))


# Each test wraps a user's function anew, so a program that calls one is traced anew too.
_executable = functools.lru_cache(256)(Executable)


def program_for(
    fn: Callable[..., PyTree], arguments: PyTree, static: dict[str, Hashable], lanes: int = 1
) -> tuple[Executable, list[np.ndarray]]:
    """Return the program for NumPy arrays in their own precision, and those arrays as a list."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple([(x.shape, x.dtype) for x in leaves])
    place = default_device(), on_accelerator()
    return _executable(fn, tuple(static.items()), structure, shapes, lanes, *place), leaves


def run(fn: Callable[..., PyTree], *arguments: PyTree, **static: Hashable) -> np.ndarray:
    """Call a JAX function on NumPy arrays, and return a NumPy array."""
    program, leaves = program_for(fn, arguments, static)
    return program(leaves)


def power_of_two(most: int) -> int:
    """Return the largest power of two that does not exceed `most`, and at least 1."""
    return 1 << max(int(most), 1).bit_length() - 1
