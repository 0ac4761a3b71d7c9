"""The process D*(θ) on cells, on a CPU: a sweep that gives the matmul's paths in O(n) a draw.

A segment is met twice, in its first cell and in its last. Between them its line is part of a
running sum. As in `knots.py`, two sweeps run from the ends to the middle.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._arrays import Array
from ...method import Path, Power
from ..randomization import Job
from ..signs import flip
from ..sweep import State, accumulate, at
from .driver import Chain, run_chains
from .segments import Spans
from .signs import Pages

EVENTS = 8  # in one step, all in one cell
_CANCELLATION = 32  # the most by which the running sums may outweigh the d_k


class Steps(NamedTuple):
    """An event adds to its cell's mean, and changes the running line for the cells after it."""

    groups: Array  # (steps, EVENTS)
    means: Array  # (steps, EVENTS)
    jumps: tuple[Array, ...]  # (steps, EVENTS), to the line's value, and to its slope
    # What the sums are multiplied by to give the cell's mean so far. In a cell's first step that
    # is the line at its middle, and later the mean itself.
    factors: Array  # (steps, sums)
    widths: Array  # (steps,); 0 but in a cell's last step
    centres: Array  # (steps,), which are added to the cell's mean, times any drift


def sweep_cells(
    state: State,
    block: Steps,
    count: Array,
    table: Array,
    drift: Array,
    functionals: Sequence[Power],
    first: Array = 0,
) -> State:
    """Take the steps up to `count`. The state's sums are the current cell's mean, and the line."""

    def advance(i: Array, state: State) -> State:
        step = jax.tree.map(lambda x: at(x, i), block)
        words = [at(table, group) for group in step.groups]

        def plus_signed(total: Array, values: Array) -> Array:
            return sum(map(flip, words, values), total)

        carried = sum(x * factor for x, factor in zip(state.sums, step.factors, strict=True))
        mean = plus_signed(carried, step.means)
        line = map(plus_signed, state.sums[1:], step.jumps)
        centre = step.centres if drift is None else step.centres * drift
        terms = [fn.terms(mean + centre, None, step.widths) for fn in functionals]
        return State((mean, *line), tuple(map(accumulate, functionals, state.totals, terms)))

    return lax.fori_loop(jnp.int32(first), count, advance, state)


def routes(count: int, grids: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The cells of the sweep from below, and of that from above: (grids, cells).

    A batch lays the grids of its problems end to end, with `count` cells in all.
    """
    cells = np.arange(count).reshape(grids, -1)
    return cells[:, : cells.shape[1] // 2], cells[:, cells.shape[1] // 2 :][:, ::-1]


def can_sweep(spans: Spans, magnitude: np.ndarray, grids: int = 1) -> np.ndarray:
    """Whether float32 can carry each grid's running sums, in which a large row leaves a trace."""
    values, slopes = (spans.covering(abs(x))[0] for x in (spans.value, spans.slope))
    widths, carried = np.where(magnitude > 0, spans.grid.widths, 0), np.zeros(grids)
    for route in routes(len(widths), grids):
        peak = np.maximum.accumulate([values[route], slopes[route]], -1)
        sizes = (peak[0] + peak[1] * abs(spans.middles[route])) * spans.grid.weights[route]
        carried += (sizes * widths[route]).sum(1)
    return carried <= _CANCELLATION * (magnitude * widths).reshape(grids, -1).sum(1)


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


def steps_along(
    spans: Spans, cells: np.ndarray, upwards: bool, degree: int, size: int = EVENTS
) -> tuple[Steps, np.ndarray]:
    """For one of the `routes`: the steps, and where each grid's begin and the last one's end.

    The events are sorted by cell, and each cell is filled up to whole steps of `size` events.
    """
    route = cells.ravel()
    events = _events(spans, route, upwards)
    counts = np.bincount(events.cells, minlength=len(route))
    lengths = np.maximum(-(-counts // size), 1)
    firsts = lengths.cumsum() - lengths
    spare_before = size * firsts - (counts.cumsum() - counts)
    slots = np.arange(counts.sum()) + np.repeat(spare_before, counts)
    order = np.argsort(events.cells.astype("uint16"), kind="stable")

    def laid_out(values: np.ndarray, dtype: str) -> np.ndarray:
        result = np.zeros(size * lengths.sum(), dtype)
        result[slots] = values[order]
        return result.reshape(-1, size)

    # Where no line is running, what is left of the sums is rounding.
    change = np.bincount(events.cells, events.running, len(route)).reshape(cells.shape)
    weights = spans.grid.weights[route] * (change.cumsum(1) - change > 0).ravel()
    factors = np.tile(np.array([1, 0, 0], "float32"), (lengths.sum(), 1))
    factors[firsts] = np.column_stack([0 * weights, weights, weights * spans.middles[route]])
    widths = np.zeros(lengths.sum(), "float32")
    widths[firsts + lengths - 1] = spans.grid.widths[route]
    steps = Steps(
        laid_out(events.groups, "int32"),
        laid_out(events.means, "float32"),
        tuple(laid_out(x, "float32") for x in events.jumps[: degree + 1]),
        factors[:, : degree + 2],
        widths,
        np.zeros_like(widths),
    )
    return steps, np.append(firsts[:: cells.shape[1]], len(widths))


def chains_of(spans: Spans, degree: int) -> Iterator[Chain]:
    for route, upwards in zip(routes(len(spans.grid.widths)), (True, False), strict=True):
        if route.size:
            steps, _ = steps_along(spans, route, upwards, degree)
            yield Chain(steps, len(steps.widths))


class SweptProcess(NamedTuple):
    chains: list[Chain]
    observed: Path
    magnitude: np.ndarray

    def draw(self, signs: Pages, job: Job) -> np.ndarray:
        """(functionals, draws), for functionals that are not steep."""
        sums = self.chains[0].steps.factors.shape[1]
        centre = job.centre if job.drift is None else self.observed.start
        chains = self.chains if centre is None else list(self._centred(centre))
        return run_chains(sweep_cells, chains, sums, job.powers, signs, job.drift)

    def _centred(self, centre: np.ndarray) -> Iterator[Chain]:
        widths = self.observed.widths
        sweeps = product(range(len(widths)), (x[0] for x in routes(widths.shape[1]) if x.size))
        for (steps, length), cells in zip(self.chains, sweeps, strict=True):
            centres = np.zeros_like(steps.centres)
            centres[steps.widths > 0] = centre.reshape(widths.shape)[cells][widths[cells] > 0]
            yield Chain(steps._replace(centres=centres), length)
