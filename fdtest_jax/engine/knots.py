"""The knots of D(θ), sorted: between two of them, every randomized path is a line A + Bθ.

The knots are swept from both ends to the middle. Rounding then gathers where paths are large and
knots are dense, and never reaches a heavy tail, whose long cells would magnify it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jax import lax

from .._arrays import Array, constant, namespace, running_max, running_sum, stacked
from ..method import TestSpec
from ..targets import Line, Pieces
from .sorting import argsort

BLOCK = 2048  # steps that are summed on their own before they join the running total
WEIGHT_KNOTS = 2048
GRAIN = 8  # a kernel may take this many steps at a time


def blocks_for(steps: int) -> tuple[int, int]:
    """The number and the size of the equal blocks that hold this many steps."""
    count = -(-steps // BLOCK)
    return count, -(-steps // (count * GRAIN)) * GRAIN


class Knots(NamedTuple):
    """Where each row's d_k changes form: all rows' first knots, then their second, and so on."""

    positions: Array
    matters: Array  # False where nothing changes
    scales: list[Array]  # for each piece, its row's factor in D; 0 if the piece is empty
    lines: Sequence[Line]

    def levels(self, origin: Array) -> tuple[list[Array], list[Array]]:
        """A and B on each piece, with θ measured from `origin`."""
        pieces = list(zip(self.scales, self.lines, strict=True))
        return [s * line.at(origin) for s, line in pieces], [s * line.slope for s, line in pieces]

    def activity(self) -> list[Array]:
        """1 on each piece that is not empty."""
        return [(scale != 0).astype(scale.dtype) for scale in self.scales]


def knots_of(pieces: Pieces, factors: Array, low: Array, high: Array) -> Knots:
    """Of Σ factor_k · d_k on [low, high]."""
    xp = namespace(factors)
    ends = [xp.clip(knot, low, high) for knot in pieces.knots]
    scales = [xp.where(end > start, factors, 0) for start, end in pairwise(ends)]
    filled = [scale != 0 for scale in scales]
    matters = [filled[0], *(before | after for before, after in pairwise(filled)), filled[-1]]
    return Knots(stacked(ends).ravel(), stacked(matters).ravel(), scales, pieces.lines)


def changes(levels: list[Array]) -> Array:
    """The jump, at each knot, of a quantity that is `levels[i]` on piece i and 0 outside."""
    inner = [after - before for before, after in pairwise(levels)]
    return stacked([levels[0], *inner, -levels[-1]])


class Steps(NamedTuple):
    """At each step one row changes (A, B), and the line then holds over one cell."""

    signs: Array  # the label of the sign that the change takes; later its code, and its words
    jumps: tuple[Array, ...]  # to A, and to B unless paths are step functions
    ends: tuple[Array, ...]  # of the cell, measured from the middle knot; none for step functions
    widths: Array  # 0 between tied knots, and where no row's scores differ
    weights: Array  # of the cell's thresholds; None if they have none
    observed: tuple[Array, Array] | None = None  # D's own line, where a multiple of it is added

    def line(self, sums: Sequence[Array]) -> tuple[Array, Array]:
        """The path at the cell's two ends, from the running sums of the jumps."""
        if self.weights is not None:
            sums = [x * self.weights for x in sums]
        if len(sums) == 1:
            return sums[0], None
        return sums[0] + sums[1] * self.ends[0], sums[0] + sums[1] * self.ends[1]


class Sum(NamedTuple):
    """Σ σ_k · factor_k · pieces_k, where each row has the sign σ of its label."""

    pieces: Pieces
    factors: Array
    labels: Array


class Sweeps(NamedTuple):
    """The steps from below and from above, and the path along them where all signs are +1."""

    steps: Steps  # (sweeps, steps), like the last three
    lengths: Array
    observed: tuple[Array, Array]  # as `Steps.line` gives it
    magnitude: Array  # the largest Σ |d_k| that a sweep has passed
    cells: Array  # the first of the cuts that lies above each step


def sweeps(
    sums: list[Sum], degree: int, span: tuple[Array, Array], spec: TestSpec, cuts: Array
) -> Sweeps:
    """Of the total of some sums. No step crosses one of the `cuts`, if there are any."""
    xp, each = namespace(sums[0].factors), [knots_of(x.pieces, x.factors, *span) for x in sums]
    more = [] if cuts is None else [cuts]
    if spec.threshold_weight is not None:  # which is taken as constant on each step
        more.append(spec.spaced(*span, WEIGHT_KNOTS))
    positions = xp.concatenate([*(x.positions for x in each), *more])
    matters = xp.concatenate([*(x.matters for x in each), *(np.ones(len(x), bool) for x in more)])
    route = _route(positions, matters)

    def changing(knots: Knots) -> list[Array]:
        """Three quantities: the line (A, B), its size, and the rows that are active."""
        levels = knots.levels(middle)[: degree + 1]
        sizes = [[constant(abs(x)) for x in level] for level in levels]
        return [changes(x).ravel() for x in (*levels, *sizes, knots.activity())]

    middle = constant(positions[route.middle])
    changed = _along(route, [xp.concatenate(x) for x in zip(*map(changing, each), strict=True)])
    jumps, size_jumps = tuple(changed[: degree + 1]), changed[degree + 1 : -1]
    active = changed[-1].astype("int32").cumsum(1) > 0

    start, end = positions[route.here], positions[route.there]
    widths = xp.where((route.direction != 0) & active & (start != end), abs(end - start), 0)
    ends: tuple[Array, ...] = (start - middle, end - middle) if degree else ()
    weights = xp.where(widths > 0, spec.weight_at((start + end) / 2), 0)
    labels = xp.concatenate([xp.tile(x.labels, len(x.pieces.knots)) for x in sums])
    steps = Steps(labels[xp.minimum(route.here, len(labels) - 1)], jumps, ends, widths, weights)

    magnitude, *slope = (running_max(running_sum(x)) for x in size_jumps)
    if degree:
        magnitude += slope[0] * constant(xp.maximum(abs(ends[0]), abs(ends[1])))
    observed = steps.line([running_sum(x) for x in jumps])
    if spec.threshold_weight is None:
        steps = steps._replace(weights=None)
    cells = None if cuts is None else xp.searchsorted(cuts[:-1], xp.maximum(start, end))
    return Sweeps(steps, route.lengths, observed, magnitude * weights, cells)


class _Route(NamedTuple):
    """The knots that two sweeps pass, by their place in `Knots`. Arrays are (2, steps)."""

    here: Array
    there: Array  # the next knot
    direction: Array  # 1 from below, −1 from above, and 0 past the sweep's end
    lengths: Array
    middle: Array  # the knot at which they meet


def _route(positions: Array, matters: Array) -> _Route:
    xp = namespace(positions)
    # A knot that changes nothing sorts to the end, where no sweep reaches it.
    order, count = argsort(xp.where(matters, positions, np.inf)), matters.sum(dtype="int32")
    lengths = xp.stack([count // 2, xp.maximum(count - 1, 0) // 2])
    most = math.prod(blocks_for(len(positions) // 2))
    step = xp.arange(most + 1, dtype="int32")
    passed = order[xp.clip(xp.stack([step, count - 1 - step]), 0, len(positions) - 1)]
    direction = xp.where(step[None, :-1] < lengths[:, None], np.array([[1], [-1]], "int8"), 0)
    return _Route(passed[:, :-1], passed[:, 1:], direction, lengths, order[count // 2])


def _along(route: _Route, quantities: list[Array]) -> Array:
    """The jumps of some quantities, in the order and the direction of the sweeps."""
    xp, size = namespace(route.here), quantities[0].size
    here = xp.minimum(route.here, size - 1)
    direction = route.direction * (route.here < size)  # a cut changes nothing

    def gathered(x: Array) -> Array:
        return x.ravel()[here] * direction.astype(x.dtype)

    if xp is np:
        return list(map(gathered, quantities))
    # In a loop, since XLA would otherwise compute each change inside the gather, without vectors.
    return lax.map(gathered, stacked(quantities))
