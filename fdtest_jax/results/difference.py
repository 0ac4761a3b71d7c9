"""The difference of two Murphy curves, and where it is significant."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._notes import counted
from ..engine import band_draws, mean_curves, pointwise_errors
from ..inputs import Data, Settings, pvalue_floor
from ..reports import render
from ..targets import Target

if TYPE_CHECKING:
    from .evidence import Evidence

_POINTS = 400  # for the pointwise intervals, which cost O(n) each


class Range(NamedTuple):
    """Thresholds on which `forecast` is significantly worse than the other."""

    forecast: str
    low: float
    high: float
    level: Any = None  # of a quantile; or a class's label


def pooled_thresholds(data: Data, config: Settings) -> np.ndarray:
    """Where the forecasts lie, within the bounds: the part of the axis that is worth seeing."""
    options = config.options
    if options.thetas is not None:
        values = options.thetas
    else:
        values = np.concatenate(
            [config.target.thresholds(x).ravel() for x in data.forecasts.values()]
        )
    return values if options.bounds is None else values.clip(*options.bounds)


def by_level(parts: list[np.ndarray], target: Target) -> np.ndarray:
    """With an axis over the levels, for a target that has several."""
    return np.stack(parts) if target.part_levels else parts[0]


def _above(thetas: np.ndarray, values: np.ndarray, limit: float) -> list[tuple[float, float]]:
    """The ranges on which a polyline exceeds a limit."""
    over = np.concatenate([[False], values > limit, [False]])
    changes = np.flatnonzero(np.diff(over))
    a, b = np.maximum(changes - 1, 0), np.minimum(changes, len(values) - 1)
    rise = values[b] - values[a]
    crossings = thetas[a] + (thetas[b] - thetas[a]) * (limit - values[a]) / np.where(
        rise == 0, np.inf, rise
    )
    return [(low, high) for low, high in crossings.reshape(-1, 2).tolist()]


class MurphyDifference:
    """The mean score of `first` less that of `second`: above zero, `first` is worse.

    For `Quantiles`, the arrays have the shape (levels, thetas).
    """

    def __init__(
        self,
        data: Data,
        config: Settings,
        significance: float,
        span: tuple[float, float],
        thetas: np.ndarray | None,
    ) -> None:
        self._data, self._config, self._thetas = data, config, thetas
        self.first, self.second = data.forecasts
        self.significance = significance
        self._curves = mean_curves(data.rows(), config.options, span)
        self._levels: Sequence[Any] = config.target.part_levels or [None]

    @cached_property
    def thetas(self) -> np.ndarray:
        """The θ that were asked for; by default some hundreds, dense where the forecasts are."""
        if self._thetas is not None:
            return self._thetas
        pooled = pooled_thresholds(self._data, self._config)
        if self._config.options.thetas is not None:
            return np.intersect1d(pooled, self._config.options.thetas)
        knots, (low, high) = np.unique(pooled), np.quantile(pooled, [0.002, 0.998])
        knots = knots[np.linspace(0, len(knots) - 1, _POINTS).astype(int)]
        even = [np.linspace(low, high, _POINTS), np.linspace(knots[0], knots[-1], _POINTS // 4)]
        return np.unique(np.concatenate([knots, *even]))

    @cached_property
    def estimate(self) -> np.ndarray:
        """The difference at `thetas`."""
        return by_level([curve.at(self.thetas) for curve in self._curves], self._config.target)

    @cached_property
    def standard_error(self) -> np.ndarray:
        """Of `estimate`, at each θ on its own. Rows that share a sign count as one cluster."""
        errors = pointwise_errors(self._data.rows(), self._config.options, self.thetas)
        return by_level(errors, self._config.target)

    @property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the pointwise normal intervals."""
        margin = NormalDist().inv_cdf(1 - self.significance / 2) * self.standard_error
        return self.estimate - margin, self.estimate + margin

    @cached_property
    def band(self) -> float:
        """The half-width of a band around the estimate that holds at all θ, and levels, at once.

        It is infinite where the signs or the draws are too few to give one.
        """
        data, config = replace(self._data, numbering=None), self._config
        draws = np.sort(band_draws(data.signs(config), data.rows(), config.options))
        rank = int(np.ceil((1 - self.significance) * (len(draws) + 1) - 1e-9))
        signs = self._data.n_signs
        if rank > len(draws) or pvalue_floor(self._data.n_signs, "equal") > self.significance:
            return np.inf
        return float(draws[rank - 1] * np.sqrt(signs / (signs - 1)))  # centring took one degree

    @cached_property
    def ranges(self) -> list[Range]:
        """Where the band excludes zero. The chance of any false range is `significance`."""
        found = []
        for level, curve in zip(self._levels, self._curves, strict=True):
            thetas, values = curve.polyline()
            for name, side in ((self.first, 1), (self.second, -1)) if self.band < np.inf else ():
                found += [
                    Range(name, *ends, level) for ends in _above(thetas, side * values, self.band)
                ]
        return found

    def plot(self, ax: Any = None) -> Any:
        """Draw the difference, or for several levels or classes a heat map. Returns the axes."""
        return self._plot(ax, {})

    def _plot(self, ax: Any, evidence: "dict[str, list[Evidence]]") -> Any:
        """`evidence` is by the forecast that it speaks against."""
        from ..reports import figures

        target, order = self._config.target, np.argsort(self.thetas)
        shown = figures.Difference(
            names=(self.first, self.second),
            lines=[curve.polyline() for curve in self._curves],
            pooled=pooled_thresholds(self._data, self._config),
            band=self.band,
            coverage=1 - self.significance,
            evidence=evidence,
        )
        if target.part_levels:
            return figures.draw_heat_map(ax, shown, target)
        interval = [x[order] for x in (self.thetas, *self.interval)]
        ranges = [(r.low, r.high) for r in self.ranges]
        return figures.draw_difference(ax, shown, interval, ranges, target.degree == 0)

    def _table(self) -> tuple[str, list[str], list[list[Any]]]:
        caption = (
            f"{self.first} less {self.second}: the {100 * (1 - self.significance):g}% band over "
            f"all θ is ± {self.band:.3g}, and excludes zero on "
            f"{counted(len(self.ranges), 'range')}."
        )
        width = 4 if self._config.target.part_levels else 3
        widest = sorted(sorted(self.ranges, key=lambda r: r.low - r.high)[:12])
        if len(widest) < len(self.ranges):
            caption += " The 12 widest:"
        return caption, ["worse", "from", "to", "level"][:width], [list(r[:width]) for r in widest]

    def __repr__(self) -> str:
        caption, header, rows = self._table()
        return render.paragraph(caption) + (f"\n{render.text(header, rows)}" if rows else "")

    def _repr_html_(self) -> str:
        caption, header, rows = self._table()
        return render.html(header if rows else [], rows, [caption])
