"""Rejection rates from p-values, whose first axis counts replications. NaN marks a failure."""

import numpy as np

from .._arrays import Array

_Z = 1.959963984540054


def rates(pvalues: np.ndarray, critical: Array, chance: Array = 1.0) -> np.ndarray:
    """The rejection rate, its standard error and Wilson's 95% interval, on a new last axis.

    A p-value that equals `critical` rejects with the given `chance`.
    """
    count = (~np.isnan(pvalues)).sum(0).astype(float)
    count[count == 0] = np.nan
    tied = (pvalues == critical).sum(0)
    rate = ((pvalues < critical).sum(0) + chance * tied) / count
    variance = (rate * (1 - rate) - chance * (1 - chance) * tied / count).clip(0) / count
    pull = _Z**2 / count
    middle, reach = rate + pull / 2, np.sqrt(_Z**2 * variance + pull**2 / 4)
    low, high = (np.clip((middle + side * reach) / (1 + pull), 0, 1).round(15) for side in (-1, 1))
    return np.stack([rate, np.sqrt(variance), low, high], -1)


def with_size(under_null: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The `critical` and `chance` with which at most `level` of these p-values reject.

    Where more than that tie at the smallest p-value, only a chance at it leaves any power.
    """
    ordered, allowed = np.sort(under_null, 0), level * (~np.isnan(under_null)).sum(0)
    place = np.floor(allowed + 1e-9).astype(int).clip(max=len(ordered) - 1)
    (critical,) = np.take_along_axis(ordered, place[None], 0)
    tied = (ordered == critical[None]).sum(0).clip(1)
    return critical, np.where(critical == ordered[0], allowed / tied, 0)
