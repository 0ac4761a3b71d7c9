"""For the refined test: two values for each outcome, between which the first forecast is right.

Any law with mean 0 is a mixture of laws on two points with mean 0. Sign flips take the two to be
mirror images, which fails where outcomes are rare or skewed.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._arrays import Array, namespace, running_sum, sort

_NEAR = 0.2  # of the rows count as hits or near ones, at the least
_LEAST_SPREAD = 0.25  # as a share of the mean spread


class TwoOutcomes(NamedTuple):
    """Each field has a value for each row."""

    low: Array
    high: Array
    chance: Array  # of the low value, which is called a hit
    surprise: Array  # has mean 0, and is as correlated between rows as their hits are
    # Where parts exclude each other: how much of `chance` lies after the high value's stretch of
    # the uniform number that they share.
    after: Array = None


def _mean(x: Array, present: Array) -> Array:
    return namespace(x).where(present, x, 0).sum() / present.sum().astype(x.dtype)


def _spread(x: Array, y: Array, present: Array) -> Array:
    """The size of the error y − x, fitted as a line in x. It averages about 1."""
    xp, size, centred = namespace(x, y), abs(y - x), x - _mean(x, present)
    scale = _mean(size, present) * _mean(centred**2, present)
    slope = _mean(centred * size, present) / xp.where(scale > 0, scale, 1)
    return xp.maximum(1 + slope * centred, _LEAST_SPREAD)


def around_quantile(
    level: Array, x: Array, y: Array, present: Array, low: Array, high: Array
) -> TwoOutcomes:
    """For a quantile x. Its hits are too few to show how they cluster, so near ones count too."""
    xp = namespace(x, y)
    errors = (y - x) / _spread(x, y, present)
    place = xp.clip(level, _NEAR, 1 - _NEAR) * (present.sum() - 1).astype(y.dtype)
    is_near = errors <= sort(xp.where(present, errors, xp.inf))[place.astype("int32")]
    near = is_near.astype(y.dtype)
    return TwoOutcomes(low, high, xp.zeros_like(y) + level, near - _mean(near, present))


def around_root(
    identification: Callable[[Array], Array], x: Array, y: Array, present: Array
) -> TwoOutcomes:
    """For an x at which `identification(y − x)` has mean 0: each error, and a partner across x."""
    xp, errors, spread = namespace(x, y), y - x, _spread(x, y, present)
    standard = xp.where(present, errors / spread, 0)
    partners = spread * _partner_sizes(standard, abs(identification(standard)))
    below = xp.where(errors < 0, errors, -partners)
    above = xp.where(errors < 0, partners, errors)
    down, up = abs(identification(below)), abs(identification(above))
    chance = up / xp.where(down + up > 0, down + up, 1)
    is_below = (errors < 0).astype(y.dtype)
    return TwoOutcomes(x + below, x + above, chance, is_below - _mean(is_below, present))


def _partner_sizes(errors: Array, masses: Array) -> Array:
    """The error on the other side that has the same share of its side's mass beyond it."""
    xp, is_below = namespace(errors), errors < 0
    below, above = xp.where(is_below, masses, 0).sum(), xp.where(is_below, 0, masses).sum()
    has_both = (below > 0) & (above > 0)
    below, above = xp.where(has_both, below, 1), xp.where(has_both, above, 1)
    own, other = xp.where(is_below, below, above), xp.where(is_below, above, below)

    # In ascending order the shares add up to 1 at zero, and to 2 at the end.
    order = xp.argsort(errors, stable=True)
    shares = (masses / own)[order]
    ends = running_sum(shares)
    mirrored = xp.minimum(xp.searchsorted(ends, 2 - ends + shares / 2), len(errors) - 1)
    sizes = abs(errors[order][mirrored])[xp.argsort(order)]
    # The two masses are equal in expectation. The side that fell short did so half by too few
    # errors, which the chances make up for, and half by too small ones.
    stretched = sizes * xp.sqrt(xp.maximum(own / other, 1))
    return xp.where(has_both & (errors != 0), stretched, abs(errors))


def of_event(x: Array, came: Array, present: Array) -> TwoOutcomes:
    """For a probability x, and outcomes that are 0 or 1."""
    misses = x - came
    return TwoOutcomes(0, 1, namespace(x).clip(1 - x, 0, 1), misses - _mean(misses, present))


def or_events(
    otherwise: TwoOutcomes, x: Array, y: Array, present: Array, zero: Array, one: Array
) -> TwoOutcomes:
    """For a probability x, if every outcome is `zero` or `one`."""
    xp = namespace(x, y)
    is_zero, is_one = (abs(y - value) <= 1e-6 * abs(value) for value in (zero, one))
    chance = (one - x) / (one - zero)
    is_probability = abs(chance - 0.5) <= 0.5 + 1e-6
    are_events = (((is_zero | is_one) & is_probability) | ~present).all()
    misses = is_zero.astype(y.dtype) - chance
    events = TwoOutcomes(zero, one, xp.clip(chance, 0, 1), misses - _mean(misses, present))
    return TwoOutcomes(
        *(xp.where(are_events, *pair) for pair in zip(events[:4], otherwise[:4], strict=True))
    )
