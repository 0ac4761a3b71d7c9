"""This module tells the refined test how the outcomes would vary if a forecast were right.

Signs cannot stand in for a rare outcome that did not come, so the test adds this variation afresh.
"""

from typing import NamedTuple

from .._arrays import Array, mean_of, namespace, sort, take

_NEAR = 0.2  # of the rows count as hits or near ones, at the least
_LEAST_SCALE = 0.1  # as a share of the mean size of the errors


class Variation(NamedTuple):
    """This record describes the identification function I(θ, y) near the forecast, row by row."""

    size: Array  # its standard deviation
    slope: Array  # of its mean, in θ; where that is not known, a lower limit
    scale: Array  # how large the row counts as, beside the gap between the forecasts
    surprise: Array  # is as correlated between rows as their outcomes are


def _error_scale(x: Array, errors: Array, present: Array) -> Array:
    """Return the size of the errors, fitted as a line in the forecast."""
    xp, centred = namespace(x, errors), x - mean_of(x, present)
    size = mean_of(abs(errors), present)
    variance = mean_of(centred**2, present)
    slope = mean_of(centred * abs(errors), present) / xp.where(variance > 0, variance, 1)
    return xp.maximum(size + slope * centred, xp.where(size > 0, _LEAST_SCALE * size, 1))


def of_quantile(level: Array, x: Array, y: Array, present: Array) -> Variation:
    """Return the variation for a quantile forecast x.

    Its hits are too few to show how they cluster, so near hits count too.
    """
    xp, zero = namespace(x, y), namespace(y).zeros_like(y)
    errors = (y - x) / _error_scale(x, y - x, present)
    place = xp.clip(level, _NEAR, 1 - _NEAR) * (present.sum(-1, keepdims=True) - 1).astype(y.dtype)
    is_near = errors <= take(sort(xp.where(present, errors, xp.inf)), place.astype("int32"))
    return Variation(zero + (level * (1 - level)) ** 0.5, zero, zero + 1, is_near.astype(y.dtype))


def of_errors(errors: Array, slope: Array, x: Array, present: Array) -> Variation:
    """Return the variation estimated from the `errors` I(x, y).

    They are reweighted to have the mean 0 that a right forecast gives.
    """
    xp, scale = namespace(x, errors), _error_scale(x, errors, present)
    z = errors / scale
    bias = mean_of(z, present)
    variance = mean_of((z - bias) ** 2, present)
    varies = variance > 1e-10 * bias**2
    tilt = xp.maximum(1 - bias * (z - bias) / xp.where(varies, variance, 1), 0)
    size = xp.sqrt(mean_of(tilt * z * z, present) / mean_of(tilt, present))
    size = xp.where(varies, size * scale, 0)
    return Variation(size, xp.zeros_like(z) + slope, size, z)


def of_event(x: Array, y: Array, zero: Array, one: Array) -> Variation:
    """Return the variation for a probability x, and outcomes that are `zero` or `one`."""
    xp = namespace(x, y)
    deviation = xp.sqrt(xp.maximum((x - zero) * (one - x), 0))
    surprise = (x - y) / xp.maximum(deviation, 1e-6 * (one - zero))
    # A probability of 0 or 1 has no spread, and by that scale would get an infinite weight.
    return Variation(deviation / 2, xp.zeros_like(y) + 0.5, xp.ones_like(y), surprise)


def are_events(x: Array, y: Array, present: Array, zero: Array, one: Array) -> Array:
    """Return whether all present outcomes are `zero` or `one`, and all forecasts lie between."""
    is_zero, is_one = (abs(y - value) <= 1e-6 * abs(value) for value in (zero, one))
    is_probability = abs((x - zero) / (one - zero) - 0.5) <= 0.5 + 1e-6
    return (((is_zero | is_one) & is_probability) | ~present).all(-1, keepdims=True)
