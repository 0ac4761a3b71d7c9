"""All signed sums of a page of sign vectors: one scatter-add, and one Hadamard transform."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, namespace, stored
from ..method import process
from .job import Reading

# (rows, columns), by table and by stream of signs. Table 0 is for the d_k, ±1 for fresh variation.
Terms = dict[int, dict[int, Array]]

_WIDEST = 128  # the order of H that an accelerator multiplies by


class Readout(NamedTuple):
    """What turns the sums into statistics. Each array has a value for each column."""

    widths: dict[int, Array]  # by contact set
    drifts: dict[int, Array]  # by table
    observed: Array


def added(tables: Array, terms: Terms, codes: dict[int, Array], size: int) -> Array:
    """Each term joins the row of its address, with its sign c: (tables · size, columns)."""
    for i, name in enumerate(sorted(terms)):
        for stream, values in terms[name].items():
            if tables is None:
                tables = jnp.zeros((len(terms) * size, values.shape[1]), values.dtype)
            code = codes[stream]
            rows = jnp.where(code < 0, len(tables), i * size + ((code >> 1) & (size - 1)))
            arguments = tables, rows, code & 1 == 1, values
            tables = lax.platform_dependent(*arguments, cpu=_by_sign, default=_at_once)
    return tables


def _at_once(tables: Array, rows: Array, is_negative: Array, values: Array) -> Array:
    signed = jnp.where(is_negative[:, None], -values, values)
    return tables.at[rows].add(signed, mode="drop", wrap_negative_indices=False)


def _by_sign(tables: Array, rows: Array, is_negative: Array, values: Array) -> Array:
    """A CPU would store the signed values first."""
    plus, minus = (jnp.where(x, rows, len(tables)) for x in (~is_negative, is_negative))
    tables = tables.at[plus].add(values, mode="drop", wrap_negative_indices=False)
    return tables.at[minus].subtract(values, mode="drop", wrap_negative_indices=False)


def statistics(
    tables: Array,
    terms: Terms,
    codes: dict[int, Array],
    readout: Readout,
    scale: Array,
    shifts: Array,
    readings: tuple[Reading, ...],
    size: int,
) -> tuple[Array, ...]:
    """With the last terms added: each reading's value for each vector.

    A user's own statistic needs all parts of a target at once, so it is given the paths.
    """
    tables, names = added(tables, terms, codes, size), sorted(terms)
    if readout.drifts:  # address 0 has the sign +1 in every vector
        rows = np.array([names.index(name) * size for name in readout.drifts])
        tables = tables.at[rows].add(jnp.stack(list(readout.drifts.values())) * 2**0.5)
    tables = hadamard(tables.reshape(len(names), size, -1))
    # XLA would not vectorize a reading that held the last round of two tables.
    sums = dict(zip(names, stored(tables) if len(names) > 1 else tables, strict=True))

    def read(reading: Reading) -> Array:
        path = sums[0]
        if reading.fresh:
            path = (path + sums[reading.fresh]) * 0.5**0.5
        if reading.is_shifted:
            path = path + shifts[:, None] * readout.observed[None]
        path = path if scale is None else path * scale
        if reading.is_custom:
            return path
        fn, widths = reading.power, readout.widths[reading.contact][None]
        # In two steps, since XLA would store all terms of a longer sum first.
        terms = fn.terms(path, None, widths).reshape(size, -1, math.gcd(path.shape[1], 32))
        return fn.reduce(stored(fn.reduce(terms, 1)), 1)

    return tuple(map(read, readings))


def hadamard(tables: Array) -> Array:
    """H @ tables, where H[j, a] = (−1)^popcount(j & a) and the rows number a power of 4."""
    if namespace(tables) is np:
        return _by_butterflies(tables)
    return lax.platform_dependent(tables, cpu=_by_butterflies, default=_by_matmul)


def _matrix(size: int, dtype: np.dtype) -> np.ndarray:
    places = np.arange(size)
    return np.where(np.bitwise_count(places[:, None] & places) & 1, -1, 1).astype(dtype)


def _by_butterflies(tables: Array) -> Array:
    """Each round takes the two leading bits of the address, and moves them to its end."""
    count, size, _ = tables.shape
    _, low, high, _ = _matrix(4, tables.dtype)[:, None, None, :, None]
    for i in range(size.bit_length() // 2):
        quarters = (stored(tables) if i else tables).reshape(count, 4, size // 4, 1, -1)
        a, b, c, d = (quarters[:, k] for k in range(4))
        tables = ((a + low * b) + high * (c + low * d)).reshape(tables.shape)
    return tables


def _by_matmul(tables: Array) -> Array:
    """The leading bits by a matmul. The rest are so few that they fuse with what reads them."""
    count, size, columns = tables.shape
    wide = min(size, _WIDEST)
    sums = process(_matrix(wide, tables.dtype)[None], tables.reshape(count, wide, -1))
    sums, rest = sums.reshape(count * wide, -1, columns), _matrix(size // wide, tables.dtype)
    parts = (x[None, :, None] * sums[:, i, None] for i, x in enumerate(rest))
    return sum(parts, jnp.zeros_like(sums)).reshape(tables.shape)
