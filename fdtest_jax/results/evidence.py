"""Where a statistic gathers its evidence: the thresholds at which the first forecast is worse."""

from typing import NamedTuple

import numpy as np

from ..engine import mean_curves
from ..inputs import Data, Settings
from ..method import Custom, Functional, Supremum
from .curves import span_of

_RANGES = 2  # for each part: a forecast may fail in both tails
_NOTABLE = 0.3  # of the strongest range's evidence
_TRIMMED = 0.025  # of a range's evidence, at each end: a thin tail would say little


class Evidence(NamedTuple):
    low: float
    high: float
    part: int  # the place of its level or class
    weight: float  # what it adds to the statistic, in some unit


def evidence_of(data: Data, config: Settings, functional: Functional) -> list[Evidence]:
    """The strongest range first."""
    found = []
    for part, curve in enumerate(mean_curves(data.rows(), config.options, span_of(data, config))):
        thetas, values = curve.polyline()
        if not len(thetas):
            continue
        if isinstance(functional, Supremum) or len(thetas) == 1:
            found += _around_the_peak(thetas, values, part)
        else:
            power = 1 if isinstance(functional, Custom) else min(functional.power, 4)
            found += _heaviest_runs(thetas, np.sign(values) * abs(values) ** power, part)
    found.sort(key=lambda x: -x.weight)
    return [x for x in found if x.weight >= _NOTABLE * found[0].weight]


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
    masses, found = np.diff(thetas) * (values[:-1] + values[1:]) / 2, []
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
        found.append(Evidence(low, high, part, totals[end] - totals[start]))
        masses[start:end] = barrier / (end - start)
    return found
