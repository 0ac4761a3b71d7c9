"""The process D*(θ) on cells or points. It costs rows × pages, and not rows × draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, PyTree, constant, namespace, running_max, sort, stacked_map, unstacked
from .._compiling import ONE_CORE, QUICK
from ..method import Grid, Reading, SamplePath, Signs, TestSpec, contact_set, grid_of, skew_weight
from ..panel import Panel
from ..targets import Target
from . import page
from .job import Job
from .loops import STRIP, Batch, is_short, loops_for
from .page import Readout
from .terms import Moments, Tile, powers_of, reaching, rows_of, terms_of, tiles_of, with_moments


class _Strip(NamedTuple):
    """Cells of one part of a target, and the rows that have terms on them."""

    target: Target
    grid: Grid
    shares: Array
    tiles: Tile
    kept: PyTree  # each tile's terms, held; or None


def _in_rows(tree: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda x: x.reshape(count, -1), tree)


def _cell_weights(
    readings: Sequence[Reading], path: Array, powers: dict[tuple[int, int], Array], widths: Array
) -> dict[tuple[int, float], Array]:
    """For each `weighting` of the readings, and for its contact set alone: (parts, cells)."""
    xp = namespace(widths)
    weights = {(0, 0.0): xp.ones_like(widths)}
    for x in sorted(readings, key=lambda x: -abs(x.fresh)):
        if (x.contact, 0) not in weights:
            # By the larger of the variances of the signs and of the mixture.
            larger = xp.maximum(powers[0, 2], (powers[0, 2] + powers[x.fresh, 2]) / 2)
            weights[x.contact, 0] = contact_set(x.contact * path, larger, widths).astype(path.dtype)
        if x.skew_power:
            skew = skew_weight(x.contact * powers[0, 3], powers[0, 2])
            weights[x.weighting] = weights[x.contact, 0] * skew**x.skew_power
    return weights


def _has_alike_cells(panel: Panel, spec: TestSpec, grid: Grid) -> bool:
    """Step functions of a short sample have fewer knots than there are cells."""
    parts, cells = grid.widths.shape
    are_steps = spec.target.degree == 0 and spec.thetas is None and not spec.runs_user_code
    return are_steps and is_short(len(panel), parts) and cells % STRIP == 0


def _joined(y: Array, part: Target, first: Array, second: Array, grid: Grid) -> Grid:
    """Cells with no knot in or between them become one, which changes no statistic.

    That leaves empty cells at the end.
    """
    xp = namespace(y)
    knots, high = xp.concatenate(part.pieces(first, second, y).knots)[:, None], grid.upper[-1:]
    passed = ((knots <= grid.lower[None]).astype("int32") + (knots < grid.upper[None])).sum(0)
    passed = running_max(xp.where(grid.widths > 0, 1 + passed, 0))
    lower = sort(xp.where(xp.diff(passed, prepend=0) > 0, grid.lower, high))
    upper = xp.concatenate([lower[1:], high])
    return Grid(lower, upper, upper - lower, (upper > lower).astype(y.dtype), None)


class CellProcess:
    """The observed path and its contact sets, with what it takes to draw the others."""

    def __init__(
        self,
        signs: Signs,
        panel: Panel,
        spec: TestSpec,
        kind: int | str,
        readings: Sequence[Reading],
    ) -> None:
        loops, xp = loops_for(panel.observed), namespace(panel.observed)
        self._signs, self._loops = signs, loops
        parts = spec.target.parts(panel.first, panel.second)
        grid, used = grid_of(panel, spec, kind), None
        if _has_alike_cells(panel, spec, grid):
            grid = stacked_map(partial(_joined, panel.observed), *parts, grid)
            used = (grid.widths > 0).sum(1, dtype="int32")
        self.grid = grid
        self._sides = tuple(sorted({x.fresh for x in readings} - {0}))

        def program(fn: Callable[..., PyTree], **static: PyTree) -> Callable[..., PyTree]:
            """A user's own scores are compiled apart, as they may change between tests."""
            static |= {"at_points": kind == "points", "sides": self._sides}
            if not spec.target.is_black_box:
                fn = loops.program(fn, *static, cpu=ONE_CORE if signs.are_shared else QUICK)
            return partial(fn, **static)

        self._terms_of = program(terms_of)
        wanted = [(name, 2) for name in (0, *self._sides) if any(x.contact for x in readings)]
        wanted += [(0, 3)] * any(x.skew_power for x in readings)
        summed = program(with_moments, powers=tuple(wanted))
        summed = summed if xp is np else jax.checkpoint(summed)  # or a gradient would keep all of d
        count, columns = grid.widths.shape
        size, strips, keeps = loops.tiling(len(panel), count, columns, kind != "points")
        self._is_one_tile, self._columns = len(panel) <= size and strips == 1, columns // strips

        def of_part(target: Target, first: Array, second: Array, grid: Grid) -> PyTree:
            own = panel.with_forecasts(first, second)
            rows, shares = rows_of(target, own, spec, signs, bool(self._sides))
            # A row's terms lie between its forecasts, so most rows miss most strips.
            knots = target.pieces(*own.values).knots if strips > 1 else ()

            def of_strip(grid: Grid) -> tuple[PyTree, ...]:
                def moments(tile: Tile) -> tuple[PyTree, Moments]:
                    terms, summed_up = summed(tile, target, grid, shares)
                    return loops.held(terms) if keeps else None, summed_up

                tiles = tiles_of(rows, signs, size, reaching(knots, grid) if knots else None)
                kept, each = loops.map(moments, tiles)
                sums = jax.tree.map(lambda x: x.sum(0), (each.total, each.magnitude, each.drifts))
                strip = loops.held(_Strip(target, grid, shares, tiles, kept))
                return strip, *sums, powers_of(each, tiles)

            return loops.map(of_strip, _in_rows(grid, strips))

        self._strips, *sums = loops.map(of_part, *parts, grid)
        total, magnitude, drifts, powers = _in_rows(sums, count)
        self.weights = _cell_weights(
            readings, *jax.tree.map(constant, (total, powers, grid.widths))
        )
        widths = {name: grid.widths * x for name, x in self.weights.items()}
        self._readout, self.magnitude = Readout(widths, drifts, total, used), magnitude.ravel()

    def observed(self, contact: int = 0) -> SamplePath:
        path = self.grid.path(self._readout.observed.ravel())
        return path._replace(widths=self._readout.widths.get((contact, 0), path.widths))

    def draw(self, job: Job) -> Array:
        """(readings, vectors)."""
        loops, xp = self._loops, namespace(self.magnitude)
        strips = jax.tree.map(lambda x: constant(x).reshape(-1, *x.shape[2:]), self._strips)
        readout = _in_rows(
            jax.tree.map(constant, self._readout), self.magnitude.size // self._columns
        )
        readout = readout._replace(used=self._readout.used)
        has_paths = any(x.is_custom for x in job.readings)
        columns = self.magnitude.size if has_paths else self._columns
        batches, pages, size = loops.batches(
            job.vectors, columns * (1 + len(self._sides)), job.shifts, len(readout.observed)
        )

        def of_batch(batch: Batch) -> Array:
            by_strip = loops.map(partial(self._of_strip, job, size, batch), strips, readout)
            pairs = zip(job.readings, by_strip, strict=True)
            return xp.stack([self._merged(x, y[:, :pages]).reshape(pages, size) for x, y in pairs])

        return job.joined(loops.map(of_batch, batches), pages)

    def _merged(self, reading: Reading, by_strip: Array) -> Array:
        if not reading.is_custom:
            return reading.power.reduce(by_strip, 0)
        paths = namespace(by_strip).moveaxis(by_strip, 0, -2).reshape(-1, self.magnitude.size)
        return reading.functional(jax.tree.map(constant, self.grid).path(paths))

    def _of_strip(
        self, job: Job, size: int, batch: Batch, held: Callable[[], _Strip], readout: Readout
    ) -> tuple[Array, ...]:
        """For each reading: (pages, vectors)."""
        loops, xp, strip = self._loops, namespace(self.magnitude), held()
        add = loops.program(page.added, "size", donate=("tables",))
        options = ONE_CORE if self._is_one_tile else QUICK
        read = loops.program(page.statistics, "readings", "size", cpu=options)

        def terms_and_codes(tile: Tile, kept: PyTree) -> tuple[page.Terms, page.SignCodes]:
            arguments = tile, strip.target, strip.grid, strip.shares
            terms = self._terms_of(*arguments) if kept is None else kept()
            labels = list(tile.labels.values())
            codes, _ = loops.codes(self._signs, batch, labels, strip.target.position)
            return terms, dict(zip(tile.labels, codes, strict=True))

        def with_tile(tables: Array, tile: Tile, kept: PyTree) -> Array:
            return add(tables, *terms_and_codes(tile, kept), batch, size)

        if self._is_one_tile:
            sums = None, *terms_and_codes(*unstacked((strip.tiles, strip.kept))[0])
        else:
            names: page.Terms = {name: {} for name in (0, *self._sides)}
            shape = len(batch.pages) * len(names) * size, self._columns
            empty = jnp.zeros(shape, self.magnitude.dtype)
            sums = loops.fold(with_tile, empty, strip.tiles, strip.kept), names, {}
        readout = readout._replace(scale=job.scale)
        mixed = tuple(x for x in job.readings if x.fresh)
        if job.flipped == job.vectors or not mixed:
            return read(*sums, batch, readout, job.readings, size)
        # Once signs alone have had all of their vectors, the mixture goes on by itself.
        start, stop = np.int32(0), len(batch.pages) if batch.stop is None else batch.stop
        cut = xp.clip(-(-job.flipped // size) - batch.pages[0], 0, stop).astype("int32")
        early = read(*sums, batch._replace(start=start, stop=cut), readout, job.readings, size)
        rest = read(*sums, batch._replace(start=cut, stop=stop), readout, mixed, size)
        late = dict(zip(mixed, rest, strict=True))
        return tuple(xp.add(y, late.get(x, 0)) for x, y in zip(job.readings, early, strict=True))
