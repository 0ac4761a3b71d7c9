"""Sorts by way of integers, which XLA sorts several times faster than floats on a CPU."""

import jax
import jax.numpy as jnp
from jax import Array, lax


def _ordered(bits: Array) -> Array:
    """Turn a float's bits into an integer of the same order, or back."""
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


def _keys(x: Array) -> Array:
    return _ordered(lax.stop_gradient(x).view(f"int{8 * x.dtype.itemsize}"))


@jax.custom_jvp
def sort(x: Array) -> Array:
    return _ordered(lax.sort(_keys(x), is_stable=False)).view(x.dtype)


@sort.defjvp
def _sort_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    order = argsort(primals[0])
    return primals[0][order], tangents[0][order]


def argsort(x: Array) -> Array:
    """The stable order of a vector."""
    if x.dtype.itemsize != 4 or len(x) > 1 << 16:
        return _sort_pairs(_keys(x))
    return lax.platform_dependent(_keys(x), cpu=_sort_halves, default=_sort_pairs)


def _sort_pairs(keys: Array) -> Array:
    return lax.sort((keys, jnp.arange(len(keys), dtype="int32")), num_keys=1)[1]


def _sort_halves(keys: Array) -> Array:
    """A radix sort: half a key and its position share one word, and single words sort fastest."""
    position = jnp.arange(len(keys), dtype="int32")
    low = ((keys & 0xFFFF) - 0x8000) << 16
    order = lax.sort(low | position, is_stable=False) & 0xFFFF
    return order[lax.sort((keys[order] & -0x10000) | position, is_stable=False) & 0xFFFF]
