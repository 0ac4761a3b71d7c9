"""The process D*(θ) over all θ: the host sorts the knots, and JAX sweeps them."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..._arrays import unstacked
from ...method import PAGE, WORD, Options, Path, Rows
from ..knots import BLOCK, Sweeps, sweeps
from ..randomization import Job
from ..signs import signed_sums
from ..sweep import sweep_block
from .driver import Chain, run_chains
from .signs import Pages


class ExactProcess(NamedTuple):
    rows: Rows
    parts: list[Sweeps]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job, centred: bool = False) -> np.ndarray:
        """(functionals, draws). If `centred`, of the d_k less their mean."""
        chains = []
        for part in self.parts:
            steps = part.steps._replace(jumps=tuple(map(job.scaled, part.steps.jumps)))
            if centred:
                observed = part.observed.map(lambda x: job.scaled(x).reshape(2, -1))
                steps = steps._replace(centre=observed[:2])
            chains += map(Chain, unstacked(steps), part.lengths)
        mean_signs = partial(self._mean_signs, signs) if centred else None
        return run_chains(sweep_block, chains, len(steps.jumps), job.powers, signs, mean_signs)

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
