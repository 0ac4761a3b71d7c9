"""The process D*(θ) over all θ: the host sorts the knots, and JAX sweeps them a block at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from ..._arrays import unstacked
from ..._compiling import jitted
from ...method import PAGE, WORD, Options, Path, Rows
from ..knots import BLOCK, Sweeps, sweeps
from ..randomization import Job
from ..signs import join_pages, signed_sums
from ..sweep import Block, start, sweep_block
from .signs import Pages, padded


class ExactProcess(NamedTuple):
    rows: Rows
    parts: list[Sweeps]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job, centred: bool = False) -> np.ndarray:
        """(functionals, draws). If `centred`, of the d_k less their mean."""
        found = []
        for pages in signs.batches():
            mean_signs = self._mean_signs(signs, pages) if centred else [None] * len(pages)
            totals = [_sweep(part, signs, pages, job, mean_signs) for part in self.parts]
            by_functional = np.concatenate(totals, 1).transpose(2, 1, 0, 3)
            pairs = zip(job.powers, by_functional, strict=True)
            found.append(np.stack([fn.reduce(x, 0) for fn, x in pairs], 1))
        return join_pages(np.concatenate(found), signs.used)

    def _mean_signs(self, signs: Pages, pages: range) -> list[np.ndarray]:
        """Σ share_k σ_k in each draw."""
        shares = np.bincount(self.rows.groups, self.rows.weights / self.rows.weights.sum())
        means = np.zeros((len(pages), PAGE, 1))
        for first in range(0, len(shares), BLOCK):
            groups = np.arange(first, min(first + BLOCK, len(shares)))
            words, rows = signs.tables(pages, groups)
            means += [signed_sums(np.asarray(x)[rows], shares[groups, None]) for x in words]
        return list(means.reshape(len(pages), -1, WORD).astype(self.magnitude.dtype))


def exact_process(rows: Rows, options: Options) -> ExactProcess:
    parts = [
        sweeps(part, rows._replace(first=first, second=second), options)
        for part, first, second in unstacked(options.target.parts(rows.first, rows.second))
    ]
    paths = [(part.observed, part.magnitude) for part in parts]
    return ExactProcess(rows, parts, *jax.tree.map(lambda *x: np.concatenate(x), *paths))


def _blocks(part: Sweeps, job: Job, centred: bool) -> Iterator[tuple[int, Block, int]]:
    """The two sweeps' blocks in turn, so that two cores have work: the sweep, block and count."""
    steps = part.steps._replace(jumps=tuple(map(job.scaled, part.steps.jumps)))
    observed = part.observed.map(lambda x: job.scaled(x).reshape(2, -1))
    both = unstacked(Block(steps, observed[:2] if centred else None))
    for first in range(0, part.lengths.max(), BLOCK):
        for sweep, length in enumerate(part.lengths):
            if first < length:
                rows = slice(first, min(first + BLOCK, length))
                block = jax.tree.map(lambda x, rows=rows: padded(x[rows], BLOCK), both[sweep])
                yield sweep, block, rows.stop - first


def _sweep(part: Sweeps, signs: Pages, pages: range, job: Job, mean_signs: list) -> np.ndarray:
    """The totals (pages, sweeps, functionals, lanes). JAX runs the calls side by side."""
    kernel = jitted(sweep_block, "functionals")
    zero = jax.device_put(np.zeros((PAGE // WORD, WORD), part.magnitude.dtype))
    states = [[start(zero, part.steps, job.powers)] * 2 for _ in pages]
    for sweep, block, count in _blocks(part, job, mean_signs[0] is not None):
        words, rows = signs.tables(pages, block.steps.groups)
        block = block._replace(steps=block.steps._replace(groups=rows))
        for state, table, mean_sign in zip(states, words, mean_signs, strict=True):
            state[sweep] = kernel(
                state[sweep], block, np.int32(count), table, mean_sign, job.powers
            )
    totals = [[state.totals for state in of_page] for of_page in states]
    return np.array(jax.tree.map(np.asarray, totals)).reshape(len(pages), 2, -1, PAGE)
