"""Looking again and again. Not in the paper.

A p-value is turned into z, z·√T is taken for a Brownian motion, and Robbins's (1970) normal mixture
bounds it at all times. That needs no state: each look is a call on the data so far.
"""

import functools
import math
from statistics import NormalDist
from typing import NamedTuple

_NORMAL = NormalDist()
_PRIOR = 1 / 8  # of the planned times, which makes the boundary lowest near them


class Boundary(NamedTuple):
    """Without `planned` there is one look, and it changes nothing."""

    times: int = 0
    planned: int | None = None

    def pvalue(self, p: float, sides: int = 1) -> float:
        """One that holds at all looks, from one that holds at this look alone."""
        if self.planned is None or not p > 0:
            return p
        prior = _PRIOR * self.planned
        z = -_NORMAL.inv_cdf(min(p / sides, 0.999)) * math.sqrt(self.times / (self.times + prior))
        chance = math.sqrt(1 + self.times / prior) * math.exp(-z * z / 2) / (2 * _NORMAL.cdf(z))
        return min(1.0, sides * chance)

    def level(self, significance: float, sides: int = 1) -> float:
        """At which to test at this look."""
        return significance if self.planned is None else _level(self, significance, sides)


@functools.lru_cache(1024)
def _level(boundary: Boundary, significance: float, sides: int) -> float:
    low, high = -300.0, 0.0  # powers of ten
    for _ in range(50):
        middle = (low + high) / 2
        is_enough = boundary.pvalue(10**middle, sides) <= significance
        low, high = (middle, high) if is_enough else (low, middle)
    return float(10**low)
