"""P-values, adjusted for the number of tests."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..results import DominanceResult, Key

Adjust = Callable[[Mapping[Key, float]], np.ndarray]


def holm(pvalues: Sequence[float] | np.ndarray) -> np.ndarray:
    """Holm (1979), along the last axis. It holds the family-wise error under any dependence."""
    order = np.argsort(pvalues, -1)
    scaled = np.sort(pvalues, -1) * np.arange(order.shape[-1], 0, -1.0)
    return np.take_along_axis(np.maximum.accumulate(scaled, -1).clip(max=1), order.argsort(-1), -1)


def holm_by_group(frame: Any, both_as_one: bool) -> np.ndarray:
    """`holm` within each group and statistic of a frame, whose rows are in the groups' order."""
    found, pvalues = np.empty(len(frame)), frame.pvalue.to_numpy()
    sizes = frame.groupby(["group", "statistic"]).pvalue.transform("size")
    for (_, size), some in frame.groupby(["statistic", sizes]):
        rows = some.index.to_numpy().reshape(-1, size)
        found[rows] = (
            holm(pvalues[rows[:, ::2]]).repeat(2, 1) if both_as_one else holm(pvalues[rows])
        )
    return found


def adjusted(results: Sequence[DominanceResult], step_down: Adjust | None) -> dict[Key, float]:
    """By Holm, without `step_down`. Under "equal", both orders of a pair are one test."""
    found = {}
    for name in dict.fromkeys(result.statistic_name for result in results):
        raw = {
            (r.first, r.second, name): r.pvalue
            for r in results
            if r.statistic_name == name and (r.null == "dominates" or r.first < r.second)
        }
        pvalues = holm(list(raw.values())) if step_down is None else step_down(raw)
        for (first, second, _), p in zip(raw, pvalues.tolist(), strict=True):
            found[first, second, name] = p
            if results[0].null == "equal":
                found[second, first, name] = p
    return found
