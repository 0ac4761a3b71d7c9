"""The stream of `method.sign_words`, written out: it compiles quickly, or runs in NumPy.

Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw 2011) is JAX's default generator.
"""

from dataclasses import dataclass

import jax
import numpy as np

from .. import method
from .._arrays import Array, namespace
from ..method import HIT_BRANCH, PAGE, WORD, sign_words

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


def is_written_out(generator: str) -> bool:
    """Whether this file gives the stream that JAX would."""
    is_current = getattr(jax.config, "jax_threefry_partitionable", True)
    return generator == DEFAULT_GENERATOR and is_current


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


def children(keys: Array, numbers: Array) -> Array:
    """For keys (..., 2) and some numbers: (..., numbers, 2)."""
    numbers = numbers.astype("uint32").reshape((1,) * (keys.ndim - 1) + (-1,))
    return namespace(keys, numbers).stack(child((keys[..., :1], keys[..., 1:]), numbers), -1)


def words(keys: Array, groups: Array) -> Array:
    """For the keys of some pages, with the pages side by side: (groups, words)."""
    first, second = child((keys[None, :, 0], keys[None, :, 1]), groups.astype("uint32")[:, None])
    numbers = np.arange(PAGE // WORD, dtype="uint32")[None, None]
    a, b = child((first[..., None], second[..., None]), numbers)
    return (a ^ b).reshape(len(groups), -1)


def fast_sign_words(key: jax.Array, draws: int, page: Array, groups: Array) -> jax.Array:
    """`method.sign_words`, in a trace."""
    if not is_written_out(str(jax.random.key_impl(key))):
        return sign_words(key, draws, page, groups)
    return words(children(jax.random.key_data(key), page), groups)


def hit_seeds(seed: Seed, n: int) -> np.ndarray:
    """`method.hit_seeds`, on the host."""
    if not is_written_out(seed.generator):
        return np.asarray(method.hit_seeds(seed.for_jax(), n))
    (key,) = children(np.array(seed.words, "uint32"), np.array([HIT_BRANCH]))
    a, b = child((key[:1], key[1:]), np.arange(2 * n, dtype="uint32"))
    return (a ^ b).reshape(n, 2)


def split_for_each(seed: Seed, numbers: np.ndarray, count: int) -> np.ndarray:
    """The data of `split(fold_in(key, number), count)`, on the host: (numbers, count, 2)."""
    if is_written_out(seed.generator):
        return children(children(np.array(seed.words, "uint32"), numbers), np.arange(count))
    keys = [jax.random.split(jax.random.fold_in(seed.for_jax(), x), count) for x in numbers]
    return np.array([jax.random.key_data(x) for x in keys])
