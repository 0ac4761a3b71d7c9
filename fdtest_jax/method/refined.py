"""The refined test adds fresh variation and a contact set to the paper's. It is not in the paper.

With F the flipped sum of the d_k, G that of the spread that they would have if the first forecast
were right, and the drift the sum of their means, p = max(p(F), p((F + G)/√2 + drift)). Its third
part is in `blocks.py`.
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
    """How the outcomes would vary if one of the forecasts were right: (pair, part, row)."""

    size: Array
    slope: Array

    def pieces(
        self, part: Target, first: Array, second: Array, side: int
    ) -> tuple[Pieces, Pieces | None]:
        """Return the spread and the mean of d_k, if the first (1) or the second (−1) is right."""
        if side > 0:
            return part.fresh_pieces(first, second, self.size, self.slope)
        spread, drift = part.fresh_pieces(second, first, self.size, self.slope)
        return spread.times(-1), drift and drift.times(-1)


def fresh_variation(
    pairs: Panel, spec: TestSpec, are_shared: bool
) -> tuple[dict[int, Fresh], Array]:
    """Return the variation by the forecast that is right, and ρ: (pair, part, 1).

    Outcomes under one sign move together, with the correlation ρ.
    """
    xp, y, present = namespace(pairs.observed), pairs.observed[:, None], pairs.is_present[:, None]
    events = spec.standard(0, y), spec.standard(1, y)
    parts = spec.parts(pairs.first), spec.parts(pairs.second)
    first, second = (part.variation(x, y, present, events) for part, x in parts)
    rho = xp.zeros_like(first.size[..., :1])
    if are_shared:  # the smaller, as a poor forecast's own lasting errors would overstate it
        surprises = xp.stack([first.surprise, second.surprise])
        rho = _correlation_within(surprises, present, pairs.blocks[:, None]).min(0)
    return {1: Fresh(first.size, first.slope), -1: Fresh(second.size, second.slope)}, rho


def _correlation_within(values: Array, present: Array, blocks: Array) -> Array:
    """Return the correlation of two rows that share a sign, or 0 if no two do."""
    xp = namespace(values)
    centred = xp.where(present, values - mean_of(values, present), 0)
    count = blocks.max() + 1 if xp is np else blocks.shape[-1]
    sizes, sums = (group_sums(x.astype(values.dtype), blocks, count) for x in (present, centred))
    squares = total(centred**2)
    scale = total(sizes * (sizes - 1)) * squares / total(sizes)
    return xp.where(scale > 0, xp.clip((total(sums**2) - squares) / nonzero(scale), 0, 1), 0)


def skew_weight(cubes: Array, variance: Array) -> Array:
    """1 plus the skewness of a cell's terms, where it is positive: 2 if one term is all.

    A rare large term is always positive, but only half of its flips are. That leaves the mean of
    max(D, 0) as it is, and understates its higher powers.
    """
    xp = namespace(cubes)
    variance = xp.where(variance > 0, variance, 1)
    return 1 + xp.clip(cubes / variance / xp.sqrt(variance), 0, 1)


def contact_set(path: Array, variance: Array, widths: Array) -> Array:
    """Which cells stay, after Linton, Song and Whang (2010): all but low runs with a deep cell.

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
