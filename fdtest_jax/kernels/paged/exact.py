"""The process D*(θ) over all θ: the host sorts the knots, and JAX sweeps them."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..._arrays import Array, unstacked
from ...method import WORD, Options, Path, Power, Rows
from ..knots import BLOCK, GRAIN, Steps, Sweeps, sweeps
from ..randomization import Job
from ..signs import signed_sums
from ..sweep import State, sweep_block
from .driver import Chain, run_chains
from .signs import Pages, sign_shares


def _kernel(
    state: State,
    block: Steps,
    count: Array,
    table: Array,
    mean_sign: Array,
    functionals: tuple[Power, ...],
) -> State:
    unroll = max(1, GRAIN // (len(block.jumps) * len(functionals)))  # as the registers allow
    return sweep_block(state, block, count, table, mean_sign, functionals, unroll)


class ExactProcess(NamedTuple):
    rows: Rows
    parts: list[Sweeps]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job, centred: bool = False) -> np.ndarray:
        """(functionals, draws). If `centred`, of the d_k less their mean."""
        chains: list[Chain] = []
        for part in self.parts:
            steps = part.steps._replace(jumps=tuple(map(job.scaled, part.steps.jumps)))
            if centred:
                observed = part.observed.map(lambda x: job.scaled(x).reshape(2, -1))
                steps = steps._replace(centre=observed[:2])
            chains += map(Chain, unstacked(steps), part.lengths)
        mean_signs = partial(self._mean_signs, signs) if centred else None
        return run_chains(_kernel, chains, len(steps.jumps), job.powers, signs, mean_signs)

    def _mean_signs(self, signs: Pages, sheets: range) -> list[np.ndarray]:
        """Σ share_k σ_k in each draw."""
        shares = sign_shares(self.rows)
        means = np.zeros((len(sheets), signs.lanes, 1))
        for first in range(0, len(shares), BLOCK):
            groups = np.arange(first, min(first + BLOCK, len(shares)))
            words, rows = signs.tables(sheets, groups)
            means += [signed_sums(np.asarray(x)[rows], shares[groups, None]) for x in words]
        return list(means.reshape(len(sheets), -1, WORD).astype(self.magnitude.dtype))


def exact_process(rows: Rows, options: Options) -> ExactProcess:
    parts = [
        sweeps(part, rows._replace(first=first, second=second), options)
        for part, first, second in unstacked(options.target.parts(rows.first, rows.second))
    ]
    paths = [(part.observed, part.magnitude) for part in parts]
    return ExactProcess(rows, parts, *jax.tree.map(lambda *x: np.concatenate(x), *paths))
