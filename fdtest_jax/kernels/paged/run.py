"""Which kernel serves a test, and the other quantities that come from the same pieces."""

from functools import partial

import jax
import numpy as np

from ..._arrays import Array, unstacked
from ...method import (
    Grid,
    Options,
    Rows,
    Supremum,
    cell_grid,
    grid_of,
    point_grid,
    score_differences,
)
from ..knots import BLOCK
from ..randomization import Draws, Job, randomize
from ..scaling import in_user_units, merge_rounding, standardized
from .cells import SweptProcess, can_sweep, chains_of
from .exact import ExactProcess, exact_process
from .matmul import CHUNK, FEW_SIGNS, SmallProcess, TiledProcess, dense_process, summed_process
from .segments import Spans, segments_of, spans_of
from .signs import Pages, SharedSigns, sign_shares

_SWEEP_COST = 16  # a row costs the sweep as much as this many values of d cost the matmul
_TOTALS_AT_ONCE = 1 << 18

GridProcess = SweptProcess | SmallProcess | TiledProcess


def in_precision(rows: Rows, options: Options, dtype: str) -> tuple[Rows, Options]:
    first, second, observed, weights = (x.astype(dtype, copy=False) for x in rows[:4])
    options = jax.tree.map(lambda x: np.asarray(x, dtype), options)
    return Rows(first, second, observed, weights, rows.groups), options


def in_float64(rows: Rows, options: Options) -> tuple[Rows, Options]:
    if options.thetas is None:
        rows = merge_rounding(rows)
    return in_precision(*standardized(rows, options), "float64")


class Processes:
    """For one pair of forecasts, whose test and regret mostly need the same process."""

    def __init__(self, shared: SharedSigns, keeps: bool = False) -> None:
        self.shared, self._keeps = shared, keeps
        self.latest: ExactProcess | GridProcess | None = None
        self._name: tuple[object, ...] = ()

    def on(
        self, signs: Pages, rows: Rows, options: Options, kind: int | str
    ) -> ExactProcess | GridProcess:
        if not self._keeps or kind == "exact":
            return process_on(signs, rows, options, kind)
        name = kind, rows.observed.dtype, float(options.origin), float(options.unit)
        if self.latest is None or name != self._name:
            found = process_on(signs, rows, options, kind)
            self.latest = found.with_paths(signs) if isinstance(found, SmallProcess) else found
            self._name = name
        return self.latest


def run_pages(processes: Processes, rows: Rows, options: Options) -> Draws:
    """Test with every functional, in the rows' precision, which JAX must allow."""
    signs = Pages.of(processes.shared, rows.sign_count())
    process = partial(processes.on, signs, rows, options)
    return randomize(options, process, lambda x, job: x.draw(signs, job), signs.used)


def process_on(
    signs: Pages, rows: Rows, options: Options, kind: int | str
) -> ExactProcess | GridProcess:
    if kind == "exact":
        signs.begin()
        return exact_process(rows, options)
    return on_grid(signs, rows, options, grid_of(rows, options, kind))


def _has_few_signs(signs: Pages, rows: Rows, grid: Grid) -> bool:
    """Whether a row of d for each sign is less work than a sweep over all rows."""
    if signs.n_signs * grid.widths.size > CHUNK or signs.n_signs > BLOCK:
        return False
    cells = grid.widths.shape[1]
    return signs.n_signs <= FEW_SIGNS or signs.n_signs * cells <= _SWEEP_COST * len(rows.groups)


def on_grid(signs: Pages, rows: Rows, options: Options, grid: Grid) -> GridProcess:
    if options.thetas is not None:
        return dense_process(signs, rows, options, grid)
    has_few_signs = _has_few_signs(signs, rows, grid)
    wants_matmul = signs.on_accelerator or options.has_unusual_statistic
    # Running sums need more digits than the result, so float64 takes d piece by piece.
    if rows.observed.dtype == np.float64 or (wants_matmul and not has_few_signs):
        return dense_process(signs, rows, options, grid)

    stacked: tuple[Array, ...] = (*options.target.parts(rows.first, rows.second), grid)
    spans: list[Spans] = []
    magnitudes = []
    for part, first, second, own in unstacked(stacked):
        segments = segments_of(part, rows._replace(first=first, second=second), own)
        magnitudes.append(spans_of(segments.absolute(), own).sums()[0].clip(0))
        spans.append(spans_of(segments, own))
    total = np.concatenate([x.sums()[0] for x in spans], dtype="float32")
    magnitude = np.concatenate(magnitudes, dtype="float32")
    if has_few_signs:
        d = np.hstack([x.sums(signs.n_signs) for x in spans], dtype="float32")
        return summed_process(signs, d, grid, total, magnitude)
    if not all(map(can_sweep, spans, magnitudes)):
        return dense_process(signs, rows, options, grid)
    chains = [chain for x in spans for chain in chains_of(x, options.target.degree)]
    return SweptProcess(chains, grid.path(total), magnitude)


def row_totals(rows: Rows, options: Options, cells: int = 64) -> np.ndarray:
    """Each row's weighted ∫ d_k dθ, in some unit. Over all θ it is its difference of losses.

    A threshold weight is taken as constant on each of the `cells`.
    """
    if options.thetas is None:
        grid = cell_grid(rows, options, 1 if options.threshold_weight is None else cells)
    else:
        grid = point_grid(rows, options)
    totals, size = [], max(1, _TOTALS_AT_ONCE // grid.widths.size)
    for first in range(0, len(rows.observed), size):
        tile = Rows(*(x[first : first + size] for x in rows))
        totals.append((score_differences(tile, options, grid) * grid.widths.ravel()).sum(1))
    return np.concatenate(totals, dtype=float) * rows.weights


def band_draws(shared: SharedSigns, rows: Rows, options: Options) -> np.ndarray:
    """Draws of the largest error, over all θ, of the mean score difference."""
    sup, signs = Supremum(side=0), Pages.of(shared, rows.sign_count())
    with jax.enable_x64(True), np.errstate(all="ignore"):
        rows, options = in_float64(rows, options)
        process = process_on(signs, rows, options, "exact" if options.thetas is None else "points")
        mean_signs = signs.totals(sign_shares(rows)[:, None])[:, 0]
        (draws,) = process.draw(signs, Job([sup], drift=-mean_signs))  # which centres the d_k
    return in_user_units(draws, sup, options) / np.sqrt(len(rows.observed))
