"""The signs σ_k of equation (3.1), a page of draws at a time.

On each page a group has a *code*: an address a and a sign c. In the page's draw j its sign is
c · (−1)^popcount(j & a), so all of a page's signed sums are one product with the Hadamard matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, distinct, namespace
from ..panel import Panel

BITS = 10
PAGE = 1 << BITS  # sign vectors that share a key
GENERATOR = "threefry2x32"

# What takes a sign: a group's score differences, a row's fresh variation, or a group's.
SEEN, OWN, SHARED, FIXED = range(4)  # the last always has +1

_LOGS = np.log((np.arange(32) + 0.5) / 32)
# Stretches of Gamma(2, 2) lengths, as steps of 2^-16 of a stretch for each 1/64 of a position.
_RATES = np.round(1024 / (-2 * np.add.outer(_LOGS, _LOGS))).astype("uint32").ravel()


def key_words(data: Array) -> Array:
    """Two words for the data of any generator's key, so that all give signs in one way."""
    if data.shape == (2,):
        return data
    words = namespace(data).resize(data, (2, 2))
    return words[0] + 2 * words[1]


def is_exhaustive(count: Array, draws: Array) -> Array:
    """Whether 2^count ≤ draws + 1, so that every sign vector is tried."""
    return (1 << namespace(count).minimum(count, 30)) <= draws + 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Signs:
    """draws + 1 vectors of `count` signs. One of them, the *pivot*, is all +1: the data."""

    key: Array  # its two words
    count: Array
    draws: int = field(metadata={"static": True})
    are_shared: bool = field(metadata={"static": True})  # whether a group may hold several rows
    # Where the rows are some of a table's, so that all of its pairs draw the same signs:
    numbers: Array = None  # the table's number for each group
    places: Array = None  # and for each row
    fit_a_page: bool = field(default=False, metadata={"static": True})  # whether 2^count ≤ PAGE

    @classmethod
    def of(cls, panel: Panel, key: Sequence[int], draws: int) -> "Signs":
        """On the host."""
        words, are_shared = key_words(np.array(key, "uint32")), panel.n_signs < len(panel)
        if (within := panel.numbering) is None:
            return cls(words, panel.n_signs, draws, are_shared)
        return cls(words, within.total, draws, are_shared, within.blocks, within.rows)

    def among(self, blocks: np.ndarray, rows: np.ndarray) -> "Signs":
        """For some `rows` alone, which keep the signs that they had among all. On the host."""
        numbers = distinct(blocks[rows])
        if self.numbers is not None:
            numbers, rows = self.numbers[numbers], self.places[rows]
        return replace(self, numbers=numbers, places=rows)

    def labels(self, which: Array, stream: int) -> Array:
        """For some rows, in the stream OWN, or else for some groups. −1 stands for nothing."""
        xp, table = namespace(which), self.places if stream == OWN else self.numbers
        if table is not None and stream != FIXED:
            which = xp.where(which < 0, -1, table[which])
        return labels_of(which, stream)

    def used(self, is_mixed: bool = False) -> Array:
        """The draws that count. Beside fresh variation, an enumeration runs in whole rounds."""
        xp = namespace(self.count)
        vectors = 1 << xp.minimum(self.count, 30)
        rounds = (self.draws + 1) // vectors if is_mixed else 1
        return xp.where(is_exhaustive(self.count, self.draws), rounds * vectors - 1, self.draws)


def labels_of(numbers: Array, stream: int) -> Array:
    """What a code is drawn for. A negative number stands for nothing."""
    return (4 * numbers + stream).astype("int32")


def sign_bits(codes: Array, vectors: Array) -> Array:
    """1 where a code's sign is −1 in a page's vector. A code is 2a, plus 1 if c = −1."""
    ones = np.bitwise_count if namespace(codes, vectors) is np else lax.population_count
    return ones(codes & (2 * vectors + 1)) & 1


def sign_codes(
    key: Array, count: Array, draws: Array, pages: Array, labels: Array, position: Array = 0
) -> tuple[jax.Array, jax.Array]:
    """The codes (pages, labels), with −1 for nothing; and the pivot.

    Fresh variation keeps its address in all parts of a target. Its sign c is drawn anew on
    stretches of their `position`, such that two parts have the correlation exp(−distance/2).
    """
    # fold_in(key, i) is split(key)[i]. The last two keys are for the pivot: its page, its place.
    numbers = jnp.append(pages, np.array([-2, -1], "int32")).astype("uint32")
    split = jax.vmap(jax.random.fold_in, (None, 0))
    page_keys = split(jax.random.wrap_key_data(key, impl=GENERATOR), numbers)
    pivot = jax.random.key_data(page_keys)[-1, 0] % jnp.asarray(draws + 1, "uint32")
    pivot = pivot.astype("int32")

    def on_page(page_key: Array) -> Array:
        keys = split(page_key, labels)
        word, choices = jax.random.key_data(keys).T
        ticks = jnp.where(stream == SEEN, 0, jnp.round(64 * position).astype("int32"))
        along = ticks.astype("uint32") * jnp.asarray(_RATES)[(word >> BITS) & 1023]
        stretch = ((along + (word >> 20 << 4)) >> 16) & 31
        return (2 * (word & (PAGE - 1)) + ((choices >> stretch) & 1)).astype("int32")

    stream, number = labels & 3, labels >> 2
    drawn, pivots = jnp.split(jax.vmap(on_page)(page_keys[:-1]), [len(pages)])
    drawn = jnp.where(pages[:, None] == pivot >> BITS, pivots, drawn)
    # Times the pivot's signs, the vectors hold the data at a random place: its rank is uniform.
    seen = drawn ^ sign_bits(pivots, pivot & (PAGE - 1))
    # An enumeration counts in binary, with the digits beyond the tenth in the page's number.
    digit, enumerates = jnp.clip(number, 0, 30)[None], is_exhaustive(count, draws)
    counted = jnp.where(digit < BITS, 2 << digit, (pages[:, None] << BITS >> digit) & 1)
    codes = jnp.where(stream[None] == SEEN, jnp.where(enumerates, counted, seen), drawn)
    codes = jnp.where(stream[None] == FIXED, 0, codes)
    return jnp.where(labels[None] < 0, -1, codes), jnp.where(enumerates, 0, pivot)


def without_pivot(values: Array, pivot: Array, draws: int) -> Array:
    """From a value for each vector, along the last axis, to one for each draw."""
    if namespace(values, pivot) is np:
        return np.concatenate([values[..., :pivot], values[..., pivot + 1 : draws + 1]], -1)
    before = jnp.arange(draws).reshape(*[1] * (values.ndim - 1), -1) < pivot
    return jnp.where(before, values[..., :draws], values[..., 1 : draws + 1])


def sign_matrix(key: jax.Array, draws: int, count: int) -> jax.Array:
    """The random signs of `count` groups, written out: (draws, count)."""
    words, pages = key_words(jax.random.key_data(key)), jnp.arange(draws // PAGE + 1, dtype="int32")
    codes, pivot = sign_codes(words, 30, draws, pages, labels_of(jnp.arange(count), SEEN))
    vectors = jnp.arange(min(PAGE, draws + 1), dtype="int32")[None, None]
    bits = sign_bits(codes.T[..., None], vectors).reshape(count, -1)
    return 1 - 2 * without_pivot(bits, pivot, draws).T.astype(float)
