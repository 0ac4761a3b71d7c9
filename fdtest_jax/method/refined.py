"""This module holds what the default test adds to the paper's, beside the blocks of `blocks.py`.

F is the flipped sum of the d_k. G is that of the spread which they would have if the first forecast
were right, and the drift is the sum of their means. Then p = max(p(F), p(G + drift)).
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, group_sums, mean_of, namespace, nonzero, take, total
from ..panel import Panel
from ..targets import Pieces, Target
from .spec import TestSpec

# In standard deviations. Tied data reach −1.5 and −3.5 exactly, where rounding must not decide.
_LOW, _DEEP = -1.5 + 1e-4, -3.5 - 1e-4


class Fresh(NamedTuple):
    """This record says how outcomes would vary if one forecast were right: (pair, part, row)."""

    size: Array
    slope: Array
    scale: Array

    def spread(self, part: Target, first: Array, second: Array, side: int) -> Pieces:
        """Return the spread of d_k, if the first (1) or the second (−1) forecast is right."""
        right, other = (first, second)[::side]
        return part.spread(right, other, self.size).times(side)

    def drift(self, part: Target, first: Array, second: Array, y: Array, side: int) -> Pieces:
        """Return the mean of d_k, if the first (1) or the second (−1) forecast is right."""
        right, other = (first, second)[::side]
        return part.drift(right, other, y, self.slope).times(side)


def varying_side(target: Target, side: int) -> int:
    """Return whose variation serves a side. A quantile's is the same for both forecasts."""
    return side if target.degree else abs(side)


def fresh_variation(
    pairs: Panel, spec: TestSpec, are_shared: bool
) -> tuple[dict[int, Fresh], Array]:
    """Return the variation by the forecast that is right, and ρ: (pair, part, 1).

    Outcomes under one sign move together, with the correlation ρ.
    """
    xp = namespace(pairs.observed)
    y = pairs.observed[:, None]
    present = pairs.is_present[:, None]
    events = spec.standard(0, y), spec.standard(1, y)
    parts = spec.parts(pairs.first), spec.parts(pairs.second)
    first, second = (part.variation(x, y, present, events) for part, x in parts)
    rho = xp.zeros_like(first.size[..., :1])
    if are_shared:  # the smaller, as a poor forecast's own lasting errors would overstate it
        surprises = xp.stack([first.surprise, second.surprise])
        rho = _correlation_within(surprises, present, pairs.blocks[:, None]).min(0)
    return {1: Fresh(*first[:3]), -1: Fresh(*second[:3])}, rho


def _correlation_within(values: Array, present: Array, blocks: Array) -> Array:
    """Return the correlation of two rows that share a sign, or 0 if no two do."""
    xp = namespace(values)
    centred = xp.where(present, values - mean_of(values, present), 0)
    count = blocks.max() + 1 if xp is np else blocks.shape[-1]
    sizes, sums = (group_sums(x.astype(values.dtype), blocks, count) for x in (present, centred))
    squares = total(centred**2)
    scale = total(sizes * (sizes - 1)) * squares / total(sizes)
    return xp.where(scale > 0, xp.clip((total(sums**2) - squares) / nonzero(scale), 0, 1), 0)


def widened_variance(squares: Array, path: Array, widening: Array, blocks: Array) -> Array:
    """Return the variance of F from the squares of the blocks' sums, once they are widened."""
    return widening * squares - (widening - 1) * path**2 / blocks


def even_weights(reach: Array, sized_reach: Array, deviation: Array) -> Array:
    """Return weights for the cells, so that the noisiest thresholds do not decide T1 alone.

    Half of a weight is plain. The other half is one over the mean size of the rows whose forecasts
    differ in the cell, and is scaled to leave the total `deviation` as it was.
    """
    even = reach / nonzero(sized_reach)
    scale = total(even * deviation)
    return namespace(even).where(scale > 0, (1 + even * total(deviation) / nonzero(scale)) / 2, 1)


def contact_set(path: Array, variance: Array, widths: Array) -> Array:
    """Return which cells stay in the contact set, after Linton, Song and Whang (2010).

    All cells stay except runs of low cells that include a deep one.

    Where the first forecast is far better, the draws would drown a failure elsewhere. One limit
    would not do: where cells are nearly independent, it drops too many by chance. The arrays are
    (..., cells).
    """
    xp = namespace(path)
    t = xp.where(widths > 0, path, 0) / xp.sqrt(xp.where(variance > 0, variance, np.inf))
    is_low = (t <= _LOW) | (widths == 0)  # an empty cell does not end a run
    run = (~is_low).cumsum(-1, "int32")
    deep_cells = group_sums((t < _DEEP).astype("int32"), run, path.shape[-1] + 1)
    return ~is_low | (take(deep_cells, run) == 0)
