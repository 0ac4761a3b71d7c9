"""The signs of one seed, drawn once for all the pairs and groups of a comparison.

A kernel takes them a sheet at a time: one page of draws on a CPU, and several on an accelerator.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compiling import ONE_CORE, default_device, is_accelerator, jitted
from ...method import PAGE, WORD, Rows, sign_words
from .. import threefry
from ..knots import BLOCK
from ..signs import counting, is_exhaustive, signed_sums, unpacked

_WIDE_SHEET = 10  # pages, which hold the usual 9,999 draws
_BATCH = 16  # pages in flight
_KEPT_PAGES = 256  # 64 MiB
_UNPACKED = 1 << 22  # signs that are kept as floats


class Tables(NamedTuple):
    """Packed signs: on sheet i, those that were asked for are `words[i][rows]`."""

    words: list[Array]
    rows: np.ndarray


class SharedSigns:
    page = PAGE  # draws

    def __init__(self, seed: threefry.Seed, draws: int) -> None:
        self.seed, self.draws = seed, draws
        self._kept: dict[tuple[range, int, bool], Array] = {}
        self.unpacked = np.empty((0, 0), "float32")  # the latest that were asked for

    @cached_property
    def _page_keys(self) -> np.ndarray:
        pages = np.arange(self.draws // PAGE + _WIDE_SHEET)  # the last sheet may have spare ones
        return threefry.children(np.array(self.seed.words, "uint32"), pages)

    def no_more_than(self, draws: int) -> "SharedSigns":
        """The first of the draws."""
        fewer = SharedSigns(self.seed, min(draws, self.draws))
        if threefry.is_written_out(self.seed.generator):  # whose pages do not depend on `draws`
            fewer._kept = self._kept
        return fewer

    def is_exhaustive(self, count: int) -> bool:
        return bool(is_exhaustive(count, self.draws))

    def forget(self) -> None:
        self._kept.clear()

    def first_groups(self, pages: range, count: int, in_jax: bool) -> Array:
        """`drawn` for the groups 0 to `count` − 1, which are kept for the next test."""
        name = pages, count, in_jax
        if name in self._kept:
            return self._kept[name]
        words = self.drawn(pages, np.arange(count), count, in_jax)
        if pages.stop <= _KEPT_PAGES and count <= BLOCK:
            self._kept[name] = words
        return words

    def drawn(self, pages: range, groups: np.ndarray, count: int, in_jax: bool) -> Array:
        """For some of `count` groups, with the pages side by side: (groups, words)."""
        if not threefry.is_written_out(self.seed.generator):
            # Under vmap, another generator's bits may depend on the batch: so always the same one.
            draw, key = jitted(sign_words, "draws"), self.seed.for_jax()
            every = np.arange(max(BLOCK, 1 << (count - 1).bit_length()), dtype="int32")
            return np.hstack([np.asarray(draw(key, self.draws, x, every))[groups] for x in pages])
        words = jitted(threefry.words, cpu=ONE_CORE) if in_jax else threefry.words
        return words(self._page_keys[pages.start : pages.stop], groups.astype("uint32"))


class RenumberedSigns(SharedSigns):
    """For some rows of a table: their sign i is the table's sign `numbers[i]`."""

    def __init__(self, table: SharedSigns, numbers: np.ndarray, count: int) -> None:
        super().__init__(table.seed, table.draws)
        self._numbers, self._count = numbers, count

    def is_exhaustive(self, count: int) -> bool:
        return False  # all pairs need the same draws, however many signs each has

    def drawn(self, pages: range, groups: np.ndarray, count: int, in_jax: bool) -> Array:
        return super().drawn(pages, self._numbers.take(groups, mode="clip"), self._count, in_jax)


class Pages(NamedTuple):
    """The sign vectors of one test."""

    shared: SharedSigns
    n_signs: int
    on_accelerator: bool
    width: int  # pages in a sheet

    @classmethod
    def of(cls, shared: SharedSigns, count: int) -> "Pages":
        on_accelerator = is_accelerator(default_device())
        return cls(shared, int(count), on_accelerator, _WIDE_SHEET if on_accelerator else 1)

    @property
    def used(self) -> int:
        return 2**self.n_signs - 1 if self.shared.is_exhaustive(self.n_signs) else self.shared.draws

    @property
    def lanes(self) -> int:
        """The draws on a sheet."""
        return self.width * self.shared.page

    def no_wider_than(self, lanes: int) -> "Pages":
        return self if self.lanes <= lanes else self._replace(width=1)

    def batches(self, most: int = _BATCH) -> Iterator[range]:
        """Runs of sheets."""
        sheets, most = range(-(-self.used // self.lanes)), max(1, min(most, _BATCH // self.width))
        return (sheets[start : start + most] for start in sheets[::most])

    def begin(self) -> None:
        """Have JAX draw the first signs while the host prepares the steps."""
        if self.n_signs <= BLOCK:
            self.tables(next(self.batches()), np.arange(0))

    def tables(self, sheets: range, groups: np.ndarray) -> Tables:
        """For JAX, and at most BLOCK groups. Each table has BLOCK rows."""
        pages = [range(self.width * sheet, self.width * (sheet + 1)) for sheet in sheets]
        if self.n_signs <= BLOCK:
            return Tables([self._first_groups(x, BLOCK, in_jax=True) for x in pages], groups)
        words = [self.shared.drawn(x, padded(groups, BLOCK), self.n_signs, True) for x in pages]
        return Tables(words, np.arange(len(groups), dtype="int32"))

    def for_numpy(self) -> Iterator[np.ndarray]:
        """All signs, some pages at a time: (count, words)."""
        for pages in self._replace(width=1).batches(max(1, _BATCH * 256 // self.n_signs)):
            words = self._first_groups(pages, -(-self.n_signs // WORD) * WORD, in_jax=False)
            yield words[: self.n_signs, : -((pages.start * PAGE - self.used) // WORD)]

    def as_floats(self) -> np.ndarray | None:
        """(draws, count), kept for the next pair; None if they are too many."""
        if self.used * self.n_signs > _UNPACKED:
            return None
        if self.shared.unpacked.shape != (self.used, self.n_signs):
            self.shared.unpacked = np.vstack([unpacked(x, "float32") for x in self.for_numpy()])
            self.shared.unpacked = self.shared.unpacked[: self.used]
        return self.shared.unpacked

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Σ σ · value in each draw, for values (signs, columns): (draws, columns)."""
        if self.n_signs <= BLOCK:
            if (signs := self.as_floats()) is not None:
                return signs @ values
            return np.vstack([signed_sums(x, values) for x in self.for_numpy()])[: self.used]
        found = []
        for sheets in self.batches():
            sums = [np.zeros((self.lanes, values.shape[1]), values.dtype)] * len(sheets)
            for first in range(0, len(values), BLOCK):
                groups = np.arange(first, min(first + BLOCK, len(values)))
                words, some = self.tables(sheets, groups).words, padded(values[groups], BLOCK)
                sums = [jitted(_add)(*pair, some) for pair in zip(sums, words, strict=True)]
            found += sums
        return np.vstack(found)[: self.used]

    def on_sheet(self, values: np.ndarray, sheet: int) -> np.ndarray:
        """Of a value for each draw."""
        return padded(values[sheet * self.lanes :][: self.lanes], self.lanes)

    def _first_groups(self, pages: range, count: int, in_jax: bool) -> Array:
        if self.shared.is_exhaustive(self.n_signs):
            return padded(np.hstack([counting(page) for page in pages]), count)
        return self.shared.first_groups(pages, count, in_jax)


def _add(totals: Array, words: Array, values: Array) -> Array:
    return totals + signed_sums(words, values)


def sign_shares(rows: Rows) -> np.ndarray:
    """Each sign's share of the total weight."""
    return np.bincount(rows.groups, rows.weights / rows.weights.sum())


def padded(x: np.ndarray, size: int) -> np.ndarray:
    """With zeros after its rows, up to `size`."""
    if len(x) == size:
        return x
    result = np.zeros((size, *x.shape[1:]), x.dtype)
    result[: len(x)] = x
    return result
