"""P-values adjusted for the number of tests, and the confidence set. All pairs share their signs.

A *set* holds a null's statistic and then its draws, made `comparable`. The default test has two
sets for each null. Each is adjusted on its own, and the larger p-value counts.
"""

from collections.abc import Iterable

import numpy as np

from .._arrays import nonzero, take

_TIE = 1e-5  # as a share of the statistic: what rounding may have parted


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Adjust as Holm (1979), along the last axis. NaN stands for a null that was not tested."""
    order = np.argsort(pvalues)
    count = (~np.isnan(pvalues)).sum(-1, keepdims=True)
    scaled = np.sort(pvalues) * (count - np.arange(order.shape[-1]))
    return take(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort())


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Adjust as Benjamini and Hochberg (1995), along the last axis, where NaN is no test.

    SciPy's would load `scipy.stats`, which is slow, and takes no NaN.
    """
    order = np.argsort(pvalues)
    count = (~np.isnan(pvalues)).sum(-1, keepdims=True)
    scaled = np.sort(pvalues) * (count / np.arange(1, order.shape[-1] + 1))
    return take(np.fmin.accumulate(scaled[..., ::-1], -1)[..., ::-1], order.argsort())


def comparable(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Divide a statistic and its `used` draws by their root mean square. Spare places get −∞."""
    is_used = np.arange(values.shape[-1]) <= used[..., None]
    values = np.where(is_used, values, np.float64(0))
    values /= nonzero(np.maximum(values.max(-1), -values.min(-1)))[..., None]
    values /= nonzero(np.sqrt(np.vecdot(values, values) / (1 + used)))[..., None]
    return np.where(is_used, values.astype("float32"), -np.inf)  # as all pairs' are kept


def _rank(statistic: np.ndarray, draws: np.ndarray) -> np.ndarray:
    return 1 + np.count_nonzero(draws >= (statistic - _TIE * abs(statistic))[:, None], 1)


def _step_down(sets: np.ndarray) -> np.ndarray:
    """Hold each null against the draws' maximum over those no larger (Romano and Wolf 2005)."""
    order = np.argsort(sets[..., 0], kind="stable")
    groups = np.arange(len(sets))
    largest, places = np.full_like(sets[:, 0], -np.inf), []
    for nulls in order.T:  # each step needs the one before
        own = sets[groups, nulls]
        places.append(_rank(own[:, 0], np.maximum(largest, own, out=largest)[:, 1:]))
    pvalues = np.array(places[::-1]).T / nonzero(np.isfinite(largest).sum(1, keepdims=True))
    return take(np.maximum.accumulate(pvalues, 1)[:, ::-1], order.argsort())


def stepped_down(raw: np.ndarray, sets: Iterable[np.ndarray]) -> np.ndarray:
    """Adjust the p-values (group, null) by their sets, each (group, null, 1 + draws).

    A null that was not tested has the p-value NaN, and sets of −∞.
    """
    return np.max([raw, *map(_step_down, sets)], 0)


def exclusion(sets: Iterable[np.ndarray], firsts: np.ndarray, models: int) -> np.ndarray:
    """Return the p-value that each model dominates all others: (group, model).

    `firsts` has the model that dominates under each null.
    """

    def of_model(own: np.ndarray, model: int) -> np.ndarray:
        largest = own[:, firsts == model].max(1, initial=-np.inf)
        return _rank(largest[:, 0], largest[:, 1:]) / nonzero(np.isfinite(largest).sum(1))

    return np.max([[of_model(x, model) for model in range(models)] for x in sets], 0).T
