"""Where a statistic gathers its evidence: the thresholds at which the first forecast is worse."""

import numpy as np

from ..engine import mean_curves
from ..group_records import GroupResult
from ..method import Custom, Supremum, TestSpec
from ..panel import Panel
from ..records import Evidence, Pair
from .curves import for_curves, span_of
from .pairing import shared_rows

_RANGES = 2  # for each part: a forecast may fail in both tails
_NOTABLE = 0.3  # of the strongest range's evidence
_TRIMMED = 0.025  # of a range's evidence, at each end: a thin tail would say little


def verdicts_evidence(group: GroupResult, panel: Panel) -> dict[Pair, list[Evidence]]:
    """Of the rejections that a verdict names: a lone pair's, or the leader's where curves cross."""
    leader, outcome = group.ranked[0], group.outcome
    if outcome != "cross" and (outcome != "favours" or len(group.models) > 2):
        return {}
    other = group.strongest_rival(leader) or group.ranked[1]
    pairs = [x for x in ((leader, other), (other, leader)) if group.is_rejected(*x)]
    return {x: evidence_of(shared_rows(panel, x), group.spec) for x in pairs}


def evidence_of(pair: Panel, spec: TestSpec) -> list[Evidence]:
    """Of the first statistic, with the strongest range first."""
    ranges, functional, spec = [], spec.statistics[0], for_curves(spec)
    for part, curve in enumerate(mean_curves(pair, spec, span_of(pair, spec))):
        thetas, values = curve.polyline()
        if not len(thetas):
            continue
        if isinstance(functional, Supremum) or len(thetas) == 1:
            ranges += _around_the_peak(thetas, values, part)
        else:
            power = 1 if isinstance(functional, Custom) else min(functional.power, 4)
            ranges += _heaviest_runs(thetas, np.sign(values) * abs(values) ** power, part)
    ranges.sort(key=lambda x: -x.weight)
    return [x for x in ranges if x.weight >= _NOTABLE * ranges[0].weight]


def _around_the_peak(thetas: np.ndarray, values: np.ndarray, part: int) -> list[Evidence]:
    peak = int(np.argmax(values))
    if values[peak] <= 0:
        return []
    is_low = values < values[peak] / 2
    start = np.flatnonzero(is_low[:peak]).max(initial=-1) + 1
    end = peak + np.flatnonzero(is_low[peak:]).min(initial=len(values) - peak) - 1
    return [Evidence(thetas[start], thetas[end], part, values[peak])]


def _heaviest_runs(thetas: np.ndarray, values: np.ndarray, part: int) -> list[Evidence]:
    """The ranges with the largest integral. They bridge a small dip, but no real gain."""
    masses, ranges = np.diff(thetas) * (values[:-1] + values[1:]) / 2, []
    noise, barrier = 1e-9 * abs(masses).sum(), -2 * abs(masses).sum()
    for _ in range(_RANGES):
        totals = np.append(0, masses.cumsum())
        end = int(np.argmax(totals - np.minimum.accumulate(totals)))
        start = int(np.argmin(totals[: end + 1]))
        if totals[end] - totals[start] <= noise:
            break
        gathered = np.append(0, masses[start:end].clip(0).cumsum())
        shares = np.array([_TRIMMED, 1 - _TRIMMED]) * gathered[-1]
        low, high = np.interp(shares, gathered, thetas[start : end + 1]).tolist()
        ranges.append(Evidence(low, high, part, totals[end] - totals[start]))
        masses[start:end] = barrier / (end - start)
    return ranges
