"""What the engine is asked to draw."""

import math
from typing import NamedTuple

from .._arrays import Array
from ..method import Custom, Functional, Options, Power


class Reading(NamedTuple):
    """One statistic of one randomized path. Several share a pass over the rows."""

    functional: Functional
    grid: int | str
    contact: int = 0  # the null whose contact set it keeps to; 0 for all θ
    fresh: int = 0  # the forecast that fresh variation takes to be right; 0 for signs alone
    is_shifted: bool = False  # whether a multiple of D is added to each path

    @property
    def is_custom(self) -> bool:
        return isinstance(self.functional, Custom)

    @property
    def skew_power(self) -> float:
        """Of `method.skew_weight`, in the mixture's draws. Neither T1 nor the supremum needs it."""
        power = self.power.power if self.fresh and self.contact else math.inf
        return min(power - 1, 3) if power < math.inf else 0

    @property
    def weighting(self) -> tuple[int, float]:
        """What the cells' weights in its draws depend on."""
        return self.contact, self.skew_power

    @property
    def power(self) -> Power:
        """The functional, where it cannot be a user's own."""
        assert isinstance(self.functional, Power)
        return self.functional


def readings_of(options: Options, functional: Functional) -> list[Reading]:
    """Those whose largest p-value is the test's: that of signs, and that of the mixture."""
    flipped = Reading(functional, options.grid_for(functional), options.contact_side(functional))
    fresh = options.fresh_side(functional)
    return [flipped, flipped._replace(fresh=fresh)] if fresh else [flipped]


class Job(NamedTuple):
    readings: tuple[Reading, ...]
    vectors: int  # how many of the first sign vectors
    scale: Array  # multiplies every path
    shifts: Array  # for each vector, the multiple of D in a shifted reading; or None
    flipped: int  # the vectors that signs alone need: fewer, where all of theirs are tried

    def joined(self, by_batch: Array, pages: int) -> Array:
        """(readings, vectors), from the first `pages` of (batches, readings, pages, vectors)."""
        found = by_batch[:, :, :pages].swapaxes(0, 1)
        return found.reshape(len(self.readings), -1)[:, : self.vectors]
