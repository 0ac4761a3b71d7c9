"""All signed sums of a page of sign vectors: one scatter-add, and one Hadamard transform."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, namespace
from ..method import Path, process
from .job import Reading

Tables = dict[int, Array]  # (addresses, columns): 0 for the d_k, and ±1 for fresh variation
Terms = dict[int, dict[int, Array]]  # (rows, columns), by table and by stream of signs

_WIDEST = 128  # the order of H that an accelerator multiplies by


class Readout(NamedTuple):
    """What turns the sums into statistics. Each array has a value for each column."""

    widths: dict[int, Array]  # by contact set
    drifts: dict[int, Array]  # by table
    observed: Array


def added(tables: Tables | None, terms: Terms, codes: dict[int, Array], size: int) -> Tables:
    """Each term joins the row of its address, with its sign c."""
    found = {}
    for name, streams in terms.items():
        table = None if tables is None else tables[name]
        for stream, values in streams.items():
            code = codes[stream]
            table = jnp.zeros((size, values.shape[1]), values.dtype) if table is None else table
            address = jnp.where(code < 0, size, (code >> 1) & (size - 1))
            signed = values * (1 - 2 * (code & 1)).astype(values.dtype)[:, None]
            table = table.at[address].add(signed, mode="drop", wrap_negative_indices=False)
        found[name] = table
    return found


def statistics(
    tables: Tables | None,
    terms: Terms,
    codes: dict[int, Array],
    readout: Readout,
    shifts: Array,
    readings: tuple[Reading, ...],
    size: int,
) -> tuple[Array, ...]:
    """With the last terms added: each reading's value for each vector.

    A user's own statistic needs all parts of a target at once, so it is given the paths.
    """
    sums = {k: hadamard(x) for k, x in added(tables, terms, codes, size).items()}

    def read(reading: Reading) -> Array:
        path = sums[0]
        if reading.fresh:
            path = (path + sums[reading.fresh]) * 0.5**0.5
        if reading.fresh in readout.drifts:
            path = path + readout.drifts[reading.fresh][None]
        if reading.is_shifted:
            path = path + shifts[:, None] * readout.observed[None]
        if reading.is_custom:
            return path
        return reading.functional(Path(path, None, readout.widths[reading.contact]))

    return tuple(map(read, readings))


def hadamard(table: Array) -> Array:
    """H @ table, where H[j, a] = (−1)^popcount(j & a) and the rows number a power of 4."""
    if namespace(table) is np:
        return _by_butterflies(table)
    return lax.platform_dependent(table, cpu=_by_butterflies, default=_by_matmul)


def _by_butterflies(table: Array) -> Array:
    """Each round takes the two leading bits of the address, and moves them to its end."""
    xp, size = namespace(table), len(table)
    for _ in range(size.bit_length() // 2):
        a, b, c, d = table.reshape(4, size // 4, -1)
        sums = [(a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)]
        table = xp.stack(sums, 1).reshape(size, -1)
        if xp is not np:  # XLA would fuse the rounds, and so compute each sum many times
            table = lax.optimization_barrier(table)
    return table


def _matrix(size: int, dtype: np.dtype) -> np.ndarray:
    places = np.arange(size)
    return np.where(np.bitwise_count(places[:, None] & places) & 1, -1, 1).astype(dtype)


def _by_matmul(table: Array) -> Array:
    """The leading bits by a matmul. The rest are so few that they fuse with what reads them."""
    wide = min(len(table), _WIDEST)
    sums = process(_matrix(wide, table.dtype), table.reshape(wide, -1))
    sums = sums.reshape(wide, -1, table.shape[1])
    columns = _matrix(sums.shape[1], table.dtype).T
    parts = (x[None, :, None] * sums[:, i, None] for i, x in enumerate(columns))
    return sum(parts, jnp.zeros_like(sums)).reshape(table.shape)
