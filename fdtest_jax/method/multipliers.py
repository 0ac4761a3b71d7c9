"""This module groups rows under signs, and gives the clustered variance and other multipliers."""

import math

import jax
import jax.numpy as jnp

from .._arrays import Array, group_sums, namespace, ranks, running_max, total
from .signs import sign_matrix


def sign_groups(n: int, block: Array = 1, cluster: Array = None) -> Array:
    """Return the number of each row's sign. Blocks are runs of rows, or of clusters in order."""
    steps = namespace(block).arange(n) if cluster is None else ranks(cluster)
    return (steps // block).astype("int32")


def clustered_variance(values: Array, weights: Array, blocks: Array, count: Array) -> Array:
    """Return the variance of the weighted mean of `values` (..., rows), with blocks as clusters.

    `blocks` numbers them below the number of rows, and `count` of them have a row.
    """
    xp, shares = namespace(values), weights / total(weights)
    residuals = shares * (values - total(shares * values))
    squares = (group_sums(residuals, blocks, values.shape[-1]) ** 2).sum(-1)
    return squares * count / xp.where(count > 1, count - 1, xp.nan)


def mammen(key: jax.Array, draws: int, count: int) -> jax.Array:
    """Draw the two-point multipliers of Mammen (1993): (draws, count).

    They have mean 0, and their second and third moments are 1.
    """
    golden = (1 + math.sqrt(5)) / 2
    is_low = jax.random.bernoulli(key, golden / math.sqrt(5), (draws, count))
    return jnp.where(is_low, 1 - golden, golden).astype(float)


def stationary(key: jax.Array, draws: int, steps: Array, length: Array) -> jax.Array:
    """Return how often the stationary bootstrap draws each row's time point, minus one: (draws, n).

    The bootstrap is that of Politis and Romano (1994).
    """
    n, count = len(steps), steps.max() + 1
    restart_key, start_key = jax.random.split(key)
    places = jnp.arange(n)[None]
    restarts = jax.random.uniform(restart_key, (draws, n)) * length < 1
    begun = running_max(jnp.where(restarts, places, 0))  # where each place's block began
    starts = jnp.take_along_axis(jax.random.randint(start_key, (draws, n), 0, count), begun, 1)
    drawn = (starts + places - begun) % count
    counts = (places[0] < count).astype(float)
    return jax.vmap(lambda row: jnp.bincount(row, counts, length=n))(drawn)[:, steps] - 1


def multipliers(
    key: jax.Array, draws: int, n: int, kind: str, block: Array, cluster: Array
) -> jax.Array:
    """Return what each d_k is multiplied by in each draw: (draws, n)."""
    if kind == "stationary":
        return stationary(key, draws, sign_groups(n, 1, cluster), block)
    groups = sign_groups(n, block, cluster)
    if kind == "gaussian":
        return jax.random.normal(key, (draws, n))[:, groups]
    return {"signs": sign_matrix, "mammen": mammen}[kind](key, draws, n)[:, groups]
