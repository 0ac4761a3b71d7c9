"""The refined test adds fresh variation and a contact set to the paper's. It is not in the paper.

With F the flipped sum of the d_k, G that of the spread that they would have if the first forecast
were right, and the drift the sum of their means, p = max(p(F), p((F + G)/√2 + drift)). Its third
part is in `blocks.py`.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, group_sums, namespace
from ..panel import Panel
from ..targets import Pieces, Target, mean_of
from .spec import TestSpec

# In standard deviations. Tied data reach −1.5 and −3.5 exactly, where rounding must not decide.
_LOW, _DEEP = -1.5 + 1e-4, -3.5 - 1e-4


class Fresh(NamedTuple):
    """The `Variation` of both forecasts: (rows, 2)."""

    sizes: Array
    slopes: Array

    def pieces(
        self, part: Target, first: Array, second: Array, side: int
    ) -> tuple[Pieces, Pieces | None]:
        """The spread and the mean of d_k, if the first forecast is right (1) or the second (−1)."""
        if side > 0:
            return part.fresh_pieces(first, second, self.sizes[:, 0], self.slopes[:, 0])
        spread, drift = part.fresh_pieces(second, first, self.sizes[:, 1], self.slopes[:, 1])
        return spread.times(-1), drift and drift.times(-1)


def fresh_variation(
    part: Target, panel: Panel, spec: TestSpec, are_shared: bool
) -> tuple[Fresh, Array]:
    """For one part of a target; with the shares √(1 − ρ) of a row's sign and √ρ of a group's.

    Outcomes under one sign move together, with the correlation ρ.
    """
    xp, present = namespace(panel.observed), panel.weights > 0
    zero, one = ((value - spec.origin) / spec.unit for value in (0, 1))
    both = [part.variation(x, panel.observed, present, (zero, one)) for x in panel.forecasts]
    sizes, slopes = xp.stack([x.size for x in both], 1), xp.stack([x.slope for x in both], 1)
    rho = xp.zeros((), sizes.dtype)
    if are_shared:  # the smaller, as a poor forecast's own lasting errors would overstate it
        rho = xp.minimum(*(_correlation_within(x.surprise, panel) for x in both))
    return Fresh(sizes, slopes), xp.sqrt(xp.stack([1 - rho, rho]))


def _correlation_within(values: Array, panel: Panel) -> Array:
    """Between two rows that share a sign. It is 0 if no two do."""
    xp, present = namespace(values), panel.weights > 0
    centred = xp.where(present, values - mean_of(values, present), 0)
    count = len(values) if xp is not np else panel.blocks.max() + 1
    sizes, sums = (
        group_sums(x.astype(values.dtype), panel.blocks, count) for x in (present, centred)
    )
    scale = (sizes * (sizes - 1)).sum() * mean_of(centred**2, present)
    products = (sums**2).sum() - (centred**2).sum()
    return xp.where(scale > 0, xp.clip(products / xp.where(scale > 0, scale, 1), 0, 1 - 1e-6), 0)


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
    (parts, cells).
    """
    xp = namespace(path)
    t = xp.where(widths > 0, path, 0) / xp.sqrt(xp.where(variance > 0, variance, np.inf))
    is_low = (t <= _LOW) | (widths == 0)  # an empty cell does not end a run
    is_start = ~is_low | (np.arange(path.shape[1]) == 0)[None]
    run = is_start.astype("int32").cumsum()
    deep_cells = group_sums((t < _DEEP).astype("int32").ravel(), run, path.size + 1)
    return ~is_low | (deep_cells[run] == 0).reshape(path.shape)
