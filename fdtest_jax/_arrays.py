"""What lets one formula serve NumPy arrays on the host and JAX arrays in a trace."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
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


def namespace(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any of the arrays is JAX's, else `numpy`."""
    for x in arrays:
        if not isinstance(x, np.ndarray) and isinstance(x, jax.Array):  # the second check is slow
            return jnp
    return np


def constant(x: Array) -> Array:
    """`x`, without a gradient."""
    return x if namespace(x) is np else lax.stop_gradient(x)


def positive_part(x: Array) -> Array:
    """max(x, 0). In JAX its gradient at 0 is 0."""
    return np.maximum(x, 0) if namespace(x) is np else jnp.where(x > 0, x, 0)


def quotient(top: Array, bottom: Array) -> Array:
    """Of whole numbers, correctly rounded, so that 50/1000 does not exceed 0.05."""
    if namespace(top) is np:
        return top / bottom
    # XLA would multiply by the reciprocal of a constant.
    bottom = lax.optimization_barrier(jnp.where(top > 0, bottom, 1).astype(top.dtype))
    return correct_division(top / bottom, top, bottom) if top.dtype == np.float32 else top / bottom


def correct_division(ratio: jax.Array, top: jax.Array, bottom: jax.Array) -> jax.Array:
    """A GPU divides float32 to within two units of the last place. The remainder mends that."""

    def halves(x: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Of 12 digits each, whose products are exact."""
        leading = (float_bits(x) & -(1 << 12)).view(x.dtype)
        return leading, x - leading

    for a, b in itertools.product(halves(ratio), halves(bottom)):
        top = top - a * b
    return ratio + top / bottom


def running_sum(x: Array) -> Array:
    """Along the last axis. NumPy adds one value after another, which drifts in float32."""
    return x.cumsum(-1, np.float64).astype(x.dtype) if namespace(x) is np else x.cumsum(-1)


def running_max(x: Array) -> Array:
    """Along the last axis."""
    return np.maximum.accumulate(x, -1) if namespace(x) is np else lax.cummax(x, x.ndim - 1)


def stacked(arrays: Sequence[Array]) -> Array:
    """`stack`, as a selection: on a CPU, XLA does not vectorize what feeds a concatenation."""
    if namespace(*arrays) is np:
        return np.stack(arrays)
    place = jnp.arange(len(arrays)).reshape(-1, *[1] * arrays[0].ndim)
    result = arrays[0][None]
    for i, x in enumerate(arrays[1:], 1):
        result = jnp.where(place == i, x[None], result)
    return result


def by_platform(*operands: PyTree, cpu: Callable[..., Tree], default: Callable[..., Tree]) -> Tree:
    """Without an accelerator its branch is not even traced, which saves a fifth of a first call."""
    if jax.default_backend() == "cpu":
        return cpu(*operands)
    return lax.platform_dependent(*operands, cpu=cpu, default=default)


def stored(x: Array) -> Array:
    """`x`, computed once. On a CPU, XLA would repeat it within each step that reads it."""
    return x if namespace(x) is np else _stored(x)


@jax.custom_jvp
@jax.jit
def _stored(x: jax.Array) -> jax.Array:
    """XLA drops a barrier before it fuses, but it cannot fuse across a loop that never runs."""
    loop = partial(
        lax.while_loop, lambda _: lax.optimization_barrier(False), lambda x: lax.full_like(x, 0)
    )
    return by_platform(x, cpu=loop, default=lambda x: x)


_stored.defjvp(lambda primals, tangents: (_stored(*primals), *tangents))


def clipped(x: Array, low: Array, high: Array) -> Array:
    """`clip`. Either library's own is several times slower."""
    if namespace(x, low, high) is np:
        return np.minimum(np.maximum(x, low), high)
    x, low, high = jnp.broadcast_arrays(x, low, high)
    x = lax.select(lax.lt(x, low), low, x)
    return lax.select(lax.gt(x, high), high, x)


def product(a: Array, b: Array) -> Array:
    """`matmul`. A GPU would default to TF32."""
    return a @ b if namespace(a, b) is np else jnp.matmul(a, b, precision="highest")


def padded(x: Array, size: int, value: float = 0) -> Array:
    """Cut or filled up to `size` along the last axis."""
    xp, spare = namespace(x), size - x.shape[-1]
    if spare <= 0:
        return x[..., :size]
    return xp.concatenate([x, xp.full((*x.shape[:-1], spare), value, x.dtype)], -1)


def distinct(x: np.ndarray) -> np.ndarray:
    """`unique`, by a sort. Without counts NumPy hashes, which is far slower for many values."""
    return np.unique(x, return_counts=True)[0]


def group_sums(values: Array, groups: Array, count: int) -> Array:
    """The rows of `values`, summed by their group's number, which is below `count`."""
    if namespace(values, groups) is jnp:
        return jax.ops.segment_sum(values, groups, count)
    width = math.prod(values.shape[1:])
    bins = groups if width == 1 else (width * groups.astype(int))[:, None] + np.arange(width)
    sums = np.bincount(bins.ravel(), values.ravel(), count * width)
    return sums.reshape(count, *values.shape[1:]).astype(values.dtype, copy=False)


def over_thresholds(fn: Callable[..., Array], *thetas: Array) -> Array:
    """`vmap` over θ, for a function that gives a value for each row: (thetas, rows)."""
    if namespace(*thetas) is jnp:
        return jax.vmap(fn)(*thetas)
    return fn(*(x[:, None] for x in thetas))


def unstacked(tree: Tree) -> list[Tree]:
    """The slices of a pytree along the first axis of its leaves."""
    leaves, structure = jax.tree.flatten(tree)
    return [jax.tree.unflatten(structure, row) for row in zip(*leaves, strict=True)]


def stacked_map(fn: Callable[..., Tree], *trees: PyTree) -> Tree:
    """`vmap` over the first axis; on the host, a loop."""
    if namespace(*jax.tree.leaves(trees)) is jnp:
        return jax.vmap(fn)(*trees)
    results = [fn(*arguments) for arguments in unstacked(trees)]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *results)


def as_sortable(bits: Array) -> Array:
    """A float's bits as an integer of the same order, or back."""
    return bits ^ ((bits >> (8 * bits.dtype.itemsize - 1)) & np.iinfo(bits.dtype).max)


def float_bits(x: Array) -> Array:
    return constant(x).view(f"int{8 * x.dtype.itemsize}")


@jax.custom_jvp
def _sort_as_integers(x: jax.Array) -> jax.Array:
    return as_sortable(lax.sort(as_sortable(float_bits(x)), is_stable=False)).view(x.dtype)


@_sort_as_integers.defjvp
def _sort_jvp(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    order = jnp.argsort(primals[0])
    return primals[0][order], tangents[0][order]


def sort(x: Array) -> Array:
    """A vector in ascending order. On a CPU, XLA sorts integers several times faster."""
    return np.sort(x) if namespace(x) is np else _sort_as_integers(x)
