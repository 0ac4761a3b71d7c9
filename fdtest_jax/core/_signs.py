"""Sign vectors σ, as packed bits.

Draws come in pages of 1,024. The signs of one group of rows on one page depend on the key and
those two numbers alone, so no chunking, tiling, padding or reordering of the work changes them.
"""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

PAGE = 1024
_WORD = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Signs:
    """`draws` sign vectors of `count` signs each: random ones, or all where those are as few."""

    key: Array
    count: Array
    draws: int = field(metadata={"static": True})
    table: Array | None = None  # (pages, groups, words), where many tests share the signs
    start: Array | int = 0  # of a window on the draws
    length: int | None = field(default=None, metadata={"static": True})

    @property
    def exhaustive(self) -> Array:
        """Whether 2^count ≤ draws + 1."""
        return self.count < (self.draws + 1).bit_length()

    @property
    def used(self) -> Array:
        """How many draws count. An enumeration leaves out the observed vector: it is the +1."""
        return jnp.where(self.exhaustive, (1 << jnp.minimum(self.count, 30)) - 1, self.draws)

    @property
    def size(self) -> int:
        return self.length or self.draws

    @property
    def pages(self) -> int:
        return -(-self.size // PAGE)

    @property
    def lanes(self) -> tuple[int, int]:
        """The words of one page that are needed, and the signs in a word."""
        return min(PAGE, self.size + _WORD - 1) // _WORD, _WORD

    def window(self, start: Array, length: int) -> "Signs":
        """Some of the draws: whole words, within one page."""
        return replace(self, start=start, length=length)

    def stored(self, groups: int) -> "Signs":
        """The same signs, with the random ones drawn now."""
        pages, numbers = (jnp.arange(x, dtype="int32") for x in (self.pages, groups))
        return replace(self, table=jax.vmap(self._random, (0, None))(pages, numbers))

    def packed(self, page: Array, groups: Array) -> Array:
        """The signs of `groups` on one page, as uint32 of shape (groups, words); a 1 means −1."""
        page += self.start // PAGE

        def needed(words: Array) -> Array:
            return lax.dynamic_slice_in_dim(words, self.start % PAGE // _WORD, self.lanes[0], -1)

        def random() -> Array:
            if self.table is None:
                return needed(self._random(page, groups))
            return needed(self.table)[page][groups]

        def counting() -> Array:
            return needed(_counting(page))[jnp.minimum(groups, _WORD - 1)]

        return lax.cond(self.exhaustive, counting, random)

    def _random(self, page: Array, groups: Array) -> Array:
        page_key = jax.random.split(self.key, -(-self.draws // PAGE))[page]
        keys = jax.vmap(jax.random.fold_in, (None, 0))(page_key, groups)
        return jax.vmap(lambda key: jax.random.bits(key, (PAGE // _WORD,), "uint32"))(keys)


def draws_used(count: int, draws: int) -> int:
    """`Signs.used`, for a number of signs that is not traced."""
    return min(draws, (1 << min(count, 62)) - 1)


def join_pages(pages: Array, draws: int) -> Array:
    """(pages, statistics, lanes) to (statistics, draws)."""
    return pages.swapaxes(0, 1).reshape(pages.shape[1], -1)[:, :draws]


def _counting(page: Array) -> Array:
    """Draw j holds the binary digits of j + 1, so the draws run through every sign vector."""
    number = (page * PAGE + 1 + jnp.arange(PAGE, dtype="int32")).reshape(1, -1, _WORD)
    place = np.arange(_WORD, dtype="int32")
    digits = ((number >> place[:, None, None]) & 1).astype("uint32")
    return (digits << place[None, None].astype("uint32")).sum(-1, dtype="uint32")


def flip(words: Array, values: Array) -> Array:
    """σ · values for packed σ, by XOR on the sign bit. Adds an axis for the signs of a word."""
    bits = jnp.dtype(f"uint{8 * values.dtype.itemsize}")
    # A table of descending shifts: XLA turns ascending ones into an iota, and vectorizes badly.
    place = np.arange(_WORD, dtype="uint32")[::-1].reshape((1,) * words.ndim + (_WORD,))
    sign = ((words[..., None] << place) & np.uint32(1 << 31)).astype(bits)
    if bits.itemsize > 4:
        sign <<= _WORD
    values = values.reshape(values.shape + (1,) * (sign.ndim - values.ndim))
    return (sign ^ values.view(bits)).view(values.dtype)


def signed_sums(words: Array, d: Array) -> Array:
    """The matmul at the heart of the test: σ (words, rows) and d (columns, rows) give D*."""
    bits = (words[:, None] >> np.arange(_WORD, dtype="uint32")[None, :, None]) & 1
    signs = (1 - 2 * bits.astype("int32")).astype(d.dtype).reshape(-1, d.shape[1])
    return jnp.matmul(signs, d.T, precision="highest")  # a GPU would default to TF32
