"""The exceptions of a value at risk."""

import numpy as np

from ..method import TestSpec, clustered_error, ranks
from ..panel import Panel
from ..records import Backtest
from .calibration import is_scored
from .dependence import boundary_of
from .losses import student_quantile

_YELLOW, _RED = 0.95, 0.9999  # of the binomial law (Basel Committee 1996)


def _inflation(hits: np.ndarray, blocks: np.ndarray, steps: np.ndarray) -> float:
    """How many rows are worth one independent row, as exceptions come together."""
    count, rate, n = blocks.max() + 1, hits.mean(), len(hits)
    if count == n:
        return 1
    if count == 1 or not 0 < rate < 1:  # which shows nothing, so the rows of a time are one
        return n / (len(np.unique(steps)) if count > 1 else 1)
    (error,) = clustered_error(hits[:, None], Panel((), hits, np.ones(n), blocks), count)
    few_blocks = (student_quantile(0.975, count - 1) / student_quantile(0.975, 1e9)) ** 2
    return float(max(1, few_blocks * n * error**2 / (rate * (1 - rate))))


def backtest(panel: Panel, spec: TestSpec, model: str) -> Backtest | None:
    """Of one tail quantile. An exact binomial test, on as many rows as the blocks are worth."""
    from scipy.special import bdtr, betainc

    levels, rows = spec.target.form.levels or (), is_scored(panel, model) & ~np.isnan(panel.blocks)
    if len(levels) != 1 or levels[0] == 0.5 or spec.target.is_black_box or not rows.any():
        return None
    chance, n, blocks = min(levels[0], 1 - levels[0]), int(rows.sum()), ranks(panel.blocks[rows])
    quantiles = panel.forecast(model)[rows].reshape(n, -1)[:, 0]
    excess = np.sign(levels[0] - 0.5) * (panel.observed[rows] - quantiles)
    hits = int((excess > 0).sum())
    rows_in_one = _inflation(
        excess > 0, blocks, blocks if panel.steps is None else panel.steps[rows]
    )
    # An outcome that equals the quantile speaks for it, on either side.
    size, least, most = np.array([n, hits, (excess >= 0).sum()]) / rows_in_one
    too_many = betainc(least, size - least + 1, chance) if hits else 1
    too_few = betainc(size - most, most + 1, 1 - chance) if most < size else 1
    pvalue = boundary_of(panel, spec).pvalue(float(min(1, 2 * too_many, 2 * too_few)), 2)
    share = bdtr(hits, n, chance) if hits else 0
    zone = "green" if share < _YELLOW else "yellow" if share < _RED else "red"
    return Backtest(hits, round(n * chance, 9), pvalue, zone)
