"""The knots of D(θ), sorted: between two of them, every randomized path is a line A + Bθ.

The knots are swept from both ends to the middle. Rounding then gathers where paths are large and
knots are dense, and never reaches a heavy tail, whose long cells would magnify it.
"""

from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ._problem import Options, Rows
from ._sorting import argsort
from ._target import Target

BLOCK = 2048  # steps that are summed on their own before they join the running total
WEIGHT_KNOTS = 2048


class Steps(NamedTuple):
    """At each step one row changes (A, B), and the line then holds over one cell."""

    groups: Array  # whose sign the change takes
    jumps: tuple[Array, ...]  # to A, and to B unless paths are step functions
    start: Array  # the cell's ends, measured from the middle knot
    end: Array
    widths: Array  # 0 between tied knots, and where no row's scores differ
    weights: Array

    def line(self, sums: tuple[Array, ...], weighted: bool = True) -> tuple[Array, Array | None]:
        """The path at the cell's two ends, from the running sums of the jumps."""
        if weighted:
            sums = tuple(x * self.weights for x in sums)
        if len(sums) == 1:
            return sums[0], None
        return sums[0] + sums[1] * self.start, sums[0] + sums[1] * self.end


def _changes(levels: list[Array]) -> list[Array]:
    """The jumps, knot by knot, of a quantity that is `levels[i]` on piece i and 0 outside."""
    zero = jnp.zeros_like(levels[0])
    return [b - a for a, b in pairwise([zero, *levels, zero])]


def sweeps(part: Target, rows: Rows, options: Options) -> tuple[Steps, Array, Array]:
    """The steps from below and from above (2, steps), their number, and Σ |d_k| so far."""
    low, high = options.span(part, rows.first, rows.second)
    pieces, factors = part.pieces(rows.first, rows.second, rows.observed), rows.factors()
    ends = [jnp.clip(knot, low, high) for knot in pieces.knots]
    scales = [jnp.where(v > u, factors, 0) for u, v in pairwise(ends)]
    knots = jnp.concatenate(ends)

    # A knot that changes nothing sorts to the end, where no sweep reaches it.
    matters = jnp.concatenate(
        [
            a != 0 if b is None else (a != 0) | (b != 0)
            for a, b in zip([scales[0], *scales], [None, *scales[1:], None], strict=True)
        ]
    )
    if options.threshold_weight is not None:  # which is taken as constant on each cell
        knots = jnp.concatenate([knots, jnp.linspace(low, high, WEIGHT_KNOTS, dtype=knots.dtype)])
        matters = jnp.pad(matters, (0, WEIGHT_KNOTS), constant_values=True)
    order, count = argsort(jnp.where(matters, knots, jnp.inf)), matters.sum(dtype="int32")
    middle = lax.stop_gradient(knots[order[count // 2]])

    half = len(knots) // 2
    step = jnp.arange(half if half <= BLOCK else -(-half // BLOCK) * BLOCK, dtype="int32")
    lengths = jnp.stack([count // 2, jnp.maximum(count - 1, 0) // 2])
    taken = step[None] < lengths[:, None]
    here, there = (
        order[jnp.clip(jnp.stack([i, count - 1 - i]), 0, len(knots) - 1)] for i in (step, step + 1)
    )
    direction = jnp.where(taken, jnp.array([[1], [-1]], "int32"), 0)

    # Three quantities change at a knot: the line (A, B), its size, and the rows that are active.
    lines = list(zip(scales, pieces.lines, strict=True))
    terms = [[s * (line.value + line.slope * (middle - line.anchor)) for s, line in lines]]
    if part.degree:
        terms.append([s * line.slope for s, line in lines])
    sizes = [[lax.stop_gradient(abs(x)) for x in levels] for levels in terms]
    counts = [(s != 0).astype(s.dtype) for s in scales]
    changes = jnp.concatenate([x for levels in (*terms, *sizes, counts) for x in _changes(levels)])
    changes = changes.reshape(2 * len(terms) + 1, -1)
    changes = jnp.pad(changes, ((0, 0), (0, len(knots) - changes.shape[1])))
    # In a loop, since XLA would otherwise compute each change inside the gather, without vectors.
    changes = lax.map(lambda x: x[here] * direction.astype(x.dtype), changes)
    jumps, sizes_so_far = changes[: len(terms)], changes[len(terms) : -1].cumsum(2)
    active = changes[-1].astype("int32").cumsum(1) > 0

    start, end = knots[here], knots[there]
    widths = jnp.where(taken & active & (start != end), jnp.abs(end - start), 0)
    weights = jnp.where(widths > 0, options.weight_at((start + end) / 2), 0)
    groups = rows.groups[here % len(rows.groups)]
    steps = Steps(groups, tuple(jumps), start - middle, end - middle, widths, weights)
    magnitude, *slope = lax.cummax(lax.stop_gradient(sizes_so_far), axis=2)
    if part.degree:
        magnitude += slope[0] * jnp.maximum(abs(steps.start), abs(steps.end))
    return steps, lengths, magnitude * weights
