"""This module computes the flipped sums Σ σ_k · term_k of equation (3.1), as signs @ terms.

For few rows that product is written out. For more, each term is added to the row of a table that
its address names, and the product is H @ table with the Hadamard matrix H. That costs rows + draws,
and not rows × draws. Both forms give the same sums.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, constant, group_sums, namespace, padded, product, total
from .._compiling import on_accelerator
from ..method import Signs, TestSpec, sign_bits, sign_rows
from ..panel import Panel
from .executables import power_of_two
from .programs import Tiling, at, each, in_turn, sizes, stretch_of

PAGE = 1024  # sign vectors whose sums a CPU keeps in its cache
_TABLE_PAGES = 16
_TABLE_VALUES = 1 << 22
_WIDEST = 128  # the order of H that an accelerator multiplies by


class Term(NamedTuple):
    values: Array  # (rows, columns)
    codes: Array  # (rows,): which sign each row takes


# For the rows from `start` on, `length` of them: the terms of each of several sums.
TermsOf = Callable[[Array, int], list[list[Term]]]


class Paging(NamedTuple):
    """A paging splits the sign vectors into tables, and each table gives some pages of them."""

    tables: int
    held: int  # pages in a table
    read: int  # those of them that are needed
    page: int

    @classmethod
    def of(cls, like: Array, vectors: int, rows: int, columns: int) -> "Paging":
        """Choose the paging. A large table pays where it spares many passes over many rows."""
        pages = -(-vectors // PAGE)
        most = min(_TABLE_PAGES, _TABLE_VALUES // (PAGE * columns), 2 * pages - 1)
        held = power_of_two(most if rows >= PAGE else 1)
        # A trace has its own program for each size anyway, so it gains by a shorter page.
        page = PAGE if namespace(like) is np else min(PAGE, 4 ** max(3, _digits(vectors, 2)))
        return cls(-(-pages // held), held, min(pages, held), page)

    @property
    def vectors(self) -> int:
        return self.tables * self.read * self.page


def _digits(count: int, bits: int) -> int:
    """Return how many digits of so many bits the numbers below `count` need."""
    return -(-(count - 1).bit_length() // bits)


def each_page(
    read: Callable[[Array, list[Array]], PyTree],
    terms_of: TermsOf,
    table: Array,
    tiles: Array,
    tiling: Tiling,
    paging: Paging,
) -> PyTree:
    """Return `read(first vector, sums)` for each page of a table. A sum is (vectors, columns)."""
    first, size = table * paging.held * paging.page, paging.held * paging.page

    if tiling.rows <= sizes().few_rows:
        every = terms_of(0, tiling.rows)

        def by_signs(page: Array) -> PyTree:
            start = first + page * paging.page
            vectors = start + jnp.arange(paging.page, dtype="int32")
            return read(start, [sum(_flipped(x, vectors) for x in terms) for terms in every])

        return in_turn(by_signs, paging.read)

    terms_of_tile = jax.jit(lambda tile: terms_of(tile * tiling.tile, tiling.tile))  # traced once

    def add_tile(tile: Array, tables: list[Array]) -> list[Array]:
        return [
            _added(x, terms, first) for x, terms in zip(tables, terms_of_tile(tile), strict=True)
        ]

    shapes = [x[0].values for x in jax.eval_shape(terms_of_tile, np.int32(0))]
    empty = [jnp.zeros((size, x.shape[1]), x.dtype) for x in shapes]
    pages = [_in_pages(x, paging) for x in lax.fori_loop(np.int32(0), tiles, add_tile, empty)]

    def by_table(page: Array) -> PyTree:
        return read(first + page * paging.page, list(map(hadamard, at(pages, page))))

    return in_turn(by_table, paging.read)


def _flipped(term: Term, vectors: Array) -> Array:
    return product(sign_rows(term.codes, vectors).astype(term.values.dtype), term.values)


def _added(table: Array, terms: list[Term], first: Array) -> Array:
    """Add each term at its address, with the sign that it has in the table's first vector."""
    for values, codes in terms:
        signs = (1 - 2 * sign_bits(codes, jnp.int32(first))).astype(values.dtype)
        rows = table.at[(codes >> 1) & (len(table) - 1)]
        table = rows.add(
            signs[:, None] * values, mode="promise_in_bounds", wrap_negative_indices=False
        )
    return table


def _in_pages(table: Array, paging: Paging) -> Array:
    """Transform a table over its addresses' leading bits. Each page is then read by itself."""
    if paging.held > 1:
        leading = hadamard_matrix(paging.held, table.dtype)[: paging.read]
        table = product(leading, table.reshape(paging.held, -1))
    return table.reshape(paging.read, paging.page, -1)


def hadamard_matrix(size: int, dtype: np.dtype) -> np.ndarray:
    places = np.arange(size)
    return sign_rows(2 * places, places).astype(dtype)


def hadamard(page: Array) -> Array:
    """Return H @ page, where H[j, a] = (−1)^popcount(j & a) and the rows number a power of 4."""
    # Matmuls take a CPU four times as long, and butterflies move twice the bytes on a GPU.
    return _by_matmul(page) if on_accelerator() else _by_butterflies(page)


def _by_butterflies(page: Array) -> Array:
    """Return H @ page by the fast Walsh–Hadamard transform.

    Each round takes the two leading bits of the address, and moves them to its end.
    """
    _, low, high, _ = hadamard_matrix(4, page.dtype)[:, None, :, None]

    def one_round(_: Array, sums: Array) -> Array:
        a, b, c, d = sums.reshape(4, len(sums) // 4, 1, -1)
        return ((a + low * b) + high * (c + low * d)).reshape(sums.shape)

    # Unrolled, XLA would compute each round again within the next.
    return lax.fori_loop(0, _digits(len(page), 2), one_round, page)


def _by_matmul(page: Array) -> Array:
    """Return H @ page, with a matrix product over the leading bits of the address.

    The other bits are so few that XLA fuses their sums with the step that reads the result.
    """
    wide = min(len(page), _WIDEST)
    sums = product(hadamard_matrix(wide, page.dtype), page.reshape(wide, -1))
    sums = sums.reshape(wide, -1, page.shape[1])
    rest = hadamard_matrix(len(page) // wide, page.dtype)
    whole: Array = sum(x[None, :, None] * sums[:, i, None] for i, x in enumerate(rest))
    return whole.reshape(page.shape)


def flipped_sums(terms: Array, blocks: Array, signs: Signs, spec: TestSpec) -> Array:
    """Sum a few `terms` (pair, column, row) under each sign vector: (pair, column, vector)."""
    tiling, tiles = Tiling.of(terms, sizes().tile)
    by_block = group_sums(terms, blocks[:, None], tiling.rows).mT
    term = Term(by_block, signs._replace(words=signs.words[: tiling.rows]).block_codes())
    paging = Paging.of(terms, signs.draws + 1, tiling.rows, terms.shape[1])
    return each(sums_kernel, spec, term, tiles, tiling=tiling, paging=paging).mT[
        ..., : signs.draws + 1
    ]


def sums_kernel(term: Term, tiles: Array, tiling: Tiling, paging: Paging) -> Array:
    def terms_of(start: Array, length: int) -> list[list[Term]]:
        return [[stretch_of(term, start, length)]]

    def of_table(table: Array) -> Array:
        return each_page(lambda _, sums: sums[0], terms_of, table, tiles, tiling, paging)

    return in_turn(of_table, paging.tables).reshape(paging.vectors, -1)


class Centring(NamedTuple):
    """A centring turns a flipped sum F into a reading's path, gain · F + shift · D.

    With m the mean sign, the flips of the centred terms are F − m·D. They are widened by the gain.
    A test then adds m·D again, and a bound adds an offset times D.
    """

    gain: Array  # (pair,)
    shifts: dict[bool, Array]  # (pair, vector), by a reading's `is_centred`; none for plain F

    @classmethod
    def of(cls, pairs: Panel, signs: Signs, spec: TestSpec, offsets: Array) -> "Centring":
        xp = namespace(pairs.weights)
        shares = pairs.weights / total(pairs.weights)
        gain = (
            xp.ones_like(shares[:, :1])
            if pairs.widening is None
            else pairs.widening[:, None] ** 0.5
        )
        mean_signs = xp.zeros((len(gain), signs.draws + 1), gain.dtype)
        # The mean signs cost a pass, which a gain of 1 does not need. A trace cannot know the gain.
        if offsets is not None or (pairs.widening is not None and (xp is jnp or (gain > 1).any())):
            mean_signs = flipped_sums(constant(shares)[:, None], pairs.blocks, signs, spec)[:, 0]
        shifts = {} if pairs.widening is None else {False: (1 - gain) * mean_signs}
        if offsets is not None:
            shifts[True] = offsets[:, None] - gain * mean_signs
        return cls(gain[:, 0], shifts)

    def up_to(self, vectors: int) -> "Centring":
        return self._replace(
            shifts={k: padded(x[:, :vectors], vectors) for k, x in self.shifts.items()}
        )
