"""The process D*(θ) over all θ: the host sorts the knots, and JAX sweeps them."""

from typing import NamedTuple

import jax
import numpy as np

from ..._arrays import Array, unstacked
from ...method import Options, Path, Power, Rows
from ..knots import GRAIN, Steps, Sweeps, sweeps
from ..randomization import Job
from ..sweep import State, sweep_block
from .driver import Chain, run_chains
from .signs import Pages


def _kernel(
    state: State,
    block: Steps,
    count: Array,
    table: Array,
    drift: Array,
    functionals: tuple[Power, ...],
) -> State:
    unroll = max(1, GRAIN // (len(block.jumps) * len(functionals)))  # as the registers allow
    return sweep_block(state, block, count, table, drift, functionals, unroll)


class ExactProcess(NamedTuple):
    parts: list[Sweeps]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job) -> np.ndarray:
        """(functionals, draws)."""
        chains: list[Chain] = []
        for part in self.parts:
            steps = part.steps._replace(jumps=tuple(map(job.scaled, part.steps.jumps)))
            if job.drift is not None:
                observed = part.observed.map(lambda x: job.scaled(x).reshape(2, -1))
                steps = steps._replace(observed=observed[:2])
            chains += map(Chain, unstacked(steps), part.lengths)
        return run_chains(_kernel, chains, len(steps.jumps), job.powers, signs, job.drift)


def exact_process(rows: Rows, options: Options) -> ExactProcess:
    parts = [
        sweeps(part, rows._replace(first=first, second=second), options)
        for part, first, second in unstacked(options.target.parts(rows.first, rows.second))
    ]
    paths = [(part.observed, part.magnitude) for part in parts]
    return ExactProcess(parts, *jax.tree.map(lambda *x: np.concatenate(x), *paths))
