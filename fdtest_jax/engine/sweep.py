"""The kernel of the exact grid steps along the sorted knots, with a page of draws as its lanes."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array
from .._compiling import on_accelerator
from ..method import Power, Supremum, sign_bits
from .flips import PAGE, Paging
from .knots import Steps
from .programs import Tiling, at, in_turn, stretch_of

BLOCK = 2048  # steps that are summed on their own before they join the running total
GRAIN = 8  # a CPU takes this many steps at a time
WORD = 32  # signs in a word
# Where c, and each of the five low bits of the address, makes a word's signs −1.
_PATTERNS = 0xFFFFFFFF, 0xAAAAAAAA, 0xCCCCCCCC, 0xF0F0F0F0, 0xFF00FF00, 0xFFFF0000
_RUNS = 16
_FUSED = 16  # additions to running sums in one kernel; among many lanes, XLA would split more


class State(NamedTuple):
    """The state holds each draw's running values, in arrays (words, signs in a word)."""

    sums: tuple[Array, ...]  # A, and B
    totals: tuple[Array, ...]  # each statistic so far


def sweep_kernel(
    sweep: tuple[Steps, Array, Array],
    blocks: Array,
    tiling: Tiling,
    paging: Paging,
    functionals: tuple[Power, ...],
) -> tuple[Array, ...]:
    """Return each functional over one sweep, for each sign vector. Spare steps must be zeros."""
    (steps, length, shifts), shape = sweep, (paging.page // WORD, WORD)
    # Step by step, a GPU would launch a kernel for each knot. In runs, a CPU would leave its cache.
    advance = _in_runs if on_accelerator() else _step_by_step

    def of_page(start: Array) -> tuple[Array, ...]:
        page_shifts = (
            None if shifts is None else stretch_of(shifts, start, paging.page).reshape(shape)
        )

        def add_block(number: Array, state: State) -> State:
            """Add a block of steps. They are summed from zero, so that the totals do not drift."""
            block = stretch_of(steps, number * tiling.tile, tiling.tile)
            on_page = (block.signs & (2 * PAGE - 2)) + sign_bits(block.signs, start)
            block = block._replace(signs=packed(on_page, shape[0]))
            count = jnp.clip(length - number * tiling.tile, 0, tiling.tile).astype("int32")
            new = advance(functionals, state.sums, block, count, page_shifts)
            totals = map(lambda fn, a, b: fn.merge(a, b), functionals, state.totals, new.totals)
            return State(tuple(map(jnp.add, state.sums, new.sums)), tuple(totals))

        zero = jnp.zeros(shape, steps.widths.dtype)
        empty = State((zero,) * len(steps.jumps), (zero,) * len(functionals))
        return lax.fori_loop(0, blocks, add_block, empty).totals

    return tuple(
        x.ravel()
        for x in in_turn(lambda page: of_page(jnp.int32(page * paging.page)), paging.tables)
    )


def packed(codes: Array, words: int) -> jax.Array:
    """Return `method.sign_bits` for the first vectors of a page, packed as (codes, words)."""

    def word(code: Array) -> jax.Array:
        bits = (((code >> i) & 1) * np.uint32(x) for i, x in enumerate(_PATTERNS))
        return reduce(jnp.bitwise_xor, bits)[:, None]

    codes = codes.astype("uint32")
    negated = (word(codes >> 6 << 1) >> np.arange(words, dtype="uint32")[None]) & 1
    return word(codes) ^ (negated * np.uint32(_PATTERNS[0]))


def flip(words: jax.Array, value: jax.Array) -> jax.Array:
    """Return σ · value for packed σ, by XOR on the sign bit.

    The result has a further axis for the signs of a word.
    """
    bits = jnp.dtype(f"uint{8 * value.dtype.itemsize}")
    # A table of descending shifts: XLA turns ascending ones into an iota, and vectorizes badly.
    place = np.arange(WORD, dtype="uint32")[::-1].reshape((1,) * words.ndim + (WORD,))
    sign = ((words[..., None] << place) & np.uint32(1 << 31)).astype(bits)
    if bits.itemsize > 4:
        sign <<= WORD
    value = value.reshape(value.shape + (1,) * (sign.ndim - value.ndim))
    return (sign ^ value.view(bits)).view(value.dtype)


def _accumulate(fn: Power, total: Array, terms: Array) -> Array:
    if not isinstance(fn, Supremum):
        return fn.merge(total, terms)
    # Non-negative floats order as their bits do, and a CPU takes integer maxima far faster.
    bits = jnp.dtype(f"int{8 * total.dtype.itemsize}")
    return lax.max(total.view(bits), terms.view(bits)).view(total.dtype)


@jax.jit(static_argnums=0)  # so that it is traced once
def _step(
    functionals: tuple[Power, ...],
    before: Sequence[Array],
    shifts: Array,
    state: State,
    cell: Steps,
) -> State:
    sums = tuple(map(lambda x, jump: x + flip(cell.signs, jump), state.sums, cell.jumps))
    line = cell.line(list(map(jnp.add, before, sums)) or sums)
    if shifts is not None:
        line = jax.tree.map(lambda x, observed: x + shifts * observed, line, cell.observed)
    terms = [fn.terms(*line, cell.widths) for fn in functionals]
    return State(sums, tuple(map(_accumulate, functionals, state.totals, terms)))


def _step_by_step(
    functionals: tuple[Power, ...],
    before: tuple[Array, ...],
    block: Steps,
    count: Array,
    shifts: Array,
) -> State:
    """Return the state after a block, which a CPU takes knot by knot.

    All that one knot touches then stays in the first-level cache.
    """
    unroll = GRAIN >> (len(before) * len(functionals) - 1).bit_length() or 1  # as registers allow

    def advance(i: Array, state: State) -> State:
        for step in range(unroll):
            state = _step(functionals, before, shifts, state, at(block, i * unroll + step))
        return state

    zero = jnp.zeros_like(before[0])
    rounds = lax.div(count + (unroll - 1), jnp.int32(unroll))
    start = State((zero,) * len(before), (zero,) * len(functionals))
    return lax.fori_loop(jnp.int32(0), rounds, advance, start)


def _in_runs(
    functionals: tuple[Power, ...],
    before: tuple[Array, ...],
    block: Steps,
    count: Array,
    shifts: Array,
) -> State:
    """Advance through a block in runs of steps, for an accelerator.

    The runs are lanes beside the draws, and no path is stored.

    It takes the spare steps too, as a loop of open length would wait for the host.
    """
    size, steps = len(block.widths), _FUSED // len(block.jumps)
    rounds = -(-size // (_RUNS * steps))
    runs = -(-size // (rounds * steps))

    def in_runs(x: Array) -> Array:
        spare = [(0, runs * rounds * steps - size)] + [(0, 0)] * (x.ndim - 1)
        return jnp.pad(x, spare).reshape(runs, rounds, steps, *x.shape[1:])

    block = jax.tree.map(in_runs, block)
    # Each run starts from what the earlier ones add to the line.
    gains = [flip(block.signs, jumps).sum((1, 2)) for jumps in block.jumps]
    is_earlier = jnp.tri(runs, k=-1, dtype=bool)[:, :, None, None]
    starts = [
        x[None] + jnp.where(is_earlier, gain[None], 0).sum(1)
        for x, gain in zip(before, gains, strict=True)
    ]

    def run(sums: tuple[Array, ...], cells: Steps) -> tuple[Array, ...]:
        def advance(i: Array, state: State) -> State:
            # Behind the barrier XLA fuses all steps. Without it, it stores some of their paths.
            some = at(cells, i)
            some, words = lax.optimization_barrier((some._replace(signs=None), list(some.signs)))
            for step, signs in enumerate(words):
                cell = jax.tree.map(partial(lax.index_in_dim, index=step, keepdims=False), some)
                state = _step(functionals, (), shifts, state, cell._replace(signs=signs))
            return state

        start = State(sums, (jnp.zeros_like(sums[0]),) * len(functionals))
        return lax.fori_loop(0, rounds, advance, start).totals

    by_run = jax.vmap(run)(tuple(starts), block)
    totals = (fn.reduce(x, 0) for fn, x in zip(functionals, by_run, strict=True))
    return State(tuple(x.sum(0) for x in gains), tuple(totals))
