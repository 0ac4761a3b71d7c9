"""The process D*(θ) on a grid, as a matmul: in NumPy for few signs, else in tiles of one shape."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._arrays import Array, group_sums
from ..._compiling import jitted
from ...method import WORD, Functional, Grid, Options, Path, Power, Rows, score_differences
from ..knots import BLOCK
from ..randomization import Job
from ..signs import join_pages, signed_sums
from .signs import Pages, padded

CHUNK = 1 << 22  # values of d, or of D*, that are held at once
FEW_SIGNS = 256  # which NumPy multiplies sooner than JAX could compile
_CACHED = 1 << 16  # values of D* that stay in the cache
_CPU_TILE = 1024  # rows


class Tile(NamedTuple):
    groups: np.ndarray
    d: Array  # (rows, columns), times the rows' factors in D


def _statistics(path: Path, functionals: tuple[Power, ...]) -> list[Array]:
    return [fn(path) for fn in functionals]


def _on_host(fn: Functional, path: Path) -> np.ndarray:
    """`fn(path)`. The usual statistic takes two passes in place of four."""
    if not isinstance(fn, Power) or fn.power != 1 or fn.side == 0:
        return fn(path)
    widths = path.widths.ravel()
    clip = np.maximum if fn.side > 0 else np.minimum
    return abs(clip(path.start, np.zeros_like(widths)) @ widths)  # a scalar 0 is twice as slow


class SmallProcess(NamedTuple):
    """With a row of d for each sign."""

    whole: Tile
    observed: Path
    magnitude: np.ndarray
    paths: np.ndarray | None = None  # of all draws, where several statistics take them in turn

    def with_paths(self, signs: Pages) -> "SmallProcess":
        """If they are few enough to keep."""
        sigma = signs.as_floats() if signs.used * self.magnitude.size <= CHUNK else None
        return self if sigma is None else self._replace(paths=sigma @ self.whole.d)

    def draw(self, signs: Pages, job: Job) -> np.ndarray:
        """(functionals, draws)."""
        found, done, observed = [], 0, job.scaled(self.observed.start)
        for paths in self._runs_of_paths(signs):
            paths = job.centred(job.scaled(paths))
            if job.drift is not None:
                paths = paths + np.outer(
                    padded(job.drift[done:][: len(paths)], len(paths)), observed
                )
            done += len(paths)
            found.append(
                [_on_host(fn, self.observed._replace(start=paths)) for fn in job.functionals]
            )
        return np.hstack(found)[:, : signs.used]

    def _runs_of_paths(self, signs: Pages) -> Iterator[np.ndarray]:
        d = self.whole.d
        step = max(_CACHED // d.shape[1], min(len(d), 512), WORD) // WORD
        if self.paths is not None:
            paths = self.paths[: signs.used]
            yield from np.split(paths, range(step * WORD, len(paths), step * WORD))
            return
        for words in signs.for_numpy():
            for first in range(0, words.shape[1], step):
                yield signed_sums(words[:, first : first + step], d)


class TiledProcess(NamedTuple):
    tiles: Callable[[], Iterable[Tile]]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job) -> np.ndarray:
        """(functionals, draws)."""
        columns, found = self.magnitude.size, []
        signs = signs.no_wider_than(16 * CHUNK // columns)
        for sheets in signs.batches(max(1, CHUNK // (signs.lanes * max(columns, 256)))):
            paths = [jnp.zeros((signs.lanes, columns), self.magnitude.dtype)] * len(sheets)
            for tile in self.tiles():
                d = jax.device_put(job.scaled(tile.d))
                words, rows = signs.tables(sheets, tile.groups)
                paths = [jitted(_add)(x, y, rows, d) for x, y in zip(paths, words, strict=True)]
            for sheet, values in zip(sheets, paths, strict=True):
                if job.drift is not None:
                    drift = signs.on_sheet(job.drift, sheet)
                    values += np.outer(drift, job.scaled(self.observed.start))
                found.append(self._reduced(job.centred(values), job))
        return join_pages(np.array(jax.device_get(found)), signs.used)

    def _reduced(self, values: jax.Array, job: Job) -> list[Array]:
        if len(job.powers) < len(job.functionals):  # a user's own, which is compiled apart
            return [fn(self.observed._replace(start=np.asarray(values))) for fn in job.functionals]
        path = Path(values, None, self.observed.widths)
        return jitted(_statistics, "functionals")(path, job.powers)


def _add(paths: Array, table: Array, rows: Array, d: Array) -> Array:
    return paths + signed_sums(table[rows], d)


def _tile_size(signs: Pages, grid: Grid) -> int:
    most = BLOCK if signs.on_accelerator else _CPU_TILE
    return min(most, max(64, CHUNK // grid.widths.size))


def _terms(tile: Rows, options: Options, grid: Grid) -> tuple[Array, Array]:
    """d for rows whose weights are their factors; and Σ d_k with Σ |d_k|."""
    d = score_differences(tile, options, grid) * tile.weights[:, None]
    return d, (d.sum(0), abs(d).sum(0))


def _terms_by_tile(
    rows: Rows, options: Options, grid: Grid, size: int, in_jax: bool
) -> Iterator[tuple[Tile, Array]]:
    """Each tile with its sums. The last is filled up with rows of weight 0."""
    n, rows = len(rows.observed), rows._replace(weights=rows.factors())
    terms = jitted(_terms) if in_jax and not options.target.is_black_box else _terms
    options = Options(options.target, options.thetas)  # the rest would only cost compilations
    for first in range(0, n, size):
        index = np.arange(first, first + size)
        tile = Rows(*(x[np.minimum(index, n - 1)] for x in rows))
        tile = tile._replace(weights=tile.weights * (index < n))
        d, sums = terms(tile, options, grid)
        yield Tile(tile.groups, d), sums


def _passes(
    signs: Pages, rows: Rows, options: Options, grid: Grid
) -> tuple[Callable[[], Iterator[tuple[Tile, Array]]], bool]:
    """A way to go through the tiles, and whether it uses JAX."""
    n, size = len(rows.observed), _tile_size(signs, grid)
    in_jax = signs.n_signs > FEW_SIGNS or n * grid.widths.size > CHUNK
    size = size if in_jax else min(n, size)
    return partial(_terms_by_tile, rows, options, grid, size, in_jax), in_jax


def column_sums(signs: Pages, rows: Rows, options: Options, grid: Grid) -> np.ndarray:
    """D alone."""
    passes, _ = _passes(signs, rows, options, grid)
    return np.sum([total for _, (total, _) in passes()], 0, float)


def dense_process(
    signs: Pages, rows: Rows, options: Options, grid: Grid
) -> SmallProcess | TiledProcess:
    """From the matrix d itself. If that is too large to keep, it is computed on each pass."""
    n, columns, dtype = len(rows.observed), grid.widths.size, rows.observed.dtype
    fits = signs.n_signs * columns <= CHUNK
    passes, in_jax = _passes(signs, rows, options, grid)
    is_summed = fits and (signs.n_signs < n or not in_jax)
    sums, kept = np.zeros((2, columns)), []
    by_sign = np.zeros((signs.n_signs if is_summed else 0, columns), dtype)
    for tile, more in passes():
        sums += jax.device_get(more)
        if is_summed:
            by_sign += group_sums(np.asarray(tile.d), tile.groups, signs.n_signs)
        elif fits:
            kept.append(tile)
    total, magnitude = sums.astype(dtype)
    if is_summed:
        return summed_process(signs, by_sign, grid, total, magnitude)
    return TiledProcess(lambda: kept or (x[0] for x in passes()), grid.path(total), magnitude)


def summed_process(
    signs: Pages, d: np.ndarray, grid: Grid, total: np.ndarray, magnitude: np.ndarray
) -> SmallProcess | TiledProcess:
    """From a row of d for each sign."""
    whole = Tile(np.arange(len(d), dtype="int32"), d)
    if d.size <= _CACHED or (len(d) <= BLOCK and not signs.on_accelerator):
        return SmallProcess(whole, grid.path(total), magnitude)
    size = _tile_size(signs, grid)
    starts = range(0, len(d), size)
    tiles = [Tile(*(padded(x[first : first + size], size) for x in whole)) for first in starts]
    return TiledProcess(lambda: tiles, grid.path(total), magnitude)
