"""The process D*(θ) on cells, on a CPU: a sweep that gives the matmul's paths in O(n) a draw.

A segment is met twice, in its first cell and in its last. Between them its line is part of a
running sum. As in `knots.py`, two sweeps run from the ends to the middle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import lax

from ..._arrays import Array
from ..._compiling import jitted
from ...method import PAGE, WORD, Path
from ..knots import BLOCK
from ..randomization import Job
from ..signs import flip, join_pages
from ..sweep import at
from .segments import Spans
from .signs import Pages, padded

EVENTS = 8  # in one step, all in one cell
WINDOW = 128  # cells that the kernel holds at once
_CANCELLATION = 32  # the most by which the running sums may outweigh the d_k


class Steps(NamedTuple):
    """An event adds to its cell's mean, and changes the running line for the cells after it."""

    groups: Array  # (steps, EVENTS)
    means: Array  # (steps, EVENTS)
    jumps: Array  # (steps, 2, EVENTS), to the line's value and slope
    factors: Array  # (steps, 2), which turn those into the cell's mean; 0 but in its first step
    cells: Array  # (steps,), counted along the sweep


def sweep_cells(
    line: tuple[Array, ...], paths: Array, steps: Steps, count: Array, table: Array
) -> tuple[tuple[Array, ...], Array]:
    """Take `count` steps for a page of draws, and add to its `paths` (WINDOW, words, signs)."""

    def advance(
        i: Array, state: tuple[tuple[Array, ...], Array]
    ) -> tuple[tuple[Array, ...], Array]:
        (line, paths), step = state, jax.tree.map(lambda x: at(x, i), steps)
        words = [at(table, group) for group in step.groups]

        def signed_sum(values: Array, total: Array) -> Array:
            return sum(map(flip, words, values), total)

        mean = sum((x * step.factors[j] for j, x in enumerate(line)), at(paths, step.cells))
        paths = lax.dynamic_update_index_in_dim(
            paths, signed_sum(step.means, mean), step.cells, 0, allow_negative_indices=False
        )
        return tuple(signed_sum(step.jumps[j], x) for j, x in enumerate(line)), paths

    return lax.fori_loop(np.int32(0), count, advance, (line, paths))


def _routes(spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the sweep from below, and of that from above."""
    cells = np.arange(len(spans.grid.widths))
    return cells[: len(cells) // 2], cells[len(cells) // 2 :][::-1]


def can_sweep(spans: Spans, magnitude: np.ndarray) -> bool:
    """Whether float32 can carry the running sums, in which a large row leaves a trace."""
    values, slopes = (spans.covering(abs(x))[0] for x in (spans.value, spans.slope))
    carried = 0.0
    for route in _routes(spans):
        peak = np.maximum.accumulate([values[route], slopes[route]], 1)
        sizes = (peak[0] + peak[1] * abs(spans.middles[route])) * spans.grid.weights[route]
        carried += sizes @ np.where(magnitude[route] > 0, spans.grid.widths[route], 0)
    return bool(carried <= _CANCELLATION * (magnitude @ spans.grid.widths))


class _Events(NamedTuple):
    cells: np.ndarray  # counted along the sweep
    groups: np.ndarray
    means: np.ndarray
    jumps: np.ndarray  # (2, events)
    running: np.ndarray  # the change in the number of running lines


def _events(spans: Spans, route: np.ndarray, upwards: bool) -> _Events:
    """Each segment's visits to the cells of a route."""
    place = np.full(len(spans.grid.widths), -1, "int32")
    place[route] = np.arange(len(route))
    heads = np.flatnonzero(place[spans.first] >= 0)
    tails = np.flatnonzero((place[spans.last] >= 0) & (spans.first < spans.last))
    rows, cells = np.append(heads, tails), np.append(spans.first[heads], spans.last[tails])
    means = np.append(spans.head[heads], spans.tail[tails])

    enters = (np.arange(len(rows)) < len(heads)) == upwards
    running = np.where(enters, 1, -1) * spans.covers[rows]
    jumps = running * np.stack([spans.value[rows], spans.slope[rows]])
    # A line that leaves is still in the running sum when its last cell begins.
    means += (jumps[0] + jumps[1] * spans.middles[cells]) * ~enters
    means *= spans.grid.weights[cells]
    return _Events(place[cells], spans.groups[rows], means, jumps, running)


def _in_steps(events: _Events, weights: np.ndarray, middles: np.ndarray) -> Steps:
    """Sorted by cell, and with each cell filled up to whole steps."""
    counts = np.bincount(events.cells, minlength=len(weights))
    lengths = np.maximum(-(-counts // EVENTS), 1)
    firsts = lengths.cumsum() - lengths
    spare_before = EVENTS * firsts - (counts.cumsum() - counts)
    slots = np.arange(counts.sum()) + np.repeat(spare_before, counts)
    order = np.argsort(events.cells.astype("uint16"), kind="stable")

    def laid_out(values: np.ndarray, dtype: str) -> np.ndarray:
        result = np.zeros(EVENTS * lengths.sum(), dtype)
        result[slots] = values[order]
        return result.reshape(-1, EVENTS)

    # Where no line is running, what is left of the sums is rounding.
    change = np.bincount(events.cells, events.running, len(weights))
    weights = weights * (change.cumsum() - change > 0)
    factors = np.zeros((lengths.sum(), 2), "float32")
    factors[firsts] = np.column_stack([weights, weights * middles])
    return Steps(
        laid_out(events.groups, "int32"),
        laid_out(events.means, "float32"),
        np.stack([laid_out(x, "float32") for x in events.jumps], 1),
        factors,
        np.repeat(np.arange(len(weights), dtype="int32"), lengths),
    )


class Sweep(NamedTuple):
    steps: Steps
    widths: np.ndarray  # of its cells, in their order
    degree: int

    def paths(self, signs: Pages, pages: range) -> Iterator[list[Path]]:
        """For one window of cells after another, the paths of each page."""
        kernel, size = jitted(sweep_cells), BLOCK // EVENTS
        zero = jax.device_put(np.zeros((PAGE // WORD, WORD), "float32"))
        empty = jax.device_put(np.zeros((WINDOW, *zero.shape), "float32"))
        lines = [(zero,) * (1 + self.degree)] * len(pages)
        for cell in range(0, len(self.widths), WINDOW):
            begin, end = np.searchsorted(self.steps.cells, [cell, cell + WINDOW])
            paths = [empty] * len(pages)
            for first in range(begin, end, size):
                count = min(size, end - first)
                block = Steps(*(padded(x[first : first + count], size) for x in self.steps))
                words, rows = signs.tables(pages, block.groups.ravel())
                block = block._replace(groups=rows.reshape(size, -1), cells=block.cells % WINDOW)
                for i, table in enumerate(words):
                    lines[i], paths[i] = kernel(lines[i], paths[i], block, np.int32(count), table)
            widths = padded(self.widths[cell : cell + WINDOW], WINDOW)
            yield [Path(np.asarray(x).reshape(WINDOW, PAGE).T, None, widths) for x in paths]


class SweptProcess(NamedTuple):
    sweeps: list[Sweep]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job) -> np.ndarray:
        """(functionals, draws)."""
        found = []
        for pages in signs.batches():
            totals = np.zeros((len(pages), len(job.powers), PAGE), "float32")
            for window in (x for sweep in self.sweeps for x in sweep.paths(signs, pages)):
                for of_page, path in zip(totals, window, strict=True):
                    for total, fn in zip(of_page, job.powers, strict=True):
                        total[:] = fn.merge(total, fn(path.map(job.scaled)))
            found.append(totals)
        return join_pages(np.concatenate(found), signs.used)


def sweeps_of(spans: Spans, degree: int) -> Iterator[Sweep]:
    for route, upwards in zip(_routes(spans), (True, False), strict=True):
        if len(route):
            events = _events(spans, route, upwards)
            steps = _in_steps(events, spans.grid.weights[route], spans.middles[route])
            yield Sweep(steps, spans.grid.widths[route], degree)
