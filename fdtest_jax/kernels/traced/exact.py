"""The process D*(θ) over all θ, in a trace."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...method import WORD, Options, Path, Power, Rows
from ...targets import Target
from ..knots import Steps, Sweeps, blocks_for, sweeps
from ..randomization import Job
from ..signs import TABLE_GROUPS, Signs, join_pages
from ..sweep import State, joined, start, step_by_step
from .runs import sweep_in_runs
from .stopping import STRIDE

Lookup = Callable[[Array], tuple[Array, Array]]  # from groups to a table of signs, and its rows


class ExactProcess(NamedTuple):
    steps: Steps  # two sweeps for each part of the target, in whole blocks
    lengths: Array
    observed: Path
    magnitude: Array

    def draw(self, signs: Signs, job: Job) -> Array:
        """(functionals, draws)."""
        steps = self.steps._replace(jumps=tuple(map(job.scaled, self.steps.jumps)))
        zero = jnp.zeros((signs.words, WORD), steps.widths.dtype)

        def of_page(page: Array) -> Array:
            lookup = _lookup(signs, page)
            totals = lax.map(
                lambda sweep: _sweep(sweep[0], sweep[1], lookup, zero, job.powers),
                (steps, self.lengths),
            )
            pairs = zip(job.powers, totals, strict=True)
            return jnp.stack([fn.reduce(total, 0).ravel() for fn, total in pairs])

        return join_pages(lax.map(of_page, jnp.arange(signs.pages, dtype="int32")), signs.size)


def exact_process(rows: Rows, options: Options) -> ExactProcess:
    def of_part(stacked: tuple[Target, Array, Array]) -> Sweeps:
        part, first, second = stacked
        return sweeps(part, rows._replace(first=first, second=second), options)

    stacked = lax.map(of_part, options.target.parts(rows.first, rows.second))
    steps, lengths, observed, magnitude = jax.tree.map(
        lambda x: x.reshape(-1, *x.shape[2:]), stacked
    )
    return ExactProcess(steps, lengths, observed, magnitude)


def _lookup(signs: Signs, page: Array) -> Lookup:
    if signs.most > TABLE_GROUPS:
        return lambda groups: (signs.packed(page, groups), jnp.arange(len(groups), dtype="int32"))
    table = signs.packed(page, jnp.arange(signs.most, dtype="int32"))
    return lambda groups: (table, groups)


def _sweep(
    steps: Steps, length: Array, lookup: Lookup, zero: Array, functionals: Sequence[Power]
) -> tuple[Array, ...]:
    """Each statistic over one sweep."""
    blocks, size = blocks_for(len(steps.widths))
    # Unrolling pays on a narrow window. On a whole page, XLA might split a step among the cores.
    unroll = 4 if zero.size <= STRIDE else 1

    def block_at(i: Array) -> tuple[Steps, Array]:
        block = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, i * size, size), steps)
        table, groups = lookup(block.groups)
        return block._replace(groups=groups), table

    def add_on_cpu(i: Array, state: State) -> State:
        (block, table), count = block_at(i), jnp.minimum(size, length - i * size)
        new = step_by_step(functionals, unroll, state.sums, block, count, table, None)
        return joined(state, new, functionals)

    def add_on_accelerator(i: Array, state: State) -> State:
        return sweep_in_runs(state, *block_at(i), functionals)

    # An accelerator takes the spare blocks too: a loop of open length would wait for the host.
    return lax.platform_dependent(
        start(zero, steps, functionals),
        cpu=partial(lax.fori_loop, jnp.int32(0), -(-length // size), add_on_cpu),
        default=partial(lax.fori_loop, 0, blocks, add_on_accelerator),
    ).totals
