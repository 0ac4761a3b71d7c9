"""The process D*(θ) = n^(-1/2) Σ σ_k d_k(θ) on a grid, as a matmul in tiles."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._functionals import Functional, Path
from ._grid import Grid, differences
from ._problem import Options, Rows
from ._signs import PAGE, Signs, join_pages, signed_sums

TILE = 1024  # rows in one matmul
CHUNK = 1 << 22  # values of d, or of D*, that are held at once


class GridProcess(NamedTuple):
    """The observed path on a grid, and what its randomized copies are made from."""

    tiles: Rows  # with a leading axis over tiles, and `factors()` as weights
    options: Options
    grid: Grid
    observed: Any = None  # D, as a Path
    magnitude: Any = None  # Σ |d_k|

    def draw(
        self, signs: Signs, functionals: Sequence[Functional], unit: Array, centred: bool = False
    ) -> Array:
        """T(D*/unit), of shape (functionals, draws). If `centred`, of d_k less their mean."""
        columns, groups = self.grid.widths.size, self.options.max_groups
        mean = self.observed.start.reshape(-1, 1) / self.tiles.weights.sum()

        def terms(tile: Rows) -> Array:
            return self.terms(tile) - mean * tile.weights[None] if centred else self.terms(tile)

        def statistics(paths: Array) -> Array:
            def of_path(values: Array) -> Array:
                return jnp.stack([fn(self.path(values / unit)) for fn in functionals])

            return jax.vmap(of_path, out_axes=1)(paths)

        def words(pages: Array, groups: Array) -> Array:
            return jax.vmap(lambda page: signs.packed(page, groups).T)(pages)

        def of_whole(d: Array, groups: Array) -> Callable[[Array], Array]:
            return lambda pages: lax.map(
                lambda page: statistics(signed_sums(page, d)), words(pages, groups)
            )

        def of_tiles(pages: Array) -> Array:
            def add(paths: Array, tile: Rows) -> Array:
                d, packed = terms(tile), words(pages, tile.groups)

                def add_page(i: Array, paths: Array) -> Array:
                    return paths.at[i].set(paths[i] + signed_sums(packed[i], d))

                return lax.fori_loop(0, len(pages), add_page, paths)

            lanes = signs.lanes[0] * signs.lanes[1]
            return lax.map(statistics, self.fold(add, (len(pages), lanes, columns)))

        of_chunk: Callable[[Array], Array] = of_tiles
        if groups is not None and groups < self.tiles.groups.size and groups * columns <= CHUNK:
            # Rows that share a sign are summed first.
            sums = self.fold(
                lambda x, tile: x.at[tile.groups].add(terms(tile).T), (groups, columns)
            )
            of_chunk = of_whole(sums.T, jnp.arange(groups, dtype="int32"))
        elif len(self.tiles.groups) == 1:
            tile = jax.tree.map(lambda x: x[0], self.tiles)
            of_chunk = of_whole(terms(tile), tile.groups)
        pages = _evenly(signs.pages, max(1, CHUNK // (PAGE * max(columns, 256))))
        found = lax.map(of_chunk, pages)
        return join_pages(found.reshape(-1, *found.shape[2:]), signs.size)

    def terms(self, tile: Rows) -> Array:
        return differences(tile, self.options, self.grid) * tile.weights[None]

    def fold(self, add: Callable[[Array, Rows], Array], shape: tuple[int, ...]) -> Array:
        """Add up over the tiles, so that all of d never exists at once. Padding is skipped."""

        @jax.checkpoint
        def step(total: Array, tile: Rows) -> tuple[Array, None]:
            return lax.cond((tile.weights != 0).any(), add, lambda x, _: x, total, tile), None

        return lax.scan(step, jnp.zeros(shape, self.grid.widths.dtype), self.tiles)[0]

    def path(self, values: Array) -> Path:
        lower, upper, widths, _ = self.grid
        return Path(values.reshape(widths.shape), None, (lower + upper) / 2, widths)


def _evenly(count: int, most: int) -> Array:
    """0, 1, … in equal runs of at most `most`; the last may pass `count`."""
    runs = -(-count // most)
    return jnp.arange(runs * -(-count // runs), dtype="int32").reshape(runs, -1)


def grid_process(rows: Rows, options: Options, grid: Grid) -> GridProcess:
    n, columns = len(rows.observed), grid.widths.size
    most = 2 * TILE if n <= 2 * TILE else TILE  # a lone tile needs no running sums
    index = _evenly(n, min(most, max(64, CHUNK // columns)))
    tiles = jax.tree.map(
        lambda x: x[jnp.minimum(index, n - 1)], rows._replace(weights=rows.factors())
    )
    source = GridProcess(
        tiles._replace(weights=jnp.where(index < n, tiles.weights, 0)), options, grid
    )

    def add(sums: Array, tile: Rows) -> Array:
        d = source.terms(tile)
        return sums + jnp.stack([d.sum(1), jnp.abs(d).sum(1)])

    total, magnitude = source.fold(add, (2, columns)).reshape(2, *grid.widths.shape)
    return source._replace(observed=source.path(total), magnitude=magnitude)
