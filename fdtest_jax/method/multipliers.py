"""Which rows share a sign, the error that follows, and other multipliers than signs."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, group_sums, namespace, running_max
from ..panel import Panel
from .signs import sign_matrix


def ranks(labels: Array) -> Array:
    """0 for the smallest label, 1 for the next, and so on."""
    if namespace(labels) is np:
        if labels.dtype.kind in "iu" and len(labels) and (labels[1:] >= labels[:-1]).all():
            return np.concatenate([[False], labels[1:] > labels[:-1]]).cumsum()  # without a sort
        return np.unique(labels, return_inverse=True)[1]
    return jnp.unique(labels, size=len(labels), return_inverse=True)[1]


def sign_groups(n: int, block: Array = 1, cluster: Array = None) -> Array:
    """The number of each row's sign. Blocks are runs of rows, or of clusters in their order."""
    steps = namespace(block).arange(n) if cluster is None else ranks(cluster)
    return (steps // block).astype("int32")


def clustered_error(values: Array, panel: Panel, count: Array) -> Array:
    """Of the weighted mean of each column of `values`, with the `count` blocks as clusters."""
    xp = namespace(values)
    shares = (panel.weights / panel.weights.sum())[:, None]
    residuals = shares * (values - (shares * values).sum(0, keepdims=True))
    squares = (group_sums(residuals, panel.blocks, count if xp is np else len(values)) ** 2).sum(0)
    return xp.sqrt(squares * count / xp.where(count > 1, count - 1, xp.nan))


def mammen(key: jax.Array, draws: int, count: int) -> jax.Array:
    """The two values of Mammen (1993), with mean 0 and second and third moments 1."""
    golden = (1 + math.sqrt(5)) / 2
    is_low = jax.random.bernoulli(key, golden / math.sqrt(5), (draws, count))
    return jnp.where(is_low, 1 - golden, golden).astype(float)


def stationary(key: jax.Array, draws: int, steps: Array, length: Array) -> jax.Array:
    """How often the bootstrap of Politis and Romano (1994) draws each step in time, less one."""
    n, count = len(steps), steps.max() + 1
    restart_key, start_key = jax.random.split(key)
    places = jnp.arange(n)[None]
    restarts = jax.random.uniform(restart_key, (draws, n)) * length < 1
    begun = running_max(jnp.where(restarts, places, 0))  # where each place's block began
    starts = jnp.take_along_axis(jax.random.randint(start_key, (draws, n), 0, count), begun, 1)
    drawn, counts = (starts + places - begun) % count, (places[0] < count).astype(float)
    return jax.vmap(lambda row: jnp.bincount(row, counts, length=n))(drawn)[:, steps] - 1


def multipliers(
    key: jax.Array, draws: int, n: int, kind: str, block: Array, cluster: Array
) -> jax.Array:
    """What each d_k is multiplied by in each draw: (draws, n)."""
    if kind == "stationary":
        return stationary(key, draws, sign_groups(n, 1, cluster), block)
    groups = sign_groups(n, block, cluster)
    if kind == "gaussian":
        return jax.random.normal(key, (draws, n))[:, groups]
    return {"signs": sign_matrix, "mammen": mammen}[kind](key, draws, n)[:, groups]
