"""The two values that describe a test: the rows, and the options."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._arrays import Array, namespace
from .._user_code import UserFunction
from ..targets import Target
from .functionals import Custom, Functional, Supremum

DEFAULT_CELLS = 256
METHODS = ("paper", "refined")


def _static(default: Any) -> Any:
    return field(default=default, metadata={"static": True})


class Rows(NamedTuple):
    """The triplets of section 2.1, with weights and signs. A row of weight 0 is absent."""

    first: Array  # (n, *target.columns)
    second: Array  # the same
    observed: Array  # (n,)
    weights: Array  # (n,)
    groups: Array  # (n,) which sign a row takes: 0, 1, …

    def factors(self) -> Array:
        """What each d_k is multiplied by in D: n^(-1/2), times weights that average 1."""
        n = (self.weights > 0).sum().astype(self.weights.dtype)
        return self.weights * (namespace(n).sqrt(n) / self.weights.sum())

    def sign_count(self) -> Array:
        return namespace(self.groups).where(self.weights > 0, self.groups, 0).max() + 1


@dataclass(frozen=True)
class Ramp:
    """The weight that joins some points (θ, weight) by lines, and is constant beyond them."""

    points: tuple[tuple[float, float], ...]

    def each(self, thetas: Array) -> Array:
        knots, weights = np.array(self.points, thetas.dtype).T
        return namespace(thetas).interp(thetas, knots, weights).astype(thetas.dtype)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Options:
    """What to test. Numbers are traced; whatever fixes a shape or the code is static."""

    target: Target
    thetas: Array = None  # the points to evaluate at, in place of `grid`
    bounds: Array = None
    origin: Array = 0.0  # a θ here is origin + unit · θ to the user
    unit: Array = 1.0
    functionals: tuple[Functional, ...] = _static(())
    grid: int | str = _static("auto")
    draws: int = _static(1)
    threshold_weight: UserFunction | Ramp | None = _static(None)
    method: str = _static("paper")

    def with_method(self, method: str) -> "Options":
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"`method` is {method!r}. Give 'paper' or 'refined'.")
        return replace(self, method=method)

    @property
    def is_refined(self) -> bool:
        return self.method == "refined"

    def fresh_side(self, functional: Functional) -> int:
        """Which forecast fresh variation takes to be right: 1 or −1; 0 if there is none.

        A user's own scores do not say how they would vary. Those of a quantile vary alike in both
        cases, so one serves for both.
        """
        if not self.is_refined or self.target.is_black_box:
            return 0
        return functional.side if self.target.degree else abs(functional.side)

    def contact_side(self, functional: Functional) -> int:
        """The null whose contact set it takes: 1 or −1; 0 for all θ, as a user's own needs."""
        return functional.side * (self.is_refined and not isinstance(functional, Custom))

    def grid_for(self, functional: Functional) -> int | str:
        """A number of cells, "exact" or "points"."""
        if self.thetas is not None:
            return "points"
        if self.target.is_black_box:
            raise ValueError(
                "Your own Scores have no known form between thresholds, so neither cell means "
                "nor the exact grid can serve. Give `grid` an array of θ."
            )
        if self.grid == "auto":
            return "exact" if isinstance(functional, Supremum) else DEFAULT_CELLS
        if self.grid == "exact" and isinstance(functional, Custom):
            raise ValueError(
                "The exact grid cannot serve your own statistic, which needs a whole path. "
                "Give `grid` a number of cells or an array of θ."
            )
        if self.grid != "exact" and (isinstance(self.grid, str) or self.grid < 1):
            raise ValueError(
                f"`grid` is {self.grid!r}. Give 'auto', 'exact', a number of cells, "
                "or an array of θ."
            )
        return self.grid

    @property
    def has_own_statistic(self) -> bool:
        return any(isinstance(functional, Custom) for functional in self.functionals)

    @property
    def has_unusual_statistic(self) -> bool:
        return self.has_own_statistic or any(fn.is_steep for fn in self.functionals)

    @property
    def runs_user_code(self) -> bool:
        is_weighted = self.threshold_weight is not None
        return self.target.is_black_box or is_weighted or self.has_own_statistic

    def in_user_units(self, thetas: Array) -> Array:
        return self.origin + self.unit * thetas

    def span(self, part: Target, first: Array, second: Array) -> tuple[Array, Array]:
        """The range Θ of θ: where the scores can differ, within the bounds."""
        low, high = part.span(first, second)
        if self.bounds is None:
            return low, high
        xp, (lower, upper) = namespace(low), self.bounds
        # Where differences go on beyond the span, a finite bound is taken at its word.
        if part.open_end == 0:
            low = xp.where(xp.isfinite(lower), lower, low)
        if part.open_end == 1:
            high = xp.where(xp.isfinite(upper), upper, high)
        low = xp.minimum(xp.maximum(low, lower), upper)
        return low, xp.maximum(xp.minimum(high, upper), low)

    def weight_at(self, thetas: Array) -> Array:
        """The weight on each θ; NaN where it is negative, as the scores would not be consistent."""
        xp = namespace(thetas)
        if self.threshold_weight is None:
            return xp.ones_like(thetas)
        weights = self.threshold_weight.each(self.in_user_units(thetas).ravel())
        return xp.where(weights >= 0, weights, xp.nan).reshape(thetas.shape)
