"""Each forecast's hit rate or bias."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..results import Calibration
from ..targets import Margin, Target


class Forecast(NamedTuple):
    """On the rows where it and the outcome are known."""

    name: str
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray


def known_rows(
    forecasts: Mapping[str, np.ndarray], observed: np.ndarray, weights: np.ndarray | None = None
) -> list[Forecast]:
    """The forecasts that have any."""
    weights = np.ones(len(observed)) if weights is None else weights
    found = []
    for name, x in forecasts.items():
        rows = ~np.isnan(x).reshape(len(x), -1).any(1) & ~np.isnan(observed) & (weights > 0)
        if rows.any():
            found.append(Forecast(name, x[rows], observed[rows], weights[rows]))
    return found


def calibrations(
    target: Target,
    forecasts: Mapping[str, np.ndarray],
    observed: np.ndarray,
    weights: np.ndarray | None,
) -> dict[str, Calibration]:
    if target.is_black_box:
        return {}
    with np.errstate(all="ignore"):  # data that overflow are refused by the test
        return {x.name: _calibration(target, x) for x in known_rows(forecasts, observed, weights)}


def _calibration(target: Target, forecast: Forecast) -> Calibration:
    _, x, y, weights = forecast
    margins, levels = target.margins(x, y), target.form.levels
    if levels is not None:
        rates = [float(np.average(y <= margin.forecast, weights=weights)) for margin in margins]
        return Calibration("hit rate", tuple(rates), tuple(levels))
    return Calibration("bias", tuple(_bias(x, weights) for x in margins), (0.0,) * len(margins))


def _bias(margin: Margin, weights: np.ndarray) -> float:
    """Errors count as the target's loss weighs them, so that a right forecast has no bias."""
    target, x, y = margin
    errors, pulls = x - y, target.identification(x, y)
    slopes = np.where(errors == 0, 0.5, pulls / errors)
    return float(weights @ pulls / (weights @ slopes))
