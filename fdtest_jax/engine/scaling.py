"""Data near the origin and on the unit scale, where floats are precise and nothing overflows."""

from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np

from .._arrays import Array, Tree, constant, float_bits, namespace, running_max, sort
from ..method import Functional, TestSpec
from ..panel import Panel

_SAMPLED_ON_HOST = 50_000  # rows that the centre and the unit are taken from
_SAMPLED_IN_TRACE = 16  # where a sort would cost as much as the test
_EPS = float(np.finfo("float32").eps)
_FAR = 16  # units from the origin
_WIDEST = 2.0**30  # units from the centre, so that a cube fits float32


def standardized(panel: Panel, spec: TestSpec, rescale: bool = True) -> tuple[Panel, TestSpec]:
    """The same test for (data − origin) / unit. The new spec holds those two numbers."""
    if spec.target.is_black_box or (spec.runs_user_code and spec.thetas is not None):
        return panel, spec  # a user's function must see the very θ that were given
    if not spec.target.has_unit:
        return panel, spec
    xp = namespace(panel.observed)
    columns = [constant(x) for x in panel.values]
    step = 1 + len(panel.observed) // (_SAMPLED_ON_HOST if xp is np else _SAMPLED_IN_TRACE)
    sample = xp.concatenate([x[::step].ravel() for x in columns])
    # Medians, as one wild row would drag a mean.
    origin = _median(sort(sample[: -len(columns[-1][::step])]), 0)
    sizes = sort(abs(sample - origin))
    widest = sizes[-1]
    for x in columns if step > 1 else ():  # as integers, whose maximum a CPU finds far faster
        widest = xp.maximum(widest, float_bits(abs(x - origin)).max().view(origin.dtype))
    unit = _power_of_two(xp.maximum(_median(sizes, (sizes == 0).sum()), widest / _WIDEST))

    # Subtraction rounds, unless the data are about to be narrowed or lie far from the origin.
    if xp is not np or spec.runs_user_code:
        origin = xp.where(abs(origin) > _FAR * unit, origin, 0)
    if spec.has_own_statistic or not rescale:
        unit = xp.ones_like(unit)
    forecasts, observed, thetas, bounds = jax.tree.map(
        lambda x: (x - origin) / unit, (panel.forecasts, panel.observed, spec.thetas, spec.bounds)
    )
    target = spec.target.rescaled(unit)
    spec = replace(spec, target=target, thetas=thetas, bounds=bounds, origin=origin, unit=unit)
    return Panel(forecasts, observed, panel.weights, panel.blocks), spec


def outgrows_float32(panel: Panel) -> bool:
    """For standardized data: whether it would blur the gaps between two forecasts, or lose a row
    beside another.
    """
    largest = max(abs(panel.observed).max(), 1 / panel.weights[panel.weights > 0].min())
    for first, second in pairwise(panel.forecasts):
        gap, size = abs(first - second), np.maximum(abs(first), abs(second))
        differing = np.count_nonzero(gap)
        blurred = np.count_nonzero((gap > 0) & (gap < 100 * _EPS * size))
        if 100 * blurred > differing or max(largest, size.max()) > 1 << 16:
            return True
    return False


def as_floats_of(dtype: str, tree: Tree) -> Tree:
    """With the whole numbers of a `Panel` or of `Signs` left as they are."""

    def converted(x: Array) -> np.ndarray:
        x = np.asarray(x)
        return x.astype(dtype, copy=False) if x.dtype.kind == "f" else x

    return jax.tree.map(converted, tree)


def in_user_units(values: Array, functional: Functional, spec: TestSpec) -> Array:
    """Values of a statistic that was computed on standardized data."""
    degree = functional.degree(spec.target.degree)
    return values * spec.unit ** (int(degree) if degree % 1 == 0 else degree)


def _median(ordered: Array, skipped: Array) -> Array:
    """Of a sorted vector without its first values; of its last, if that leaves none."""
    last = len(ordered) - 1
    twice = skipped + last - (skipped > last)
    return ordered[twice // 2] / 2 + ordered[(twice + 1) // 2] / 2


def _power_of_two(x: Array) -> Array:
    """The nearest one, by which division changes no digit; 1 if there is none."""
    xp, bits = namespace(x), f"uint{8 * x.dtype.itemsize}"
    exponent = np.array(np.inf, x.dtype).view(bits)
    power = (xp.asarray(x * 2**0.5).view(bits) & exponent).view(x.dtype)
    return xp.where((power > 0) & (power < np.inf), power, 1)


def merge_rounding(panel: Panel) -> Panel:
    """Make 0.1 + 0.2 equal 0.3, on the host. A supremum would take the sliver between as real."""
    columns = panel.values
    values, places = np.unique(np.concatenate([x.ravel() for x in columns]), return_inverse=True)
    distinct = np.diff(values, prepend=-np.inf) > 2 * np.finfo(float).eps * np.abs(values)
    merged = values[running_max(np.where(distinct, np.arange(len(values)), 0))][places]
    *forecasts, observed = np.split(merged, np.cumsum([x.size for x in panel.forecasts]))
    shaped = tuple(x.reshape(panel.first.shape) for x in forecasts)
    return Panel(shaped, observed, panel.weights, panel.blocks)
