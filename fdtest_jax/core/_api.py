"""The public functions of the core: keywords in, `Rows` and `Options` out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ._functionals import functional
from ._problem import Options, Rows
from ._randomization import is_valid, process, randomize, signs_for
from ._signs import draws_used
from ._target import Target
from ._targets import Mean

_MEAN = Mean()


class RandomizationResult(NamedTuple):
    """T(D), its p-value, and the draws of T(D*).

    Where every sign vector is tried, `null_distribution` holds all but the observed one. With
    `cluster` or a traced `block`, their number is no shape, and NaN fills the unused places.
    """

    statistic: Array
    pvalue: Array
    null_distribution: Array


def make_rows(
    first: Any,
    second: Any,
    observed: Any,
    weights: Any = None,
    block: Any = None,
    cluster: Any = None,
) -> Rows:
    """Rows of one float type, each with the number of its sign."""
    data = [jnp.asarray(x) for x in (first, second, observed)]
    dtype = jnp.result_type(*data, float)
    dtype = jnp.dtype("float32") if dtype.itemsize < 4 else dtype
    n = len(data[2])
    groups = jnp.arange(n, dtype="int32")
    if block is not None and cluster is not None:
        raise ValueError("Give at most one of `block` and `cluster`.")
    weights = jnp.ones(n, dtype) if weights is None else jnp.asarray(weights, dtype)
    if block is not None:
        groups //= jnp.asarray(block, "int32")
        weights = jnp.where(block >= 1, weights, jnp.nan)
    if cluster is not None:
        cluster = jnp.asarray(cluster)
        groups = jnp.unique(cluster, size=n, return_inverse=True)[1].astype("int32")
        weights = jnp.where(jnp.isnan(cluster), jnp.nan, weights)
    first, second, observed = (x.astype(dtype) for x in data)
    return Rows(first, second, observed, weights, groups)


def side_of(null: str) -> int:
    if null not in ("dominates", "equal"):
        raise ValueError(f"`null` is {null!r}. Give 'dominates', or 'equal' for a two-sided test.")
    return int(null == "dominates")


def _options(
    target: Target, statistic: Any, null: str, grid: Any, bounds: Any, weight: Any
) -> Options:
    bounds = None if bounds is None else jnp.asarray(bounds, float)
    functionals = (functional(statistic, side_of(null)),)
    return Options(target, None, bounds, functionals, threshold_weight=weight).with_grid(grid)


def randomization_test(
    key: Array,
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = _MEAN,
    *,
    statistic: Any = "T1",
    null: str = "dominates",
    draws: int = 9999,
    grid: Any = "auto",
    bounds: Any = None,
    block: Any = None,
    cluster: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Callable[..., Any] | None = None,
) -> RandomizationResult:
    """Test that `first` dominates `second`: p = (1 + #{T(D*) ≥ T(D)}) / (1 + draws).

    The keywords are those of `fdtest_jax.dominance_test`. `statistic`, `null`, `draws`,
    `threshold_weight` and a `grid` that is no array are static; the rest may be traced.

    >>> import jax, jax.numpy as jnp
    >>> from fdtest_jax import Median, core
    >>> y = jnp.zeros(5)
    >>> float(core.randomization_test(jax.random.key(0), y + 2, y + 1, y, Median()).pvalue)
    0.03125
    """
    if draws < 1:
        raise ValueError(f"`draws` is {draws}. Give at least 1; 9999 is usual.")
    rows = make_rows(first, second, observed, weights, block, cluster)
    n = len(rows.observed)
    groups = -(-n // block) if isinstance(block, int) and block > 0 else n
    draws = draws_used(groups, int(draws))
    options = _options(target, statistic, null, grid, bounds, threshold_weight)
    options = replace(options, draws=draws, max_groups=groups)
    # A cached trace would miss a change in the variables that a user's function reads.
    return (_test if options.runs_user_code else _test_compiled)(key, rows, options)


def _test(key: Array, rows: Rows, options: Options) -> RandomizationResult:
    signs = signs_for(key, rows, options)
    (statistic,), (rank,), (null,), _ = randomize(signs, rows, options)
    # XLA would multiply by the reciprocal of a constant, and 50/1000 would exceed 0.05.
    total = jax.lax.optimization_barrier(jnp.where(rank > 0, 1 + signs.used, 1).astype(rank.dtype))
    null = jnp.where(jnp.arange(options.draws) < signs.used, null, jnp.nan)
    return RandomizationResult(statistic, rank / total, null)


_test_compiled = jax.jit(_test)


def dominance_statistic(
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = _MEAN,
    *,
    statistic: Any = "T1",
    null: str = "dominates",
    grid: Any = "auto",
    bounds: Any = None,
    weights: ArrayLike | None = None,
    threshold_weight: Callable[..., Any] | None = None,
) -> Array:
    """T(D), where D(θ) = n^(-1/2) Σ d_k(θ): a scalar that is differentiable in the forecasts.

    >>> import jax, jax.numpy as jnp
    >>> from fdtest_jax import Median, core
    >>> y = jnp.zeros(4)
    >>> round(float(core.dominance_statistic(y + 3, y + 1, y, Median())), 4)
    2.0
    """
    rows = make_rows(first, second, observed, weights)
    options = _options(target, statistic, null, grid, bounds, threshold_weight)
    return (_statistic if options.runs_user_code else _statistic_compiled)(rows, options)


def _statistic(rows: Rows, options: Options) -> Array:
    (fn,) = options.functionals
    value = fn(process(rows, options, options.grid_for(fn)).observed)
    return jnp.where(is_valid(rows, options), value, jnp.nan)


_statistic_compiled = jax.jit(_statistic)
