"""The process D*(θ) on cells or points. It costs rows × pages, and not rows × draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, PyTree, constant, namespace, running_max, sort, stacked_map
from .._compiling import ONE_CORE, QUICK
from ..method import Grid, Reading, SamplePath, Signs, TestSpec, contact_set, grid_of, skew_weight
from ..panel import Panel
from ..targets import Target
from . import page
from .job import Job
from .loops import Batch, is_short, loops_for
from .page import Readout
from .terms import Moments, Tile, powers_of, terms_of, tiles_of, with_moments

_KEPT = 8  # tiles


class _TiledPart(NamedTuple):
    target: Target
    grid: Grid
    tiles: Tile
    shares: Array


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
    return are_steps and is_short(len(panel), parts) and cells % page.STRIP == 0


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
        self._signs, self._loops, xp = signs, loops_for(panel.observed), namespace(panel.observed)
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
                fn = self._loops.program(fn, *static, cpu=ONE_CORE if signs.are_shared else QUICK)
            return partial(fn, **static)

        self._terms_of = program(terms_of)
        wanted = [(name, 2) for name in (0, *self._sides) if any(x.contact for x in readings)]
        wanted += [(0, 3)] * any(x.skew_power for x in readings)
        summed = program(with_moments, powers=tuple(wanted))
        self._known: dict[int, page.Terms] = {}  # of the tiles, where they are few enough to keep
        places = self._loops.tiles(len(panel.observed), *grid.widths.shape)
        keeps = len(grid.widths) == 1 and len(places) <= (_KEPT if xp is np else 1)
        summed = summed if xp is np else jax.checkpoint(summed)  # or a gradient would keep all of d

        def of_part(target: Target, first: Array, second: Array, grid: Grid) -> tuple[PyTree, ...]:
            own = panel.with_forecasts(first, second)
            part = _TiledPart(
                target, grid, *tiles_of(places, target, own, spec, signs, bool(self._sides))
            )

            def moments(tile: Tile) -> Moments:
                terms, summed_up = summed(tile, target, grid, part.shares)
                if keeps:
                    self._known[_name(tile)] = terms
                return summed_up

            summed_up = self._loops.map(moments, part.tiles)
            sums = jax.tree.map(
                lambda x: x.sum(0), (summed_up.total, summed_up.magnitude, summed_up.drifts)
            )
            return part, *sums, powers_of(summed_up, part.tiles)

        self._parts, total, magnitude, drifts, powers = self._loops.map(of_part, *parts, grid)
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
        parts, readout = jax.tree.map(constant, (self._parts, self._readout))
        self._known = jax.tree.map(constant, self._known)
        has_paths = any(x.is_custom for x in job.readings)
        columns = self.magnitude.size if has_paths else self.grid.widths.shape[1]
        batches, pages, size = loops.batches(
            job.vectors, columns * (1 + len(self._sides)), job.shifts
        )

        def of_batch(batch: Batch) -> Array:
            by_part = loops.map(partial(self._of_part, job, size, batch), parts, readout)
            pairs = zip(job.readings, by_part, strict=True)
            return xp.stack([self._merged(x, y[:, :pages]).reshape(pages, size) for x, y in pairs])

        return job.joined(loops.map(of_batch, batches), pages)

    def _merged(self, reading: Reading, by_part: Array) -> Array:
        if not reading.is_custom:
            return reading.power.reduce(by_part, 0)
        paths = namespace(by_part).moveaxis(by_part, 0, -2).reshape(-1, self.magnitude.size)
        return reading.functional(jax.tree.map(constant, self.grid).path(paths))

    def _of_part(
        self,
        job: Job,
        size: int,
        batch: Batch,
        part: _TiledPart,
        readout: Readout,
    ) -> tuple[Array, ...]:
        """For each reading: (pages, vectors)."""
        loops, xp, tables = self._loops, namespace(part.grid.widths), None
        add = loops.program(page.added, "size", donate=("tables",))
        read = loops.program(page.statistics, "readings", "size")

        def terms_and_codes(tile: Tile) -> tuple[page.Terms, dict[int, Array]]:
            arguments = tile, part.target, part.grid, part.shares
            terms = self._known[_name(tile)] if self._known else self._terms_of(*arguments)
            labels = list(tile.labels.values())
            codes, _ = loops.codes(self._signs, batch, xp.concatenate(labels), part.target.position)
            ends = np.cumsum([len(x) for x in labels[:-1]], dtype=int)
            return terms, dict(zip(tile.labels, xp.split(codes, ends, 1), strict=True))

        def with_tile(tables: Array, tile: Tile) -> Array:
            return add(tables, *terms_and_codes(tile), batch, size)

        if len(part.tiles.factors) > 1:
            shape = len(batch.pages) * (1 + len(self._sides)) * size, len(part.grid.widths)
            tables = jnp.zeros(shape, part.grid.widths.dtype)
            tables = loops.fold(with_tile, tables, jax.tree.map(lambda x: x[:-1], part.tiles))
        last = tables, *terms_and_codes(jax.tree.map(lambda x: x[-1], part.tiles))
        readout = readout._replace(scale=job.scale)
        mixed = tuple(x for x in job.readings if x.fresh)
        if job.flipped == job.vectors or not mixed:
            return read(*last, batch, readout, job.readings, size)
        # Once signs alone have had all of their vectors, the mixture goes on by itself.
        start, stop = np.int32(0), len(batch.pages) if batch.stop is None else batch.stop
        cut = xp.clip(-(-job.flipped // size) - batch.pages[0], 0, stop).astype("int32")
        early = read(*last, batch._replace(start=start, stop=cut), readout, job.readings, size)
        rest = read(*last, batch._replace(start=cut, stop=stop), readout, mixed, size)
        late = dict(zip(mixed, rest, strict=True))
        return tuple(xp.add(y, late.get(x, 0)) for x, y in zip(job.readings, early, strict=True))


def _name(tile: Tile) -> int:
    """A trace keeps the terms of a lone tile only."""
    return int(tile.start) if namespace(tile.factors) is np else 0
