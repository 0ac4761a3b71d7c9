"""This module moves data near the origin and to the unit scale.

There floats are precise, and nothing overflows.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array, constant, namespace, sampled_rows, sort, take
from ..panel import Panel
from .functionals import Functional
from .spec import TestSpec

_SAMPLED = 32  # rows that the centre and the unit are taken from
_FAR = 16  # units from the origin
_WIDEST = 2.0**30  # units from the centre, so that a cube fits float32


def standardized(panel: Panel, spec: TestSpec, rescale: bool = True) -> tuple[Panel, TestSpec]:
    """Return the same test for (data − origin) / unit.

    The new spec holds each group's origin and unit.
    """
    xp, count = namespace(panel.observed), len(panel.observed)
    origin = xp.zeros((count, 1), panel.observed.dtype)
    unit = xp.ones_like(origin)
    if spec.target.has_unit and not spec.target.is_black_box:
        origin, unit = _centre_and_size(panel)
    # Subtraction rounds, so it pays only before a cast to float32, or far from the origin.
    if xp is not np or spec.runs_user_code:
        origin = xp.where(abs(origin) > _FAR * unit, origin, 0)
    if spec.has_own_statistic or not rescale:
        unit = xp.ones_like(unit)
    standard = panel._replace(
        forecasts=(panel.forecasts - panel.spread(origin)) / panel.spread(unit),
        observed=(panel.observed - origin) / unit,
    )
    return standard, replace(spec, origin=origin[..., None], unit=unit[..., None])


def unit_of(functional: Functional, spec: TestSpec) -> Array:
    """Return what takes each group's statistic from standardized data to the user's units."""
    degree = functional.degree(spec.target.degree)
    return spec.unit.ravel() ** (int(degree) if degree % 1 == 0 else degree)


def _centre_and_size(panel: Panel) -> tuple[Array, Array]:
    """Return each group's centre and size: (group, 1).

    Both are medians, as one wild row would drag a mean. The size is rounded to a power of two.
    """
    xp, count = namespace(panel.observed), len(panel.observed)
    sample = panel.take_rows(sampled_rows(panel.is_present, _SAMPLED)[0])
    forecasts, observed = (constant(x).reshape(count, -1) for x in sample[:2])
    origin = sort(forecasts)[:, forecasts.shape[1] // 2, None]

    def reach(values: Array) -> Array:
        return abs(constant(values).reshape(count, -1) - origin).max(1, keepdims=True)

    widest = xp.maximum(reach(panel.forecasts), reach(panel.observed))
    sizes = sort(xp.concatenate([abs(forecasts - origin), abs(observed - origin), widest], 1))
    zeros = (sizes[:, :-1] == 0).sum(1, keepdims=True)
    usual = take(sizes, (zeros + sizes.shape[1] - 1) // 2)
    return origin, _power_of_two(xp.maximum(usual, widest / _WIDEST))


def _power_of_two(x: Array) -> Array:
    """Return the nearest power of two, or 1 if there is none. Dividing by it changes no digit."""
    xp, bits = namespace(x), f"uint{8 * x.dtype.itemsize}"
    exponent = np.array(np.inf, x.dtype).view(bits)
    power = ((x * 2**0.5).view(bits) & exponent).view(x.dtype)
    return xp.where((power > 0) & (power < np.inf), power, 1)
