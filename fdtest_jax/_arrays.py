"""What lets one formula serve NumPy arrays on the host and JAX arrays in a trace."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

# An array of either library, or a number. Type checkers cannot follow arithmetic on that union.
Array: TypeAlias = Any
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


def running_sum(x: Array) -> Array:
    """Along the last axis. NumPy adds one value after another, which drifts in float32."""
    return x.cumsum(-1, np.float64).astype(x.dtype) if namespace(x) is np else x.cumsum(-1)


def running_max(x: Array) -> Array:
    """Along the last axis."""
    return np.maximum.accumulate(x, -1) if namespace(x) is np else lax.cummax(x, x.ndim - 1)


def group_sums(values: Array, groups: Array, count: int) -> Array:
    """The rows of `values`, summed by their group's number, which is below `count`."""
    if namespace(values, groups) is jnp:
        return jax.ops.segment_sum(values, groups, count)
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((count, *values.shape[1:]), values.dtype)
    sums[present] = np.add.reduceat(values[order], starts)
    return sums


def over_thresholds(fn: Callable[..., Array], *thetas: Array) -> Array:
    """`vmap` over θ, for a function that gives a value for each row: (thetas, rows)."""
    if namespace(*thetas) is jnp:
        return jax.vmap(fn)(*thetas)
    return fn(*(x[:, None] for x in thetas))


def unstacked(tree: Tree) -> list[Tree]:
    """The slices of a pytree along the first axis of its leaves."""
    leaves, structure = jax.tree.flatten(tree)
    return [jax.tree.unflatten(structure, row) for row in zip(*leaves, strict=True)]


def stacked_map(fn: Callable[..., Tree], *stacked: Any) -> Tree:
    """`vmap` over the first axis; on the host, a loop."""
    if namespace(*jax.tree.leaves(stacked)) is jnp:
        return jax.vmap(fn)(*stacked)
    results = [fn(*arguments) for arguments in unstacked(stacked)]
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
