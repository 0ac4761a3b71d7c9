"""This module backtests a value at risk: the number of its exceptions, and their independence.

A backtest allows for the dependence that the table's layout implies, but not for blocks that the
data choose. Otherwise a run of exceptions would lengthen the blocks, and so excuse itself.
"""

import numpy as np

from .._arrays import group_sums, ranks, running_max, take
from ..engine import student_quantile
from ..method import Boundary, TestSpec, clustered_variance
from ..panel import Panel
from ..records import Backtest
from .batch import Batch

_YELLOW, _RED = 0.95, 0.9999  # of the binomial distribution (Basel Committee 1996)
_ZONES = np.array(["green", "yellow", "red"], object)


def backtests(batch: Batch, alone: Panel, spec: TestSpec) -> Backtest:
    """Return the backtest of each model's tail quantile, with fields of shape (group, model).

    `alone` is `batch.by_model()`. The number of exceptions gets an exact binomial test, at the
    effective sample size that the layout's blocks leave. Other targets get NaN.
    """
    from scipy.special import betainc

    levels = spec.target.form.levels or ()
    is_scored = batch.is_scored & ~np.isnan(batch.panel.blocks)[:, None]
    if len(levels) != 1 or levels[0] == 0.5 or spec.costs:
        nothing = np.full(is_scored.shape[:2], np.nan)
        return Backtest(nothing, nothing, nothing, nothing, np.full(nothing.shape, None))
    ((target, quantiles, y),) = spec.target.margins(alone.first, alone.observed)
    chance, side = min(levels[0], 1 - levels[0]), np.sign(levels[0] - 0.5)
    excess = (side * (y - quantiles)).reshape(is_scored.shape)
    is_near = target.variation(quantiles, y, alone.is_present, (0, 1)).surprise.reshape(
        excess.shape
    )
    is_hit, n = is_scored & (excess > 0), is_scored.sum(-1)
    inflation = np.fmax(*(_inflation(x, is_scored, batch) for x in (1.0 * is_hit, is_near)))

    # An outcome that equals the quantile speaks for it, on either side.
    hits, reached = is_hit.sum(-1), (is_scored & (excess >= 0)).sum(-1)
    size, least, most = np.array([n, hits, reached]) / inflation
    too_many = np.where(hits > 0, betainc(least, size - least + 1, chance), 1)
    too_few = np.where(most < size, betainc(size - most, most + 1, 1 - chance), 1)
    # The zone goes by the chance of at most so many exceptions. One more counts as 1/inflation.
    further = np.minimum(least + 1 / inflation, size)
    share = np.where(hits < n, 1 - betainc(further, size - further + 1, chance), 1) * (hits > 0)
    boundary = Boundary(batch.times[:, None], spec.monitor)
    return Backtest(
        hits,
        np.round(n * chance, 9),
        boundary.pvalue(np.minimum(1, 2 * np.minimum(too_many, too_few)), 2),
        boundary.pvalue(_independence_pvalues(is_hit, is_scored, batch, chance)),
        _ZONES[np.searchsorted([_YELLOW, _RED], np.nan_to_num(share), "right")],
    )


def _inflation(marks: np.ndarray, is_scored: np.ndarray, batch: Batch) -> np.ndarray:
    """Return how many rows are worth one independent row: (group, model).

    This is the design effect of the `marks` (group, model, row) within blocks. The exceptions alone
    are too few to estimate it, so the caller also passes marks for the near misses.
    """
    blocks = ranks(np.nan_to_num(batch.panel.blocks))[:, None]
    weights = 1.0 * is_scored
    count = group_sums(is_scored, blocks, marks.shape[-1]).sum(-1)
    n = is_scored.sum(-1)
    rate = np.vecdot(marks, weights) / n
    variance = clustered_variance(marks, weights, blocks, count)
    few_blocks = (student_quantile(0.975, count - 1) / student_quantile(0.975, 1e9)) ** 2
    shown = np.fmax(1, few_blocks * n * variance / (rate * (1 - rate)))
    return np.select([count == n, count == 1], [1, n], shown)


def _independence_pvalues(
    is_hit: np.ndarray, is_scored: np.ndarray, batch: Batch, chance: float
) -> np.ndarray:
    """Return the exact chance that the exceptions form so few runs: (group, model).

    This is the runs test of Wald and Wolfowitz (1940). In panel data, a date counts as an exception
    if it has more exceptions than expected. The result is NaN where time points overlap or differ
    in their number of rows, because they are then not exchangeable.
    """
    from scipy.special import gammaln

    steps = ranks(np.nan_to_num(batch.steps))[:, None]
    rows, hits = (group_sums(1.0 * x, steps, steps.max() + 1) for x in (is_scored, is_hit))
    is_time = rows > 0
    is_marked = hits > chance * rows
    places = np.arange(rows.shape[-1])
    follows_one = take(is_marked, running_max(places * is_time))[..., :-1]
    n, k = (x.sum(-1, keepdims=True) for x in (is_time, is_marked))
    runs = k - (is_marked[..., 1:] & follows_one).sum(-1, keepdims=True)

    def log_choices(total: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1)

    fewer = np.arange(1, runs.max() + 1)
    logs = log_choices(k - 1, fewer - 1) + log_choices(n - k + 1, fewer) - log_choices(n, k)
    pvalues = np.where(runs < k, np.exp(logs).sum(-1, where=fewer <= runs, keepdims=True), 1)
    rule = batch.rule
    are_alike = (rows == rows.max(-1, keepdims=True)).all(-1, where=is_time)
    is_one_step = (rule.length == 1) & (rule.noun != "cluster") & (rule.span == "")
    return np.where(are_alike & is_one_step[:, None], pvalues[..., 0].clip(max=1), np.nan)
