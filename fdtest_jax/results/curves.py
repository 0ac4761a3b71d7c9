"""Murphy diagrams: each forecast's mean elementary score, as a function of θ."""

from functools import cached_property
from typing import Any

import numpy as np

from .._notes import nearest
from ..engine import mean_curves, row_areas
from ..inputs import Data, Settings
from ..reports import render
from .difference import MurphyDifference, by_level, pooled_thresholds


def row_losses(data: Data, config: Settings) -> np.ndarray:
    """The familiar loss: (forecasts, rows). That of a user's own scores is their area."""
    target, forecasts = config.target, data.forecasts.values()
    if target.is_black_box:
        return np.array([row_areas(x, data.rows(), config.options) for x in forecasts])
    with np.errstate(all="ignore"):
        return target.familiar_loss[1] * np.array(
            [target.loss(x, data.observed) for x in forecasts]
        )


def mean_losses(data: Data, config: Settings) -> list[float]:
    return ((row_losses(data, config) * data.weights).sum(1) / data.weights.sum()).tolist()  # type: ignore[no-any-return]


def span_of(data: Data, config: Settings) -> tuple[float, float]:
    """The range of θ on which the curves are drawn and integrated."""
    values, bounds = config.options.thetas, config.options.bounds
    if values is None:
        first, *_ = forecasts = list(data.forecasts.values())
        ends = [config.target.span(first, x) for x in forecasts]
        columns = [*forecasts, config.target.perfect(data.observed), np.array(ends)]
        values = np.concatenate(list(map(np.ravel, columns)))
    low, high = values.min(), values.max()
    if bounds is not None:
        low, high = np.where(np.isfinite(bounds), bounds, (low, high))
    return float(min(low, high)), float(high)


class MurphyCurves:
    """Exact Murphy curves. Lower is better; a forecast that dominates lies below everywhere."""

    def __init__(
        self, data: Data, config: Settings, significance: float, thetas: np.ndarray | None = None
    ) -> None:
        self._data, self._config = data, config
        self._significance, self._thetas = significance, thetas
        self.target, self.n = config.target, len(data.observed)
        self._span = span_of(data, config)
        self._curves = {
            name: mean_curves(data.of([name]).rows(), config.options, self._span)
            for name in data.forecasts
        }

    @cached_property
    def thetas(self) -> np.ndarray:
        """The θ that were asked for; by default every one at which a curve jumps or bends."""
        if self._thetas is not None:
            return self._thetas
        return np.unique(np.concatenate([c.knots for part in self._curves.values() for c in part]))

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """Each forecast's mean score at `thetas`; for `Quantiles`, of shape (levels, thetas)."""
        return {
            name: by_level([curve.at(self.thetas) for curve in part], self.target)
            for name, part in self._curves.items()
        }

    @cached_property
    def areas(self) -> dict[str, float]:
        """The area under each whole curve, summed over levels, within `bounds`."""
        return {
            name: float(sum(np.trapezoid(*curve.polyline()[::-1]) for curve in part))
            for name, part in self._curves.items()
        }

    @property
    def loss_name(self) -> str:
        """What `losses` are, such as "mean squared error"."""
        return self.target.familiar_loss[0]

    @cached_property
    def losses(self) -> dict[str, float]:
        """The familiar mean loss: a multiple of the area, without bounds and threshold weights."""
        if self.target.is_black_box:
            return self.areas
        return dict(zip(self._data.forecasts, mean_losses(self._data, self._config), strict=True))

    def difference(self, first: str | None = None, second: str | None = None) -> MurphyDifference:
        """The curve of `first` less that of `second`, with its intervals and band."""
        names = list(self._curves) if first is None and second is None else [first, second]
        if len(names) != 2:
            raise ValueError(
                f"Name two of the forecasts {list(self._curves)} as `first` and `second`."
            )
        for name in names:
            if name not in self._curves:
                raise ValueError(f"No forecast is named {name!r}. {nearest(name, self._curves)}")
        if names[0] == names[1]:
            raise ValueError(
                f"`first` and `second` are both {first!r}. Name two different forecasts."
            )
        return MurphyDifference(
            self._data.of([str(name) for name in names]),
            self._config,
            self._significance,
            self._span,
            self._thetas,
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves; for `Quantiles`, their mean over the levels. Returns the axes."""
        from ..reports.figures import draw_curves

        title = f"Murphy diagram for {self.target.in_words()}"
        return draw_curves(ax, self._lines(), pooled_thresholds(self._data, self._config), title)

    def _plot_best(self, ax: Any) -> Any:
        from ..reports.figures import draw_best

        return draw_best(ax, self._lines(), pooled_thresholds(self._data, self._config))

    def _lines(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Several parts are averaged."""
        lines = {}
        for name, parts in self._curves.items():
            knots = np.unique(np.concatenate([curve.knots for curve in parts]))
            values = np.mean([curve.polyline(knots)[1] for curve in parts], axis=0)
            lines[name] = parts[0].polyline(knots)[0], values
        return lines

    def _caption(self) -> str:
        return f"Murphy curves for {self.target.in_words()}, n = {self.n:,}"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [[name, self.areas[name], loss] for name, loss in self.losses.items()]
        return ["forecast", "area under the curve", self.loss_name], rows

    def __repr__(self) -> str:
        return f"{self._caption()}\n{render.text(*self._table())}"

    def _repr_html_(self) -> str:
        return render.html(*self._table(), [self._caption()])
