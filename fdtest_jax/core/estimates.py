"""These functions give what `compare` reports beside its tests: blocks, skill and regret."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .._values import probability
from ..engine import TracedSample, gap_in_trace, regret_in_trace, with_chosen_blocks
from ..method import REFINED, TestSpec, block_length
from ..targets import MEAN, Target
from ..wording import NOTES
from .arguments import Weight, checked_sample, jitted, spec_of


class ChosenBlocks(NamedTuple):
    """These blocks say which rows share a sign in the default test."""

    blocks: Array  # (n,): the number of each row's block, which serves as `cluster` elsewhere
    n_signs: Array  # how many blocks there are
    widening: Array  # the factor by which they still understate a variance


class SkillEstimate(NamedTuple):
    """The skill is the share of the second forecast's loss that the first saves.

    `low` and `high` are the ends of its interval.
    """

    estimate: Array
    low: Array
    high: Array


class RegretEstimate(NamedTuple):
    """The regret is the most that choosing the first forecast can cost.

    It is a share of the second forecast's mean loss.
    """

    estimate: Array
    bound: Array  # from above; infinite where the data are too few


def _sample(
    target: Target,
    data: tuple[ArrayLike, ArrayLike, ArrayLike],
    horizon: ArrayLike | None,
    block: ArrayLike | str | None,
    cluster: ArrayLike | None,
    weights: ArrayLike | None,
) -> tuple[TracedSample, Target, bool]:
    """Return the sample with the blocks that are demanded, and whether the data may choose."""
    if isinstance(block, str) and block != "auto":
        raise ValueError(f"`block` is {block!r}. Give a number of rows, or 'auto'.")
    length = None if isinstance(block, str) else block
    if horizon is not None and length is not None:
        raise ValueError("`horizon` and `block` each say which rows share a sign. Give one.")
    chooses = length is None
    if horizon is not None:
        plain = checked_sample(target, list(data[:2]), data[2], cluster=cluster)[0]
        length = block_length(jnp.asarray(horizon), plain.panel.blocks.max() + 1)
    return *checked_sample(target, list(data[:2]), data[2], weights, length, cluster), chooses


def choose_blocks(
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    grid: str | int | ArrayLike = "auto",
    bounds: ArrayLike | None = None,
    horizon: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
) -> ChosenBlocks:
    """Return the blocks that the default test chooses for these data.

    Args:
        first: The first forecast, with a row for each outcome, in time order.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        grid: An array of θ, which your own `Scores` need. For other targets the blocks do not
            depend on it.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        horizon: How many steps ahead the forecasts look, which sets the shortest blocks.
        cluster: A label for each row. Rows with one label stay in one block. It may be traced.
        weights: A weight for each row, which may be traced. A row of weight 0 is absent.
        threshold_weight: A function of θ that multiplies the scores. It is static.

    Source: the manual's page "The method".

    >>> import jax
    >>> from fdtest_jax import core
    >>> first, second, observed = jax.random.normal(jax.random.key(0), (3, 400))
    >>> int(core.choose_blocks(first, second, observed, horizon=10).n_signs)
    13
    """
    sample, target, _ = _sample(target, (first, second, observed), horizon, None, cluster, weights)
    spec = replace(
        spec_of(target, "T1", "dominates", grid, bounds, threshold_weight), method=REFINED
    )
    return jitted(_chosen_blocks, spec)(sample, spec)


def _chosen_blocks(sample: TracedSample, spec: TestSpec) -> ChosenBlocks:
    sample = with_chosen_blocks(sample, spec)
    count = sample.arranged().panel.own_blocks()[0, -1] + 1
    return ChosenBlocks(sample.panel.blocks[0], count, sample.panel.widening[0])


def _with_looks(spec: TestSpec, significance: float, monitor: int | None) -> TestSpec:
    spec = replace(spec, method=REFINED, significance=probability(significance, "significance"))
    return spec if monitor is None else spec.monitored(monitor)


def skill(
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    significance: float = 0.05,
    grid: str | int | ArrayLike = "auto",
    bounds: ArrayLike | None = None,
    horizon: ArrayLike | None = None,
    block: ArrayLike | str | None = None,
    cluster: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
    monitor: int | None = None,
) -> SkillEstimate:
    """Return the skill of `first` over `second` and its interval, as in the leaderboard.

    Args:
        first: The first forecast, with a row for each outcome, in time order.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        significance: The chance that the interval misses. It is static.
        grid: An array of θ, to count only those thresholds. "auto", "exact" and a number of cells
            all count every threshold.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        horizon: How many steps ahead the forecasts look, which sets the shortest blocks.
        block: How many consecutive rows form one independent block. By default, or with "auto", the
            data choose.
        cluster: A label for each row. Rows with one label stay in one block. It may be traced.
        weights: A weight for each row, which may be traced. A row of weight 0 is absent.
        threshold_weight: A function of θ that multiplies the scores. It is static.
        monitor: The planned number of time points, for an interval that holds at every look.

    Source: Fieller (1954).

    >>> import jax.numpy as jnp
    >>> from fdtest_jax import core
    >>> y = jnp.zeros(20)
    >>> float(core.skill(y + 1, y + 2, y).estimate)
    0.75
    """
    sample, target, chooses = _sample(
        target, (first, second, observed), horizon, block, cluster, weights
    )
    spec = spec_of(target, "T1", "dominates", grid, bounds, threshold_weight)
    return jitted(_skill, spec, "looks", "chooses")(sample, spec, (significance, monitor), chooses)


def _skill(
    sample: TracedSample, spec: TestSpec, looks: tuple[float, int | None], chooses: bool
) -> SkillEstimate:
    gap = gap_in_trace(sample, _with_looks(spec, *looks), chooses)
    return SkillEstimate(gap.skill[0, 0], gap.skill_low[0, 0], gap.skill_high[0, 0])


def regret(
    key: Array,
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    significance: float = 0.05,
    draws: int = 9999,
    grid: str | int | ArrayLike = "auto",
    bounds: ArrayLike | None = None,
    horizon: ArrayLike | None = None,
    block: ArrayLike | str | None = None,
    cluster: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
    monitor: int | None = None,
) -> RegretEstimate:
    """Return the regret of choosing `first` and its upper bound, as `fdtest_jax.regret` does.

    Args:
        key: A JAX key.
        first: The first forecast, with a row for each outcome, in time order.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        significance: The chance that the bound is too low. It is static.
        draws: The number of random sign vectors. It is static.
        grid: "auto", "exact", a number of cells, or an array of θ. It is static, unless it is an
            array.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        horizon: How many steps ahead the forecasts look, which sets the shortest blocks.
        block: How many consecutive rows form one independent block. By default, or with "auto", the
            data choose.
        cluster: A label for each row. Rows with one label stay in one block. It may be traced.
        weights: A weight for each row, which may be traced. A row of weight 0 is absent.
        threshold_weight: A function of θ that multiplies the scores. It is static.
        monitor: The planned number of time points, for a bound that holds at every look.

    Source: this project's own, on the elementary scores of Ehm et al. (2016).

    >>> import jax, jax.numpy as jnp
    >>> from fdtest_jax import Median, core
    >>> y = jnp.zeros(20)
    >>> round(float(core.regret(jax.random.key(0), y + 3, y + 2, y, Median()).estimate), 3)
    0.5
    """
    sample, target, chooses = _sample(
        target, (first, second, observed), horizon, block, cluster, weights
    )
    spec = replace(spec_of(target, "T1", "dominates", grid, bounds, threshold_weight), draws=draws)
    if draws < 1 or not spec.has_range:
        raise ValueError(
            "Give at least 1 as `draws`." if draws < 1 else NOTES["regret_needs_bounds"]
        )
    run = jitted(_regret, spec, "looks", "chooses")
    return run(key, sample, spec, (significance, monitor), chooses)


def _regret(
    key: Array, sample: TracedSample, spec: TestSpec, looks: tuple[float, int | None], chooses: bool
) -> RegretEstimate:
    found = regret_in_trace(key, sample, _with_looks(spec, *looks), chooses)
    return RegretEstimate(found.estimates[0, 0], found.bounds[0, 0])
