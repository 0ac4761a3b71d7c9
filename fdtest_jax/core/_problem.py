"""The two values that travel through the core: the rows, and the options of the test."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from ._functionals import Custom, Functional, Supremum
from ._target import Target
from ._targets import Scores

DEFAULT_CELLS = 256


def _static(default: Any) -> Any:
    return field(default=default, metadata={"static": True})


class Rows(NamedTuple):
    """Two forecasts and the outcomes. A row of weight 0 is absent, which serves for padding."""

    first: Any  # (n, *target.columns)
    second: Any  # the same
    observed: Any  # (n,)
    weights: Any  # (n,)
    groups: Any  # (n,) which sign a row takes: 0, 1, …

    def factors(self) -> Array:
        """What each d_k is multiplied by in D: n^(-1/2), times weights that average 1."""
        n = (self.weights > 0).sum().astype(self.weights.dtype)
        return self.weights * (jnp.sqrt(n) / self.weights.sum())

    def sign_count(self) -> Array:
        return jnp.where(self.weights > 0, self.groups, 0).max() + 1

    def assert_shapes(self, target: Target) -> None:
        chex.assert_rank(self.observed, 1)
        chex.assert_axis_dimension_gt(self.observed, 0, 0)
        chex.assert_shape([self.first, self.second], (len(self.observed), *target.columns))
        chex.assert_equal_shape([self.observed, self.weights, self.groups])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Options:
    """What to test. Numbers are traced; whatever fixes a shape or the code is static."""

    target: Target
    thetas: Any = None  # the points to evaluate at, in place of `grid`
    bounds: Any = None
    functionals: tuple[Functional, ...] = _static(())
    grid: int | str = _static("auto")
    draws: int = _static(1)
    threshold_weight: Callable[..., Any] | None = _static(None)
    max_groups: int | None = _static(None)  # a known bound on the signs; few make the work less
    stop_above: float | None = _static(None)  # p-values above this need not be finished

    def with_grid(self, grid: Any) -> "Options":
        """Set `grid` or `thetas` from the one public keyword."""
        if isinstance(grid, str):
            return replace(self, grid=grid)
        if isinstance(grid, list | tuple | range):
            return replace(self, thetas=jnp.asarray(grid))
        return replace(self, thetas=grid) if jnp.ndim(grid) else replace(self, grid=int(grid))

    def grid_for(self, functional: Functional) -> int | str:
        """A number of cells, "exact" or "points"."""
        if self.thetas is not None:
            return "points"
        if isinstance(self.target, Scores):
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
    def runs_user_code(self) -> bool:
        return (
            isinstance(self.target, Scores)
            or self.threshold_weight is not None
            or any(isinstance(functional, Custom) for functional in self.functionals)
        )

    def span(self, part: Target, first: Array, second: Array) -> tuple[Array, Array]:
        """The range of θ: where the scores can differ, within the bounds."""
        low, high = part.span(first, second)
        if self.bounds is None:
            return low, high
        lower, upper = self.bounds[0], self.bounds[1]
        # A target whose differences go on below the span takes a finite bound at its word.
        reach = part.pieces(first, second, jnp.zeros(len(first), low.dtype)).knots[0].min()
        low = jnp.where(jnp.isfinite(lower), jnp.maximum(lower, reach), low)
        low = jnp.minimum(low, upper)
        return low, jnp.maximum(jnp.minimum(high, upper), low)

    def weight_at(self, thetas: Array) -> Array:
        """The weight on each θ; NaN where it is negative, as the scores would not be consistent."""
        if self.threshold_weight is None:
            return jnp.ones_like(thetas)
        weights = jax.vmap(self.threshold_weight)(thetas.ravel()).astype(thetas.dtype)
        return jnp.where(weights >= 0, weights, jnp.nan).reshape(thetas.shape)
