"""This module finds the ratios of costs over which the cheapest model stays the cheapest."""

from collections.abc import Sequence

import numpy as np

from ..engine import ABOVE, decisions
from ..method import Costs, TestSpec
from ..rows import Rows
from ..targets import Mean

# Other ratios of the cost of a miss to that of a false alarm, as multiples of the user's own.
_FACTORS = np.logspace(-2, 2, 801)


def _errors(
    forecast: np.ndarray, rows: Rows, spec: TestSpec, ratios: np.ndarray
) -> list[np.ndarray]:
    """Return the weighted totals by which a forecast's decisions are too high and too low.

    For an event, these are the false alarms and the misses. Each is then an array (ratio,), because
    the decision to warn depends on the ratio of the costs.
    """
    y, weights = rows.observed, rows.weights
    if not isinstance(spec.target, Mean):
        excess = decisions(forecast, spec.target, None) - y
        return [np.maximum(side * excess, 0) @ weights for side in (1, -1)]
    # A probability calls for action from some ratio on, as the threshold falls.
    thresholds = Costs(1, ratios).threshold[::-1]
    starts = len(ratios) - np.searchsorted(thresholds * ABOVE, forecast)
    alarms, hits = (np.bincount(starts, weights * z, len(ratios) + 1).cumsum() for z in (1 - y, y))
    return [alarms[:-1], hits[-1] - hits[:-1]]


def cheapest_range(pairs: Sequence[Rows], spec: TestSpec) -> tuple[float, float]:
    """Return the lowest and highest cost ratio at which no pair's first model costs more.

    The ratio is the cost of a miss over that of a false alarm. The search covers a factor of 100 on
    either side of the user's ratio, and an end is 0 or infinite if the search finds no limit there.
    """
    assert spec.costs is not None
    ratios, given = spec.costs.under / spec.costs.over * _FACTORS, len(_FACTORS) // 2
    is_dearer = np.zeros(len(ratios), bool)
    for pair in pairs:
        errors = (_errors(x, pair, spec, ratios) for x in pair.forecasts)
        first, second = (over + ratios * under for over, under in errors)
        is_dearer |= first > second * (1 + 1e-9)
    below, above = np.flatnonzero(is_dearer[:given]), np.flatnonzero(is_dearer[given + 1 :])
    low = ratios[below[-1] + 1] if len(below) else 0.0
    return float(low), float(ratios[given + above[0]] if len(above) else np.inf)
