"""The Diebold–Mariano test, to run beside the dominance test."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..method import Rows, clustered_error
from ..targets import Target

DIEBOLD_MARIANO = "diebold_mariano"


def t_statistic(rows: Rows, target: Target) -> tuple[Array, Array]:
    """For the mean loss difference, with its degrees of freedom. A sign's rows are a cluster."""
    losses = target.loss(rows.first, rows.observed) - target.loss(rows.second, rows.observed)
    losses /= jnp.maximum(jnp.abs(losses).max(), jnp.finfo(losses.dtype).tiny)
    count = rows.sign_count().astype(losses.dtype)
    (error,) = clustered_error(losses[:, None], rows.weights, rows.groups, count)
    t = jnp.average(losses, weights=rows.weights) / error
    return jnp.where((losses == 0).all(), 0, t), count - 1


def t_pvalues(t: np.ndarray, degrees: np.ndarray, null: str) -> np.ndarray:
    """On the host, since Student's law is inexact in float32."""
    from scipy.special import stdtr

    return np.asarray(stdtr(degrees, -t) if null == "dominates" else 2 * stdtr(degrees, -abs(t)))
