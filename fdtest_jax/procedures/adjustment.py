"""P-values, adjusted for the number of tests."""

from collections.abc import Sequence

import numpy as np

from ..results import DominanceResult


def holm(pvalues: Sequence[float] | np.ndarray) -> np.ndarray:
    """Holm (1979), along the last axis. It holds the family-wise error under any dependence."""
    order = np.argsort(pvalues, -1)
    scaled = np.sort(pvalues, -1) * np.arange(order.shape[-1], 0, -1.0)
    return np.take_along_axis(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort(-1), -1)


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
