"""The process D*(θ) on a grid, as a matmul in tiles of one shape."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..._arrays import Array, group_sums
from ..._compiling import default_device, is_accelerator, jitted
from ...method import PAGE, WORD, Grid, Options, Path, Rows, score_differences
from ..knots import BLOCK
from ..randomization import Job
from ..signs import join_pages, signed_sums
from .signs import Pages, padded

CHUNK = 1 << 22  # values of d, or of D*, that are held at once
SMALL = 1 << 16  # values of d that NumPy multiplies sooner than JAX could compile


class Tile(NamedTuple):
    groups: np.ndarray
    shares: np.ndarray  # of the total weight
    d: Array  # (rows, columns), times the rows' factors in D


class TiledProcess(NamedTuple):
    tiles: Callable[[], Iterable[Tile]]
    in_jax: bool
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job, centred: bool = False) -> np.ndarray:
        """(functionals, draws). If `centred`, of the d_k less their mean."""
        found = []
        for pages in signs.batches(max(1, CHUNK // (PAGE * max(self.magnitude.size, 256)))):
            for values in self._paths(signs, pages, centred):
                path = self.observed._replace(start=job.scaled(np.asarray(values)))
                found.append([fn(path) for fn in job.functionals])
        return join_pages(np.array(found), signs.used)

    def _paths(self, signs: Pages, pages: range, centred: bool) -> list[Array]:
        add = jitted(_add_product) if self.in_jax else _add_product
        place = jax.device_put if self.in_jax else np.asarray
        lanes = PAGE if self.in_jax else signs.words * WORD
        paths = [place(np.zeros((lanes, self.magnitude.size), self.magnitude.dtype))] * len(pages)
        for groups, shares, d in self.tiles():
            d = place(d - np.outer(shares, self.observed.start) if centred else d)
            words, rows = signs.tables(pages, groups, self.in_jax)
            paths = [add(x, table, rows, d) for x, table in zip(paths, words, strict=True)]
        return paths


def _add_product(paths: Array, table: Array, rows: Array, d: Array) -> Array:
    return paths + signed_sums(table[rows, : len(paths) // WORD], d)


def _is_for_jax(values: int) -> bool:
    return values > (SMALL if is_accelerator(default_device()) else CHUNK)


def _tile_size(grid: Grid) -> int:
    return min(BLOCK, max(64, CHUNK // grid.widths.size))


def _terms(tile: Rows, options: Options, grid: Grid) -> tuple[Array, Array, Array]:
    """d for rows whose weights are their factors, with Σ d_k and Σ |d_k|."""
    d = score_differences(tile, options, grid) * tile.weights[:, None]
    return d, d.sum(0), abs(d).sum(0)


def _terms_by_tile(
    rows: Rows, options: Options, grid: Grid, in_jax: bool
) -> Iterator[tuple[Tile, Array, Array]]:
    """Each tile with its sums. For JAX, the last is filled up with rows of weight 0."""
    n, size = len(rows.observed), _tile_size(grid)
    terms = jitted(_terms) if in_jax and not options.target.is_black_box else _terms
    options = Options(options.target, options.thetas)  # the rest would only cost compilations
    rows = rows._replace(weights=rows.factors())
    total = rows.weights.sum()
    for first in range(0, n, size):
        index = np.arange(first, first + size if in_jax else min(first + size, n))
        tile = Rows(*(x[np.minimum(index, n - 1)] for x in rows))
        tile = tile._replace(weights=tile.weights * (index < n))
        d, sums, sizes = terms(tile, options, grid)
        yield Tile(tile.groups, tile.weights / total, d), sums, sizes


def dense_process(rows: Rows, options: Options, grid: Grid) -> TiledProcess:
    """From the matrix d itself. If that is too large to keep, it is computed on each pass."""
    n, count, columns = len(rows.observed), int(rows.sign_count()), grid.widths.size
    in_jax, fits = _is_for_jax(n * columns), count * columns <= CHUNK
    passes = partial(_terms_by_tile, rows, options, grid, in_jax)
    sums, kept = np.zeros((2, columns)), []
    by_group = np.zeros((count, columns), rows.observed.dtype) if fits and count < n else None
    for tile, *more in passes():
        sums += jax.device_get(more)
        if by_group is not None:
            by_group += group_sums(np.asarray(tile.d), tile.groups, count)
        elif fits:
            kept.append(tile)
    total, magnitude = sums.astype(rows.observed.dtype)
    if by_group is not None:
        return summed_process(by_group, rows, grid, total, magnitude)
    return TiledProcess(
        lambda: kept or (x[0] for x in passes()), in_jax, grid.path(total), magnitude
    )


def summed_process(
    d: np.ndarray, rows: Rows, grid: Grid, total: np.ndarray, magnitude: np.ndarray
) -> TiledProcess:
    """From a row of d for each sign."""
    in_jax, size = _is_for_jax(d.size), _tile_size(grid)
    whole = Tile(np.arange(len(d), dtype="int32"), np.bincount(rows.groups, rows.weights), d)
    whole = whole._replace(shares=whole.shares / whole.shares.sum())
    tiles = [Tile(*(x[first : first + size] for x in whole)) for first in range(0, len(d), size)]
    if in_jax:
        tiles[-1] = Tile(*(padded(x, size) for x in tiles[-1]))
    return TiledProcess(lambda: tiles, in_jax, grid.path(total), magnitude)
