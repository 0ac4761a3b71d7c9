"""The sweep over cells of `paged/cells.py`, with its steps laid out in the trace."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._arrays import stacked
from ...method import WORD, Grid, Options, Path, Rows
from ...targets import Line, Target
from ..paged import CANCELLATION, Segments, Spans, Steps, spans_of, sweep_cells
from ..randomization import Job
from ..signs import Signs, join_pages
from ..sweep import State
from ..traced import grid_process

INDEX_BITS = 16  # an event's cell and its number share one word, which sorts fastest


class SweptProcess(NamedTuple):
    steps: Steps  # stacked over the parts
    turns: Array  # (parts, 3): where the sweep from below starts, that from above, and their end
    observed: Path
    magnitude: Array
    is_safe: Array  # whether float32 can carry the running sums

    def draw(self, signs: Signs, job: Job) -> Array:
        """(functionals, draws)."""
        zero = jnp.zeros((signs.words, WORD), self.magnitude.dtype)

        def of_page(page: Array) -> Array:
            table = signs.packed(page, jnp.arange(signs.most, dtype="int32"))

            def sweep(i: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
                steps, turns = jax.tree.map(lambda x: x[i // 2], (self.steps, self.turns))
                state = State((zero,) * steps.factors.shape[1], totals)
                first, last = turns[i % 2], turns[i % 2 + 1]
                return sweep_cells(state, steps, last, table, None, job.powers, first).totals

            totals = lax.fori_loop(0, 2 * len(self.turns), sweep, (zero,) * len(job.powers))
            return jnp.stack(totals).reshape(len(totals), -1)

        return join_pages(lax.map(of_page, jnp.arange(signs.pages, dtype="int32")), signs.size)


class _Events(NamedTuple):
    """Each segment's visit to its first cell, and then to its last."""

    places: Array  # of the cell, along both sweeps; past the last where there is no visit
    groups: Array
    means: Array
    jumps: Array  # (2, events)
    running: Array  # the change in the number of running lines


def _route(cells: int) -> np.ndarray:
    """The cells from below up to the middle, and then from above. It is its own inverse."""
    return np.append(np.arange(cells // 2), np.arange(cells // 2, cells)[::-1]).astype("int32")


def _spans(part: Target, rows: Rows, grid: Grid) -> tuple[Spans, Array]:
    """With whether each is filled."""
    pieces, factors = part.pieces(*rows[:3]), rows.factors()
    knots = stacked([jnp.clip(knot, grid.lower[0], grid.upper[-1]) for knot in pieces.knots])
    lines = [(x.value * factors, x.slope * factors, x.anchor) for x in pieces.lines]
    line = Line(*(stacked(x).ravel() for x in zip(*lines, strict=True)))
    start, end, count = knots[:-1].ravel(), knots[1:].ravel(), len(lines)
    spans = spans_of(Segments(jnp.tile(rows.groups, count), start, end, line), grid)
    return spans, (start < end) & jnp.tile(factors > 0, count)


def _events(spans: Spans, filled: Array, middles: Array) -> _Events:
    count, cells = len(middles), jnp.append(spans.first, spans.last)
    visits = jnp.append(filled, filled & (spans.first < spans.last))
    enters = (np.arange(len(cells)) < len(filled)) == (cells < count // 2)
    running = jnp.where(enters, 1, -1) * (visits & jnp.tile(spans.covers, 2))
    jumps = running[None] * jnp.tile(jnp.stack([spans.value, spans.slope]), (1, 2))
    # A line that leaves is still in the running sum when its last cell begins.
    leaving = jnp.where(enters, 0, jumps[0] + jumps[1] * middles[cells])
    means = (jnp.append(spans.head, spans.tail) + leaving) * spans.grid.weights[cells]
    places = jnp.where(visits, jnp.asarray(_route(count))[cells], count)
    return _Events(places, jnp.tile(spans.groups, 2), means, jumps, running)


def _of_part(part: Target, rows: Rows, grid: Grid, magnitude: Array) -> tuple[Steps, Array, Array]:
    cells, middles = len(grid.widths), (grid.lower + grid.upper) / 2
    events, route = _events(*_spans(part, rows, grid), middles), _route(cells)
    count, mask = len(events.places), (1 << INDEX_BITS) - 1
    keys = events.places << INDEX_BITS | jnp.arange(count, dtype="int32")
    order = lax.sort(keys, is_stable=False) & mask
    starts = (events.places[None] < np.arange(cells + 1)[:, None]).sum(1, dtype="int32")

    # The running lines as each cell begins: their number, and the sizes of their two sums.
    changes = jnp.vstack([jnp.ones(count, middles.dtype), abs(events.jumps)]) * events.running[None]
    sums = jnp.pad(changes[:, order].cumsum(1), ((0, 0), (1, 0)))[:, starts[:-1]]
    sums -= sums[:, np.where(np.arange(cells) < cells // 2, 0, cells // 2)]
    weights, middles, widths = grid.weights[route], middles[route], grid.widths[route]
    peaks = jnp.hstack([lax.cummax(x, 1) for x in jnp.split(sums[1:], [cells // 2], 1)])
    carried = (peaks[0] + peaks[1] * abs(middles)) * weights * widths * (magnitude[route] > 0)
    is_safe = carried.sum() <= CANCELLATION * (magnitude * grid.widths).sum()

    # Each cell is filled up to whole steps.
    size = 4 if count <= 4 * cells else 8
    lengths = jnp.maximum(-(-jnp.diff(starts) // size), 1)
    firsts, step = jnp.pad(lengths.cumsum(), (1, 0)), np.arange(cells + count // size)
    cell = (firsts[None, 1:-1] <= step[:, None]).sum(1, dtype="int32")
    slots = (starts[cell] + (step - firsts[cell]) * size)[:, None] + np.arange(size)[None]
    is_event, taken = slots < starts[cell + 1][:, None], order[jnp.minimum(slots, count - 1)]
    groups, means, *jumps = (
        jnp.where(is_event, x[taken], 0) for x in (events.groups, events.means, *events.jumps)
    )
    on_line = jnp.where(step == firsts[cell], (weights * (sums[0] > 0))[cell], 0)
    factors = jnp.column_stack([step != firsts[cell], on_line, on_line * middles[cell]])
    closing = jnp.where(step + 1 == firsts[cell + 1], widths[cell], 0)
    jumps, factors = jumps[: part.degree + 1], factors[:, : part.degree + 2]
    steps = Steps(groups, means, tuple(jumps), factors, closing, jnp.zeros_like(closing))
    return steps, firsts[np.array([0, cells // 2, cells])], is_safe


def swept_process(rows: Rows, options: Options, grid: Grid) -> SweptProcess:
    _, observed, magnitude = grid_process(rows, options, grid)

    def of_part(arguments: tuple[Target, Array, Array, Grid, Array]) -> tuple[Steps, Array, Array]:
        part, first, second, own, sizes = arguments
        return _of_part(part, rows._replace(first=first, second=second), own, sizes)

    parts = (
        *options.target.parts(rows.first, rows.second),
        grid,
        magnitude.reshape(grid.widths.shape),
    )
    steps, turns, is_safe = lax.map(of_part, parts)
    return SweptProcess(steps, turns, observed, magnitude, is_safe.all())
