"""A test is made of readings, which are statistics of randomized paths."""

from typing import NamedTuple

from .functionals import Custom, Functional, Power


class Reading(NamedTuple):
    """A reading is one statistic of one randomized path. Several share a pass over the rows."""

    functional: Functional
    grid: int | str
    contact: int = 0  # the null whose contact set it keeps to; 0 for all θ
    is_evened: bool = False  # whether its thresholds are weighted by `method.even_weights`
    fresh: int = 0  # the forecast that fresh variation takes to be right; 0 to flip the d_k
    is_centred: bool = False  # whether its paths are centred, for a bound or a band
    has_draws: bool = True  # or else only the observed statistic is wanted

    @property
    def is_custom(self) -> bool:
        return isinstance(self.functional, Custom)

    @property
    def weighting(self) -> tuple[int, bool]:
        """Return the two fields on which the weights of the reading's cells depend."""
        return self.contact, self.is_evened

    @property
    def power(self) -> Power:
        """Return the functional, for callers that know it is not a user's function."""
        assert isinstance(self.functional, Power)
        return self.functional


class Hypothesis(NamedTuple):
    """A hypothesis is one null of a pair, as one statistic tests it."""

    is_reversed: bool  # whether it is that the second forecast dominates
    statistic: str
    readings: tuple[Reading, ...]  # whose largest p-value is the test's
