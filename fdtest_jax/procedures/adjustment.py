"""P-values adjusted for the number of tests, and the confidence set. All pairs share their signs.

The refined test has two sets of draws. Each is adjusted on its own, and the larger p-value counts.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..engine import Drawn
from ..inputs import Settings
from ..results import Key
from .pair import Null

_TIE = 1e-5  # as a share of the statistic: what rounding may have parted


def holm(pvalues: Sequence[float] | np.ndarray) -> np.ndarray:
    """Holm (1979), along the last axis. It holds the family-wise error under any dependence."""
    order = np.argsort(pvalues, -1)
    scaled = np.sort(pvalues, -1) * np.arange(order.shape[-1], 0, -1.0)
    return np.take_along_axis(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort(-1), -1)


def _standardized(drawn: Drawn) -> np.ndarray:
    """The statistic and then its draws, over the root mean square of them all."""
    values = np.concatenate([[drawn.statistic], drawn.null])
    values /= abs(values).max() or 1
    values /= math.sqrt(np.einsum("i,i", values, values) / len(values)) or 1
    return values


def _pvalue(statistic: float, largest: np.ndarray) -> float:
    return (1 + np.count_nonzero(largest >= statistic - _TIE * abs(statistic))) / (1 + len(largest))


def step_down(drawn: Sequence[Drawn]) -> list[float]:
    """Romano and Wolf (2005): each against the draws' maximum over the nulls that are no larger."""
    values = list(map(_standardized, drawn))
    order = sorted(range(len(values)), key=lambda i: values[i][0])
    largest, pvalues = values[order[0]][1:], [0.0] * len(values)
    for i in order:
        largest = np.maximum(largest, values[i][1:])
        pvalues[i] = _pvalue(values[i][0], largest)
    for larger, smaller in pairwise(order[::-1]):
        pvalues[smaller] = max(pvalues[smaller], pvalues[larger])
    return pvalues


def _sets(nulls: Sequence[Null]) -> list[tuple[Drawn, ...]]:
    return list(zip(*(x.drawn for x in nulls), strict=True))


def adjusted(
    nulls: Sequence[Null], pvalues: Sequence[float], adjust: str, null: str
) -> dict[Key, float]:
    """Within each statistic. Under "equal", both orders of a pair are one test."""
    found = {}
    for name in dict.fromkeys(x.name for x in nulls):
        own = [
            (x, p)
            for x, p in zip(nulls, pvalues, strict=True)
            if x.name == name and (null == "dominates" or x.first < x.second)
        ]
        tests, raw = zip(*own, strict=True)
        each = [holm(raw).tolist()] if adjust == "holm" else map(step_down, _sets(tests))
        for x, p in zip(tests, map(max, raw, *each), strict=True):
            found[x.first, x.second, name] = p
            if null == "equal":
                found[x.second, x.first, name] = p
    return found


def exclusions(nulls: Sequence[Null]) -> dict[str, float]:
    """For each model, the p-value of its dominating all others."""

    def together(drawn: Sequence[Drawn]) -> float:
        largest = np.max(list(map(_standardized, drawn)), 0)
        return _pvalue(largest[0], largest[1:])

    own: dict[str, list[Null]] = {}
    for null in nulls:
        own.setdefault(null.first, []).append(null)
    return {model: max(map(together, _sets(some))) for model, some in own.items()}


def one_sided(config: Settings) -> Settings:
    """For the confidence set: dominance by the first statistic, whatever the null."""
    options = replace(config.options, functionals=(replace(config.options.functionals[0], side=1),))
    return replace(config, options=options, names=config.names[:1], null="dominates")
