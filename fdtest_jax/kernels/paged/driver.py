"""Sweeps of any length, on a kernel that takes one block of steps for one sheet of draws."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._compiling import ONE_CORE, jitted
from ...method import WORD, Power
from ..knots import BLOCK
from ..signs import join_pages
from ..sweep import State
from .signs import Pages, padded


class Chain(NamedTuple):
    """One sweep."""

    steps: Any  # a named tuple of arrays with a row for each step, among them `groups`
    length: int

    def blocks(self) -> Iterator[tuple[Any, np.int32]]:
        """Of BLOCK signs each, with the number of steps that count."""
        size = BLOCK // self.steps.groups[0].size
        for first in range(0, self.length, size):
            rows = slice(first, min(first + size, self.length))
            block = jax.tree.map(lambda x, rows=rows: padded(x[rows], size), self.steps)
            yield block, np.int32(rows.stop - first)


def run_chains(
    kernel: Callable[..., State],
    chains: Sequence[Chain],
    sums: int,
    functionals: tuple[Power, ...],
    signs: Pages,
    factors: np.ndarray | None = None,
) -> np.ndarray:
    """Each functional over all chains: (functionals, draws).

    The kernel carries `sums` running sums. It is also given `factors`, one for each draw.
    """
    advance = jitted(kernel, "functionals", cpu=ONE_CORE)
    zero = np.zeros((signs.lanes // WORD, WORD), chains[0].steps.widths.dtype)
    found = []
    for sheets in signs.batches():
        extras = [
            None if factors is None else signs.on_sheet(factors, sheet).reshape(zero.shape)
            for sheet in sheets
        ]
        states = [[State((zero,) * sums, (zero,) * len(functionals))] * len(sheets) for _ in chains]
        # JAX returns at once and runs calls side by side, so chains and sheets take turns.
        for turn in zip_longest(*(chain.blocks() for chain in chains)):
            for i, (block, count) in ((i, x) for i, x in enumerate(turn) if x is not None):
                words, rows = signs.tables(sheets, block.groups.ravel())
                block = block._replace(groups=rows.reshape(block.groups.shape))
                states[i] = [
                    advance(state, block, count, table, more, functionals)
                    for state, table, more in zip(states[i], words, extras, strict=True)
                ]
        totals = np.array(jax.device_get([[x.totals for x in row] for row in states]))
        merged = [fn.reduce(totals[:, :, i], 0) for i, fn in enumerate(functionals)]
        found.append(np.stack(merged, 1).reshape(len(sheets), -1, signs.lanes))
    return join_pages(np.concatenate(found), signs.used)
