"""The Diebold–Mariano test, to run beside the dominance test."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..core._problem import Rows
from ..core._target import Target

DIEBOLD_MARIANO = "diebold_mariano"


def t_statistic(rows: Rows, target: Target) -> tuple[Array, Array]:
    """For the mean loss difference, with its degrees of freedom. A sign's rows are a cluster."""
    losses = target.loss(rows.first, rows.observed) - target.loss(rows.second, rows.observed)
    shares, count = rows.weights / rows.weights.sum(), rows.sign_count().astype(losses.dtype)
    losses /= jnp.maximum(jnp.abs(losses).max(), jnp.finfo(losses.dtype).tiny)
    mean = (shares * losses).sum()
    sums = jax.ops.segment_sum(shares * (losses - mean), rows.groups, len(losses))
    t = mean / jnp.sqrt((sums**2).sum() * count / (count - 1))
    return jnp.where((losses == 0).all(), 0, t), count - 1


def t_pvalues(t: np.ndarray, degrees: np.ndarray, null: str) -> np.ndarray:
    """On the host, since Student's law is inexact in float32."""
    from scipy.special import stdtr

    return np.asarray(stdtr(degrees, -t) if null == "dominates" else 2 * stdtr(degrees, -abs(t)))
