"""Regret, ∫ max(m, 0) dθ / L, and its draws. m is the mean score difference, and L a mean score."""

from dataclasses import replace

import jax
import numpy as np

from ...method import DEFAULT_CELLS, Options, Power, Rows, point_grid
from ..curves import scores_in_parts
from ..randomization import Job
from .precision import Precision, standardized_for
from .run import Processes, row_totals
from .signs import Pages, sign_shares

_BOTH_WAYS = Power(1, side=1), Power(1, side=-1)


def row_areas(x: np.ndarray, rows: Rows, options: Options) -> np.ndarray:
    """Each row's ∫ S_θ(x, y) dθ, within the bounds and with the threshold weights."""
    target, y = options.target, rows.observed
    if not target.is_black_box:
        against_zero = Rows(x, target.perfect(y), y, np.ones_like(y), rows.groups)
        return row_totals(against_zero, options, DEFAULT_CELLS)
    grid = point_grid(rows, options)
    weights, areas = (grid.widths * grid.weights)[0], np.zeros(len(y))
    for scores in scores_in_parts(target, x, y, grid.lower[0]):
        areas += scores @ weights[: scores.shape[1]]
        weights = weights[scores.shape[1] :]
    return areas


def regret_draws(
    processes: Processes, rows: Rows, options: Options, precision: Precision, stretch: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of the first forecast and then of the second: the estimates (2,), and the draws (2, draws).

    A draw adds to m and to L the signed mean of their centred terms, times `stretch`.
    """
    options, signs = (
        replace(options, functionals=_BOTH_WAYS),
        Pages.of(processes.shared, rows.sign_count()),
    )
    if isinstance(options.grid, int):  # a coarse cell would let gains hide losses
        options = replace(options, grid=max(options.grid, DEFAULT_CELLS))
    with np.errstate(all="ignore"):
        rows, options = standardized_for(rows, options, precision)
        dtype, shares = rows.observed.dtype, rows.weights / rows.weights.sum(dtype=float)
        with jax.enable_x64(dtype == np.float64):
            areas = [shares * row_areas(x, rows, options) for x in (rows.second, rows.first)]
            terms = np.column_stack(
                [sign_shares(rows), *(np.bincount(rows.groups, x) for x in areas)]
            )
            mean_sign, *signed_areas = signs.totals(terms.astype(dtype)).T
            # m + stretch · (m* − mean_sign · m) is stretch · (m* + drift · m), and so for L.
            drift = 1 / stretch - mean_sign
            process = processes.on(signs, rows, options, options.grid_for(_BOTH_WAYS[0]))
            excess = process.draw(signs, Job(_BOTH_WAYS, drift=drift.astype(dtype)))
        root_n, losses = np.sqrt(len(shares)), np.sum(areas, 1)
        observed = np.array([fn(process.observed) for fn in _BOTH_WAYS], float)
        drawn_losses = signed_areas + np.outer(losses, drift)
        return _share(observed / root_n, losses), _share(excess / root_n, drawn_losses)


def _share(excess: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """Any excess is infinite beside a loss of nothing."""
    return np.where(excess == 0, 0, excess / np.maximum(loss, 0))
