"""These helpers let one formula serve NumPy arrays on the host and JAX arrays in a trace.

Unless it says otherwise, a function works along the last axis, and leading axes are a batch.
"""

import importlib
import itertools
import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

# An array of either library, or a number. Type checkers cannot follow arithmetic on that union.
Array: TypeAlias = Any
PyTree: TypeAlias = Any  # arrays within tuples, dicts and registered classes
Tree = TypeVar("Tree")

_GOLDEN = (5**0.5 - 1) / 2
_CACHED_VALUES = 1 << 16


def namespace(*arrays: Array) -> ModuleType:
    """Return `jax.numpy` if any of the arrays is JAX's, and else `numpy`."""
    for x in arrays:
        if type(x) is not np.ndarray and isinstance(x, jax.Array):  # the second check is slow
            return jnp
    return np


def special(xp: ModuleType) -> ModuleType:
    """Return the special functions that go with a `namespace`."""
    return importlib.import_module("scipy.special" if xp is np else "jax.scipy.special")


def constant(x: Array) -> Array:
    """Return `x` without a gradient."""
    return x if namespace(x) is np else lax.stop_gradient(x)


def positive_part(x: Array) -> Array:
    """Return max(x, 0). In JAX its gradient at 0 is 0."""
    return np.maximum(x, 0) if namespace(x) is np else jnp.where(x > 0, x, 0)


def nonzero(x: Array) -> Array:
    """Return `x` with 1 in place of 0, as a divisor whose dividend vanishes with it."""
    return namespace(x).where(x == 0, 1, x)


def quotient(top: Array, bottom: Array) -> Array:
    """Divide whole numbers with correct rounding, so that 50/1000 does not exceed 0.05."""
    if namespace(top) is np:
        return top / bottom
    # XLA would multiply by the reciprocal of a constant.
    bottom = lax.optimization_barrier(jnp.where(top > 0, bottom, 1).astype(top.dtype))
    return correct_division(top / bottom, top, bottom) if top.dtype == np.float32 else top / bottom


def correct_division(ratio: jax.Array, top: jax.Array, bottom: jax.Array) -> jax.Array:
    """Correct a GPU's float32 division, which may be off by two units in the last place."""

    def halves(x: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Split a number into two of 12 binary digits each, whose products are exact."""
        leading = (float_bits(x) & -(1 << 12)).view(x.dtype)
        return leading, x - leading

    for a, b in itertools.product(halves(ratio), halves(bottom)):
        top = top - a * b
    return ratio + top / bottom


def total(x: Array) -> Array:
    """Return the sum, and keep its axis. NumPy adds in float64, so that padding changes nothing."""
    if namespace(x) is jnp:
        return x.sum(-1, keepdims=True)
    return np.add.reduce(x, -1, np.float64, keepdims=True).astype(x.dtype, copy=False)


def mean_of(x: Array, present: Array) -> Array:
    """Return the mean of the values that are present, and keep its axis."""
    count = present.sum(-1, keepdims=True).astype(x.dtype)
    return total(namespace(x, present).where(present, x, 0)) / count


def running_sum(x: Array) -> Array:
    """Return the cumulative sums. NumPy adds one value after another, which drifts in float32."""
    return x.cumsum(-1, np.float64).astype(x.dtype) if namespace(x) is np else x.cumsum(-1)


def running_max(x: Array) -> Array:
    return np.maximum.accumulate(x, -1) if namespace(x) is np else lax.cummax(x, x.ndim - 1)


def clipped(x: Array, low: Array, high: Array) -> Array:
    """Return `clip(x, low, high)`. Either library's own is several times slower."""
    if namespace(x, low, high) is np:
        return np.minimum(np.maximum(x, low), high)
    x, low, high = jnp.broadcast_arrays(x, low, high)
    x = lax.select(lax.lt(x, low), low, x)
    return lax.select(lax.gt(x, high), high, x)


def product(a: Array, b: Array) -> Array:
    """Return the matrix product in full precision. A GPU would default to TF32."""
    return a @ b if namespace(a, b) is np else jnp.matmul(a, b, precision="highest")


def inner(a: Array, b: Array) -> Array:
    """Return the inner product in full precision."""
    return np.vecdot(a, b) if namespace(a, b) is np else jnp.vecdot(a, b, precision="highest")


def padded(x: Array, size: int, value: Array = 0, axis: int = -1) -> Array:
    """Return `x`, filled up to `size` along an axis."""
    xp, shape = namespace(x), list(x.shape)
    shape[axis] = size - shape[axis]
    return xp.concatenate([x, xp.full(shape, value, x.dtype)], axis) if shape[axis] else x


def _offsets(shape: tuple[int, ...], step: int) -> np.ndarray:
    """Return where each vector of a batch starts, if they lie end to end."""
    return step * np.arange(math.prod(shape[:-1])).reshape(*shape[:-1], 1)


def take(x: Array, index: Array) -> Array:
    """Return `take_along_axis(x, index, -1)`, which NumPy does faster on a flat array."""
    if namespace(x, index) is jnp:
        return jnp.take_along_axis(x, index, -1, mode="clip")
    return x.take(index + _offsets(x.shape, x.shape[-1]))


def group_sums(values: Array, groups: Array, count: int) -> Array:
    """Sum the values by their numbers in `groups`, which lie below `count`: (..., count)."""
    shape = np.broadcast_shapes(values.shape, groups.shape)
    bins = (groups + _offsets(shape, count)).ravel()
    size = math.prod(shape[:-1]) * count
    values = namespace(values).broadcast_to(values, shape).ravel()
    if namespace(values, groups) is jnp:
        sums: Array = jax.ops.segment_sum(values, bins, size)
    else:
        sums = np.bincount(bins, values, size).astype(values.dtype, copy=False)
    return sums.reshape(*shape[:-1], count)


def group_maxima(values: np.ndarray, groups: np.ndarray, count: int, least: float) -> np.ndarray:
    """Return the largest value for each number in `groups`, or else `least`: (..., count)."""
    maxima = np.full((*values.shape[:-1], count), least, values.dtype)
    np.maximum.at(maxima.ravel(), (groups + _offsets(values.shape, count)).ravel(), values.ravel())
    return maxima


def run_numbers(x: Array) -> Array:
    """Number the runs of equal values from 0."""
    is_new = x[..., 1:] != x[..., :-1]
    first = namespace(x).zeros_like(x[..., :1], bool)
    return namespace(x).concatenate([first, is_new], -1).cumsum(-1, "int32")


def ranks(labels: Array) -> Array:
    """Return 0 for the smallest label, 1 for the next, and so on."""
    xp = namespace(labels)
    if xp is np and (labels[..., 1:] >= labels[..., :-1]).all():  # as times mostly are
        return run_numbers(labels)
    order = xp.argsort(labels, -1)
    return group_sums(run_numbers(take(labels, order)), order, labels.shape[-1])


def ranks_among(labels: Array, present: Array) -> tuple[Array, Array]:
    """Return the ranks of the labels that are present, and how many of those are distinct.

    Any other label takes the rank of the next smaller one that is present, or 0.
    """
    xp, places = namespace(labels, present), ranks(labels)
    is_taken = group_sums(present.astype("int32"), places, labels.shape[-1]) > 0
    counts = is_taken.cumsum(-1, "int32")
    return xp.maximum(take(counts, places) - 1, 0), counts[..., -1]


def sampled_rows(present: Array, size: int) -> tuple[Array, Array]:
    """Return the places of `size` rows that are present, and whether each place counts.

    With fewer rows, each comes up in turn and counts once. Every k-th row would not do, as that
    could follow one series of a panel.
    """
    xp, rows = namespace(present), present.shape[-1]
    seen = present.cumsum(-1, "int32")
    places = group_sums(xp.arange(rows, dtype="int32") * present, xp.maximum(seen - 1, 0), rows)
    count, turn = xp.maximum(seen[..., -1:], 1), np.arange(size, dtype="int32")
    spread = ((turn * _GOLDEN % 1).astype("float32") * count).astype("int32")
    return take(places, xp.where(count > size, spread, turn) % count), turn < seen[..., -1:]


def runs_from(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return start, start + 1, … for runs of these sizes, end to end."""
    return np.arange(sizes.sum()) + (starts - (sizes.cumsum() - sizes)).repeat(sizes)


def row_runs(x: Array, values_in_a_row: int) -> list[slice]:
    """Split the rows of `x`, so that NumPy's work on them stays in the cache. XLA fuses its own."""
    rows = x.shape[-1]
    size = max(256, _CACHED_VALUES // values_in_a_row) if namespace(x) is np else rows
    return [slice(start, start + size) for start in range(0, rows, size)]


def over_thresholds(fn: Callable[..., Array], *thetas: Array) -> Array:
    """Map `fn` over the thresholds: from θ (..., columns) to values (columns, ..., rows)."""
    xp = namespace(*thetas)
    columns = [xp.moveaxis(x, -1, 0)[..., None] for x in thetas]
    return jax.vmap(fn)(*columns) if xp is jnp else fn(*columns)


def unstacked(tree: Tree) -> list[Tree]:
    """Return the slices of a pytree along the first axis of its leaves."""
    leaves, structure = jax.tree.flatten(tree)
    return [jax.tree.unflatten(structure, row) for row in zip(*leaves, strict=True)]


def concatenated(trees: Sequence[Tree]) -> Tree:
    """Join pytrees of NumPy arrays along their first axis."""
    return trees[0] if len(trees) == 1 else jax.tree.map(lambda *x: np.concatenate(x), *trees)


def as_sortable(bits: Array) -> Array:
    """Turn a float's bits into an integer of the same order, or back."""
    return bits ^ ((bits >> (8 * bits.dtype.itemsize - 1)) & np.iinfo(bits.dtype).max)


def float_bits(x: Array) -> Array:
    return constant(x).view(f"int{8 * x.dtype.itemsize}")


@jax.custom_jvp
def _sort_as_integers(x: jax.Array) -> jax.Array:
    return as_sortable(lax.sort(as_sortable(float_bits(x)), is_stable=False)).view(x.dtype)


@_sort_as_integers.defjvp
def _sort_jvp(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    order = jnp.argsort(primals[0], -1)
    return take(primals[0], order), take(tangents[0], order)


def sort(x: Array) -> Array:
    """Return floats in ascending order. On a CPU, XLA sorts integers several times faster."""
    return np.sort(x) if namespace(x) is np else _sort_as_integers(x)
