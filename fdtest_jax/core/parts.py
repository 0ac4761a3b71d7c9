"""These pure functions are the building blocks of the test."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .. import method as plain
from ..engine import (
    TracedSample,
    differences_in_trace,
)
from ..method import SamplePath, TestSpec
from ..targets import MEAN, Target
from .arguments import Statistic, Weight, checked_sample, jitted, spec_of

_KINDS = ("signs", "gaussian", "mammen", "stationary")


class ScoreDifferences(NamedTuple):
    """This record holds d_k(θ) on a grid. Several levels lie side by side in the columns."""

    values: Array  # (n, columns)
    thetas: Array  # (columns,): the middles of the cells, or the points
    widths: Array  # (columns,): what each weighs in an integral over θ; 0 outside the bounds


def elementary_scores(
    forecast: ArrayLike, observed: ArrayLike, target: Target, thetas: ArrayLike
) -> Array:
    """Return the elementary scores S_θ(x_k, y_k) of equations (4.2) and (4.3).

    The shape is (n, thetas). Several levels lie side by side in the columns.

    Args:
        forecast: The forecast, with a row for each outcome.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        thetas: The thresholds θ.

    Source: Ehm and Krüger (2018), section 4.

    >>> from fdtest_jax import Median, core
    >>> core.elementary_scores([2.0], [0.0], Median(), [-1, 1, 3]).tolist()
    [[0.0, 0.5, 0.0]]
    """
    sample, target = checked_sample(target, [forecast], observed)
    x, y = sample.panel.first[0], sample.panel.observed[0]
    thetas = jnp.ravel(jnp.asarray(thetas, y.dtype))
    scores = plain.elementary_scores(target, x, y, thetas).reshape(-1, len(y)).T
    is_finite = jnp.isfinite(y) & jnp.isfinite(x).reshape(len(x), -1).all(1)
    is_known = ~jnp.isnan(jnp.resize(thetas, scores.shape[1]))
    return jnp.where(is_finite[:, None] & is_known[None], scores, jnp.nan)


def loss(forecast: ArrayLike, observed: ArrayLike, target: Target = MEAN) -> Array:
    """Return each row's ordinary loss ∫ S_θ dθ, equation (4.1); for `Shortfall`, the FZ0 loss.

    It is on the scale of the scores: the pinball loss, but a quarter of the squared error.

    Args:
        forecast: The forecast, with a row for each outcome.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.

    Source: Ehm and Krüger (2018), section 4; Patton, Ziegel and Chen (2019) for FZ0.

    >>> from fdtest_jax import Mean, Quantile, core
    >>> core.loss([2.0], [0.0], Quantile(0.25)).tolist(), core.loss([2.0], [0.0], Mean()).tolist()
    ([1.5], [1.0])
    """
    sample, target = checked_sample(target, [forecast], observed)
    return target.loss(sample.panel.first[0], sample.panel.observed[0])


def score_differences(
    first: ArrayLike,
    second: ArrayLike,
    observed: ArrayLike,
    target: Target = MEAN,
    *,
    grid: int | ArrayLike = plain.FINE_CELLS,
    bounds: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    threshold_weight: Weight | None = None,
) -> ScoreDifferences:
    """Return d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k), equation (2.1).

    Args:
        first: The first forecast, with a row for each outcome.
        second: The second forecast, with the same shape.
        observed: The outcomes, with the shape (n,).
        target: What was forecast, such as `Mean()` or `Quantile(0.05)`.
        grid: A number of cells, over which d_k is averaged; or an array of θ, on which gradients in
            the forecasts vanish.
        bounds: (low, high), to count only the thresholds in that range. They may be traced.
        weights: A weight for each row. The weights are part of the values, so D = values.sum(0) /
            √n.
        threshold_weight: A function of θ that multiplies the scores. It is static.

    Source: Ehm and Krüger (2018), section 2.

    >>> from fdtest_jax import Median, core
    >>> d = core.score_differences([3.0], [1.0], [0.0], Median(), grid=[0, 2, 4])
    >>> d.values.tolist(), d.widths.tolist()
    ([[0.0, 0.5, 0.0]], [1.0, 2.0, 1.0])
    """
    if isinstance(grid, str) and grid == "exact":
        raise ValueError("The exact grid has no matrix. Give `grid` a number of cells or of θ.")
    sample, target = checked_sample(target, [first, second], observed, weights)
    spec = spec_of(target, "T1", "dominates", grid, bounds, threshold_weight)
    return jitted(_score_differences, spec)(sample, spec)


def _score_differences(sample: TracedSample, spec: TestSpec) -> ScoreDifferences:
    values, grid = differences_in_trace(sample, spec)
    return ScoreDifferences(values, grid.thetas.ravel(), grid.widths.ravel())


def multipliers(
    key: Array,
    draws: int,
    n: int,
    *,
    kind: Literal["signs", "gaussian", "mammen", "stationary"] = "signs",
    block: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
) -> Array:
    """Return the σ_k of equation (3.1), or other multipliers with mean 0: (draws, n).

    Args:
        key: A JAX key.
        draws: The number of draws.
        n: The number of rows.
        kind: "signs" are those that `randomization_test` draws for the same key. "gaussian" and
            "mammen" have variance 1. "stationary" gives the stationary bootstrap's counts minus
            one, with `block` as the mean length.
        block: How many consecutive rows share a value. With `cluster`, a block counts clusters in
            the order of their labels.
        cluster: A label for each row. Rows with one label share a value.

    Source: Ehm and Krüger (2018); Mammen (1993); Politis and Romano (1994).

    >>> import jax
    >>> from fdtest_jax import core
    >>> sigma = core.multipliers(jax.random.key(0), 99, 4, block=2)
    >>> sigma.shape, bool((sigma[:, 0] == sigma[:, 1]).all())
    ((99, 4), True)
    """
    if kind not in _KINDS:
        raise ValueError(f"`kind` is {kind!r}. Give {' or '.join(map(repr, _KINDS))}.")
    if min(draws, n) < 1 or (cluster is not None and jnp.shape(jnp.asarray(cluster)) != (n,)):
        raise ValueError("Give `draws` and `n` of at least 1, and a `cluster` label for each row.")
    block = jnp.asarray(1 if block is None else block)
    cluster = None if cluster is None else jnp.asarray(cluster)
    return _multipliers(key, int(draws), int(n), kind, block, cluster)


@jax.jit(static_argnums=(1, 2, 3))
def _multipliers(
    key: Array, draws: int, n: int, kind: str, block: Array, cluster: Array | None
) -> Array:
    valid = (block >= 1) & (cluster is None or ~jnp.isnan(cluster).any())
    with jax.numpy_rank_promotion("allow"):
        return jnp.where(valid, plain.multipliers(key, draws, n, kind, block, cluster), jnp.nan)


def functional(
    paths: ArrayLike,
    widths: ArrayLike,
    statistic: Statistic = "T1",
    *,
    null: str = "dominates",
    thetas: ArrayLike | None = None,
) -> Array:
    """Return T_p = ∫ max(D, 0)^p dθ or the supremum, equation (2.6), over the last axis.

    Args:
        paths: The values of D, with the thresholds along the last axis.
        widths: The weight of each column in an integral over θ.
        statistic: "T1", "T2", "sup", a power p ≥ 1, or a function `fn(path, thetas, widths)`, which
            needs `thetas`.
        null: "dominates", or "equal", for which |D| takes the place of max(D, 0).
        thetas: The threshold of each column, as `score_differences` gives them.

    Source: Ehm and Krüger (2018), section 2.

    >>> from fdtest_jax import core
    >>> core.functional([[2.0, -1.0], [-1.0, 3.0]], [1.0, 0.5], "T2").tolist()
    [4.0, 4.5]
    """
    fn = plain.functional_named(statistic, plain.side_of(null))
    paths = jnp.asarray(paths)
    if thetas is None and callable(statistic):
        raise ValueError("Your own `statistic` needs `thetas`. Give those of `score_differences`.")
    paths = paths.astype(jnp.result_type(paths, float))
    widths = jnp.asarray(widths, paths.dtype)
    thetas = None if thetas is None else jnp.asarray(thetas, paths.dtype)
    if jnp.shape(widths) != paths.shape[-1:]:
        raise ValueError(
            f"`paths` has the shape {paths.shape}, and `widths` {jnp.shape(widths)}. Give a width "
            "for each value along the last axis."
        )
    with jax.numpy_rank_promotion("allow"):
        values = fn(SamplePath(paths, None, widths, thetas))
    return jnp.where(jnp.isnan(paths).any(-1), jnp.nan, values)


def pvalue(statistic: ArrayLike, null_distribution: ArrayLike) -> Array:
    """Return (1 + #{T(D*) ≥ T(D)}) / (1 + draws) over the last axis, or NaN if any value is NaN.

    Args:
        statistic: The observed statistic T(D).
        null_distribution: The draws of T(D*), along the last axis.

    Source: Ehm and Krüger (2018), section 3.1, with ties and the data counted.

    >>> from fdtest_jax import core
    >>> float(core.pvalue(2.0, [1.0, 2.0, 3.0]))
    0.75
    """
    statistic, draws = jnp.asarray(statistic), jnp.asarray(null_distribution)
    dtype = jnp.promote_types(jnp.result_type(statistic, draws, float), "float32")
    return plain.pvalue(jnp.broadcast_to(statistic, draws.shape[:-1]), draws.astype(dtype))
