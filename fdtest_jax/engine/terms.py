"""This module forms the terms that take a sign.

It takes a tile of rows at a time, so that all of d never exists at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._arrays import Array, padded
from ..method import Fresh, Grid, TestSpec, differences_on, pieces_on, varying_side
from ..panel import Panel
from ..targets import Pieces, Target
from .programs import stretch_of


class PairRows(NamedTuple):
    """This record holds the rows of each pair: (pair, part, row).

    A field that all parts share has length 1 on the axis of parts.
    """

    first: Array
    second: Array
    observed: Array
    factors: Array  # in D; 0 for a row that is absent
    blocks: Array  # in ascending order, without a gap; None if each row is its own
    fresh: dict[int, Fresh]  # by the forecast that is taken to be right


def rows_of(
    pairs: Panel, spec: TestSpec, fresh: dict[int, Fresh], are_shared: bool
) -> tuple[Target, PairRows]:
    """Return the target's parts, and their rows."""
    (part, first) = spec.parts(pairs.first)
    (_, second) = spec.parts(pairs.second)
    blocks = pairs.blocks[:, None] if are_shared else None
    return part, PairRows(
        first, second, pairs.observed[:, None], pairs.factors()[:, None], blocks, fresh
    )


def filled_up(rows: PairRows, size: int) -> PairRows:
    """Repeat the last row up to this size, at the weight 0."""
    repeated = jax.tree.map(lambda x: padded(x, size, x[:, :, -1:], 2), rows._replace(factors=None))
    return repeated._replace(factors=padded(rows.factors, size))


class Tile:
    """A tile is some rows of one part of one pair, on some thresholds.

    Its terms have the shape (rows, columns).
    """

    def __init__(
        self, part: Target, rows: PairRows, grid: Grid, at_points: bool, start: Array, length: int
    ) -> None:
        self._part, self._grid, self._at_points = part, grid, at_points
        self.rows: PairRows = stretch_of(rows, start, length)
        self.first_block = start if rows.blocks is None else self.rows.blocks[0]

    def differences(self) -> Array:
        """Return d_k(θ) of equation (2.1), times each row's factor in D."""

        def of_row(row: PairRows) -> Array:
            values = row.first, row.second, row.observed
            return differences_on(self._grid, self._at_points, self._part, *values)

        return self._by_row(of_row)

    def spread(self, side: int) -> Array:
        """Return the standard deviation that d_k would have, if this side's forecast were right."""
        return self._of(lambda row: row.fresh[side].spread(self._part, row.first, row.second, side))

    def drift(self, side: int) -> Array:
        """Return the mean that d_k would have, if this side's forecast were right."""
        fresh_side = varying_side(self._part, side)
        return self._of(lambda row: row.fresh[fresh_side].drift(self._part, *row[:3], side))

    def gaps(self, side: int) -> Array:
        """Return a side's spread at the size 1: mostly, each cell's share between the forecasts."""

        def pieces(row: PairRows) -> Pieces:
            right, other = (row.first, row.second)[::side]
            return self._part.spread(right, other, 1)

        return abs(self._of(pieces))

    def by_block(self, terms: Array) -> Array:
        """Sum the terms of each block, counted from the tile's first. Spare places hold 0."""
        if self.rows.blocks is None:
            return terms
        places = jnp.zeros_like(terms).at[self.rows.blocks - self.first_block]
        return places.add(terms, mode="promise_in_bounds", wrap_negative_indices=False)

    def _of(self, pieces: Callable[[PairRows], Pieces]) -> Array:
        return self._by_row(lambda row: pieces_on(self._grid, self._at_points, pieces(row)))

    def _by_row(self, fn: Callable[[PairRows], Array]) -> Array:
        """Return `fn` of each row, times the row's factor in D: (rows, columns).

        `fn` vmaps over θ. With the rows as the outer `vmap`, XLA transposes nothing.
        """
        terms = jax.vmap(fn)(jax.tree.map(lambda x: x[:, None], self.rows))
        return terms[..., 0] * self.rows.factors[:, None]
