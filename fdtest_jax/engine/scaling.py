"""Data near the origin and on the unit scale, where floats are precise and nothing overflows."""

from dataclasses import replace

import jax
import numpy as np

from .._arrays import Array, constant, float_bits, namespace, running_max, sort
from ..method import Functional, Options, Rows

_SAMPLED_ON_HOST = 50_000  # rows that the centre and the unit are taken from
_SAMPLED_IN_TRACE = 16  # where a sort would cost as much as the test
_EPS = float(np.finfo("float32").eps)
_FAR = 16  # units from the origin
_WIDEST = 2.0**30  # units from the centre, so that a cube fits float32


def standardized(rows: Rows, options: Options, rescale: bool = True) -> tuple[Rows, Options]:
    """The same test for (data − origin) / unit. The new options hold those two numbers."""
    if options.target.is_black_box or (options.runs_user_code and options.thetas is not None):
        return rows, options  # a user's function must see the very θ that were given
    if not options.target.has_unit:
        return rows, options
    xp = namespace(rows.observed)
    columns = [constant(x) for x in rows[:3]]
    step = 1 + len(rows.observed) // (_SAMPLED_ON_HOST if xp is np else _SAMPLED_IN_TRACE)
    sample = [x[::step].ravel() for x in columns]

    # Medians, as one wild row would drag a mean.
    forecasts = xp.concatenate(sample[:2])
    origin = _median(sort(forecasts), 0)
    sizes = sort(abs(xp.concatenate(sample) - origin))
    # As integers, whose maximum a CPU finds far faster.
    widest = xp.stack([float_bits(abs(x - origin)).max() for x in columns]).max().view(origin.dtype)
    unit = _power_of_two(xp.maximum(_median(sizes, (sizes == 0).sum()), widest / _WIDEST))

    # Subtraction rounds, unless the data are about to be narrowed or lie far from the origin.
    if xp is not np or options.runs_user_code:
        origin = xp.where(abs(origin) > _FAR * unit, origin, 0)
    if options.has_own_statistic or not rescale:
        unit = xp.ones_like(unit)
    first, second, observed, thetas, bounds = jax.tree.map(
        lambda x: (x - origin) / unit, (*rows[:3], options.thetas, options.bounds)
    )
    target = options.target.rescaled(unit)
    options = replace(
        options, target=target, thetas=thetas, bounds=bounds, origin=origin, unit=unit
    )
    return rows._replace(first=first, second=second, observed=observed), options


def standardized_stack(stack: Rows) -> tuple[Rows, np.ndarray, np.ndarray]:
    """`standardized` on the host, for problems along a first axis; with their origins and units."""
    first, second, y = (x.reshape(len(x), -1) for x in stack[:3])
    absent = [
        np.repeat(stack.weights == 0, x.shape[1] // y.shape[1], 1) for x in (first, second, y)
    ]
    values = np.where(np.hstack(absent), np.inf, np.hstack([first, second, y]))

    def median(ordered: np.ndarray, skipped: Array) -> np.ndarray:
        last = np.isfinite(ordered).sum(1, keepdims=True) - 1
        middle = np.minimum(skipped + last + np.arange(2), 2 * last) // 2
        return (np.take_along_axis(ordered, middle, 1) / 2).sum(1)

    origin = median(np.sort(values[:, : 2 * first.shape[1]]), 0)
    sizes = np.sort(abs(values - origin[:, None]))
    unit = _power_of_two(median(sizes, (sizes == 0).sum(1, keepdims=True)))
    first, second, y = (((x.T - origin) / unit).T for x in stack[:3])
    return stack._replace(first=first, second=second, observed=y), origin, unit


def outgrows_float32(stack: Rows) -> np.ndarray:
    """For each of some standardized problems: whether float32 would blur the gaps between the
    forecasts, or lose a row beside another.
    """
    first, second, y, weights = (x.reshape(len(x), -1) for x in stack[:4])
    gap, size = abs(first - second), np.maximum(abs(first), abs(second))
    blurred = (gap > 0) & (gap < 100 * _EPS * size)
    lightest = weights.min(1, where=weights > 0, initial=np.inf)
    largest = np.max([size.max(1), abs(y).max(1), 1 / lightest], 0)
    return (100 * blurred.sum(1) > (gap > 0).sum(1)) | (largest > 1 << 16)


def in_user_units(values: Array, functional: Functional, options: Options) -> Array:
    """Values of a statistic that was computed on standardized data."""
    degree = functional.degree(options.target.degree)
    return values * options.unit ** (int(degree) if degree % 1 == 0 else degree)


def _median(ordered: Array, skipped: Array) -> Array:
    """Of a sorted vector without its first values; of its last, if that leaves none."""
    xp, last = namespace(ordered), len(ordered) - 1
    middle = xp.minimum(skipped + last + np.arange(2, dtype="int32"), 2 * last) // 2
    return (ordered[middle] / 2).sum()


def _power_of_two(x: Array) -> Array:
    """The nearest one, by which division changes no digit; 1 if there is none."""
    xp, bits = namespace(x), f"uint{8 * x.dtype.itemsize}"
    exponent = np.array(np.inf, x.dtype).view(bits)
    power = (xp.asarray(x * 2**0.5).view(bits) & exponent).view(x.dtype)
    return xp.where((power > 0) & (power < np.inf), power, 1)


def merge_rounding(rows: Rows) -> Rows:
    """Make 0.1 + 0.2 equal 0.3, on the host. A supremum would take the sliver between as real."""
    columns = rows[:3]
    values, places = np.unique(np.concatenate([x.ravel() for x in columns]), return_inverse=True)
    distinct = np.diff(values, prepend=-np.inf) > 2 * np.finfo(float).eps * np.abs(values)
    merged = values[running_max(np.where(distinct, np.arange(len(values)), 0))][places]
    first, second, observed = np.split(merged, np.cumsum([x.size for x in columns[:2]]))
    shape = rows.first.shape
    return rows._replace(
        first=first.reshape(shape), second=second.reshape(shape), observed=observed
    )
