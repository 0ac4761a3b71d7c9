"""This module finds the weights that minimize a loss, by gradient descent on many histories."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._arrays import Array, PyTree, padded, product
from ..._threads import in_threads
from ...engine import batch_values, run
from ...method import TestSpec
from ...panel import Panel
from ...targets import Target

_STEPS = 80
_RATE, _MOMENTUM, _MEMORY = 0.5, 0.7, 0.95  # of Adam (Kingma and Ba 2015)


class _History(NamedTuple):
    """A history holds the rows of one fit. All levels or classes share the models' weights."""

    part: Target
    forecasts: Array  # (model, part, row), with 0 where a model has none
    has_forecast: Array  # (model, row)
    observed: Array
    weights: Array
    nearness: Array  # (knot, row): how much each knot's weights count in each row


def _fit(history: _History, bounds: Array, weight: PyTree, is_logged: bool) -> Array:
    """Return the weights (knot, model). Each knot's weights are the softmax of free parameters."""
    part, forecasts, has_forecast, observed, weights, nearness = history
    scaled = jnp.log1p if is_logged else jnp.positive

    def loss(logits: Array) -> Array:
        shares = product(jax.nn.softmax(logits).T, nearness) * has_forecast
        total = shares.sum(0)
        combined = scaled((shares[:, None] * forecasts).sum(0) / jnp.where(total > 0, total, 1))
        # A weight on the thresholds multiplies the slope of the loss by its value at the forecast.
        threshold = jax.lax.stop_gradient(combined)
        counts = (bounds[0] <= threshold) & (threshold <= bounds[1])
        counts *= 1 if weight is None else weight.each(threshold.ravel()).reshape(threshold.shape)
        return (
            jnp.where(counts > 0, counts, 0) * weights * part.loss(combined, scaled(observed))
        ).sum()

    def step(state: tuple[Array, ...], count: Array) -> tuple[tuple[Array, ...], None]:
        logits, mean, square = state
        slope = jax.grad(loss)(logits)
        mean = _MOMENTUM * mean + (1 - _MOMENTUM) * slope
        square = _MEMORY * square + (1 - _MEMORY) * slope**2
        size = jnp.sqrt(square / (1 - _MEMORY**count))
        # A slope that is mere rounding, as between two copies, must not be blown up to a full step.
        size = size + 1e-6 * size.max() + 1e-9 * scale
        rate = _RATE * (1 - count / (_STEPS + 1))  # which falls, so that it settles at a kink
        move = rate * mean / (1 - _MOMENTUM**count) / jnp.where(size > 0, size, 1)
        return (logits - move, mean, square), None

    start = jnp.zeros((len(nearness), len(forecasts)))
    scale = loss(start)
    (logits, *_), _ = jax.lax.scan(step, (start,) * 3, 1.0 + jnp.arange(_STEPS))
    return jax.nn.softmax(logits)


def _fit_each(histories: _History, bounds: Array, weight: PyTree, is_logged: bool) -> Array:
    """Return the weights (history, knot, model) for histories that are stacked on a first axis."""
    return jax.vmap(lambda history: _fit(history, bounds, weight, is_logged))(histories)


def best_weights(panel: Panel, nearness: np.ndarray, spec: TestSpec) -> np.ndarray:
    """Return the weights (history, knot, model) that minimize the loss of each history.

    The panel has a history in place of each group, and NaN marks a missing forecast. `nearness`
    (history, knot, row) says how much each knot's weights count in each row.
    """
    count, models, rows = panel.forecasts.shape[:3]
    has_forecast = ~np.isnan(panel.forecasts.reshape(count, models, rows, -1)).any(3)
    filled = np.where(panel.spread(has_forecast), panel.forecasts, 0)
    part, by_part = spec.target.parts(filled)
    histories = _History(
        jax.tree.map(lambda leaf: leaf[:, 0], part),
        by_part,
        1.0 * has_forecast,
        np.nan_to_num(panel.observed),
        np.where(has_forecast.any(1), panel.weights, 0),
        nearness,
    )
    ends = [x for x in (spec.bounds, spec.thetas) if x is not None] or [np.array([-np.inf, np.inf])]
    bounds = np.array([max(x[0] for x in ends), min(x[-1] for x in ends)])
    is_logged = bool(spec.scale and spec.scale.kind == "log")
    # The number of lanes depends on the size alone, so that more data change no earlier digit.
    lanes = max(1, batch_values() // 32 // by_part[0].size)

    def fit_chunk(start: int) -> np.ndarray:
        chunk = jax.tree.map(lambda x: padded(x[start : start + lanes], lanes, 0, 0), histories)
        return run(_fit_each, chunk, bounds, weight=spec.threshold_weight, is_logged=is_logged)

    return np.concatenate(list(in_threads(fit_chunk, range(0, count, lanes))))[:count]
