"""All signed sums of a page of sign vectors: one scatter-add, and one Hadamard transform."""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, by_platform, product, stored
from ..method import OWN, Reading, sign_bits
from .loops import STRIP, Batch, at, updated

# (rows, columns), by table and by stream of signs. Table 0 is for the d_k, ±1 for fresh variation.
Terms = dict[int, dict[int, Array]]
SignCodes = dict[int, Array]  # (pages, rows), by stream

_WIDEST = 128  # the order of H that an accelerator multiplies by


class Readout(NamedTuple):
    """What turns the sums into statistics. Each array has a value for each column."""

    widths: dict[tuple[int, float], Array]  # by a reading's `weighting`
    drifts: dict[int, Array]  # by table
    observed: Array
    used: Array = None  # how many of the first columns are not empty; None for all
    scale: Array = None  # one number, which multiplies every path


def added(tables: Array, terms: Terms, codes: SignCodes, batch: Batch, size: int) -> Array:
    """To the tables of all pages, which lie end to end."""
    rows = len(terms) * size
    return batch.each(lambda i, x: _added(x, terms, at(codes, i), size, size, i * rows), tables)


def _added(
    tables: Array, terms: Terms, codes: SignCodes, size: int, step: int, first: Array = 0
) -> Array:
    """Each term joins the row of its address, with its sign c. Tables begin `step` rows apart."""
    for i, name in enumerate(sorted(terms)):
        for stream, values in terms[name].items():
            code = codes[stream]
            rows = jnp.where(code < 0, len(tables), first + i * step + ((code >> 1) & (size - 1)))
            arguments = tables, rows, code & 1 == 1, values
            tables = by_platform(*arguments, cpu=_by_sign, default=_at_once)
    return tables


def _at_once(tables: Array, rows: Array, is_negative: Array, values: Array) -> Array:
    signed = values * jnp.where(is_negative, -1, 1).astype(values.dtype)[:, None]
    return tables.at[rows].add(signed, mode="drop", wrap_negative_indices=False)


def _by_sign(tables: Array, rows: Array, is_negative: Array, values: Array) -> Array:
    """A CPU would store the signed values first."""
    plus, minus = (jnp.where(x, rows, len(tables)) for x in (~is_negative, is_negative))
    tables = tables.at[plus].add(values, mode="drop", wrap_negative_indices=False)
    return tables.at[minus].subtract(values, mode="drop", wrap_negative_indices=False)


def statistics(
    tables: Array,
    terms: Terms,
    codes: SignCodes,
    batch: Batch,
    readout: Readout,
    readings: tuple[Reading, ...],
    size: int,
) -> tuple[Array, ...]:
    """Of the `tables`, or else of the terms of a lone tile: (pages, vectors) for each reading.

    A user's own statistic needs all parts of a target at once, so it is given the paths.
    """
    read = partial(_statistics, codes=codes, batch=batch, readings=readings, size=size)
    columns = len(readout.observed)
    if columns == STRIP or columns % STRIP or any(x.is_custom for x in readings):
        return read(tables, terms, readout)

    def with_strip(k: Array, so_far: tuple[Array, ...]) -> tuple[Array, ...]:
        strip = partial(lax.dynamic_slice_in_dim, start_index=k * STRIP, slice_size=STRIP, axis=-1)
        own = jax.tree.map(lambda x: strip(x) if x.ndim else x, (tables, terms, readout))
        return tuple(
            x.power.merge(a, b) for x, a, b in zip(readings, so_far, read(*own), strict=True)
        )

    # In strips a CPU keeps the tables in its cache, and skips the empty columns.
    used = columns if readout.used is None else readout.used
    zeros = (jnp.zeros((len(batch.pages), size), readout.observed.dtype),) * len(readings)
    return by_platform(  # an accelerator would wait for the host in such a loop
        cpu=lambda: lax.fori_loop(0, -(-used // STRIP), with_strip, zeros),
        default=lambda: read(tables, terms, readout),
    )


def _statistics(
    tables: Array,
    terms: Terms,
    readout: Readout,
    codes: SignCodes,
    batch: Batch,
    readings: tuple[Reading, ...],
    size: int,
) -> tuple[Array, ...]:
    shape, dtype = (len(terms) * size, len(readout.observed)), readout.observed.dtype

    # The transform is linear, so a mixture that is all there is to read needs but one.
    is_merged = len(terms) == 2 and all(x.fresh for x in readings)

    def by_tables(i: Array, own: SignCodes) -> Array:
        count = len(terms) - is_merged
        if tables is None:
            empty = jnp.zeros((count * size, shape[1]), dtype)
            filled = _added(empty, terms, own, size, step=0 if is_merged else size)
        else:
            filled = at(tables.reshape(-1, *shape), i)
            filled = filled[:size] + filled[size:] if is_merged else filled
        sums = hadamard(filled.reshape(count, size, -1))
        # XLA would not vectorize a reading that held the last round of two tables.
        sums = list(stored(sums) if len(terms) > 1 else sums)
        return sums + [jnp.zeros_like(sums[0])] * is_merged

    def by_signs(_: Array, own: SignCodes) -> Array:
        return [_written_out(terms[name], own, size) for name in sorted(terms)]

    # On an accelerator, the passes over a table move more bytes than the signs of a few rows.
    is_small = tables is None and (len(terms) == 1 or len(codes[OWN][0]) <= size)

    def of_page(i: Array, so_far: tuple[Array, ...]) -> tuple[Array, ...]:
        either = partial(by_platform, cpu=by_tables, default=by_signs)
        sums = (either if is_small else by_tables)(i, at(codes, i))
        named = dict(zip(sorted(terms), sums, strict=True))
        return updated(so_far, i, _read(named, readout, at(batch.shifts, i), readings))

    shapes = ((len(batch.pages), size, *shape[1:] * x.is_custom) for x in readings)
    return batch.each(of_page, tuple(jnp.zeros(x, dtype) for x in shapes))


def _written_out(streams: dict[int, Array], codes: SignCodes, size: int) -> Array:
    vectors = np.arange(size, dtype="int32")[:, None]
    signs = {k: (1 - 2 * sign_bits(x[None], vectors)) * (x >= 0)[None] for k, x in codes.items()}
    return sum(product(signs[k].astype(x.dtype), x) for k, x in streams.items())


def _read(
    sums: dict[int, Array], readout: Readout, shifts: Array, readings: tuple[Reading, ...]
) -> tuple[Array, ...]:
    def read(reading: Reading) -> Array:
        path = sums[0]
        if reading.fresh:
            path = (path + sums[reading.fresh]) * 0.5**0.5
        if reading.fresh in readout.drifts:
            path = path + readout.drifts[reading.fresh][None]
        if reading.is_shifted:
            path = path + shifts[:, None] * readout.observed[None]
        path = path if readout.scale is None else path * readout.scale
        if reading.is_custom:
            return path
        fn, widths = reading.power, readout.widths[reading.weighting][None]
        terms, whole = fn.terms(path, None, widths), partial(fn.reduce, axis=1)

        def folded(terms: Array) -> Array:
            """A CPU would store all terms of a sum of more than 32 first."""
            count = math.gcd(widths.size, min(-(-widths.size // 32), 8))
            return whole(reduce(fn.merge, jnp.split(terms, count, 1)))

        return by_platform(terms, cpu=folded, default=whole)

    return lax.optimization_barrier(tuple(map(read, readings)))  # so that a GPU takes one pass


def hadamard(tables: Array) -> Array:
    """H @ tables, where H[j, a] = (−1)^popcount(j & a) and the rows number a power of 4."""
    return by_platform(tables, cpu=_by_butterflies, default=_by_matmul)


def hadamard_matrix(size: int, dtype: np.dtype) -> np.ndarray:
    places = np.arange(size)
    return np.where(np.bitwise_count(places[:, None] & places) & 1, -1, 1).astype(dtype)


def _by_butterflies(tables: Array) -> Array:
    """Each round takes the two leading bits of the address, and moves them to its end."""
    count, size, _ = tables.shape
    _, low, high, _ = hadamard_matrix(4, tables.dtype)[:, None, None, :, None]
    for i in range(size.bit_length() // 2):
        quarters = (stored(tables) if i else tables).reshape(count, 4, size // 4, 1, -1)
        a, b, c, d = (quarters[:, k] for k in range(4))
        tables = ((a + low * b) + high * (c + low * d)).reshape(tables.shape)
    return tables


def _by_matmul(tables: Array) -> Array:
    """The leading bits by a matmul. The rest are so few that they fuse with what reads them."""
    count, size, columns = tables.shape
    wide = min(size, _WIDEST)
    sums = product(hadamard_matrix(wide, tables.dtype)[None], tables.reshape(count, wide, -1))
    sums = sums.reshape(count * wide, -1, columns)
    rest = hadamard_matrix(size // wide, tables.dtype)
    parts = (x[None, :, None] * sums[:, i, None] for i, x in enumerate(rest))
    return sum(parts, jnp.zeros_like(sums)).reshape(tables.shape)
