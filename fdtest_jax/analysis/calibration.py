"""Each forecast's hit rate or bias."""

import numpy as np

from ..panel import Panel
from ..records import Calibration
from ..targets import Margin, Target


def is_scored(panel: Panel, model: str) -> np.ndarray:
    return panel.present[model] & panel.has_outcome


def own_rows(panel: Panel, model: str) -> Panel:
    """Of one model alone."""
    known = is_scored(panel, model)
    rows = slice(None) if known.all() else known
    return Panel(
        (panel.forecast(model)[rows],), panel.observed[rows], panel.weights[rows], None, (model,)
    )


def calibrations(panel: Panel, target: Target) -> dict[str, Calibration]:
    """For complete rows. A user's own scores have none."""
    levels, weights, by_model = target.form.levels, panel.weights, {}
    for name in () if target.is_black_box else panel.models:
        margins = target.margins(panel.forecast(name), panel.observed)
        if levels is None:
            biases = tuple(_bias(margin, weights) for margin in margins)
            by_model[name] = Calibration("bias", biases, (0.0,) * len(margins))
        else:
            hits = [np.average(x.observed <= x.forecast, weights=weights) for x in margins]
            by_model[name] = Calibration("hit rate", tuple(map(float, hits)), tuple(levels))
    return by_model


def _bias(margin: Margin, weights: np.ndarray) -> float:
    """Errors count as the target's loss weighs them, so that a right forecast has no bias."""
    x, y = margin.forecast, margin.observed
    errors, pulls = x - y, margin.target.identification(x, y)
    slopes = np.where(errors == 0, 0.5, pulls / errors)
    return float(weights @ pulls / (weights @ slopes))
