"""Sorts by way of integers, which XLA sorts several times faster than floats on a CPU."""

import jax
import jax.numpy as jnp
from jax import Array, lax

_REACH = 16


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
    on_cpu = _sort_roughly if len(x) <= 1 << 13 else _sort_halves
    return lax.platform_dependent(_keys(x), cpu=on_cpu, default=_sort_pairs)


def _sort_pairs(keys: Array) -> Array:
    return lax.sort((keys, jnp.arange(len(keys), dtype="int32")), num_keys=1)[1]


def _sort_halves(keys: Array) -> Array:
    """A radix sort: half a key and its position share one word, and single words sort fastest."""
    position = jnp.arange(len(keys), dtype="int32")
    low = ((keys & 0xFFFF) - 0x8000) << 16
    order = lax.sort(low | position, is_stable=False) & 0xFFFF
    return order[lax.sort((keys[order] & -0x10000) | position, is_stable=False) & 0xFFFF]


def _sort_roughly(keys: Array) -> Array:
    """One sort on the leading bits. Then each key passes the neighbours that it should."""
    n, mask = len(keys), (1 << len(keys).bit_length()) - 1
    position = jnp.arange(n, dtype="int32")
    order = lax.sort((keys & ~mask) | position, is_stable=False) & mask
    ends = jnp.iinfo(keys.dtype)
    rough = keys[order]
    padded = jnp.pad(rough, _REACH, constant_values=(ends.min, ends.max))
    for i in range(_REACH):
        position += (padded[_REACH + 1 + i :][:n] < rough).astype("int32")
        position -= (padded[i : i + n] > rough).astype("int32")
    order = jnp.full(n, -1, "int32").at[position].set(order)
    a, b = order[:-1], order[1:]
    is_sorted = (order >= 0).all() & ((keys[a] < keys[b]) | ((keys[a] == keys[b]) & (a < b))).all()
    return lax.cond(is_sorted, lambda: order, lambda: _sort_halves(keys))
