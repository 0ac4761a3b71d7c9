"""This module computes Murphy curves and their differences. Costly values wait until first read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ..engine import Span, are_probabilities, draw, mean_curves, pointwise_errors
from ..method import Boundary, Reading, Supremum, TestSpec, in_time_order
from ..records import CurveChart, DifferenceChart, Evidence, Range
from ..rows import Rows
from ..targets import Target
from .dominance import pvalue_floor
from .losses import mean_losses, usual_loss

_POINTS = 400  # for the pointwise intervals, which cost O(n) each


def for_curves(spec: TestSpec) -> TestSpec:
    """Return the spec without its `thetas`, since curves are exact whatever grid was tested.

    Scores that the user supplies keep their `thetas`, because they have no exact curve.
    """
    return spec if spec.target.is_black_box else replace(spec, thetas=None)


def span_of(rows: Rows, spec: TestSpec) -> tuple[float, float]:
    """Return the lowest and the highest θ of the range on which curves are drawn and integrated."""
    values, bounds = spec.thetas, spec.bounds
    if values is None:
        part, pooled = spec.target.parts(np.concatenate(rows.forecasts))
        columns = [*rows.forecasts, spec.target.perfect(rows.observed), np.array(part.span(pooled))]
        values = np.concatenate(list(map(np.ravel, columns)))
    low, high = values.min(), values.max()
    if bounds is not None:
        low, high = np.where(np.isfinite(bounds), bounds, (low, high))
    return float(min(low, high)), float(high)


def thresholds_of(rows: Rows, spec: TestSpec) -> np.ndarray:
    """Return the thresholds at which the forecasts lie, as a flat array clipped to `bounds`.

    If the spec has `thetas`, those are returned in place of the forecasts.
    """
    values = spec.thetas
    if values is None:
        values = np.concatenate([spec.target.thresholds(x).ravel() for x in rows.forecasts])
    return values if spec.bounds is None else values.clip(*spec.bounds)


def _by_level(parts: list[np.ndarray], target: Target) -> np.ndarray:
    """Return the parts as (level, θ) if the target has several levels, and otherwise as (θ,)."""
    return np.stack(parts) if target.part_levels else parts[0]


def _above(thetas: np.ndarray, values: np.ndarray, limit: float) -> list[tuple[float, float]]:
    """Return the ranges (low, high) of θ on which a polyline exceeds `limit`."""
    over = np.concatenate([[False], values > limit, [False]])
    changes = np.flatnonzero(np.diff(over))
    before, after = np.maximum(changes - 1, 0), np.minimum(changes, len(values) - 1)
    rise = values[after] - values[before]
    crossings = thetas[before] + (thetas[after] - thetas[before]) * (
        limit - values[before]
    ) / np.where(rise == 0, np.inf, rise)
    return [(low, high) for low, high in crossings.reshape(-1, 2).tolist()]


class Curves:
    """This class holds the Murphy curve of each forecast, on rows that all forecasts share."""

    def __init__(self, rows: Rows, spec: TestSpec, thetas: np.ndarray | None = None) -> None:
        self._rows, self._spec, self._thetas = rows, spec, thetas
        self.target = spec.target
        self.n = len(rows)
        self._span = span_of(rows, spec)
        self._curves = {x: mean_curves(rows.of([x]), spec, self._span) for x in rows.models}

    @cached_property
    def thetas(self) -> np.ndarray:
        """Return the thresholds θ at which `scores` are given: (θ,).

        They are the thresholds that you asked for, or by default every threshold at which a curve
        jumps or bends.
        """
        if self._thetas is not None:
            return self._thetas
        return np.unique(np.concatenate([c.knots for part in self._curves.values() for c in part]))

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """Return each forecast's mean elementary score at `thetas`, by the forecast's name.

        Each array is (θ,), or (level, θ) for a target with several levels or classes.
        """
        return {
            name: _by_level([curve.at(self.thetas) for curve in part], self.target)
            for name, part in self._curves.items()
        }

    @cached_property
    def areas(self) -> dict[str, float]:
        """Return the area under each forecast's curve within `bounds`, summed over the levels."""
        return {
            name: float(sum(np.trapezoid(*curve.polyline()[::-1]) for curve in part))
            for name, part in self._curves.items()
        }

    @property
    def loss_name(self) -> str:
        """Return the name of the loss that `losses` holds, such as "mean squared error"."""
        return usual_loss(self._spec, are_probabilities(self._rows.panel, self.target)[0]).name

    @cached_property
    def losses(self) -> dict[str, float]:
        """Return each forecast's mean loss, as `loss_name` names it, by the forecast's name.

        For most targets, the loss is a multiple of the area over the thresholds that count.
        """
        if self.target.is_black_box:
            return self.areas
        return dict(
            zip(
                self._rows.models,
                mean_losses(self._rows.panel, self._spec)[0].tolist(),
                strict=True,
            )
        )

    def chart(self) -> CurveChart:
        """Return the lines that `plot` draws. The curves of several levels are averaged."""
        lines = {}
        for name, parts in self._curves.items():
            knots = np.unique(np.concatenate([curve.knots for curve in parts]))
            values = np.mean([curve.polyline(knots)[1] for curve in parts], axis=0)
            lines[name] = parts[0].polyline(knots)[0], values
        return CurveChart(lines, thresholds_of(self._rows, self._spec), self.target, self.n)


class CurveDifference:
    """This class holds the first forecast's Murphy curve minus the second forecast's."""

    def __init__(
        self, pair: Rows, spec: TestSpec, span: Span, thetas: np.ndarray | None = None
    ) -> None:
        self._rows, self._spec, self._thetas = pair, spec, thetas
        (self.first, self.second) = pair.models
        self.significance = spec.significance
        self._curves = mean_curves(pair, spec, span)
        self._level = float(Boundary(pair.times, spec.monitor).level(spec.significance, 2))

    @cached_property
    def thetas(self) -> np.ndarray:
        """Return the thresholds θ at which `estimate` and `interval` are given: (θ,).

        They are the thresholds that you asked for, or by default some hundreds that are densest
        where the forecasts lie.
        """
        if self._thetas is not None:
            return self._thetas
        pooled = thresholds_of(self._rows, self._spec)
        if self._spec.thetas is not None:
            return np.intersect1d(pooled, self._spec.thetas)
        knots = np.unique(pooled)
        (low, high) = np.quantile(pooled, [0.002, 0.998])
        knots = knots[np.linspace(0, len(knots) - 1, _POINTS).astype(int)]
        even = [np.linspace(low, high, _POINTS), np.linspace(knots[0], knots[-1], _POINTS // 4)]
        return np.unique(np.concatenate([knots, *even]))

    @cached_property
    def estimate(self) -> np.ndarray:
        """Return the mean score of `first` minus that of `second` at `thetas`.

        The array is (θ,), or (level, θ) for a target with several levels or classes.
        """
        return _by_level([curve.at(self.thetas) for curve in self._curves], self._spec.target)

    @cached_property
    def standard_error(self) -> np.ndarray:
        """Return the pointwise standard error of `estimate`, in the same shape.

        Each block of rows counts as one cluster.
        """
        errors = pointwise_errors(self._rows, self._spec, self.thetas)
        return _by_level(list(errors), self._spec.target)

    @property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper ends of pointwise normal intervals around `estimate`.

        Both arrays have the shape of `estimate`. Each interval has the confidence 1 −
        `significance` at its own θ alone; `band` holds at all θ at once.
        """
        margin = -NormalDist().inv_cdf(self._level / 2) * self.standard_error
        return self.estimate - margin, self.estimate + margin

    @cached_property
    def band(self) -> float:
        """Return the half-width of a confidence band that holds at all θ and levels at once.

        The band lies around `estimate`. It is infinite if there are too few independent blocks or
        too few draws.
        """
        spec = replace(self._spec, precision="float64")
        panel = self._rows.panel
        pair = in_time_order(panel, panel.blocks)[0]._replace(
            widening=np.array([self._rows.widening])
        )
        largest = Reading(
            Supremum(side=0), "exact" if spec.thetas is None else "points", is_centred=True
        )
        drawn = draw(pair, spec, [largest], offsets=np.zeros(1)).drawn[largest]
        draws = np.sort(drawn.null[0, : drawn.used[0]]) * drawn.unit / np.sqrt(len(self._rows))
        rank = int(np.ceil((1 - self._level) * (len(draws) + 1) - 1e-9))
        signs = self._rows.n_signs
        if rank > len(draws) or pvalue_floor(signs, "equal") > self._level:
            return np.inf
        # Centring the differences has used up one degree of freedom.
        return float(draws[rank - 1] * np.sqrt(signs / (signs - 1)))

    @cached_property
    def ranges(self) -> list[Range]:
        """Return the ranges of θ on which the band excludes zero, each with the worse forecast.

        The chance of reporting any false range is `significance`.
        """
        ranges, levels = [], self._spec.target.part_levels or [None]
        for level, curve in zip(levels, self._curves, strict=True):
            thetas, values = curve.polyline()
            for name, side in ((self.first, 1), (self.second, -1)) if self.band < np.inf else ():
                ranges += [Range(name, *x, level) for x in _above(thetas, side * values, self.band)]
        return ranges

    def chart(self, evidence: Mapping[str, Evidence]) -> DifferenceChart:
        """Return what `plot` draws. `evidence` is keyed by the forecast that it speaks against."""
        target, order = self._spec.target, np.argsort(self.thetas)
        return DifferenceChart(
            (self.first, self.second),
            [curve.polyline() for curve in self._curves],
            thresholds_of(self._rows, self._spec),
            target,
            self.significance,
            self.band,
            self.ranges,
            () if target.part_levels else tuple(x[order] for x in (self.thetas, *self.interval)),
            evidence,
        )
