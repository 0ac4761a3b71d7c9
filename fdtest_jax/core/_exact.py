"""The process D*(θ) over all θ: one sweep along the sorted knots, with the draws as lanes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._functionals import Path, Power
from ._knots import BLOCK, Steps, sweeps
from ._problem import Options, Rows
from ._signs import Signs, flip, join_pages
from ._target import Target

_TABLE_GROUPS = 1 << 16  # up to here a page's signs stay in the cache, so each is drawn once

Sums = tuple[Array, ...]
Terms = Callable[[Sums, Steps, Any], list[Array]]


class Words(NamedTuple):
    """Packed signs: those of step i are `table[rows[i]]`."""

    table: Array
    rows: Array


class ExactProcess(NamedTuple):
    """The observed path over all θ, and the sweeps that give its randomized copies."""

    rows: Rows
    options: Options
    steps: Steps  # two sweeps for each part of the target
    lengths: Array
    observed: Path
    magnitude: Array  # the largest Σ |d_k| that a sweep has passed

    def draw(
        self, signs: Signs, functionals: Sequence[Any], unit: Array, centred: bool = False
    ) -> Array:
        """T(D*/unit), of shape (functionals, draws). If `centred`, of d_k less their mean."""
        steps = self.steps._replace(jumps=tuple(jumps / unit for jumps in self.steps.jumps))
        observed = self.observed.map(lambda x: x / unit)[:2] if centred else None
        groups = self.options.max_groups or len(self.rows.groups)

        def of_page(page: Array) -> Array:
            table = None
            if groups <= _TABLE_GROUPS:
                table = signs.packed(page, jnp.arange(groups, dtype="int32"))

            def words(groups: Array) -> Words:
                if table is None:
                    return Words(signs.packed(page, groups), jnp.arange(len(groups), dtype="int32"))
                return Words(table, groups)

            if centred:
                shares = self.rows.weights / self.rows.weights.sum()
                mean_sign = flip(signs.packed(page, self.rows.groups), shares).sum(0)

            def terms(sums: Sums, step: Steps, observed: Any) -> list[Array]:
                line = step.line(sums, weighted=self.options.threshold_weight is not None)
                if centred:
                    share = mean_sign.reshape((1,) * (sums[0].ndim - 2) + mean_sign.shape)
                    line = jax.tree.map(lambda x, mean: x - share * mean, line, observed)
                return [fn.terms(*line, step.widths) for fn in functionals]

            zero = jnp.zeros(signs.lanes, unit.dtype)
            totals = lax.map(
                lambda x: _sweep(x[0], x[1], x[2], words, zero, terms, functionals),
                (steps, observed, self.lengths),
            )
            return jnp.stack(
                [fn.reduce(x, 0).ravel() for fn, x in zip(functionals, totals, strict=True)]
            )

        return join_pages(lax.map(of_page, jnp.arange(signs.pages, dtype="int32")), signs.size)


def exact_process(rows: Rows, options: Options) -> ExactProcess:
    def of_part(stacked: tuple[Target, Array, Array]) -> Any:
        part, first, second = stacked
        return sweeps(part, rows._replace(first=first, second=second), options)

    parts, first = options.target.parts(rows.first)
    stacked = lax.map(of_part, (parts, first, options.target.parts(rows.second)[1]))
    steps, lengths, magnitude = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), stacked)
    line = steps.line(tuple(jumps.cumsum(1) for jumps in steps.jumps))
    observed = Path(line[0], line[1], steps.start, steps.widths)
    return ExactProcess(rows, options, steps, lengths, observed, magnitude)


def _at(x: Array, i: Array) -> Array:
    return lax.dynamic_index_in_dim(x, i, keepdims=False, allow_negative_indices=False)


def _sweep(
    steps: Steps,
    extras: Any,
    length: Array,
    words: Callable[[Array], Words],
    zero: Array,
    terms: Terms,
    functionals: Sequence[Power],
) -> list[Array]:
    """Each statistic over one sweep. Blocks are summed from zero, so that totals do not drift."""
    size = min(BLOCK, len(steps.widths))
    zeros = (zero,) * len(steps.jumps), [zero] * len(functionals)

    def step_by_step(before: Sums, block: Any, words: Words, count: Array) -> Any:
        """For a CPU: knot after knot, with all that one touches in the first-level cache."""

        def advance(i: Array, carry: Any) -> Any:
            (step, extra), index = jax.tree.map(lambda x: _at(x, i), (block, words.rows))
            word = _at(words.table, index)
            sums = tuple(x + flip(word, jump) for x, jump in zip(carry[0], step.jumps, strict=True))
            new = terms(tuple(map(jnp.add, before, sums)), step, extra)
            return sums, [
                fn.accumulate(a, b) for fn, a, b in zip(functionals, carry[1], new, strict=True)
            ]

        return lax.fori_loop(jnp.int32(0), count, advance, zeros)

    def all_at_once(before: Sums, block: Any, words: Words, count: Array) -> Any:
        """For an accelerator: a block is one wide step."""
        sums = tuple(flip(words.table[words.rows], jumps).cumsum(0) for jumps in block[0].jumps)
        new = terms(
            tuple(a[None] + b for a, b in zip(before, sums, strict=True)),
            *jax.tree.map(lambda x: x[:, None, None], block),
        )
        return tuple(x[-1] for x in sums), [
            fn.reduce(x, 0) for fn, x in zip(functionals, new, strict=True)
        ]

    def add_block(i: Array, carry: Any) -> Any:
        block = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, i * size, size), (steps, extras))
        count = jnp.minimum(size, length - i * size)
        sums, new = lax.platform_dependent(
            carry[0], block, words(block[0].groups), count, cpu=step_by_step, default=all_at_once
        )
        totals = [fn.merge(a, b) for fn, a, b in zip(functionals, carry[1], new, strict=True)]
        return tuple(map(jnp.add, carry[0], sums)), totals

    return lax.fori_loop(jnp.int32(0), -(-length // size), add_block, zeros)[1]
