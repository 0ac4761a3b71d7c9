"""This module maps a JAX kernel over a batch, in a caller's trace or as a program of the host.

The host pads its arrays to a few sizes and passes their true lengths as data, so that a new sample
seldom needs a new program.
"""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, concatenated, namespace, padded
from .._compiling import on_accelerator
from .._threads import in_threads, thread_count
from ..method import TestSpec
from .executables import power_of_two, program_for

_SIZE_CLASSES = 64, 512, 4096, 32_768  # of rows; each further class doubles


class Sizes(NamedTuple):
    """These sizes suit one kind of device. They change no result, except by rounding."""

    tile: int  # rows whose terms exist at once
    columns: int  # thresholds whose flipped sums exist at once
    few_rows: int  # up to which the signs are written out
    batch: int  # values that the host prepares at once


def sizes() -> Sizes:
    """Return the sizes for the default device.

    A CPU keeps its work in the cache, and an accelerator wants few, large steps.
    """
    return Sizes(8192, 256, 1024, 1 << 24) if on_accelerator() else Sizes(512, 64, 64, 1 << 20)


def batch_values() -> int:
    return sizes().batch


def size_class(rows: Array) -> Array:
    """Return the number of rows to which the host pads a sample of `rows` rows."""
    classes = np.append(_SIZE_CLASSES, _SIZE_CLASSES[-1] << np.arange(1, 20))
    return classes[np.searchsorted(classes, rows)]


class Tiling(NamedTuple):
    """A tiling says how many rows a kernel is given, and how many of them it takes at a time."""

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
        of_item = functools.partial(_of_item, kernel, items, shared, static)
        return (
            jax.vmap(of_item)(jnp.arange(count))
            if count > 1 and on_accelerator()
            else in_turn(of_item, count)
        )

    # A program takes a fixed number of items, its lanes, which grows with the job.
    item_bytes = sum(x[0].nbytes for x in leaves) + 32 * spec.draws
    on_a_cpu = 1 if spec.pairs == 1 else 8 if spec.pairs <= 64 else 64
    # Rounded down to a power of two, 2·count − 1 gives the first such power that holds all items.
    wanted = 2 * count - 1 if on_accelerator() else on_a_cpu
    lanes = power_of_two(min(wanted, 8 * batch_values() // item_bytes))
    size = lanes if on_accelerator() else min(lanes, -(-count // thread_count()))

    def filled(start: int) -> list[np.ndarray]:
        return [padded(x[start : start + lanes], lanes, axis=0) for x in leaves]

    first = np.int32(0), jax.tree.unflatten(structure, filled(0)), shared
    program, others = program_for(_in_lanes, first, {"kernel": kernel, **static}, lanes)

    def run_from(start: int) -> PyTree:
        used = min(size, count - start)
        some = filled(start) if start else others[1 : 1 + len(leaves)]
        results = program([np.array(used, "int32"), *some, *others[1 + len(leaves) :]])
        return jax.tree.map(lambda x: x[:used], results)

    return concatenated(list(in_threads(run_from, range(0, count, size))))


def _in_lanes(
    used: Array,
    items: PyTree,
    shared: PyTree,
    kernel: Callable[..., PyTree],
    at_once: int | None = None,
    **static: Hashable,
) -> PyTree:
    """Return the kernel's result for each lane.

    An accelerator vmaps some lanes `at_once`. A CPU takes those that are `used` in turn.
    """
    lanes = len(jax.tree.leaves(items)[0])
    if lanes == 1:
        return in_turn(functools.partial(_of_item, kernel, items, shared, static), 1)
    of_item = jax.jit(lambda item: kernel(item, *shared, **static))  # which is traced only once
    if at_once:
        return lax.map(of_item, items, batch_size=at_once)

    def add(lane: Array, results: PyTree) -> PyTree:
        return jax.tree.map(
            lambda x, new: lax.dynamic_update_index_in_dim(
                x, new, lane, 0, allow_negative_indices=False
            ),
            results,
            of_item(at(items, lane)),
        )

    shapes = jax.eval_shape(of_item, at(items, 0))
    empty = jax.tree.map(lambda x: jnp.zeros((lanes, *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, used, add, empty)


def _of_item(
    kernel: Callable[..., PyTree], items: PyTree, shared: PyTree, static: PyTree, index: Array
) -> PyTree:
    return kernel(at(items, index), *shared, **static)


def in_turn(fn: Callable[[Array], PyTree], count: int) -> PyTree:
    """Stack `fn(0)`, `fn(1)`, … in a trace. A lone call needs no loop, which is slow to compile."""
    if count == 1:
        return jax.tree.map(lambda x: x[None], fn(0))
    return lax.map(fn, jnp.arange(count, dtype="int32"))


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
