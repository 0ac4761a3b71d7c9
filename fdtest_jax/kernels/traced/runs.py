"""A block of the exact sweep, for many tests at once on an accelerator. It stores no path.

The block is cut into runs, which are lanes beside the draws, so even a lone test takes few steps.
"""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...method import Power
from ..knots import Steps
from ..signs import flip
from ..sweep import State, at, joined

_RUNS = 16
_FUSED = 16  # additions to running sums in one kernel; among many lanes, XLA would split more


@jax.jit(static_argnums=3)  # so that it is traced once
def _step(state: State, cell: Steps, words: Array, functionals: tuple[Power, ...]) -> State:
    sums = tuple(x + flip(words, jump) for x, jump in zip(state.sums, cell.jumps, strict=True))
    start, end = cell.line(sums)
    totals = zip(functionals, state.totals, strict=True)
    return State(sums, tuple(fn.merge(x, fn.terms(start, end, cell.widths)) for fn, x in totals))


def sweep_in_runs(state: State, block: Steps, table: Array, functionals: Sequence[Power]) -> State:
    """`sweep.sweep_block`, with all of its steps."""
    size, steps = len(block.widths), _FUSED // len(block.jumps)
    rounds = -(-size // (_RUNS * steps))
    runs = -(-size // (rounds * steps))
    block = jax.tree.map(
        lambda x: jnp.pad(x, (0, runs * rounds * steps - size)).reshape(runs, rounds, steps),
        block,
    )
    # Each run starts from what the earlier ones add to the line.
    gains = [flip(table[block.groups], jumps).sum((1, 2)) for jumps in block.jumps]
    is_earlier = jnp.tri(runs, k=-1, dtype=bool)[:, :, None, None]
    starts = [
        before[None] + jnp.where(is_earlier, gain[None], 0).sum(1)
        for before, gain in zip(state.sums, gains, strict=True)
    ]

    def advance(state: State, cells: Steps) -> State:
        # Behind the barrier XLA fuses all steps. Without it, it stores some of their paths.
        cells, words = lax.optimization_barrier((cells, list(table[cells.groups])))
        for i, signs in enumerate(words):
            state = _step(
                state,
                jax.tree.map(partial(lax.index_in_dim, index=i, keepdims=False), cells),
                signs,
                tuple(functionals),
            )
        return state

    def run(sums: tuple[Array, ...], cells: Steps) -> tuple[Array, ...]:
        first = State(sums, (jnp.zeros_like(sums[0]),) * len(functionals))
        return lax.fori_loop(
            0, rounds, lambda i, x: advance(x, jax.tree.map(lambda y: at(y, i), cells)), first
        ).totals

    by_run = jax.vmap(run)(tuple(starts), block)
    totals = (fn.reduce(x, 0) for fn, x in zip(functionals, by_run, strict=True))
    return joined(state, State(tuple(x.sum(0) for x in gains), tuple(totals)), functionals)
