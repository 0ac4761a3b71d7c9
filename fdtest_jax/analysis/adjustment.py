"""This module adjusts p-values for the number of tests, and finds the confidence set.

All pairs of a group share their random signs. A *set* is a vector that holds one null hypothesis's
statistic and then its draws, scaled by `comparable`. The default test has two sets for each null
hypothesis. Each set is adjusted separately, and the larger p-value counts.
"""

from collections.abc import Iterable

import numpy as np

from .._arrays import nonzero, take

_TIE = 1e-5  # a draw within this share of the statistic is a tie that rounding has broken


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Return p-values adjusted along the last axis (Holm 1979). NaN marks an untested null."""
    order = np.argsort(pvalues)
    count = (~np.isnan(pvalues)).sum(-1, keepdims=True)
    scaled = np.sort(pvalues) * (count - np.arange(order.shape[-1]))
    return take(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort())


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Return p-values adjusted along the last axis (Benjamini and Hochberg 1995).

    NaN marks an untested null. SciPy's function takes no NaN, and `scipy.stats` is slow to load.
    """
    order = np.argsort(pvalues)
    count = (~np.isnan(pvalues)).sum(-1, keepdims=True)
    scaled = np.sort(pvalues) * (count / np.arange(1, order.shape[-1] + 1))
    return take(np.fmin.accumulate(scaled[..., ::-1], -1)[..., ::-1], order.argsort())


def comparable(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return sets (..., 1 + draws) divided by their root mean square, so that nulls compare.

    Each set holds a statistic and `used` draws. The places after those draws get −∞.
    """
    is_used = np.arange(values.shape[-1]) <= used[..., None]
    values = np.where(is_used, values, np.float64(0))
    values /= nonzero(np.maximum(values.max(-1), -values.min(-1)))[..., None]
    values /= nonzero(np.sqrt(np.vecdot(values, values) / (1 + used)))[..., None]
    # The sets of all pairs are in memory at once, so they are stored in float32.
    return np.where(is_used, values.astype("float32"), -np.inf)


def _rank(statistic: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return 1 plus the number of draws (group, draw) that reach the statistic: (group,)."""
    return 1 + np.count_nonzero(draws >= (statistic - _TIE * abs(statistic))[:, None], 1)


def _step_down(sets: np.ndarray) -> np.ndarray:
    """Return the step-down p-values (group, null) of sets (group, null, 1 + draws).

    Each statistic is compared with the maximum of the draws over all nulls whose statistic is no
    larger (Romano and Wolf 2005).
    """
    order = np.argsort(sets[..., 0], kind="stable")
    groups = np.arange(len(sets))
    largest, ranks = np.full_like(sets[:, 0], -np.inf), []
    for nulls in order.T:  # each step needs the one before
        current = sets[groups, nulls]
        ranks.append(_rank(current[:, 0], np.maximum(largest, current, out=largest)[:, 1:]))
    pvalues = np.array(ranks[::-1]).T / nonzero(np.isfinite(largest).sum(1, keepdims=True))
    return take(np.maximum.accumulate(pvalues, 1)[:, ::-1], order.argsort())


def stepped_down(raw: np.ndarray, sets: Iterable[np.ndarray]) -> np.ndarray:
    """Return the step-down p-values (group, null), which are never below the `raw` ones.

    Each array in `sets` is (group, null, 1 + draws). A null that was not tested has the p-value
    NaN, and sets of −∞.
    """
    return np.max([raw, *map(_step_down, sets)], 0)


def exclusion(sets: Iterable[np.ndarray], firsts: np.ndarray, models: int) -> np.ndarray:
    """Return the p-value of the null that a model dominates all others: (group, model).

    Each array in `sets` is (group, null, 1 + draws). `firsts` (null,) gives the model that
    dominates under each null.
    """

    def of_model(null_sets: np.ndarray, model: int) -> np.ndarray:
        largest = null_sets[:, firsts == model].max(1, initial=-np.inf)
        return _rank(largest[:, 0], largest[:, 1:]) / nonzero(np.isfinite(largest).sum(1))

    return np.max([[of_model(x, model) for model in range(models)] for x in sets], 0).T
