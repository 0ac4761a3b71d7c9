"""P-values adjusted for the number of tests, and the confidence set. All pairs share their signs.

The refined test has two sets of draws. Each is adjusted on its own, and the larger p-value counts.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from ..group_records import NullKey
from ..method import TestSpec
from ..records import PairTest

_TIE = 1e-5  # as a share of the statistic: what rounding may have parted


def holm(pvalues: Sequence[float] | np.ndarray) -> np.ndarray:
    """Holm (1979), along the last axis. It holds the family-wise error under any dependence."""
    order = np.argsort(pvalues, -1)
    scaled = np.sort(pvalues, -1) * np.arange(order.shape[-1], 0, -1.0)
    return np.take_along_axis(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort(-1), -1)


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg (1995). SciPy's would load `scipy.stats`, which is slow."""
    order = np.argsort(-pvalues)
    scaled = pvalues[order] * (len(order) / np.arange(len(order), 0, -1))
    return np.minimum.accumulate(scaled)[order.argsort()]


def comparable(values: np.ndarray) -> np.ndarray:
    """A statistic and then its draws, over the root mean square of them all."""
    values = values.astype(float)
    values /= abs(values).max() or 1
    values /= math.sqrt(np.einsum("i,i", values, values) / len(values)) or 1
    return values.astype("float32")  # as all pairs' are kept


def _pvalue(statistic: float, largest: np.ndarray) -> float:
    return (1 + np.count_nonzero(largest >= statistic - _TIE * abs(statistic))) / (1 + len(largest))


def _step_down(values: Sequence[np.ndarray]) -> list[float]:
    """Romano and Wolf (2005): each against the draws' maximum over the nulls that are no larger."""
    order = sorted(range(len(values)), key=lambda i: values[i][0])
    largest, pvalues = values[order[0]][1:], [0.0] * len(values)
    for i in order:
        largest = np.maximum(largest, values[i][1:])
        pvalues[i] = _pvalue(values[i][0], largest)
    for larger, smaller in pairwise(order[::-1]):
        pvalues[smaller] = max(pvalues[smaller], pvalues[larger])
    return pvalues


def stepped_down(raw: Iterable[float], sets: Sequence[list[np.ndarray]]) -> list[float]:
    """From each null's own p-value, and its sets."""
    return list(map(max, raw, *map(_step_down, zip(*sets, strict=True))))


def adjusted(
    tests: Sequence[PairTest], sets: Mapping[NullKey, list[np.ndarray]], spec: TestSpec
) -> dict[NullKey, float]:
    """Within each statistic. Under "equal", both orders of a pair are one test.

    The boundary of repeated looks comes after the adjustment.
    """
    own = {(x.first, x.second, x.statistic_name): x for x in tests}
    larger, is_one_sided = {}, spec.null == "dominates"
    for name in spec.names:
        nulls = [(a, b, x) for a, b, x in own if x == name and (is_one_sided or a < b)]
        raw, by_null = [own[x].look_pvalue for x in nulls], [sets[x] for x in nulls]
        pvalues = holm(raw).tolist() if spec.adjust == "holm" else stepped_down(raw, by_null)
        for (first, second, _), p in zip(nulls, pvalues, strict=True):
            larger[first, second, name] = own[first, second, name].boundary.pvalue(p, spec.sides)
            if not is_one_sided:
                larger[second, first, name] = larger[first, second, name]
    return larger


def exclusion(sets: Sequence[list[np.ndarray]]) -> float:
    """The p-value of one model's dominating all others, from the sets of its nulls."""
    largest = (reduce(np.maximum, values) for values in zip(*sets, strict=True))
    return max(_pvalue(x[0], x[1:]) for x in largest)
