"""The order of a vector. On a CPU, single integers sort far faster than pairs or floats."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, as_sortable, by_platform, float_bits, namespace

_REACH = 16


def argsort(x: Array) -> Array:
    """The stable order of a vector."""
    keys = as_sortable(float_bits(x))
    if namespace(x) is np:
        if x.dtype.itemsize != 4:
            return np.argsort(keys, kind="stable")
        return np.sort(keys.astype("int64") << 32 | np.arange(len(x))).astype("int32")
    if x.dtype.itemsize != 4 or len(x) > 1 << 16:
        return _sort_pairs(keys)
    on_cpu = partial(_sort_roughly, x) if len(x) <= 1 << 13 else _sort_halves
    return by_platform(keys, cpu=on_cpu, default=_sort_pairs)


def _sort_pairs(keys: Array) -> Array:
    return lax.sort((keys, jnp.arange(len(keys), dtype="int32")), num_keys=1)[1]


def _sort_halves(keys: Array) -> Array:
    """A radix sort: half a key and its position share one word, and single words sort fastest."""
    position = jnp.arange(len(keys), dtype="int32")
    low = ((keys & 0xFFFF) - 0x8000) << 16
    order = lax.sort(low | position, is_stable=False) & 0xFFFF
    return order[lax.sort((keys[order] & -0x10000) | position, is_stable=False) & 0xFFFF]


def _sort_roughly(x: Array, keys: Array) -> Array:
    """One sort on the leading bits. Then each key passes the neighbours that it should."""
    n, mask = len(keys), (1 << len(keys).bit_length()) - 1
    position = jnp.arange(n, dtype="int32")
    # Measured from one of them, the values differ in more of their leading bits.
    spread = as_sortable(float_bits(x - jnp.where(jnp.isfinite(x[0]), x[0], 0)))
    order = lax.sort((spread & ~mask) | position, is_stable=False) & mask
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
