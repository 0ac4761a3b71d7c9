"""This module sorts the knots of D(θ). Between two knots, every randomized path is a line A + Bθ.

The knots are swept from both ends to the middle. Rounding then gathers where paths are large and
knots are dense, and never reaches a heavy tail, whose long cells would magnify it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import (
    Array,
    as_sortable,
    constant,
    float_bits,
    namespace,
    running_max,
    running_sum,
    take,
)
from .._compiling import on_accelerator
from ..method import TestSpec
from ..targets import Line, Pieces

WEIGHT_KNOTS = 2048


class Knots(NamedTuple):
    """The knots are the θ at which each row's d_k changes form.

    All rows' first knots come first, then their second knots, and so on.
    """

    positions: Array
    matters: Array  # False where nothing changes
    scales: list[Array]  # for each piece, its row's factor in D; 0 if the piece is empty
    lines: Sequence[Line]

    def levels(self, origin: Array) -> tuple[list[Array], list[Array]]:
        """Return A and B on each piece, with θ measured from `origin`."""
        pieces = list(zip(self.scales, self.lines, strict=True))
        return [s * line.at(origin) for s, line in pieces], [s * line.slope for s, line in pieces]

    def activity(self) -> list[Array]:
        """Return 1 on each piece that is not empty."""
        return [(scale != 0).astype(scale.dtype) for scale in self.scales]


def knots_of(pieces: Pieces, factors: Array, low: Array, high: Array) -> Knots:
    """Return the knots of Σ factor_k · d_k on [low, high]."""
    xp = namespace(factors)
    ends = [xp.minimum(xp.maximum(knot, low), high) for knot in pieces.knots]
    scales = [xp.where(end > start, factors, 0) for start, end in pairwise(ends)]
    filled = [scale != 0 for scale in scales]
    matters = [filled[0], *(before | after for before, after in pairwise(filled)), filled[-1]]
    return Knots(xp.concatenate(ends, -1), xp.concatenate(matters, -1), scales, pieces.lines)


def changes(levels: list[Array]) -> Array:
    """Return the jump, at each knot, of a quantity that is `levels[i]` on piece i and 0 outside."""
    inner = [after - before for before, after in pairwise(levels)]
    return namespace(*levels).concatenate([levels[0], *inner, -levels[-1]], -1)


class Steps(NamedTuple):
    """At each step of a sweep one row changes (A, B), and the line then holds over one cell."""

    signs: Array  # which sign the change takes: first its place among the knots, then its code
    jumps: tuple[Array, ...]  # to A, and to B unless paths are step functions
    ends: tuple[Array, ...]  # of the cell, measured from the middle knot; none for step functions
    widths: Array  # 0 between tied knots, and where no row's scores differ
    weights: Array  # of the cell's thresholds; None if they have none
    observed: tuple[Array, Array] | None = None  # D's own line, where a multiple of it is added

    def line(self, sums: Sequence[Array]) -> tuple[Array, Array]:
        """Return the path at the cell's two ends, from the running sums of the jumps."""
        if self.weights is not None:
            sums = [x * self.weights for x in sums]
        if len(sums) == 1:
            return sums[0], None
        return sums[0] + sums[1] * self.ends[0], sums[0] + sums[1] * self.ends[1]


class Sweeps(NamedTuple):
    """Two sweeps hold the steps from below and from above: (pair, part, 2, step)."""

    steps: Steps
    lengths: Array  # (pair, part, 2): the steps that are not spare
    observed: tuple[Array, Array]  # the path where all signs are +1, as `Steps.line` gives it
    magnitude: Array  # the largest Σ |d_k| that a sweep has passed
    cells: Array  # how many of the cuts lie below each step


def sweeps(
    sums: list[tuple[Pieces, Array]],
    degree: int,
    span: tuple[Array, Array],
    spec: TestSpec,
    cuts: Array,
) -> Sweeps:
    """Lay out the total of some sums, each of pieces and their factors. No step crosses a cut."""
    xp, knot_sets = namespace(span[0]), [knots_of(*x, *span) for x in sums]
    more = [] if cuts is None else [cuts]
    if spec.threshold_weight is not None:  # which is taken as constant on each step
        more.append(spec.spaced(*span, WEIGHT_KNOTS))
    positions = xp.concatenate([*(x.positions for x in knot_sets), *more], -1)
    matters = xp.concatenate(
        [*(x.matters for x in knot_sets), *(xp.ones(x.shape, bool) for x in more)], -1
    )
    route = _route(positions, matters)
    count = sum(x.positions.shape[-1] for x in knot_sets)
    middle = constant(take(positions, route.middle))
    here = xp.minimum(route.here, count - 1)
    # A cut, or a knot of the threshold weight, only ends a cell, and so its jump is 0.
    direction = (route.direction * (route.here < count)).astype(positions.dtype)

    def along(levels: list[list[Array]]) -> Array:
        """Return a quantity's jumps, in the order and the direction of the sweeps."""
        return take(xp.concatenate(list(map(changes, levels)), -1)[:, :, None], here) * direction

    lines = [[x.levels(middle)[i] for x in knot_sets] for i in range(degree + 1)]
    jumps = tuple(map(along, lines))
    sizes = [along([[constant(abs(x)) for x in levels] for levels in line]) for line in lines]
    is_active = along([x.activity() for x in knot_sets]).astype("int32").cumsum(-1, "int32") > 0

    start = take(positions[:, :, None], route.here)
    end = take(positions[:, :, None], route.there)
    widths = xp.where((route.direction != 0) & is_active & (start != end), abs(end - start), 0)
    ends = (start - middle[..., None], end - middle[..., None]) if degree else ()
    weights = None
    if spec.threshold_weight is not None:
        thetas = spec.in_user_units(((start + end) / 2).reshape(*start.shape[:2], -1))
        weights = xp.where(widths > 0, spec.weight_at(thetas).reshape(start.shape), 0).astype(
            start.dtype
        )
    steps = Steps(here, jumps, ends, widths, weights)

    magnitude, *slope = (running_max(running_sum(x)) for x in sizes)
    if degree:
        magnitude += slope[0] * constant(xp.maximum(*map(abs, ends)))
    magnitude *= (widths > 0) if weights is None else weights
    cells = None
    if cuts is not None:
        passed = ((route.here >= count) & (route.here < count + cuts.shape[-1])).cumsum(-1, "int32")
        cells = xp.stack([passed[:, :, 0], cuts.shape[-1] - passed[:, :, 1]], 2).clip(0)
    return Sweeps(
        steps, route.lengths, steps.line([running_sum(x) for x in jumps]), magnitude, cells
    )


class _Route(NamedTuple):
    """A route lists the knots that two sweeps pass, by place in `Knots`: (pair, part, 2, step)."""

    here: Array
    there: Array  # the next knot
    direction: Array  # 1 from below, −1 from above, and 0 past the sweep's end
    lengths: Array
    middle: Array  # the knot at which they meet


def _route(positions: Array, matters: Array) -> _Route:
    xp, size = namespace(positions), positions.shape[-1]
    # A knot that changes nothing sorts to the end, where no sweep reaches it.
    order = argsort(xp.where(matters, positions, np.inf))
    count = matters.sum(-1, "int32", keepdims=True)
    lengths = xp.concatenate([count // 2, xp.maximum(count - 1, 0) // 2], -1)
    step = np.arange((max(lengths.max(), 1) if xp is np else size // 2) + 1, dtype="int32")
    places = xp.stack([step + 0 * count, count - 1 - step], 2).clip(0, size - 1)
    passed = take(order[:, :, None], places)
    direction = xp.where(step[:-1] < lengths[..., None], np.array([[1], [-1]], "int8"), 0)
    return _Route(passed[..., :-1], passed[..., 1:], direction, lengths, take(order, count // 2))


def argsort(x: Array) -> Array:
    """Return the stable order. On a CPU, single integers sort several times faster than pairs."""
    keys = as_sortable(float_bits(x))
    places = np.arange(x.shape[-1], dtype="int32")
    if namespace(x) is np and x.dtype == np.float32:
        # The key fills the high half of a word, and the cast keeps the place in the low half.
        return np.sort(keys.astype("int64") << 32 | places).astype("int32")
    if x.dtype != np.float32 or len(places) > 1 << 16 or on_accelerator():
        return namespace(x).argsort(keys, -1, stable=True).astype("int32")
    # A radix sort, in which half a key and its place share one word.
    order = lax.sort((((keys & 0xFFFF) - 0x8000) << 16) | places, is_stable=False) & 0xFFFF
    high = jnp.bitwise_and(take(keys, order), -0x10000)
    return take(order, lax.sort(high | places, is_stable=False) & 0xFFFF)
