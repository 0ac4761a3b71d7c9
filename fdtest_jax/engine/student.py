"""This module gives quantiles of Student's distribution, on the host and within a JAX trace."""

import functools

import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates

from .._arrays import Array, namespace, special

_POINTS = 257
_LEAST_Z, _MOST_Z = 1e-3, 7.1  # normal quantiles, down to a level of 1e-12


@functools.cache
def _log_ratios() -> np.ndarray:
    """Return log(t/z) over z and 1/degrees, in both of which it is smooth."""
    from scipy.special import ndtr, stdtrit

    z, inverses = np.linspace(_LEAST_Z, _MOST_Z, _POINTS)[:, None], np.linspace(0, 1, _POINTS)
    return np.log(stdtrit(1 / np.maximum(inverses, 1e-9), ndtr(-z)) / -z)


def student_quantile(level: Array, degrees: Array) -> Array:
    """Return Student's quantile. JAX lacks it, so a trace reads it from a table, to five digits."""
    if namespace(level, degrees) is np:
        from scipy.special import stdtrit

        return stdtrit(degrees, level)
    z, degrees = jnp.broadcast_arrays(special(jnp).ndtri(level), degrees)
    places = [(abs(z) - _LEAST_Z) / (_MOST_Z - _LEAST_Z) * (_POINTS - 1), (_POINTS - 1) / degrees]
    ratios = jnp.exp(map_coordinates(jnp.asarray(_log_ratios(), z.dtype), places, 1, "nearest"))
    return jnp.where(degrees >= 1, z * ratios, jnp.nan)
