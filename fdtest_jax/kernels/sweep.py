"""T(D*) over all θ: a sweep along the sorted knots, with a page of draws as its lanes."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array
from ..method import WORD, Power, Supremum
from .knots import Steps
from .signs import flip


class State(NamedTuple):
    """Of each draw, in arrays of the shape (words, signs in a word)."""

    sums: tuple[Array, ...]  # A, and B
    totals: tuple[Array, ...]  # each statistic so far


def start(zero: Array, steps: Steps, functionals: Sequence[Power]) -> State:
    return State((zero,) * len(steps.jumps), (zero,) * len(functionals))


def sweep_block(
    state: State,
    block: Steps,
    count: Array,
    table: Array,
    drift: Array | None,
    functionals: Sequence[Power],
    unroll: int,
) -> State:
    """Take `count` steps, whose `groups` are rows of the `table` of signs.

    They are summed from zero, so that the totals do not drift. A CPU takes `unroll` steps,
    a divisor of `knots.GRAIN`, between two stores of the state; spare steps must be zeros.
    """
    new = lax.platform_dependent(
        *(state.sums, block, count, table, drift),
        cpu=partial(step_by_step, functionals, unroll),
        default=partial(_all_at_once, functionals),
    )
    return joined(state, new, functionals)


def joined(state: State, new: State, functionals: Sequence[Power]) -> State:
    """With what a block adds."""
    totals = map(lambda fn, a, b: fn.merge(a, b), functionals, state.totals, new.totals)
    return State(tuple(map(jnp.add, state.sums, new.sums)), tuple(totals))


def _terms(
    functionals: Sequence[Power], sums: Sequence[Array], cell: Steps, drift: Array | None
) -> list[Array]:
    """What a cell adds to each statistic."""
    line = cell.line(sums)
    if drift is not None:
        line = jax.tree.map(lambda x, observed: x + drift * observed, line, cell.observed)
    return [fn.terms(*line, cell.widths) for fn in functionals]


def at(x: Array, i: Array) -> Array:
    """x[i], without the checks that would slow a hot loop."""
    return lax.dynamic_index_in_dim(x, i, keepdims=False, allow_negative_indices=False)


def accumulate(fn: Power, total: Array, terms: Array) -> Array:
    if not isinstance(fn, Supremum):
        return fn.merge(total, terms)
    # Non-negative floats order as their bits do, and a CPU takes integer maxima far faster.
    bits = jnp.dtype(f"int{8 * total.dtype.itemsize}")
    return lax.max(total.view(bits), terms.view(bits)).view(total.dtype)


def step_by_step(
    functionals: Sequence[Power],
    unroll: int,
    before: tuple[Array, ...],
    block: Steps,
    count: Array,
    table: Array,
    drift: Array | None,
) -> State:
    """For a CPU: knot after knot, with all that one touches in the first-level cache."""

    def advance(i: Array, state: State) -> State:
        cell = jax.tree.map(lambda x: at(x, i), block)
        words = at(table, cell.groups)
        sums = tuple(map(lambda x, jump: x + flip(words, jump), state.sums, cell.jumps))
        terms = _terms(functionals, list(map(jnp.add, before, sums)), cell, drift)
        return State(sums, tuple(map(accumulate, functionals, state.totals, terms)))

    def advance_some(i: Array, state: State) -> State:
        for step in range(unroll):
            state = advance(i * unroll + step, state)
        return state

    zero = jnp.zeros((table.shape[1], WORD), before[0].dtype)
    rounds = lax.div(count + (unroll - 1), jnp.int32(unroll))
    return lax.fori_loop(jnp.int32(0), rounds, advance_some, start(zero, block, functionals))


def _all_at_once(
    functionals: Sequence[Power],
    before: tuple[Array, ...],
    block: Steps,
    count: Array,
    table: Array,
    drift: Array | None,
) -> State:
    """For a lone test on an accelerator: a block is one wide step, which compiles quickly."""
    sums = [flip(table[block.groups], jumps).cumsum(0) for jumps in block.jumps]
    terms = _terms(
        functionals,
        [a[None] + b for a, b in zip(before, sums, strict=True)],
        jax.tree.map(lambda x: x[:, None, None], block),
        None if drift is None else drift[None],
    )
    totals = [fn.reduce(x, 0) for fn, x in zip(functionals, terms, strict=True)]
    return State(tuple(x[-1] for x in sums), tuple(totals))
