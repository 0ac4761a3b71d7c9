"""The terms that take a sign, a tile of rows at a time, so that all of d never exists at once."""

from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, constant, group_sums, namespace
from ..method import (
    OWN,
    SEEN,
    SHARED,
    Fresh,
    Grid,
    Options,
    Rows,
    Signs,
    differences_on,
    fresh_variation,
    pieces_on,
)
from ..targets import Target
from .page import Terms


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
    drifts: dict[int, Array]  # by table, like the next two
    squares: dict[int, Array]  # of the terms
    ends: dict[int, Array]  # the first and the last slot's terms, whose groups may go on


def tiles_of(
    places: np.ndarray, part: Target, rows: Rows, options: Options, signs: Signs, is_mixed: bool
) -> tuple[Tile, Array]:
    """With a first axis over the tiles; and the correlation of outcomes that share a sign."""
    xp, n = namespace(rows.observed), len(rows.observed)
    fresh, correlation = (
        fresh_variation(part, rows, options, signs.are_shared) if is_mixed else (None, None)
    )
    index, is_real = np.minimum(places, n - 1), places < n
    if signs.are_shared and len(places) > 1:  # so that only a tile's ends are in other tiles too
        index = xp.argsort(rows.groups, stable=True)[index]

    def tiled(x: Array) -> Array:
        return x[None] if places.shape == (1, n) else x[index]

    groups, slots = tiled(rows.groups), None
    if signs.are_shared:
        low, high = groups.min(1, keepdims=True), groups.max(1, keepdims=True)
        slots, groups = groups - low, low + places[:1]
        groups = xp.where(groups <= high, groups, -1)
    else:
        groups = xp.where(is_real, groups, -1)
    labels = {SEEN: signs.labels(groups, SEEN)}
    if is_mixed:
        labels[OWN] = signs.labels(xp.where(is_real, index, -1), OWN)
    if is_mixed and signs.are_shared:
        labels[SHARED] = signs.labels(groups, SHARED)
    first, second, y, factors, fresh = jax.tree.map(tiled, (*rows[:3], rows.factors(), fresh))
    return Tile(first, second, y, xp.where(is_real, factors, 0), slots, fresh, labels), correlation


def terms_of(
    tile: Tile,
    part: Target,
    grid: Grid,
    correlation: Array,
    at_points: bool,
    sides: tuple[int, ...],
) -> Terms:
    """Outcomes that share a sign move together: G = √(1 − ρ)·(a sign a row) + √ρ·(a sign a group)."""
    return _terms(tile, part, grid, correlation, at_points, sides)[0]


def _terms(
    tile: Tile,
    part: Target,
    grid: Grid,
    correlation: Array,
    at_points: bool,
    sides: tuple[int, ...],
) -> tuple[Terms, Array, dict[int, Array]]:
    def by_group(x: Array) -> Array:
        return x if tile.slots is None else group_sums(x, tile.slots, len(x))

    factors, drifts = tile.factors[:, None], {}
    d = differences_on(grid, at_points, part, *tile[:3]).T * factors
    terms = {0: {SEEN: by_group(d)}}
    for side in sides:
        assert tile.fresh is not None
        pieces, means = tile.fresh.pieces(part, tile.first, tile.second, side)
        spread = pieces_on(grid, at_points, pieces).T * factors
        terms[side] = {OWN: spread * (1 - correlation) ** 0.5}
        if tile.slots is not None:
            terms[side][SHARED] = by_group(spread) * correlation**0.5
        if means is not None:
            drifts[side] = pieces_on(grid, at_points, means).T * factors
    return terms, d, drifts


def moments_of(
    tile: Tile,
    part: Target,
    grid: Grid,
    correlation: Array,
    at_points: bool,
    sides: tuple[int, ...],
    with_squares: bool,
) -> Moments:
    terms, d, drifts = _terms(tile, part, grid, correlation, at_points, sides)
    xp, squares, ends = namespace(d), {}, {}
    for name, streams in terms.items() if with_squares else ():
        squares[name] = sum(x * x for x in streams.values()).sum(0)
        if tile.slots is not None:
            x, last = streams[SHARED if name else SEEN], tile.slots.max()
            ends[name] = xp.stack([x[0], xp.where(last > 0, x[last], 0)])
    drifts = {side: x.sum(0) for side, x in drifts.items()}
    # From the very sums that take the signs, so that a tie stays within rounding.
    total = terms[0][SEEN].sum(0)
    return Moments(total, constant(abs(d)).sum(0), drifts, squares, ends)


def variance_of(moments: Moments, tiles: Tile) -> dict[int, Array]:
    """Of each table's signed sum, from the moments of all tiles."""
    xp, found = namespace(moments.total), {k: x.sum(0) for k, x in moments.squares.items()}
    labels = tiles.labels[SEEN]
    for name, ends in moments.ends.items() if len(labels) > 1 else ():
        ends = ends.reshape(2 * len(labels), -1)
        owners = xp.stack([labels[:, 0], labels.max(1)], 1).ravel()
        runs = (xp.diff(owners, prepend=owners[:1]) != 0).astype("int32").cumsum()
        found[name] += (group_sums(ends, runs, len(ends)) ** 2 - ends**2).sum(0)
    return found
