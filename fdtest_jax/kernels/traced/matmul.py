"""The process D*(θ) on a grid, as a matmul in tiles, in a trace."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...method import PAGE, WORD, Grid, Options, Path, Rows, score_differences
from ..randomization import Job
from ..signs import Signs, join_pages, signed_sums

TILE = 1024  # rows in one matmul
CHUNK = 1 << 22  # values of d, or of D*, that are held at once
_WHOLE_ON_ACCELERATOR = 4 * CHUNK  # values of d; tiles would pass their sums through its memory


class Tiles(NamedTuple):
    """The matrix d, which is computed a tile at a time so that all of it never exists at once."""

    rows: Rows  # with a leading axis over tiles, and `factors()` as weights
    options: Options
    grid: Grid

    @property
    def columns(self) -> int:
        return self.grid.widths.size

    def terms(self, tile: Rows) -> Array:
        return score_differences(tile, self.options, self.grid) * tile.weights[:, None]

    def fold(self, add: Callable[[Array, Rows], Array], shape: tuple[int, ...]) -> Array:
        @jax.checkpoint
        def step(total: Array, tile: Rows) -> tuple[Array, None]:
            return add(total, tile), None

        return lax.scan(step, jnp.zeros(shape, self.grid.widths.dtype), self.rows)[0]


class GridProcess(NamedTuple):
    tiles: Tiles
    observed: Path
    magnitude: Array

    def draw(self, signs: Signs, job: Job) -> Array:
        """(functionals, draws)."""
        tiles = self.tiles

        def statistics(paths: Array) -> Array:
            path = tiles.grid.path(job.centred(job.scaled(paths)))
            return jnp.stack([fn(path) for fn in job.functionals])

        def by_pages(of_pages: Callable[[Array], Array]) -> Array:
            pages = _evenly(signs.pages, max(1, CHUNK // (PAGE * max(tiles.columns, 256))))
            found = lax.map(of_pages, pages)
            return join_pages(found.reshape(-1, *found.shape[2:]), signs.size)

        def as_one_tile() -> Array:
            tile = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), tiles.rows)
            return by_pages(partial(_whole, signs, statistics, tiles.terms(tile), tile.groups))

        rows = tiles.rows.groups.size
        if signs.most < rows and signs.most * tiles.columns <= CHUNK:
            summed = _summed_by_group(tiles, signs.most)
            return by_pages(partial(_whole, signs, statistics, *summed))
        if len(tiles.rows.groups) == 1:
            return as_one_tile()
        in_tiles = partial(by_pages, partial(_tile_by_tile, signs, statistics, tiles))
        if rows * tiles.columns > _WHOLE_ON_ACCELERATOR:
            return in_tiles()
        return lax.platform_dependent(cpu=in_tiles, default=as_one_tile)


def _summed_by_group(tiles: Tiles, count: int) -> tuple[Array, Array]:
    """Rows that share a sign are summed before the matmul."""
    d = tiles.fold(lambda x, tile: x.at[tile.groups].add(tiles.terms(tile)), (count, tiles.columns))
    return d, jnp.arange(count, dtype="int32")


def _words(signs: Signs, pages: Array, groups: Array) -> Array:
    return jax.vmap(lambda page: signs.packed(page, groups))(pages)


def _whole(
    signs: Signs, statistics: Callable[[Array], Array], d: Array, groups: Array, pages: Array
) -> Array:
    return lax.map(lambda words: statistics(signed_sums(words, d)), _words(signs, pages, groups))


def _tile_by_tile(
    signs: Signs, statistics: Callable[[Array], Array], tiles: Tiles, pages: Array
) -> Array:
    def add(paths: Array, tile: Rows) -> Array:
        d, words = tiles.terms(tile), _words(signs, pages, tile.groups)

        def add_page(i: Array, paths: Array) -> Array:
            return paths.at[i].set(paths[i] + signed_sums(words[i], d))

        return lax.fori_loop(0, len(pages), add_page, paths)

    return lax.map(statistics, tiles.fold(add, (len(pages), signs.words * WORD, tiles.columns)))


def _evenly(count: int, most: int) -> Array:
    """0, 1, … in equal runs of at most `most`; the last may pass `count`."""
    runs = -(-count // most)
    return jnp.arange(runs * -(-count // runs), dtype="int32").reshape(runs, -1)


def grid_process(rows: Rows, options: Options, grid: Grid) -> GridProcess:
    n, columns = len(rows.observed), grid.widths.size
    most = 2 * TILE if n <= 2 * TILE else TILE  # a lone tile needs no running sums
    index = _evenly(n, min(most, max(64, CHUNK // columns)))
    rows = jax.tree.map(
        lambda x: x[jnp.minimum(index, n - 1)], rows._replace(weights=rows.factors())
    )
    tiles = Tiles(rows._replace(weights=jnp.where(index < n, rows.weights, 0)), options, grid)

    def add(sums: Array, tile: Rows) -> Array:
        d = tiles.terms(tile)
        return sums + jnp.stack([d.sum(0), jnp.abs(d).sum(0)])

    total, magnitude = tiles.fold(add, (2, columns))
    return GridProcess(tiles, grid.path(total), magnitude)
