"""The terms that take a sign, a tile of rows at a time, so that all of d never exists at once."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, PyTree, by_platform, constant, group_sums, namespace, product, stored
from ..method import (
    OWN,
    SEEN,
    SHARED,
    Fresh,
    Grid,
    Signs,
    TestSpec,
    differences_on,
    fresh_variation,
    pieces_on,
    ranks,
)
from ..panel import Panel
from ..targets import Target
from .page import Terms

_FEW = 8


class Tile(NamedTuple):
    """Some rows of one part of a target."""

    first: Array
    second: Array
    observed: Array
    factors: Array  # in D; 0 for a row that only fills the tile
    slots: Array  # each row's group, counted from the tile's first; None if no rows share one
    fresh: Fresh | None
    labels: dict[int, Array]  # by stream: whose sign each row or slot takes


class Moments(NamedTuple):
    """Of a tile, with a value for each column."""

    total: Array  # Σ d_k
    magnitude: Array  # Σ |d_k|, which rounding errors are in proportion to
    drifts: dict[int, Array]  # by table
    powers: dict[tuple[int, int], Array]  # Σ of the terms to a power: by table and power
    ends: dict[int, Array]  # by table: the first and the last slot's terms, whose groups may go on


def rows_of(
    part: Target, panel: Panel, spec: TestSpec, signs: Signs, is_mixed: bool
) -> tuple[Tile, Array]:
    """All of them, without their labels; and the shares of `method.fresh_variation`."""
    fresh, shares = (
        fresh_variation(part, panel, spec, signs.are_shared) if is_mixed else (None, None)
    )
    first, second, y = panel.values
    return Tile(first, second, y, panel.factors(), panel.blocks, fresh, {}), shares


def reaching(knots: Sequence[Array], grid: Grid) -> Array:
    """The places of the rows whose pieces reach these cells."""
    is_outside = (knots[-1] <= grid.lower[0]) | (knots[0] >= grid.upper[-1])  # false for NaN
    is_outside[0] &= not is_outside.all()  # a tile needs a row
    return np.flatnonzero(~is_outside).astype("int32")


def tiles_of(rows: Tile, signs: Signs, size: int, chosen: Array = None) -> Tile:
    """Of the `chosen` rows, or of all; with a first axis over the tiles. The last is filled up."""
    xp, blocks, is_mixed = namespace(rows.observed), rows.slots, rows.fresh is not None
    if chosen is not None:
        blocks, signs = ranks(blocks[chosen]).astype("int32"), signs.among(blocks, chosen)
    n = len(blocks)
    places = np.arange(-(-n // size) * size, dtype="int32").reshape(-1, size)
    index, is_real = np.minimum(places, n - 1), places < n
    if signs.are_shared and len(places) > 1:  # so that only a tile's ends are in other tiles too
        index = xp.argsort(blocks, stable=True)[index]

    def tiled(index: Array, x: Array) -> Array:
        return x[None] if places.shape == (1, len(x)) == (1, n) else x[index]

    own = index if chosen is None else chosen[index]
    tiles = jax.tree.map(partial(tiled, own), rows._replace(slots=None))
    groups, slots = tiled(index, blocks), None
    if signs.are_shared:
        low, high = groups.min(1, keepdims=True), groups.max(1, keepdims=True)
        # Long blocks leave most slots empty, which is worth a second shape.
        is_few = xp is np and (high - low).max() < places.shape[1] // _FEW
        slots, groups = groups - low, low + places[:1, : places.shape[1] // (_FEW if is_few else 1)]
        groups = xp.where(groups <= high, groups, -1)
    else:
        groups = xp.where(is_real, groups, -1)
    labels = {SEEN: signs.labels(groups, SEEN)}
    if is_mixed:
        labels[OWN] = signs.labels(xp.where(is_real, index, -1), OWN)
    if is_mixed and signs.are_shared:
        labels[SHARED] = signs.labels(groups, SHARED)
    return tiles._replace(factors=xp.where(is_real, tiles.factors, 0), slots=slots, labels=labels)


def terms_of(
    tile: Tile, part: Target, grid: Grid, shares: Array, at_points: bool, sides: tuple[int, ...]
) -> Terms:
    return with_moments(tile, part, grid, shares, at_points, sides)[0]


def with_moments(
    tile: Tile,
    part: Target,
    grid: Grid,
    shares: Array,
    at_points: bool,
    sides: tuple[int, ...],
    powers: tuple[tuple[int, int], ...] = (),
) -> tuple[Terms, Moments]:
    """The d_k, and the fresh variation of some `sides`."""

    def by_group(x: Array) -> Array:
        return x if tile.slots is None else group_sums(x, tile.slots, len(tile.labels[SEEN]))

    def by_row(fn: Callable[..., Array], share: Array = 1) -> Array:
        """(rows, columns). With the rows as the outer `vmap`, XLA transposes nothing."""
        rows = (tile.first, tile.second, tile.observed, tile.fresh)
        factors = tile.factors[:, None] * share
        if xp is np:
            return fn(*rows).T * factors
        each = jax.vmap(lambda *row: fn(*jax.tree.map(lambda x: x[None], row))[:, 0])
        return each(*rows) * factors

    def seen(first: Array, second: Array, y: Array, _: Fresh) -> Array:
        return differences_on(grid, at_points, part, first, second, y)

    def fresh(side: int, which: int, first: Array, second: Array, _: Array, own: Fresh) -> Array:
        pieces: PyTree = own.pieces(part, first, second, side)[which]
        return pieces_on(grid, at_points, pieces)

    xp, drifts = namespace(tile.factors), {}
    d = stored(by_row(seen))
    terms, sums, ends = {0: {SEEN: by_group(d)}}, {}, {}
    for side in sides:
        terms[side] = {OWN: stored(by_row(partial(fresh, side, 0), shares[0]))}
        if tile.slots is not None:
            terms[side][SHARED] = by_group(terms[side][OWN]) * (shares[1] / shares[0])
        if part.degree:
            drifts[side] = _sums(by_row(partial(fresh, side, 1)))
    for name, power in powers:
        streams = terms[name]
        sums[name, power] = sum(_sums(x**power) for x in streams.values())
        if tile.slots is not None:
            x, last = streams[SHARED if name else SEEN], tile.slots.max()
            ends[name] = xp.stack([x[0], xp.where(last > 0, x[last], 0)])
    # From the very sums that take the signs, so that a tie stays within rounding.
    total = _sums(terms[0][SEEN])
    return terms, Moments(total, _sums(constant(abs(d))), drifts, sums, ends)


def _sums(x: Array) -> Array:
    """Of the columns."""

    def in_two_steps(x: Array) -> Array:
        """A CPU would store all terms of a longer sum first."""
        folded = x.reshape(math.gcd(len(x), 8), -1, x.shape[1]).sum(0)
        return product(np.ones(len(folded), x.dtype), folded)

    if namespace(x) is np:
        return in_two_steps(x)
    return by_platform(x, cpu=in_two_steps, default=lambda x: x.sum(0))


def powers_of(moments: Moments, tiles: Tile) -> dict[tuple[int, int], Array]:
    """Of all rows, from the moments of their tiles."""
    xp, powers = namespace(moments.total), {k: x.sum(0) for k, x in moments.powers.items()}
    labels = tiles.labels[SEEN]
    for name, power in powers if moments.ends and len(labels) > 1 else ():
        ends = moments.ends[name].reshape(2 * len(labels), -1)
        owners = xp.stack([labels[:, 0], labels.max(1)], 1).ravel()
        runs = (xp.diff(owners, prepend=owners[:1]) != 0).astype("int32").cumsum()
        powers[name, power] += (group_sums(ends, runs, len(ends)) ** power - ends**power).sum(0)
    return powers
