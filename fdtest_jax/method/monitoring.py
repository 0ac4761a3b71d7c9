"""This module keeps a test valid under repeated looks at the data. This is not in the paper.

A p-value is turned into z, z·√T is taken for a Brownian motion, and Robbins's (1970) normal mixture
bounds it at all times. That needs no state: each look is a call on the data so far.
"""

from typing import NamedTuple

from .._arrays import Array, namespace, special

_PRIOR = 1 / 8  # of the planned time points, which makes the boundary lowest near them


class Boundary(NamedTuple):
    """A boundary adjusts p-values and levels for repeated looks.

    Without `planned` there is one look, and the boundary changes nothing.
    """

    times: Array = 0  # the time points so far; an array for a batch
    planned: int | None = None

    def pvalue(self, p: Array, sides: int = 1) -> Array:
        """Turn p-values that hold at this look alone into ones that hold at all looks."""
        if self.planned is None:
            return p
        xp = namespace(p, self.times)
        ndtr, ndtri, prior = special(xp).ndtr, special(xp).ndtri, _PRIOR * self.planned
        z = -ndtri(xp.minimum(p / sides, 0.999)) * xp.sqrt(self.times / (self.times + prior))
        chance = xp.sqrt(1 + self.times / prior) * xp.exp(-z * z / 2) / (2 * ndtr(z))
        return xp.minimum(1.0, sides * chance)

    def level(self, significance: float, sides: int = 1) -> Array:
        """Return the level at which to test at this look."""
        xp = namespace(self.times)
        if self.planned is None:
            return significance + xp.zeros_like(self.times)
        low, high = xp.asarray(-300.0), xp.asarray(0.0)  # powers of ten
        for _ in range(50):
            middle = (low + high) / 2
            is_enough = self.pvalue(10**middle, sides) <= significance
            low = xp.where(is_enough, middle, low)
            high = xp.where(is_enough, high, middle)
        return 10**low
