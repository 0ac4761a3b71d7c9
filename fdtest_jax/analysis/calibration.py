"""This module computes each forecast's hit rate or bias."""

import numpy as np

from ..engine import weighted_mean
from ..panel import Panel
from ..targets import Margin, Target


def calibration_values(panel: Panel, target: Target) -> np.ndarray:
    """Return the hit rates of quantiles, or else the biases: (group, model, part).

    A part is a level or a class. The last axis is empty for scores that the user supplies.
    """
    if target.is_black_box:
        return np.zeros((*panel.forecasts.shape[:2], 0))
    margins = target.margins(panel.forecasts, panel.observed[:, None])
    weights = panel.weights[:, None]
    if target.form.levels is None:
        return np.stack([_bias(x, weights) for x in margins], -1)
    return np.stack([weighted_mean(x.observed <= x.forecast, weights) for x in margins], -1)


def _bias(margin: Margin, weights: np.ndarray) -> np.ndarray:
    """Return the bias of one part: (group, model).

    Errors are weighted as the target's loss weights them, so that a correct forecast has no bias.
    """
    x, y = margin.forecast, margin.observed
    errors, identifications = x - y, margin.target.identification(x, y)
    slopes = np.where(errors == 0, 0.5, identifications / errors)
    return np.vecdot(weights, identifications) / np.vecdot(weights, slopes)


def as_column(values: np.ndarray) -> np.ndarray:
    """Return the vectors along the last axis as an array of objects, which a frame can hold."""
    count = values[..., :1].size or np.prod(values.shape[:-1])
    vectors = values.reshape(count, values.shape[-1])
    return np.fromiter(vectors, object, count).reshape(values.shape[:-1])
