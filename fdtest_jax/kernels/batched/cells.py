"""The sweep of `paged/cells.py` for a batch: the host lays the problems' cells end to end."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._arrays import Array, unstacked
from ...method import WORD, Grid, Path, Rows
from ...targets import Target
from ..paged import (
    Spans,
    Steps,
    can_sweep,
    routes,
    segments_between,
    spans_between,
    steps_along,
    sweep_cells,
)
from ..randomization import Job
from ..signs import Signs, join_pages
from ..sweep import State

MOST_CELLS = 1 << 17  # of a part, over all problems: half of them are sorted as 16 bits


class Swept(NamedTuple):
    """One problem; or all of a batch, along a first axis."""

    turns: Array  # (sweeps, 2): where each starts and ends among the batch's steps
    observed: Path
    magnitude: Array

    def draw(self, steps: Steps, signs: Signs, job: Job) -> Array:
        """(functionals, draws)."""
        zero = jnp.zeros((signs.words, WORD), self.magnitude.dtype)

        def of_page(page: Array) -> Array:
            table = signs.packed(page, jnp.arange(signs.most, dtype="int32"))

            def sweep(totals: tuple[Array, ...], turn: Array) -> tuple[tuple[Array, ...], None]:
                state = State((zero,) * steps.factors.shape[1], totals)
                state = sweep_cells(state, steps, turn[1], table, None, job.powers, turn[0])
                return state.totals, None

            totals, _ = lax.scan(sweep, (zero,) * len(job.powers), self.turns)
            return jnp.stack(totals).reshape(len(totals), -1)

        return join_pages(lax.map(of_page, jnp.arange(signs.pages, dtype="int32")), signs.size)


def _spans(part: Target, rows: Rows, grid: Grid, signs: int) -> Spans:
    """For the rows of all problems in one column, and their grids (problems, cells)."""
    count = len(grid.widths)
    problems = np.repeat(np.arange(count, dtype="int32"), len(rows.groups) // count)
    low, high = grid.lower[problems, 0], grid.upper[problems, -1]
    numbered = rows._replace(groups=problems * signs + rows.groups)
    segments = segments_between(part, numbered, low, np.where(rows.weights > 0, high, low))
    problems, groups = np.divmod(segments.groups, signs)
    # Moved apart, so that one search serves them all.
    shifts = np.arange(count) * (1 + grid.upper.max() - grid.lower.min()).astype(float)
    upper, own = (grid.upper + shifts[:, None]).ravel(), shifts[problems]
    last = np.searchsorted(upper, segments.end + own, "left")
    first = np.minimum(np.searchsorted(upper, segments.start + own, "right"), last)
    return spans_between(segments._replace(groups=groups), Grid(*map(np.ravel, grid)), first, last)


def _magnitude(spans: Spans) -> np.ndarray:
    """Nearly Σ |d_k|: a line that crosses zero between its end cells keeps one sign."""
    middles = (spans.middles[spans.first] + spans.middles[spans.last]) / 2
    sizes = spans.times(np.sign(spans.value + spans.slope * middles))
    return sizes._replace(head=abs(spans.head), tail=abs(spans.tail)).sums()[0].clip(0)


def swept(stack: Rows, target: Target, grids: Grid, signs: int) -> tuple[Steps, Swept, np.ndarray]:
    """The steps and the problems of a batch, and whether float32 can carry each.

    The target has a value for each row, and the grids are (problems, parts, cells).
    """
    (count, n), cells = stack.observed.shape, grids.widths.shape[-1]
    factors = stack.weights * np.sqrt((stack.weights > 0).sum(1, keepdims=True), dtype="float32")
    stack = stack._replace(weights=factors / stack.weights.sum(1, keepdims=True))
    rows = Rows(*(x.reshape(count * n, *x.shape[2:]) for x in stack))
    parts = unstacked(target.parts(rows.first, rows.second))
    events = 2 * n * len(parts[0][0].pieces(*parts[0][1:], rows.observed).lines)  # at most
    size = 4 if events <= 4 * cells else 8
    steps, turns, paths, is_safe, done = [], [], [], np.ones(count, bool), 0
    for i, (part, first, second) in enumerate(parts):
        own = rows._replace(first=first, second=second), Grid(*(x[:, i] for x in grids))
        spans = _spans(part, *own, signs)
        paths.append([spans.sums()[0], _magnitude(spans)])
        is_safe &= can_sweep(spans, paths[-1][1], count)
        for route, upwards in zip(routes(count * cells, count), (True, False), strict=True):
            some, firsts = steps_along(spans, route, upwards, target.degree, size)
            steps.append(some)
            turns.append(done + np.column_stack([firsts[:-1], firsts[1:]]))
            done += firsts[-1]

    def joined(*arrays: np.ndarray) -> np.ndarray:
        """In one shape, whatever the data."""
        spare = count * len(parts) * (cells + events // size) - done
        return np.concatenate([*arrays, np.zeros((spare, *arrays[0].shape[1:]), arrays[0].dtype)])

    by_problem = np.array(paths, "float32").reshape(len(parts), 2, count, cells)
    observed, magnitude = by_problem.transpose(1, 2, 0, 3).reshape(2, count, -1)
    problems = Swept(
        np.stack(turns, 1, dtype="int32"), Path(observed, None, grids.widths), magnitude
    )
    return jax.tree.map(joined, *steps), problems, is_safe
