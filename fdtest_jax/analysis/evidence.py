"""This module finds the thresholds that drive a statistic, where the first forecast is worse.

The *evidence* is the integral over θ of a power of the positive part of the score difference.
"""

import math
from typing import cast

import numpy as np

from ..engine import Curve, are_probabilities, mean_curves
from ..method import Custom, TestSpec
from ..records import Evidence, Polyline
from ..rows import Rows
from .curves import for_curves, span_of

_STEPS = 40  # the evidence is cut into so many equal shares
_MOST = 0.55  # the share of the evidence that the reported ranges should hold
_OF_PARTS = 0.75  # the share of the evidence that the reported levels or classes should hold
_AGAINST = 0.005  # the contrary evidence that a range may hold, as a share of its evidence
_SLIVER = 0.05  # two ranges are joined if their gap is below this share of their extent
_WORTH_TWO = 0.8  # two ranges replace one if their width is below this share of its width


def _weighted(curve: Curve, edges: np.ndarray, weights: np.ndarray) -> Polyline:
    """Return a curve times weights that are constant from each of the `edges` to the next."""
    knots = np.union1d(curve.knots, edges.clip(curve.knots[0], curve.knots[-1]))
    cells = (np.searchsorted(edges, (knots[:-1] + knots[1:]) / 2) - 1).clip(0)
    thetas, values = curve.polyline(knots)
    return thetas, values * weights[cells].repeat(2)


def evidence_of(
    pair: Rows, spec: TestSpec, weights: tuple[np.ndarray, np.ndarray] | None
) -> Evidence:
    """Return the ranges of θ, and the levels or classes, that drive the first statistic.

    `weights` holds the cells' lower edges and the weights that the test gave the cells, each as
    (part, cell), or is None. A supremum is treated as the fourth power.
    """
    functional, spec, target = spec.statistics[0], for_curves(spec), spec.target
    power = 1 if isinstance(functional, Custom) else min(functional.power, 4)
    curves = mean_curves(pair, spec, span_of(pair, spec))
    plain = [curve.polyline() for curve in curves]
    lines = plain
    if weights is not None:  # which a user's own scores never get
        lines = list(map(_weighted, cast(list[Curve], curves), *weights))
    unit = max(abs(values).max(initial=0) for _, values in lines) or 1
    sums = [_gathered(thetas, values / unit, power) for thetas, values in lines]
    totals = np.array([x[1:, -1] for x in sums])  # for the first forecast's loss, and against it
    if not totals[:, 0].sum() > 0:
        return Evidence([])
    parts = _heaviest_parts(totals[:, 0], target.has_ordered_parts)
    thetas = np.unique(np.concatenate([sums[i][0] for i in parts]))
    worse, better = (sum(np.interp(thetas, sums[i][0], sums[i][k]) for i in parts) for k in (1, 2))
    held = totals[parts, 0].sum() / totals[:, 0].sum()
    values = pair.observed
    if are_probabilities(pair.panel, target)[0]:
        by_part = (target.thresholds(x).reshape(len(x), -1) for x in pair.forecasts)
        values = np.concatenate([x[:, parts] for x in by_part])
    ranges, share = _narrowest(
        thetas, np.array([worse, better]), np.sort(values, None), _MOST / held
    )
    if len(ranges) == 2 and ranges[1][0] - ranges[0][1] < _SLIVER * (ranges[1][1] - ranges[0][0]):
        ranges = [(ranges[0][0], ranges[1][1])]
    covered = float(np.mean(sum((low <= values) & (values <= high) for low, high in ranges)))
    losing = sum(np.trapezoid(values, thetas) > 0 for thetas, values in plain)
    return Evidence(ranges, float(share * held), covered, parts, int(losing))


def _gathered(thetas: np.ndarray, values: np.ndarray, power: float) -> np.ndarray:
    """Return θ, and the integrals up to θ of the positive and the negative part: (3, point).

    Both parts are raised to `power`. A point is added wherever the polyline crosses 0.
    """
    if len(thetas) < 2:
        return np.zeros((3, 1))
    at = np.flatnonzero(values[:-1] * values[1:] < 0)  # where a line crosses 0
    zeros = thetas[at] + np.diff(thetas)[at] * values[at] / (values[at] - values[at + 1])
    thetas = np.insert(thetas, at + 1, zeros)
    values = np.insert(values, at + 1, 0)
    sides = np.maximum([values, -values], 0) ** power
    masses = np.diff(thetas) * (sides[:, :-1] + sides[:, 1:]) / 2
    return np.vstack([thetas, np.hstack([np.zeros((2, 1)), masses.cumsum(1)])])


def _heaviest_parts(totals: np.ndarray, are_ordered: bool) -> list[int]:
    """Return the places of the fewest levels or classes that hold most of the evidence.

    Ordered levels must be neighbours, or lie at both ends.
    """
    count = len(totals)
    orders = (
        [np.roll(np.arange(count), -i) for i in range(count)]
        if are_ordered
        else [np.argsort(-totals)]
    )
    shares = totals[np.array(orders)].cumsum(1) / totals.sum()
    size = int((shares >= _OF_PARTS).any(0).argmax())
    return sorted(orders[shares[:, size].argmax()][: size + 1].tolist())


def _narrowest(
    thetas: np.ndarray, sums: np.ndarray, outcomes: np.ndarray, share: float
) -> tuple[list[tuple[float, float]], float]:
    """Return the narrowest one or two ranges of θ that hold `share`, and the share they do hold.

    They hold less if a wider range would include thresholds at which the first forecast is clearly
    better. A range's width is its share of the θ axis plus its share of the sorted `outcomes`.
    `sums` (2, point) is the cumulative evidence against the first forecast and in its favour.
    """
    worse, better = sums
    marks = np.linspace(1e-9, 1 - 1e-9, _STEPS + 1) * worse[-1]
    steps = np.arange(_STEPS + 1)
    edges = np.interp(marks, worse, thetas)
    against = np.interp(edges, thetas, better)
    along = edges / (edges[-2] - edges[1] or 1) + np.searchsorted(outcomes, edges) / len(outcomes)
    is_one_sided = against - against[:, None] <= _AGAINST * (marks - marks[:, None])
    # The axes are (lower edge, upper edge), so the k-th diagonal holds the ranges of k steps.
    widths = np.where(is_one_sided & (steps > steps[:, None]), along - along[:, None], np.inf)
    for size in range(math.ceil(share * _STEPS), 0, -2):
        alone = widths.diagonal(size)
        best, runs = _WORTH_TWO * alone.min(), [(int(alone.argmin()), size)]
        for first in range(_STEPS // 10, size - _STEPS // 10 + 1, 2):
            lower = widths.diagonal(first)
            upper = widths.diagonal(size - first)[first + 1 :]
            both = np.minimum.accumulate(lower)[: len(upper)] + upper
            if both.min(initial=np.inf) < best:
                best, gap = both.min(), int(both.argmin())
                runs = [(int(lower[: gap + 1].argmin()), first), (gap + first + 1, size - first)]
        if best < np.inf:
            return [(float(edges[i]), float(edges[i + k])) for i, k in runs], size / _STEPS
    return [], 0
