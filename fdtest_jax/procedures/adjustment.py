"""P-values, adjusted for the number of tests."""

from collections.abc import Sequence

import numpy as np

from ..results import DominanceResult


def holm(pvalues: Sequence[float]) -> np.ndarray:
    """Holm's (1979) adjusted p-values, which hold the family-wise error under any dependence."""
    order = np.argsort(pvalues)
    scaled = np.asarray(pvalues, float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]


def adjusted(results: Sequence[DominanceResult]) -> dict[tuple[str, str, str], float]:
    """By first, second and statistic. Under "equal", both orders of a pair are one test."""
    found = {}
    for name in dict.fromkeys(result.statistic_name for result in results):
        tests = [
            r
            for r in results
            if r.statistic_name == name and (r.null == "dominates" or r.first < r.second)
        ]
        for test, p in zip(tests, holm([r.pvalue for r in tests]).tolist(), strict=True):
            found[test.first, test.second, name] = p
            if test.null == "equal":
                found[test.second, test.first, name] = p
    return found
