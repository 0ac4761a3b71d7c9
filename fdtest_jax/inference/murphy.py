"""Murphy diagrams: each forecast's mean elementary score, as a function of θ."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._notes import Notes, nearest
from ..core._targets import Mean, Quantiles, Scores
from . import render
from .columns import as_floats
from .curve import curves, in_float64
from .data import Data, from_columns
from .dependence import Sharing
from .difference import MurphyDifference, pooled_thresholds
from .settings import Settings, probability, settings
from .targets import in_words

_MEAN = Mean()


class MurphyCurves:
    """Exact Murphy curves. Lower is better; a forecast that dominates lies below everywhere."""

    def __init__(
        self, data: Data, config: Settings, significance: float, thetas: np.ndarray | None = None
    ) -> None:
        self._data, self._config, self._significance, self._thetas = (
            data,
            config,
            significance,
            thetas,
        )
        self.target, self.n = config.target, len(data.observed)
        options = config.options
        values = options.thetas
        if values is None:
            values = np.concatenate([x.ravel() for x in (*data.forecasts.values(), data.observed)])
            first, *_ = forecasts = list(data.forecasts.values())
            lows = [
                in_float64(lambda t, a, b: t.span(a, b)[0], self.target, first, x)
                for x in forecasts
            ]
            values = np.append(values, min(lows))
        low, high = values.min(), values.max()
        if options.bounds is not None:
            low, high = np.where(np.isfinite(options.bounds), options.bounds, (low, high))
        self._span = (float(min(low, high)), float(high))
        self._curves = {
            name: curves(x, None, data.observed, data.weights, options, self._span)
            for name, x in data.forecasts.items()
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
        shape = (-1, len(self.thetas)) if isinstance(self.target, Quantiles) else (-1,)
        return {
            name: np.stack([curve.at(self.thetas) for curve in part]).reshape(shape)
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
        return "area" if isinstance(self.target, Scores) else self.target.familiar_loss[0]

    @cached_property
    def losses(self) -> dict[str, float]:
        """The familiar mean loss: a multiple of the area, without bounds and threshold weights."""
        if isinstance(self.target, Scores):
            return self.areas
        data, ratio = self._data, self.target.familiar_loss[1]
        return {
            name: ratio
            * float(
                np.average(
                    in_float64(type(self.target).loss, self.target, x, data.observed),
                    weights=data.weights,
                )
            )
            for name, x in data.forecasts.items()
        }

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
        from ..plots.murphy import draw_curves

        lines = {}
        for name, part in self._curves.items():
            if len(part) == 1:
                lines[name] = part[0].polyline()
            else:  # step functions
                knots = np.unique(np.concatenate([curve.knots for curve in part]))
                mean = np.mean([curve.at(knots[:-1]) for curve in part], axis=0)
                lines[name] = np.repeat(knots, 2)[1:-1], np.repeat(mean, 2)
        title = f"Murphy diagram for {in_words(self.target)}"
        return draw_curves(ax, lines, pooled_thresholds(self._data, self._config), title)

    def _caption(self) -> str:
        return f"Murphy curves for {in_words(self.target)}, n = {self.n:,}"

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [[name, self.areas[name], loss] for name, loss in self.losses.items()]
        return ["forecast", "area under the curve", self.loss_name], rows

    def __repr__(self) -> str:
        return f"{self._caption()}\n{render.text(*self._table())}"

    def _repr_html_(self) -> str:
        return render.html(*self._table(), [self._caption()])


def murphy(
    forecasts: Any,
    observed: Any,
    target: Any = _MEAN,
    thetas: Any = None,
    *,
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | None = None,
    cluster: Any = None,
    weights: Any = None,
    threshold_weight: Any = None,
    missing: str = "raise",
    significance: float = 0.05,
    draws: int = 9999,
    key: Any = 0,
) -> MurphyCurves:
    """The curves θ ↦ mean of S_θ(x_k, y_k) of Ehm, Gneiting, Jordan and Krüger (2016).

    `forecasts` is a dict of columns, or a frame. `thetas` says where `scores` are reported; the
    curves are exact either way. The keywords are those of `dominance_test`, and `significance`
    is the error rate of the intervals and the band of `.difference()`.

    >>> import fdtest_jax as fd
    >>> curves = fd.murphy({"a": [1, 3], "b": [2, 2]}, [0, 4], fd.Median(), thetas=[0.5, 1.5])
    >>> curves.scores["a"], curves.losses
    (array([0.25, 0.  ]), {'a': 1.0, 'b': 2.0})
    """
    if hasattr(forecasts, "columns"):
        forecasts = {name: forecasts[name] for name in forecasts.columns}
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise ValueError("`forecasts` must be a dict of names and columns, with at least one.")
    if thetas is not None:
        thetas = np.atleast_1d(as_floats(thetas, "thetas"))
        if thetas.ndim != 1 or not len(thetas) or not np.isfinite(thetas).all():
            raise ValueError("`thetas` must be a flat array of finite numbers, with at least one.")
    if isinstance(target, Scores) and thetas is None:
        raise ValueError("Your own Scores need `thetas`, the points at which to evaluate them.")
    grid = thetas if isinstance(target, Scores) else "exact"
    config = settings(target, "sup", "equal", draws, key, grid, bounds, threshold_weight)
    notes, named = Notes(), {str(name): x for name, x in forecasts.items()}
    data = from_columns(
        named, observed, config.target, weights, Sharing(horizon, block, cluster), missing, notes
    )
    notes.emit()
    return MurphyCurves(data, config, probability(significance, "significance"), thetas)
