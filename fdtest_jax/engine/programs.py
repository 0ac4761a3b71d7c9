"""How a JAX kernel meets a batch: within a caller's trace, or as a program that the host calls.

The host pads its arrays to a few sizes and passes their true lengths as data, so that a new sample
seldom needs a new program.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, concatenated, namespace, padded
from .._compiling import (
    bytes_needed,
    compiled,
    default_device,
    memory_of,
    most_that_fit,
    on_accelerator,
)
from .._threads import in_threads, thread_count
from ..method import TestSpec

SHARE = 0.5  # of an accelerator's memory
_SIZE_CLASSES = 64, 512, 4096, 32_768  # of rows; each further class doubles
_accelerator = threading.Lock()  # each call in flight would hold its own scratch memory


class Sizes(NamedTuple):
    """What suits a kind of device. None of it changes a result, but for rounding."""

    tile: int  # rows whose terms exist at once
    columns: int  # thresholds whose flipped sums exist at once
    few_rows: int  # up to which the signs are written out
    batch: int  # values that the host prepares at once


def sizes() -> Sizes:
    """A CPU keeps its work in the cache, and an accelerator wants few, large steps."""
    return Sizes(8192, 256, 1024, 1 << 24) if on_accelerator() else Sizes(512, 64, 64, 1 << 20)


def batch_values() -> int:
    return sizes().batch


def size_class(rows: Array) -> Array:
    """Return the number of rows that the host pads these to."""
    classes = np.append(_SIZE_CLASSES, _SIZE_CLASSES[-1] << np.arange(1, 20))
    return classes[np.searchsorted(classes, rows)]


class Tiling(NamedTuple):
    """The rows that a kernel is given, and how many of them it takes at a time."""

    rows: int
    tile: int

    @classmethod
    def of(cls, x: Array, most: int) -> tuple["Tiling", Array]:
        """Tile the last axis of `x`. Also return how many tiles hold any of its values."""
        rows = x.shape[-1]
        if namespace(x) is np:
            size = int(size_class(rows))
            tile = min(max(size // 4, _SIZE_CLASSES[0]), most)
            return cls(size, tile), np.int32(-(-rows // tile))
        count = -(-rows // most)
        tile = -(-rows // (8 * count)) * 8
        return cls(count * tile, tile), count


def each(
    kernel: Callable[..., PyTree],
    spec: TestSpec,
    items: PyTree,
    *shared: PyTree,
    **static: Hashable,
) -> PyTree:
    """Return `kernel(item, *shared, **static)` for each item along the first axis of `items`."""
    leaves, structure = jax.tree.flatten(items)
    count = len(leaves[0])
    if namespace(*leaves) is jnp:
        at_once = count if on_accelerator() and count > 1 else None
        return lax.map(lambda item: kernel(item, *shared, **static), items, batch_size=at_once)

    # A program takes a fixed number of items, its lanes, which grows with the job.
    item_bytes = sum(x[0].nbytes for x in leaves) + 32 * spec.draws
    wanted = 2 * count - 1 if on_accelerator() else 8 if spec.pairs <= 64 else 64
    lanes = _power_of_two(min(wanted, 8 * batch_values() // item_bytes))
    size = lanes if on_accelerator() else min(lanes, -(-count // thread_count()))

    def filled(start: int) -> list[np.ndarray]:
        return [padded(x[start : start + lanes], lanes, axis=0) for x in leaves]

    first = np.int32(0), structure.unflatten(filled(0)), shared
    program, others = _program_for(_in_lanes, first, {"kernel": kernel, **static})

    def run_from(start: int) -> PyTree:
        used = min(size, count - start)
        some = filled(start) if start else others[1 : 1 + len(leaves)]
        results = program([np.int32(used), *some, *others[1 + len(leaves) :]])
        return jax.tree.map(lambda x: x[:used], results)

    return concatenated(list(in_threads(run_from, range(0, count, size))))


def _power_of_two(most: int) -> int:
    return 1 << max(int(most), 1).bit_length() - 1


def _in_lanes(
    used: Array,
    items: PyTree,
    shared: PyTree,
    kernel: Callable[..., PyTree],
    at_once: int | None = None,
    **static: Hashable,
) -> PyTree:
    """An accelerator vmaps some lanes `at_once`. A CPU takes those that are `used` in turn."""
    of_item = jax.jit(lambda item: kernel(item, *shared, **static))  # which is traced only once
    if at_once:
        return lax.map(of_item, items, batch_size=_power_of_two(at_once))

    def add(lane: Array, results: PyTree) -> PyTree:
        return jax.tree.map(lambda x, new: x.at[lane].set(new), results, of_item(at(items, lane)))

    shapes, lanes = jax.eval_shape(of_item, at(items, 0)), len(jax.tree.leaves(items)[0])
    empty = jax.tree.map(lambda x: jnp.zeros((lanes, *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, used, add, empty)


def at(tree: PyTree, index: Array) -> PyTree:
    """Return `x[index]` of each leaf. An axis of length 1 serves for every index."""
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, index, keepdims=False, allow_negative_indices=False),
        tree,
    )


def stretch_of(tree: PyTree, start: Array, length: int) -> PyTree:
    """Return `x[start : start + length]` of each leaf."""
    return jax.tree.map(
        lambda x: lax.dynamic_slice_in_dim(x, start, length, allow_negative_indices=False), tree
    )


def run(fn: Callable[..., PyTree], *arguments: PyTree, **static: Hashable) -> PyTree:
    """Call a JAX function on NumPy arrays, in their own precision, and return NumPy arrays."""
    program, leaves = _program_for(fn, arguments, static)
    return program(leaves)


def _program_for(
    fn: Callable[..., PyTree], arguments: PyTree, static: dict[str, Hashable]
) -> tuple["Program", list[np.ndarray]]:
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple([(x.shape, x.dtype) for x in leaves])
    return _program(fn, tuple(static.items()), structure, shapes, default_device(), on_accelerator()), leaves


class Program:
    """A function for arguments of some shapes. It is compiled once, however many threads call it."""

    def __init__(
        self,
        fn: Callable[..., PyTree],
        static: tuple[tuple[str, Hashable], ...],
        structure: PyTree,
        shapes: tuple[tuple[tuple[int, ...], np.dtype], ...],
        device: jax.Device,
        is_accelerator: bool,
    ) -> None:
        sharding = jax.sharding.make_single_device_sharding(device)
        self.leaves = [jax.ShapeDtypeStruct(*x, sharding=sharding) for x in shapes]
        self.device, self._fn, self._structure = (
            device,
            functools.partial(fn, **dict(static)),
            structure,
        )
        self.name = getattr(dict(static).get("kernel", fn), "__name__", "")
        self.lanes = self.at_once = shapes[1][0][0] if fn is _in_lanes else 1
        self._is_accelerator = is_accelerator
        self._is_float64 = any(dtype == np.float64 for _, dtype in shapes)
        self._lock = threading.Lock()
        self._executable: jax.stages.Compiled | None = None

    def executable(self) -> jax.stages.Compiled:
        with self._lock, jax.enable_x64(self._is_float64):
            if self._executable is None:
                self._executable = self._compile()
        return self._executable

    def _compile(self) -> jax.stages.Compiled:
        def with_options(**options: int) -> jax.stages.Compiled:
            return compiled(
                lambda *x: self._fn(*self._structure.unflatten(x), **options), *self.leaves
            )

        with_lanes = functools.cache(lambda at_once: with_options(at_once=at_once))
        with jax.numpy_rank_promotion("allow"):
            if self.lanes == 1 or not self._is_accelerator:
                return with_options()
            allowed = int(SHARE * memory_of(self.device))
            fitting = most_that_fit(self.lanes, allowed, lambda x: bytes_needed(with_lanes(x)))
            self.at_once = _power_of_two(fitting)
            return with_lanes(fitting)

    def __call__(self, leaves: list[np.ndarray]) -> PyTree:
        executable = self.executable()
        turn = _accelerator if self._is_accelerator else contextlib.nullcontext()
        with turn, jax.enable_x64(self._is_float64), jax.set_mesh(None):
            return jax.tree.map(np.asarray, executable(*leaves))


# Each test wraps a user's function anew, so a program that calls one is traced anew too.
_program = functools.lru_cache(128)(Program)
