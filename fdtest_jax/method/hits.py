"""For the refined test: which outcomes take their low value in each draw."""

from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, group_sums, namespace
from ..targets import TwoOutcomes
from .problem import Rows

HIT_BRANCH = np.uint32(2**32 - 1)  # of the key; the signs take the branches from 0
_BITS = 24  # of a uniform number


def hit_seeds(key: jax.Array, n: int) -> jax.Array:
    """Random words (n, 2): one for each row, and one for each group of rows."""
    return jax.random.bits(jax.random.fold_in(key, HIT_BRANCH), (n, 2), "uint32")


def _uniform(seeds: Array, numbers: Array) -> Array:
    """A counter through MurmurHash3's finalizer, which costs far less than the key's generator.

    It is one-to-one, so within a draw the rows are as independent as their seeds. Published
    p-values rest on this stream.
    """
    x = seeds + numbers * np.uint32(0x9E3779B9)
    x = (x ^ (x >> 16)) * np.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * np.uint32(0xC2B2AE35)
    return x >> (32 - _BITS)


class HitRule(NamedTuple):
    """For each row: seeds, and the limits that its uniform numbers are held against."""

    own_seed: Array
    own_limit: Array
    own_end: Array = None  # from here on it hits again; None stands for never
    # None where rows are known to be independent:
    joins_limit: Array = None  # below this, the row takes its group's number in place of its own
    group_seed: Array = None
    group_limit: Array = None
    group_end: Array = None

    def hits(self, numbers: Array) -> Array:
        """In the draws with these numbers: (rows, *numbers.shape)."""
        rule = jax.tree.map(lambda x: x.reshape(-1, *[1] * numbers.ndim), self)
        own = _uniform(rule.own_seed, numbers[None])
        alone = _outside(own, rule.own_limit, rule.own_end)
        if rule.joins_limit is None:
            return alone
        shared = _uniform(rule.group_seed, numbers[None])
        together = _outside(shared, rule.group_limit, rule.group_end)
        return namespace(own).where(own < rule.joins_limit, together, alone)


def _outside(uniform: Array, limit: Array, end: Array) -> Array:
    return uniform < limit if end is None else (uniform < limit) | (uniform >= end)


def hit_rule(seeds: Array, rows: Rows, two: TwoOutcomes) -> HitRule:
    """Two rows of a group both join it, and so hit together, with the observed correlation."""
    xp = namespace(two.chance)
    joins = xp.sqrt(correlation_within_groups(two.surprise, rows))

    def limit(share: Array) -> Array:
        return xp.round((xp.zeros_like(two.chance) + share) * 2**_BITS).astype("uint32")

    def stretch(start: Array) -> tuple[Array, Array]:
        """Of the high value, for uniform numbers from `start` on."""
        if two.after is None:
            return limit(start + (1 - start) * two.chance), None
        ends = xp.maximum(two.chance - two.after, 0), 1 - two.after
        return limit(start + (1 - start) * ends[0]), limit(start + (1 - start) * ends[1])

    return HitRule(seeds[:, 0], *stretch(joins), limit(joins), seeds[rows.groups, 1], *stretch(0))


def correlation_within_groups(values: Array, rows: Rows) -> Array:
    """Between two rows that share a sign, for values of mean 0. It is 0 if no two do."""
    xp, present = namespace(values), (rows.weights > 0).astype(values.dtype)
    terms = xp.stack([present, values * present, values**2 * present], 1)
    sizes, sums, squares = group_sums(terms, rows.groups, len(values)).T
    scale = (sizes * (sizes - 1)).sum() * squares.sum() / sizes.sum()
    products = (sums**2 - squares).sum()
    return xp.where(scale > 0, xp.clip(products / xp.where(scale > 0, scale, 1), 0, 1), 0)
