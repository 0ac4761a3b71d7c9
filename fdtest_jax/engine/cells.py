"""The process D(θ) and its flips D*(θ), on cells or points.

One pass over the rows sums what needs no signs. A second flips the terms, and reduces each page of
paths to its statistics at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, constant, namespace, padded
from ..method import (
    Grid,
    Reading,
    SamplePath,
    Signs,
    TestSpec,
    contact_set,
    fresh_variation,
    grid_of,
    skew_weight,
)
from ..panel import Panel
from ..targets import Target
from .flips import Paging, Term, each_page
from .programs import Tiling, at, each, sizes, stretch_of
from .terms import PairRows, Tile, filled_up, rows_of

Weighting = tuple[int, float]


class Moments(NamedTuple):
    """Sums over the rows: (pair, part, column). Dicts go by side, with 0 for the d_k themselves."""

    total: Array  # D
    magnitude: Array  # Σ |d_k|, which rounding errors are in proportion to
    drifts: dict[int, Array]
    row_squares: dict[int, Array]
    block_powers: dict[tuple[int, int], Array]  # of the blocks' sums, by side and power


class Readout(NamedTuple):
    """What turns flipped sums into statistics, with a value for each column."""

    total: Array
    drifts: dict[int, Array]
    widths: dict[Weighting, Array]
    thetas: Array


class CellProcess:
    """The observed paths of some pairs, their contact sets, and the draws."""

    def __init__(
        self,
        pairs: Panel,
        spec: TestSpec,
        kind: int | str,
        readings: Sequence[Reading],
        are_shared: bool,
    ) -> None:
        self._spec, self.grid = spec, grid_of(pairs, spec, kind)
        sides, fresh, self.rho = sorted({x.fresh for x in readings} - {0}), {}, None
        if sides:
            fresh, self.rho = fresh_variation(jax.tree.map(constant, pairs), spec, are_shared)
        self.fresh = {side: fresh[side] for side in sides}
        self._part, rows = rows_of(pairs, spec, self.fresh, are_shared)
        self._tiling, self._tiles = Tiling.of(pairs.observed, sizes().tile)
        self._rows = filled_up(rows, self._tiling.rows)
        self._static = {"at_points": kind == "points", "tiling": self._tiling}
        powers = [(side, 2) for side in (0, *sides) if any(x.contact for x in readings)]
        powers += [(0, 3)] * any(x.skew_power for x in readings)
        items = self._part, self._rows, self.grid
        self._moments: Moments = each(
            moments_kernel, spec, items, self._tiles, powers=tuple(powers), **self._static
        )
        self.magnitude = _flat(self._moments.magnitude)
        self.weights = self._cell_weights(readings)

    def _cell_weights(self, readings: Sequence[Reading]) -> dict[Weighting, Array]:
        """Return the weights for each `weighting` of the readings, and for its contact set alone."""
        widths, (path, _, _, row_squares, powers) = jax.tree.map(
            constant, (self.grid.widths, self._moments)
        )
        xp = namespace(widths)
        weights = {(0, 0.0): xp.ones_like(widths)}
        for x in sorted(readings, key=lambda x: -abs(x.fresh)):
            if (x.contact, 0) not in weights:
                variance = powers[0, 2]
                if x.fresh:  # the larger of the variances of the signs and of the mixture
                    fresh = (1 - self.rho) * row_squares[x.fresh] + self.rho * powers[x.fresh, 2]
                    variance = xp.maximum(variance, (variance + fresh) / 2)
                weights[x.contact, 0] = contact_set(x.contact * path, variance, widths).astype(
                    path.dtype
                )
            if x.skew_power:
                skew = skew_weight(x.contact * powers[0, 3], powers[0, 2])
                weights[x.weighting] = weights[x.contact, 0] * skew**x.skew_power
        return weights

    def observed(self, contact: int = 0) -> SamplePath:
        """Return D(θ), with the widths of a contact set."""
        widths = self.grid.widths * self.weights[contact, 0]
        total, thetas = _flat(self._moments.total), _flat(self.grid.thetas)
        return SamplePath(total, None, _flat(widths), thetas, widths.shape[1])

    def draw(
        self, signs: Signs, readings: Sequence[Reading], scale: Array, shifts: Array, vectors: int
    ) -> Array:
        """Return each reading's statistic under each sign vector: (pair, reading, vector)."""
        xp, (_, parts, columns) = namespace(self.magnitude), self.grid.widths.shape
        width = min(columns, sizes().columns)
        held = parts * columns if any(x.is_custom for x in readings) else width
        paging = Paging.of(self.magnitude, vectors, self._tiling.rows, held)
        widths = {x.weighting: self.grid.widths * self.weights[x.weighting] for x in readings}
        readout = Readout(self._moments.total, self._moments.drifts, widths, self.grid.thetas)
        signs, fresh_codes, shares = (
            signs._replace(words=signs.words[: self._tiling.rows]),
            None,
            None,
        )
        if self.fresh:
            positions = self._part.position + xp.zeros_like(self.rho)
            fresh_codes = signs.fresh_codes(constant(positions[0]))
            shares = xp.sqrt(xp.concatenate([1 - self.rho, self.rho], -1))
        shifts = None if shifts is None else padded(shifts, paging.vectors)
        items = (
            self._part,
            self._rows,
            self.grid,
            readout,
            signs.block_codes(),
            shares,
            scale,
            shifts,
        )
        static = self._static | {"readings": tuple(readings), "paging": paging, "width": width}
        items = jax.tree.map(constant, items)
        return each(draws_kernel, self._spec, items, fresh_codes, self._tiles, **static)


def _flat(x: Array) -> Array:
    """Lay the parts side by side."""
    return x.reshape(len(x), -1)


def moments_kernel(
    pair: tuple[Target, PairRows, Grid],
    tiles: Array,
    at_points: bool,
    tiling: Tiling,
    powers: tuple[tuple[int, int], ...],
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
                goes_on, last = tile.first_block == open_block, last_block - tile.first_block
                joined = {k: _joined(x, unfinished[k], goes_on, last) for k, x in sums.items()}
                finished, unfinished = ({k: x[i] for k, x in joined.items()} for i in (0, 1))
            new = Moments(
                sums[0].sum(0),  # of the very sums that take the signs, so that ties stay ties
                abs(d).sum(0),
                {side: tile.drift(side).sum(0) for side in moments.drifts},
                {side: (terms[side] ** 2).sum(0) for side in moments.row_squares},
                {(side, power): (finished[side] ** power).sum(0) for side, power in powers},
            )
            return jax.tree.map(jnp.add, moments, new), unfinished, last_block

        zero = jnp.zeros_like(grid.widths)
        by_side = dict.fromkeys(rows.fresh, zero)
        empty = Moments(
            zero, zero, by_side if part.degree else {}, by_side, dict.fromkeys(powers, zero)
        )
        start = empty, by_side | {0: zero}, jnp.int32(0)
        moments, unfinished, _ = lax.fori_loop(0, tiles, add_tile, start)
        ended = {
            (k, power): x + unfinished[k] ** power for (k, power), x in moments.block_powers.items()
        }
        return moments._replace(block_powers=ended)

    return lax.map(of_part, jnp.arange(len(pair[2].widths)))


def _joined(sums: Array, unfinished: Array, goes_on: Array, last: Array) -> tuple[Array, Array]:
    """Return the sums of the blocks that end in a tile, and that of its `last`, which may go on.

    The block that the tile before left `unfinished` either goes on, or takes the last one's place.
    """
    places = jnp.arange(len(sums))[:, None]
    sums += jnp.where((places == 0) & goes_on, unfinished, 0)
    return jnp.where(places == last, jnp.where(goes_on, 0, unfinished), sums), sums[last]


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
    """Flip the terms of one pair, `width` columns at a time: (reading, vector).

    All parts and columns take the same signs, which keeps their correlation.
    """
    target, all_rows, whole_grid, whole_readout, block_codes, all_shares, scale, shifts = pair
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
            own_shifts = stretch_of(shifts, start, paging.page)
            return [_read(x, by_side, readout, scale, own_shifts) for x in readings]

        return each_page(read, terms_of, table, tiles, tiling, paging)

    def merged(reading: Reading, by_slice: Array) -> Array:
        if not reading.is_custom:
            return reading.power.reduce(by_slice, 0).ravel()
        paths = jnp.moveaxis(by_slice, 0, -2).reshape(-1, parts, slices * width)[..., :columns]
        widths, thetas = whole_grid.widths.ravel(), whole_grid.thetas.ravel()
        return reading.functional(SamplePath(_flat(paths), None, widths, thetas, parts))

    def of_table(table: Array) -> Array:
        by_slice = lax.map(lambda number: of_slice(table, number), jnp.arange(parts * slices))
        return jnp.stack(list(map(merged, readings, by_slice)))

    by_table = lax.map(of_table, jnp.arange(paging.tables, dtype="int32"))
    return _flat(by_table.swapaxes(0, 1))


def _read(
    reading: Reading, sums: dict[int, Array], readout: Readout, scale: Array, shifts: Array
) -> Array:
    """Reduce a page of paths. A user's own statistic needs all columns, and so gets the paths."""
    paths = sums[0]
    if reading.fresh:
        paths = (paths + sums[reading.fresh]) * np.sqrt(0.5).item() + readout.drifts.get(
            reading.fresh, 0
        )
    if reading.is_shifted:
        paths = paths + shifts[:, None] * readout.total
    if reading.functional.needs_rescaling:
        paths = paths * scale
    if reading.is_custom:
        return paths
    return reading.functional(SamplePath(paths, None, readout.widths[reading.weighting]))
