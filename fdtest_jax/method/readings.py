"""The statistics of randomized paths that a test is made of."""

import math
from typing import NamedTuple

from .functionals import Custom, Functional, Power


class Reading(NamedTuple):
    """One statistic of one randomized path. Several share a pass over the rows."""

    functional: Functional
    grid: int | str
    contact: int = 0  # the null whose contact set it keeps to; 0 for all θ
    fresh: int = 0  # the forecast that fresh variation takes to be right; 0 for signs alone
    is_shifted: bool = False  # whether a multiple of D is added to each path
    has_draws: bool = True  # or else only the observed statistic is wanted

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


class Hypothesis(NamedTuple):
    """One null of a pair, as one statistic tests it."""

    is_reversed: bool  # whether it is that the second forecast dominates
    statistic: str
    readings: tuple[Reading, ...]  # whose largest p-value is the test's
