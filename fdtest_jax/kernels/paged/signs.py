"""The signs of one seed, drawn once for all the pairs and groups of a comparison."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compiling import jitted
from ...method import PAGE, WORD, sign_words
from .. import threefry
from ..knots import BLOCK
from ..signs import counting, draws_used, is_exhaustive

_KEPT_PAGES = 256  # 64 MiB
_HOST_STEP = 128  # a table for NumPy has a multiple of this many rows


class Tables(NamedTuple):
    """Packed signs: on page i, those that were asked for are `words[i][rows]`."""

    words: list[Array]
    rows: np.ndarray


class SharedSigns:
    def __init__(self, seed: threefry.Seed, draws: int) -> None:
        self.seed, self.draws = seed, draws
        self._kept: dict[tuple[range, int, bool], list[Array]] = {}

    def random(self, pages: range, groups: np.ndarray, count: int, for_jax: bool) -> Tables:
        """For at most BLOCK of `count` groups. A table for JAX has BLOCK rows."""
        if count > BLOCK:
            filled = padded(groups, BLOCK) if for_jax else groups
            words = self._drawn(pages, filled, count, for_jax)
            return Tables(words, np.arange(len(groups), dtype="int32"))
        size = BLOCK if for_jax else -(-count // _HOST_STEP) * _HOST_STEP
        words = self._kept.get((pages, size, for_jax)) or self._drawn(
            pages, np.arange(size), size, for_jax
        )
        if pages.stop <= _KEPT_PAGES:
            self._kept[pages, size, for_jax] = words
        return Tables(words, groups)

    def _drawn(self, pages: range, groups: np.ndarray, count: int, for_jax: bool) -> list[Array]:
        if not self.seed.is_written_out:
            # Under vmap, another generator's bits may depend on the batch: so always the same one.
            draw, key = jitted(sign_words, "draws"), self.seed.for_jax()
            every = np.arange(max(BLOCK, 1 << (count - 1).bit_length()), dtype="int32")
            return [np.asarray(draw(key, self.draws, page, every))[groups] for page in pages]
        keys, groups = threefry.page_keys(self.seed, pages), groups.astype("uint32")
        if for_jax:
            return [jitted(threefry.words_of_page, one_core=True)(key, groups) for key in keys]
        return list(threefry.words(keys, groups))


class Pages(NamedTuple):
    """The sign vectors of one test, which has `count` signs."""

    shared: SharedSigns
    count: int

    @property
    def used(self) -> int:
        return int(draws_used(self.count, self.shared.draws))

    @property
    def words(self) -> int:
        """How many words of a page are needed."""
        return -(-min(PAGE, self.used) // WORD)

    def batches(self, most: int = 16) -> Iterator[range]:
        pages = range(-(-self.used // PAGE))
        return (pages[start : start + most] for start in pages[::most])

    def begin(self) -> None:
        """Have JAX draw the first signs while the host prepares the steps."""
        if self.count <= BLOCK:
            self.tables(next(self.batches()), np.arange(0))

    def tables(self, pages: range, groups: np.ndarray, for_jax: bool = True) -> Tables:
        if not is_exhaustive(self.count, self.shared.draws):
            return self.shared.random(pages, groups, self.count, for_jax)
        return Tables([padded(counting(page), BLOCK) for page in pages], groups)


def padded(x: np.ndarray, size: int) -> np.ndarray:
    """With zeros after its rows, up to `size`."""
    if len(x) == size:
        return x
    result = np.zeros((size, *x.shape[1:]), x.dtype)
    result[: len(x)] = x
    return result
