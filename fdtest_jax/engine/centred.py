"""Draws with the d_k centred, for regret and for the band around a difference of curves."""

from typing import NamedTuple

import numpy as np

from .._arrays import group_sums
from ..method import (
    DEFAULT_CELLS,
    PAGE,
    SEEN,
    Options,
    Power,
    Rows,
    Signs,
    Supremum,
    cell_grid,
    point_grid,
    score_differences,
    without_pivot,
)
from .curves import scores_in_parts
from .host import Drawn, Precision, run_on_host
from .job import Reading
from .loops import Batch, OnHost
from .page import hadamard
from .randomization import pivot_of

_AT_ONCE = 1 << 18  # values of d


def signed_sums(signs: Signs, terms: np.ndarray) -> np.ndarray:
    """Of a few columns with a row for each group, under each sign vector: (vectors, columns)."""
    loops, labels = OnHost(), signs.labels(np.arange(len(terms)), SEEN)
    vectors = int(signs.used()) + 1

    def of_batch(batch: Batch) -> np.ndarray:
        codes = loops.codes(signs, batch, labels, 0.0)[0][:pages]
        tables = np.stack([group_sums(terms, x, 2 * PAGE) for x in codes])
        return hadamard(tables[:, ::2] - tables[:, 1::2])

    batches, pages, _ = loops.batches(vectors, terms.shape[1], None)
    return loops.map(of_batch, batches).reshape(-1, terms.shape[1])[:vectors]


def row_areas(x: np.ndarray, rows: Rows, options: Options) -> np.ndarray:
    """Each row's ∫ S_θ(x, y) dθ, within the bounds and with the threshold weights."""
    target, y = options.target, rows.observed
    if not target.is_black_box:
        return row_totals(rows._replace(first=x, second=target.perfect(y)), options, DEFAULT_CELLS)
    grid = point_grid(rows, options)
    weights, areas = (grid.widths * grid.weights)[0], np.zeros(len(y))
    for scores in scores_in_parts(target, x, y, grid.lower[0]):
        areas += scores @ weights[: scores.shape[1]]
        weights = weights[scores.shape[1] :]
    return areas


def row_totals(rows: Rows, options: Options, cells: int = 64) -> np.ndarray:
    """Each row's ∫ d_k dθ. Over all θ it is its difference of losses.

    A threshold weight is taken as constant on each of the `cells`.
    """
    if options.thetas is None:
        grid = cell_grid(rows, options, 1 if options.threshold_weight is None else cells)
    else:
        grid = point_grid(rows, options)
    totals, size = [], max(1, _AT_ONCE // grid.widths.size)
    for first in range(0, len(rows.observed), size):
        tile = Rows(*(x[first : first + size] for x in rows))
        totals.append((score_differences(tile, options, grid) * grid.widths.ravel()).sum(1))
    return np.concatenate(totals)


class RegretDraws(NamedTuple):
    """Regret is ∫ max(m, 0) dθ / L, where m is the mean score difference and L a mean score.

    A draw adds to m and to L the signed mean of their centred terms, times a stretch. The
    `readings` and `shifts` go to the engine, beside those of a test.
    """

    readings: list[Reading]  # of the first forecast, and of the second
    shifts: np.ndarray
    losses: np.ndarray  # (2,), times √n
    drawn_losses: np.ndarray  # (2, draws)

    @classmethod
    def of(cls, signs: Signs, rows: Rows, options: Options, stretch: float) -> "RegretDraws":
        grid = options.grid_for(Power(1))
        if isinstance(grid, int):  # a coarse cell would let gains hide losses
            grid = max(grid, DEFAULT_CELLS)
        readings = [Reading(Power(1, side), grid, is_shifted=True) for side in (1, -1)]
        with np.errstate(all="ignore"):
            areas = [rows.factors() * row_areas(x, rows, options) for x in rows[1::-1]]
            terms = np.column_stack([rows.weights / rows.weights.sum(), *areas])
            sums = signed_sums(signs, group_sums(terms, rows.groups, rows.sign_count())).T
            # m + stretch · (m* − mean sign · m) is stretch · (m* + shift · m), and so for L.
            shifts, losses = 1 / stretch - sums[0], np.sum(areas, 1)
            drawn = sums[1:] + np.outer(losses, shifts)
        drawn = without_pivot(drawn, pivot_of(signs, drawn), int(signs.used()))
        return cls(readings, shifts, losses, drawn)

    def finished(self, drawn: dict[Reading, Drawn]) -> tuple[np.ndarray, np.ndarray]:
        """The estimates (2,), and their draws (2, draws)."""
        excess, _, nulls = map(np.array, zip(*(drawn[x] for x in self.readings), strict=True))
        return _share(excess, self.losses), _share(nulls, self.drawn_losses)


def _share(excess: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """Any excess is infinite beside a loss of nothing."""
    with np.errstate(all="ignore"):
        return np.where(excess == 0, 0, excess / np.maximum(loss, 0))


def band_draws(signs: Signs, rows: Rows, options: Options) -> np.ndarray:
    """Draws of the largest error, over all θ, of the mean score difference."""
    grid = "exact" if options.thetas is None else "points"
    reading = Reading(Supremum(side=0), grid, is_shifted=True)
    shares = np.bincount(rows.groups, rows.weights / rows.weights.sum())
    shifts = -signed_sums(signs, shares[:, None])[:, 0]
    tested = run_on_host(signs, rows, options, [reading], Precision.DOUBLE, shifts)
    return tested.drawn[reading].null / np.sqrt(len(rows.observed))
