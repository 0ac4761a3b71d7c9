"""This module draws the signs σ_k of equation (3.1).

A key split gives each block a *code*: a random address a, and a sign c. In sign vector j the block
has the sign c · (−1)^popcount(j & a), so the vectors are rows of a Hadamard matrix. Any two of them
are independent, which gives a p-value the Monte Carlo error of independent draws.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, namespace

GENERATOR = "threefry2x32"
_ADDRESS_BITS = 24  # enough for the most draws that a test may have
_ADDRESS = (1 << _ADDRESS_BITS) - 1

# Each number has four keys: for a block's score differences, for a row's fresh variation, for a
# block's fresh variation, and for how those two change from one quantile level to the next.
_SEEN, _BY_ROW, _BY_BLOCK, _STRETCH = range(4)

_LOGS = np.log((np.arange(32) + 0.5) / 32)
# Stretches of Gamma(2, 2) lengths, as steps of 2^-16 of a stretch for each 1/64 of a position.
_RATES = np.round(1024 / (-2 * np.add.outer(_LOGS, _LOGS))).astype("uint32").ravel()


def key_words(data: Array) -> Array:
    """Return two words for the data of any generator's key, so that all give signs in one way."""
    if data.shape == (2,):
        return data
    words = namespace(data).resize(data, (2, 2))
    return words[0] + 2 * words[1]


def random_words(key: Array, count: int) -> jax.Array:
    """Split a key into four for each number below `count`, and return their data: (count, 4, 2).

    `fold_in(key, i)` is `split(key, n)[i]`, whatever n and JAX's settings are. So a block keeps its
    signs however far its sample is padded.
    """
    split = jax.vmap(jax.random.fold_in, (None, 0))
    parent = jax.random.wrap_key_data(key, impl=GENERATOR)
    keys = split(parent, jnp.arange(4 * count, dtype="uint32"))
    return jax.random.key_data(keys).reshape(count, 4, 2)


def sign_bits(codes: Array, vectors: Array) -> Array:
    """Return 1 where a code's sign is −1 in a vector. A code is 2a, plus 1 if c = −1."""
    ones = np.bitwise_count if namespace(codes, vectors) is np else lax.population_count
    return ones(codes & (2 * vectors + 1)) & 1


def sign_rows(codes: Array, vectors: Array) -> Array:
    """Return the signs, written out as ±1: (vectors, codes)."""
    return 1 - 2 * sign_bits(codes[None], vectors[:, None]).astype("int32")


class Signs(NamedTuple):
    """Each pair has draws + 1 sign vectors.

    One of them, the *pivot*, is all +1 and gives the data.
    """

    words: Array  # from `random_words`
    count: Array  # (pair,): the blocks of its group, all of whose pairs draw the same signs
    draws: int

    @property
    def is_exhaustive(self) -> Array:
        """Return whether 2^count ≤ draws + 1, so that every sign vector is tried."""
        return self.count < (self.draws + 1).bit_length()

    @property
    def pivot(self) -> Array:
        """Return the number of the data's vector. It is random, which makes the test exact."""
        drawn = (self.words[0, _SEEN, 1] % np.uint32(self.draws + 1)).astype("int32")
        return namespace(self.count).where(self.is_exhaustive, 0, drawn)

    @property
    def used(self) -> Array:
        """Return the number of draws that count. If every vector is tried, all but the pivot do."""
        xp = namespace(self.count)
        return xp.where(
            self.is_exhaustive, (1 << xp.minimum(self.count, _ADDRESS_BITS)) - 1, self.draws
        )

    def block_codes(self) -> Array:
        """Return the codes that flip the score differences: (pair, block)."""
        xp = namespace(self.words)
        numbers = np.arange(len(self.words), dtype="int32")
        drawn = 2 * (self.words[None, :, _SEEN, 0] & _ADDRESS).astype("int32")
        counted = 2 << numbers.clip(max=_ADDRESS_BITS)[None]  # vector j spells j in binary
        codes = xp.where(self.is_exhaustive[:, None], counted, drawn)
        return codes + sign_bits(codes, self.pivot[:, None])

    def fresh_codes(self, positions: Array) -> Array:
        """Return the codes of the fresh variation, of rows and of blocks: (part, 2, number).

        An address serves all parts of a target. Its sign c is drawn anew on random stretches of
        their `positions`, such that two parts have the correlation exp(−distance/2).
        """
        xp = namespace(self.words)
        addresses, choices = self.words[:, _BY_ROW : _BY_BLOCK + 1].T
        stretches = self.words[:, _STRETCH].T
        ticks = xp.round(64 * positions).astype("int32").astype("uint32").reshape(-1, 1, 1)
        along = ticks * xp.asarray(_RATES)[stretches & 1023] + (stretches >> 16)
        return (2 * (addresses & _ADDRESS) + (choices >> (along >> 16 & 31) & 1)).astype("int32")

    def of_draws(self, values: Array) -> Array:
        """Go from a value for each pair and vector, (pair, ..., vector), to one for each draw."""
        return without_pivot(values, self.pivot.reshape(-1, *[1] * (values.ndim - 1)), self.draws)


def without_pivot(values: Array, pivot: Array, draws: int) -> Array:
    """Leave out the data's own vector, along the last axis."""
    is_before = np.arange(draws, dtype="int32") < pivot
    return namespace(values).where(is_before, values[..., :draws], values[..., 1 : draws + 1])


def sign_matrix(key: jax.Array, draws: int, count: int) -> jax.Array:
    """Return the random signs of `count` blocks, written out: (draws, count)."""
    words = random_words(key_words(jax.random.key_data(key)), count)
    signs = Signs(words, jnp.array([_ADDRESS_BITS + 1]), draws)  # too many to try them all
    vectors = signs.of_draws(jnp.arange(draws + 1, dtype="int32")[None])[0]
    return sign_rows(signs.block_codes()[0], vectors).astype(float)
