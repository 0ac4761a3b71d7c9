"""The exceptions of a value at risk."""

import numpy as np

from .._arrays import group_sums, ranks
from ..method import Boundary, TestSpec, clustered_variance
from ..records import Backtest
from .batch import Batch
from .losses import student_quantile

_YELLOW, _RED = 0.95, 0.9999  # of the binomial distribution (Basel Committee 1996)


def _inflation(hits: np.ndarray, is_scored: np.ndarray, batch: Batch) -> np.ndarray:
    """Return how many rows are worth one independent row, as exceptions come together."""
    blocks, steps = (ranks(np.nan_to_num(x))[:, None] for x in (batch.panel.blocks, batch.steps))
    count, times = (group_sums(is_scored, x, hits.shape[-1]).sum(-1) for x in (blocks, steps))
    n = is_scored.sum(-1)
    rate, variance = (
        hits.sum(-1) / n,
        clustered_variance(1.0 * hits, 1.0 * is_scored, blocks, count),
    )
    few_blocks = (student_quantile(0.975, count - 1) / student_quantile(0.975, 1e9)) ** 2
    shown = np.maximum(1, few_blocks * n * variance / (rate * (1 - rate)))
    # Where the exceptions can show nothing, the rows of a time point count as one.
    return np.select([count == n, count == 1, (rate == 0) | (rate == 1)], [1, n, n / times], shown)


def backtests(batch: Batch, spec: TestSpec) -> Backtest:
    """Test a tail quantile exactly, on as many rows as its blocks are worth: (group, model).

    Other targets get NaN.
    """
    from scipy.special import bdtr, betainc

    levels, is_scored = (
        spec.target.form.levels or (),
        batch.is_scored & ~np.isnan(batch.panel.blocks)[:, None],
    )
    if len(levels) != 1 or levels[0] == 0.5:
        nothing = np.full(is_scored.shape[:2], np.nan)
        return Backtest(nothing, nothing, nothing, np.full(nothing.shape, None))
    chance, n = min(levels[0], 1 - levels[0]), is_scored.sum(-1)
    quantiles = batch.panel.forecasts.reshape(*is_scored.shape, -1)[..., 0]
    excess = np.sign(levels[0] - 0.5) * (batch.panel.observed[:, None] - quantiles)
    is_hit = is_scored & (excess > 0)
    hits = is_hit.sum(-1)
    # An outcome that equals the quantile speaks for it, on either side.
    reached = (is_scored & (excess >= 0)).sum(-1)
    size, least, most = np.array([n, hits, reached]) / _inflation(is_hit, is_scored, batch)
    too_many = np.where(hits > 0, betainc(least, size - least + 1, chance), 1)
    too_few = np.where(most < size, betainc(size - most, most + 1, 1 - chance), 1)
    pvalue = np.minimum(1, 2 * np.minimum(too_many, too_few))
    share = np.where(hits > 0, bdtr(hits, n, chance), 0)
    zones = np.array(["green", "yellow", "red"], object)[
        np.searchsorted([_YELLOW, _RED], share, "right")
    ]
    boundary = Boundary(batch.times[:, None], spec.monitor)
    return Backtest(hits, np.round(n * chance, 9), boundary.pvalue(pvalue, 2), zones)
