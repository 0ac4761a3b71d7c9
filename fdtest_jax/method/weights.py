"""This module defines the threshold weights that have a name or a form of their own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arrays import Array, namespace

SUREST = 1e-12  # a probability nearer to 0 or 1 counts as this near, so that losses are finite


@dataclass(frozen=True)
class Ramp:
    """A ramp joins some points (θ, weight) by lines, and is constant beyond them."""

    points: tuple[tuple[float, float], ...]

    def each(self, thetas: Array) -> Array:
        knots, weights = np.array(self.points, thetas.dtype).T
        return namespace(thetas).interp(thetas, knots, weights).astype(thetas.dtype)


@dataclass(frozen=True)
class LogWeight:
    """Under this weight, the scores of a probability add up to the log loss."""

    of_classes: bool = False  # which add up to 1, so that only the one that came is scored
    points: ClassVar[str] = "log"

    def each(self, thetas: Array) -> Array:
        inside = thetas.clip(SUREST, 1 - SUREST)
        return 2 / inside if self.of_classes else 2 / (inside * (1 - inside))

    @staticmethod
    def spaced(low: Array, high: Array, shares: np.ndarray) -> Array:
        """Return thresholds from `low` to `high`, evenly spaced in the log odds.

        The weight is then nearly constant from one threshold to the next.
        """
        xp = namespace(low)
        a, b = (xp.log(x / (1 - x)) for x in (xp.clip(z, SUREST, 1 - SUREST) for z in (low, high)))
        return 1 / (1 + xp.exp(-(a * (1 - shares) + b * shares)))
