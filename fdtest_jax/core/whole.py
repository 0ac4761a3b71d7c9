"""These pure functions give the whole test and its statistic."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._arrays import PyTree
from ..engine import (
    TracedSample,
    run_in_trace,
    statistic_of,
    with_chosen_blocks,
)
from ..method import TestSpec, method_named
from ..targets import MEAN, Target
from .arguments import Statistic, Weight, checked_sample, jitted, spec_of


class RandomizationResult(NamedTuple):
    """The result holds T(D), its p-value, and the draws of T(D*).

    Where every sign vector is tried, `null_distribution` holds all but the observed one. With
    `cluster` or a traced `block`, their number is no shape, and NaN fills the unused places.
    The default test gives the draws that its p-value comes from: those of the flipped differences,
    or those of fresh variation.
    """

    statistic: Array
    pvalue: Array
    null_distribution: Array


def randomization_test(
    key: Array,
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    statistic: Statistic = "T1",
    null: str = "dominates",
    draws: int = 9999,
    grid: str | int | ArrayLike = "auto",
    bounds: ArrayLike | None = None,
    block: ArrayLike | str | None = None,
    cluster: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
    method: str = "refined",
) -> RandomizationResult:
    """Test that `first` dominates `second`: p = (1 + #{T(D*) ≥ T(D)}) / (1 + draws).

    Args:
        key: A JAX key.
        first: The first forecast, with a row for each outcome, in time order.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        statistic: "T1", "T2", "sup", a power p ≥ 1, or a function `fn(path, thetas, widths)`. It is
            static.
        null: "dominates", or "equal" for a two-sided test. It is static.
        draws: The number of random sign vectors. It is static.
        grid: "auto", "exact", a number of cells, or an array of θ. It is static, unless it is an
            array.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        block: How many consecutive rows share a sign. With "auto" the data choose, as they do by
            default in the refined test. It is static, unless it is an array.
        cluster: A label for each row. Rows with one label stay in one block. It may be traced.
        weights: A weight for each row, which may be traced. A row of weight 0 is absent.
        threshold_weight: A function of θ that multiplies the scores. It is static.
        method: "refined" for the default test, or "paper" for the paper's test. It is static.

    Source: Ehm and Krüger (2018), section 3.1.

    >>> import jax, jax.numpy as jnp
    >>> from fdtest_jax import Median, core
    >>> y = jnp.zeros(5)
    >>> key, target = jax.random.key(0), Median()
    >>> float(core.randomization_test(key, y + 2, y + 1, y, target, method="paper").pvalue)
    0.03125
    """
    if draws < 1:
        raise ValueError(f"`draws` is {draws}. Give at least 1; 9999 is usual.")
    if isinstance(block, str) and block != "auto":
        raise ValueError(f"`block` is {block!r}. Give a number of rows, or 'auto'.")
    chosen = method_named(method)
    chooses = isinstance(block, str) or (block is None and chosen.chooses_blocks)
    given: PyTree = None if chooses else block
    sample, target = checked_sample(target, [first, second], observed, weights, given, cluster)
    spec = replace(spec_of(target, statistic, null, grid, bounds, threshold_weight), method=chosen)
    n, length = sample.panel.observed.size, 1 if given is None else given
    is_known = isinstance(length, int) and length > 0
    most = -(-n // length) if is_known else n
    are_shared = chooses or cluster is not None or not is_known or most < n
    if len(spec.readings(spec.statistics[0])) == 1:  # so that an enumeration has no spare places
        draws = min(draws, 2 ** min(most, 30) - 1)
    test = jitted(_test, spec, "chooses", "are_shared")
    return test(key, sample, replace(spec, draws=int(draws)), chooses, are_shared)


def _test(
    key: Array, sample: TracedSample, spec: TestSpec, chooses: bool, are_shared: bool
) -> RandomizationResult:
    sample = with_chosen_blocks(sample, spec) if chooses else sample
    ((draws, _),) = run_in_trace(key, sample, spec, are_shared)
    return RandomizationResult(draws.value, draws.pvalue, draws.counted(jnp.nan) * draws.unit)


def dominance_statistic(
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    statistic: Statistic = "T1",
    null: str = "dominates",
    grid: str | int | ArrayLike = "auto",
    bounds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
) -> Array:
    """Return T(D), where D(θ) = n^(-1/2) Σ d_k(θ).

    It is a scalar, and is differentiable in the forecasts.

    Args:
        first: The first forecast, with a row for each outcome.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        statistic: "T1", "T2", "sup", a power p ≥ 1, or a function `fn(path, thetas, widths)`. It is
            static.
        null: "dominates", or "equal" for a two-sided test. It is static.
        grid: "auto", "exact", a number of cells, or an array of θ. It is static, unless it is an
            array.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        weights: A weight for each row, which may be traced. A row of weight 0 is absent.
        threshold_weight: A function of θ that multiplies the scores. It is static.

    Source: Ehm and Krüger (2018), equation (2.6).

    >>> import jax, jax.numpy as jnp
    >>> from fdtest_jax import Median, core
    >>> y = jnp.zeros(4)
    >>> round(float(core.dominance_statistic(y + 3, y + 1, y, Median())), 4)
    2.0
    """
    sample, target = checked_sample(target, [first, second], observed, weights)
    spec = spec_of(target, statistic, null, grid, bounds, threshold_weight)
    return jitted(statistic_of, spec)(sample, spec)
