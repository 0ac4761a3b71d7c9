"""This module computes the process D(θ) and its flips D*(θ), on cells or points.

One pass over the rows sums what needs no signs. A second flips the terms, and reduces each page of
paths to its statistics at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array, PyTree, constant, namespace, padded, product
from ..method import (
    Fresh,
    Grid,
    Reading,
    SamplePath,
    Signs,
    TestSpec,
    contact_set,
    even_weights,
    fresh_variation,
    grid_of,
    varying_side,
    widened_variance,
)
from ..panel import Panel
from ..targets import Target
from .flips import Centring, Paging, Term, each_page
from .programs import Tiling, at, each, in_turn, sizes, stretch_of
from .terms import PairRows, Tile, filled_up, rows_of

Weighting = tuple[int, bool]


class Moments(NamedTuple):
    """The moments are sums over the rows, each of the shape (pair, part, column).

    The dicts are keyed by side, with 0 for the d_k themselves.
    """

    total: Array  # D
    magnitude: Array  # Σ |d_k|, which rounding errors are in proportion to
    drifts: dict[int, Array]
    row_squares: dict[int, Array]
    block_squares: dict[int, Array]  # of the blocks' sums
    gaps: dict[int, tuple[Array, Array, Array]]  # for `method.even_weights`


class Wanted(NamedTuple):
    """These fields say which moments the readings need, beside D."""

    drifts: tuple[int, ...]  # the sides
    variances: bool
    gaps: bool


class Readout(NamedTuple):
    """A readout holds what turns flipped sums into statistics, with a value for each column."""

    total: Array
    drifts: dict[int, Array]
    widths: dict[Weighting, Array]
    thetas: Array


class CellProcess:
    """This process holds the observed paths and contact sets of some pairs, and makes the draws."""

    def __init__(
        self,
        pairs: Panel,
        spec: TestSpec,
        kind: int | str,
        readings: Sequence[Reading],
        are_shared: bool,
    ) -> None:
        self._spec, self.grid = spec, grid_of(pairs, spec, kind)
        drifting = tuple(sorted({x.fresh for x in readings} - {0}))
        self.rho: Array = None
        self.fresh: dict[int, Fresh] = {}
        if sides := sorted({varying_side(spec.target, x) for x in drifting}):
            fresh, self.rho = fresh_variation(jax.tree.map(constant, pairs), spec, are_shared)
            self.fresh = {side: fresh[side] for side in sides}
        self._part, rows = rows_of(pairs, spec, self.fresh, are_shared)
        self._tiling, self._tiles = Tiling.of(pairs.observed, sizes().tile)
        self._rows = filled_up(rows, self._tiling.rows)
        self._static = {"at_points": kind == "points", "tiling": self._tiling}
        wanted = Wanted(
            drifting, any(x.contact for x in readings), any(x.is_evened for x in readings)
        )
        items = self._part, self._rows, self.grid
        self._moments: Moments = each(
            moments_kernel, spec, items, self._tiles, wanted=wanted, **self._static
        )
        self.magnitude = _flat(self._moments.magnitude)
        self.weights = {x.weighting: self._weights(pairs, *x.weighting) for x in readings}

    def evenness(self, side: int) -> Array:
        """Return the weights that even out the cells, for the null of one side."""
        gap_sums = self._moments.gaps[varying_side(self._spec.target, side)]
        reach, sized_reach, squares, widths = map(constant, (*gap_sums, self.grid.widths))
        return even_weights(reach, sized_reach, squares**0.5 * widths)

    def _weights(self, pairs: Panel, side: int, is_evened: bool) -> Array:
        """Return each cell's weight, which is 0 outside the contact set of a side's null."""
        widths, moments = jax.tree.map(constant, (self.grid.widths, self._moments))
        xp, fresh_side = namespace(widths), varying_side(self._spec.target, side)
        if not side:
            return xp.ones_like(widths)
        variance = moments.block_squares[0]
        if pairs.widening is not None:
            counts = (pairs.blocks[:, -1:, None] + 1).astype(variance.dtype)
            variance = widened_variance(
                variance, moments.total, pairs.widening[:, None, None], counts
            )
        if fresh_side in self.fresh:  # the larger of the variances of F and of G
            by_row = moments.row_squares[fresh_side]
            by_block = moments.block_squares[fresh_side]
            fresh = (1 - self.rho) * by_row + self.rho * by_block
            variance = xp.maximum(variance, fresh)
        is_kept = contact_set(side * moments.total, variance, widths).astype(widths.dtype)
        return is_kept * self.evenness(side) if is_evened else is_kept

    def observed(self, weighting: Weighting | None = None) -> SamplePath:
        """Return D(θ), with the widths of a reading's `weighting`."""
        widths = self.grid.widths * (self.weights[weighting] if weighting else 1)
        total, thetas = _flat(self._moments.total), _flat(self.grid.thetas)
        return SamplePath(total, None, _flat(widths), thetas, widths.shape[1])

    def draw(
        self,
        signs: Signs,
        readings: Sequence[Reading],
        scale: Array,
        centring: Centring,
        vectors: int,
    ) -> Array:
        """Return each reading's statistic under each sign vector: (pair, reading, vector)."""
        xp = namespace(self.magnitude)
        (_, parts, columns) = self.grid.widths.shape
        width = min(columns, sizes().columns)
        held = parts * columns if any(x.is_custom for x in readings) else width
        paging = Paging.of(self.magnitude, vectors, self._tiling.rows, held)
        widths = {x.weighting: self.grid.widths * self.weights[x.weighting] for x in readings}
        readout = Readout(self._moments.total, self._moments.drifts, widths, self.grid.thetas)
        signs = signs._replace(words=signs.words[: self._tiling.rows])
        fresh_codes = None
        shares = None
        if self.fresh:
            positions = self._part.position + xp.zeros_like(self.rho)
            fresh_codes = signs.fresh_codes(constant(positions[0]))
            shares = xp.sqrt(xp.concatenate([1 - self.rho, self.rho], -1))
        centring = centring.up_to(paging.vectors)
        items = (
            self._part,
            self._rows,
            self.grid,
            readout,
            signs.block_codes(),
            shares,
            scale,
            centring,
        )
        static = self._static | {"readings": tuple(readings), "paging": paging, "width": width}
        items = jax.tree.map(constant, items)
        return each(draws_kernel, self._spec, items, fresh_codes, self._tiles, **static)


def _flat(x: Array) -> Array:
    """Lay the parts side by side, from (pair, part, column) to (pair, part × column)."""
    return x.reshape(len(x), -1)


def moments_kernel(
    pair: tuple[Target, PairRows, Grid],
    tiles: Array,
    at_points: bool,
    tiling: Tiling,
    wanted: Wanted,
) -> Moments:
    """Sum the rows of one pair. Variances come from here, so that they do not depend on the key."""

    def of_part(index: Array) -> Moments:
        part, rows, grid = at(pair, index)

        @jax.checkpoint  # or a gradient would keep all of d
        def add_tile(number: Array, so_far: PyTree) -> PyTree:
            moments, unfinished, open_block = so_far
            tile = Tile(part, rows, grid, at_points, number * tiling.tile, tiling.tile)
            d = tile.differences()
            terms = {0: d} | {side: tile.spread(side) for side in rows.fresh}
            sums = {side: tile.by_block(x) for side, x in terms.items()}
            finished, last_block = sums, open_block
            if rows.blocks is not None:
                last_block = tile.rows.blocks[-1]
                goes_on = tile.first_block == open_block
                last = last_block - tile.first_block
                joined = {k: _joined(x, unfinished[k], goes_on, last) for k, x in sums.items()}
                finished, unfinished = ({k: x[i] for k, x in joined.items()} for i in (0, 1))
            new = Moments(
                _sums(sums[0]),  # of the very sums that take the signs, so that ties stay ties
                _sums(abs(d)),
                {side: _sums(tile.drift(side)) for side in moments.drifts},
                {side: _sums(terms[side] ** 2) for side in moments.row_squares},
                {side: _sums(finished[side] ** 2) for side in moments.block_squares},
                {
                    side: _gap_sums(tile.gaps(side), tile.rows.fresh[side].scale, grid.widths)
                    for side in moments.gaps
                },
            )
            return jax.tree.map(jnp.add, moments, new), unfinished, last_block

        zero = jnp.zeros_like(grid.widths)
        by_side = dict.fromkeys(rows.fresh, zero)
        every = by_side | {0: zero}
        squares = (by_side, every) if wanted.variances else ({}, {})
        gaps = dict.fromkeys(rows.fresh if wanted.gaps else (), (zero, zero, zero))
        empty = Moments(zero, zero, dict.fromkeys(wanted.drifts, zero), *squares, gaps)
        moments, unfinished, _ = lax.fori_loop(0, tiles, add_tile, (empty, every, jnp.int32(0)))
        return moments._replace(
            block_squares={k: x + unfinished[k] ** 2 for k, x in moments.block_squares.items()}
        )

    return in_turn(of_part, len(pair[2].widths))


def _sums(terms: Array) -> Array:
    """Sum each column. As a product, that is one kernel to compile where a sum would be two."""
    return product(jnp.ones(len(terms), terms.dtype), terms)


def _gap_sums(gaps: Array, scales: Array, widths: Array) -> tuple[Array, Array, Array]:
    """Sum the gaps plainly, by the size of their rows, and in squares on their rows' scale."""
    row_sizes = scales * product(gaps, widths)
    return _sums(gaps), product(row_sizes, gaps), product(scales**2, gaps**2)


def _joined(sums: Array, unfinished: Array, goes_on: Array, last: Array) -> tuple[Array, Array]:
    """Return the sums of the blocks that end in a tile, and that of its `last`, which may go on.

    The block that the tile before left `unfinished` either goes on, or takes the last one's place.
    """
    places = jnp.arange(len(sums))[:, None]
    sums += jnp.where((places == 0) & goes_on, unfinished, 0)
    return jnp.where(places == last, jnp.where(goes_on, 0, unfinished), sums), at(sums, last)


def draws_kernel(
    pair: PyTree,
    fresh_codes: Array,
    tiles: Array,
    at_points: bool,
    tiling: Tiling,
    readings: tuple[Reading, ...],
    paging: Paging,
    width: int,
) -> Array:
    """Return one pair's statistics under each sign vector: (reading, vector).

    The terms are flipped `width` columns at a time.

    All parts and columns take the same signs, which keeps their correlation.
    """
    target, all_rows, whole_grid, whole_readout, block_codes, all_shares, scale, centring = pair
    parts, columns = whole_grid.widths.shape
    slices = -(-columns // width)
    sliced = jax.tree.map(
        lambda x: padded(x, slices * width, 0).reshape(-1, width), (whole_grid, whole_readout)
    )

    def of_slice(table: Array, number: Array) -> list[Array]:
        grid, readout = at(sliced, number)
        part, rows, codes, shares = at(
            (target, all_rows, fresh_codes, all_shares), number // slices
        )

        def terms_of(start: Array, length: int) -> list[list[Term]]:
            """Return the terms of F, and those of G for each side."""
            tile = Tile(part, rows, grid, at_points, start, length)
            flipped = tile.by_block(tile.differences())
            every = [[Term(flipped, stretch_of(block_codes, tile.first_block, length))]]
            for side in rows.fresh:
                spread = tile.spread(side)
                every.append([Term(shares[0] * spread, stretch_of(codes[0], start, length))])
                if rows.blocks is not None:
                    every[-1].append(Term(shares[1] * spread, codes[1][tile.rows.blocks]))
            return every

        def read(start: Array, sums: list[Array]) -> list[Array]:
            by_side = dict(zip((0, *rows.fresh), sums, strict=True))
            page_centring = centring._replace(
                shifts=stretch_of(centring.shifts, start, paging.page)
            )
            return [
                _read(x, by_side[varying_side(part, x.fresh)], readout, scale, page_centring)
                for x in readings
            ]

        return each_page(read, terms_of, table, tiles, tiling, paging)

    def merged(reading: Reading, by_slice: Array) -> Array:
        if not reading.is_custom:
            return reading.power.reduce(by_slice, 0).ravel()
        paths = jnp.moveaxis(by_slice, 0, -2).reshape(-1, parts, slices * width)[..., :columns]
        widths, thetas = whole_grid.widths.ravel(), whole_grid.thetas.ravel()
        return reading.functional(SamplePath(_flat(paths), None, widths, thetas, parts))

    def of_table(table: Array) -> Array:
        by_slice = in_turn(lambda number: of_slice(table, number), parts * slices)
        return jnp.stack(list(map(merged, readings, by_slice)))

    by_table = in_turn(of_table, paging.tables)
    return _flat(by_table.swapaxes(0, 1))


def _read(
    reading: Reading, paths: Array, readout: Readout, scale: Array, centring: Centring
) -> Array:
    """Reduce a page of paths to their statistics.

    A user's statistic needs all columns at once, so for it the paths themselves are returned.
    """
    if reading.fresh:
        paths = paths + readout.drifts[reading.fresh]
    elif reading.is_centred in centring.shifts:
        paths = centring.gain * paths + centring.shifts[reading.is_centred][:, None] * readout.total
    if reading.functional.needs_rescaling:
        paths = paths * scale
    if reading.is_custom:
        return paths
    return reading.functional(SamplePath(paths, None, readout.widths[reading.weighting]))
