"""Sign vectors σ as packed bits, and what they do to numbers."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, namespace
from ..method import PAGE, WORD, HitRule, process
from .threefry import DEFAULT_GENERATOR, fast_sign_words

TABLE_GROUPS = 1 << 16  # up to here a page's signs stay in the cache, so each is drawn once


def draws_used(count: Array, draws: int) -> Array:
    """Where `count` signs have no more vectors than that, all but the observed one are tried."""
    xp = namespace(count)
    return xp.minimum(draws, (1 << xp.minimum(count, 30)) - 1)


def is_exhaustive(count: Array, draws: int) -> Array:
    """Whether 2^count ≤ draws + 1."""
    return count < (draws + 1).bit_length()


def counting(page: Array) -> Array:
    """Draw j holds the binary digits of j + 1, so the draws run through every sign vector."""
    number = (page * PAGE + np.arange(1, PAGE + 1, dtype="int32")).reshape(1, -1, WORD)
    place = np.arange(WORD, dtype="int32")
    digits = ((number >> place[:, None, None]) & 1).astype("uint32")
    return (digits << place[None, None].astype("uint32")).sum(-1, dtype="uint32")


def packed_hits(rule: HitRule, first: Array, draws: int) -> Array:
    """Some whole words of draws, with the hits as signs of −1: (rows, words)."""
    hits = rule.hits((first + np.arange(draws, dtype="uint32")).reshape(-1, WORD))
    if namespace(hits) is np:
        return np.packbits(hits.reshape(len(hits), -1), 1, "little").view("<u4")
    places = np.arange(WORD, dtype="uint32")[None, None]
    return (hits.astype("uint32") << places).sum(-1, dtype="uint32")


def flip(words: jax.Array, value: jax.Array) -> jax.Array:
    """σ · value for packed σ, by XOR on the sign bit. Adds an axis for the signs of a word."""
    bits = jnp.dtype(f"uint{8 * value.dtype.itemsize}")
    # A table of descending shifts: XLA turns ascending ones into an iota, and vectorizes badly.
    place = np.arange(WORD, dtype="uint32")[::-1].reshape((1,) * words.ndim + (WORD,))
    sign = ((words[..., None] << place) & np.uint32(1 << 31)).astype(bits)
    if bits.itemsize > 4:
        sign <<= WORD
    value = value.reshape(value.shape + (1,) * (sign.ndim - value.ndim))
    return (sign ^ value.view(bits)).view(value.dtype)


def unpacked(words: np.ndarray, dtype: np.dtype | str) -> np.ndarray:
    """On the host, packed σ (rows, words) as ±1: (draws, rows)."""
    octets = np.ascontiguousarray(words, "<u4").view("uint8")
    bits = np.unpackbits(octets, axis=1, bitorder="little").view("int8")
    return (1 - 2 * bits).astype(dtype).T


def signed_sums(words: Array, d: Array) -> Array:
    """`method.process` for packed σ (rows, words) and d (rows, columns): (draws, columns)."""
    if namespace(words, d) is np:
        return unpacked(words, d.dtype) @ d
    bits = (words.T[:, None] >> np.arange(WORD, dtype="uint32")[None, :, None]) & 1
    return process((1 - 2 * bits.astype("int32")).astype(d.dtype).reshape(-1, len(d)), d)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Signs:
    """`draws` vectors of `count` signs, in a trace: random ones, or all where those are as few."""

    key: jax.Array
    count: Array
    most: int = field(metadata={"static": True})  # a bound on `count`; few signs mean less work
    draws: int = field(metadata={"static": True})
    table: jax.Array | None = None  # (pages, groups, words), where many tests share the signs
    start: Array = 0  # of a window on the draws
    length: int | None = field(default=None, metadata={"static": True})

    @property
    def used(self) -> Array:
        return draws_used(self.count, self.draws)

    @property
    def size(self) -> int:
        return self.length or self.draws

    @property
    def pages(self) -> int:
        return -(-self.size // PAGE)

    @property
    def words(self) -> int:
        """How many words of a page are needed."""
        return -(-min(PAGE, self.size) // WORD)

    def window(self, start: Array, length: int) -> "Signs":
        """Some of the draws: whole words, within one page."""
        return replace(self, start=start, length=length)

    def stored(self) -> "Signs":
        """The same signs, with the random ones drawn now."""
        pages, groups = (jnp.arange(x, dtype="int32") for x in (self.pages, self.most))
        table = jax.vmap(lambda page: fast_sign_words(self.key, self.draws, page, groups))(pages)
        return replace(self, table=table)

    def repeatable(self) -> "Signs":
        """Stored, if the key's generator gives a group other bits in another batch of a `vmap`."""
        return self if str(jax.random.key_impl(self.key)) == DEFAULT_GENERATOR else self.stored()

    def packed(self, page: jax.Array, groups: jax.Array) -> jax.Array:
        """The signs of `groups` on one page: (groups, words)."""
        page += self.start // PAGE

        def needed(words: jax.Array) -> jax.Array:
            return lax.dynamic_slice_in_dim(words, self.start % PAGE // WORD, self.words, -1)

        def random() -> jax.Array:
            if self.table is None:
                return needed(fast_sign_words(self.key, self.draws, page, groups))
            return needed(self.table)[page][groups]

        def enumerated() -> jax.Array:
            return needed(counting(page))[jnp.minimum(groups, WORD - 1)]

        return lax.cond(is_exhaustive(self.count, self.draws), enumerated, random)


def join_pages(pages: Array, draws: int) -> Array:
    """(pages, statistics, lanes) to (statistics, draws)."""
    return pages.swapaxes(0, 1).reshape(pages.shape[1], -1)[:, :draws]
