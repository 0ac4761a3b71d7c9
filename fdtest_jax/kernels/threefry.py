"""The stream of `method.sign_words`, written out: it compiles quickly, or runs in NumPy.

Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw 2011) is JAX's default generator.
"""

from dataclasses import dataclass

import jax
import numpy as np

from .._arrays import Array
from ..method import PAGE, WORD

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
DEFAULT_GENERATOR = "threefry2x32"

Key = tuple[Array, Array]


@dataclass(frozen=True)
class Seed:
    """A JAX key as plain numbers, which costs no call into JAX."""

    words: tuple[int, ...]
    generator: str = DEFAULT_GENERATOR

    @classmethod
    def of(cls, key: jax.Array) -> "Seed":
        return cls(tuple(jax.random.key_data(key).tolist()), str(jax.random.key_impl(key)))

    def for_jax(self) -> jax.Array:
        data = jax.numpy.asarray(np.array(self.words, "uint32"))
        return jax.random.wrap_key_data(data, impl=self.generator)

    @property
    def is_written_out(self) -> bool:
        """Whether this file gives the stream that JAX would."""
        return self.generator == DEFAULT_GENERATOR and getattr(
            jax.config, "jax_threefry_partitionable", True
        )


def child(key: Key, number: Array) -> Key:
    """The key `fold_in(key, number)`, which is also `split(key)[number]`."""
    schedule = [key[0], key[1], key[0] ^ key[1] ^ _PARITY]
    a, b = key[0], key[1] + number
    for stage in range(1, 6):
        for places in _ROTATIONS[(stage - 1) % 2]:
            a = a + b
            b = ((b << places) | (b >> (32 - places))) ^ a
        a, b = a + schedule[stage % 3], b + (schedule[(stage + 1) % 3] + stage)
    return a, b


def page_keys(seed: Seed, pages: range) -> np.ndarray:
    """(pages, 2)."""
    first, second = np.array(seed.words, "uint32")[:, None]
    return np.column_stack(child((first, second), np.array(pages, "uint32")))


def words(keys: Array, groups: Array) -> Array:
    """(pages, groups, words), for the keys of some pages."""
    first, second = child((keys[:, :1], keys[:, 1:]), groups[None])
    numbers = np.arange(PAGE // WORD, dtype="uint32")[None, None]
    a, b = child((first[..., None], second[..., None]), numbers)
    return a ^ b


def words_of_page(key: Array, groups: Array) -> Array:
    return words(key[None], groups)[0]
