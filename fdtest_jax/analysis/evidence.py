"""Where a statistic gathers its evidence: the thresholds at which the first forecast is worse."""

import math
from typing import cast

import numpy as np

from ..engine import Curve, are_probabilities, mean_curves
from ..method import Custom, TestSpec
from ..records import Evidence, Polyline
from ..rows import Rows
from .curves import for_curves, span_of

_STEPS = 40  # into which the evidence is cut, each with as much of it
_MOST = 0.55  # of the evidence
_OF_PARTS = 0.75  # of it, for the levels or classes
_AGAINST = 0.005  # within a range, as a share of its evidence: a small dip, but no real gain
_SLIVER = 0.05  # of two ranges, if it parts them
_WORTH_TWO = 0.8  # of one range's width


def _weighted(curve: Curve, edges: np.ndarray, weights: np.ndarray) -> Polyline:
    """Return a curve times weights that are constant from each of the `edges` to the next."""
    knots = np.union1d(curve.knots, edges.clip(curve.knots[0], curve.knots[-1]))
    cells = (np.searchsorted(edges, (knots[:-1] + knots[1:]) / 2) - 1).clip(0)
    thetas, values = curve.polyline(knots)
    return thetas, values * weights[cells].repeat(2)


def evidence_of(
    pair: Rows, spec: TestSpec, weights: tuple[np.ndarray, np.ndarray] | None
) -> Evidence:
    """Return where the first statistic gathers, under the `weights` that it gave the thresholds.

    A supremum counts as a high power.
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
    """θ, and the integrals up to it of the positive part and of the negative part."""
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
    """The fewest that hold most. Levels must be neighbours, or lie at both ends."""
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
    """One range or two that hold this share; or less, where that would take in a real gain.

    A range is as wide as its share of the thresholds and its share of the outcomes together.
    """
    worse, better = sums
    marks = np.linspace(1e-9, 1 - 1e-9, _STEPS + 1) * worse[-1]
    steps = np.arange(_STEPS + 1)
    edges = np.interp(marks, worse, thetas)
    against = np.interp(edges, thetas, better)
    along = edges / (edges[-2] - edges[1] or 1) + np.searchsorted(outcomes, edges) / len(outcomes)
    is_true = against - against[:, None] <= _AGAINST * (marks - marks[:, None])
    widths = np.where(
        is_true & (steps > steps[:, None]), along - along[:, None], np.inf
    )  # from, to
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
