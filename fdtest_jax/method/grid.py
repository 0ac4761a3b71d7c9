"""This module chooses the thresholds θ on which the score differences are taken."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, constant, namespace, nonzero, running_max, sort, take
from ..panel import Panel
from .spec import TestSpec

_WEIGHT_NODES = 8  # at which a threshold weight is averaged over a cell


class Grid(NamedTuple):
    """A grid is cells [lower, upper], or points.

    Every field has the shape (group, part, column).
    """

    lower: Array
    upper: Array
    widths: Array  # what a column weighs in an integral
    weights: Array  # what its scores are multiplied by
    thetas: Array  # its middle, in the user's units


def grid_of(panel: Panel, spec: TestSpec, kind: int | str) -> Grid:
    """Return the grid of a `kind` that `TestSpec.grid_for` gives: "points" or a number of cells."""
    return point_grid(panel, spec) if kind == "points" else cell_grid(panel, spec, int(kind))


def cell_grid(panel: Panel, spec: TestSpec, cells: int) -> Grid:
    """Return cells that cover the forecasts of all models."""
    xp, (part, pooled) = namespace(panel.observed), spec.parts(panel.pooled)
    present = xp.tile(panel.is_present, (1, panel.forecasts.shape[1]))[:, None]
    values, (low, high) = part.thresholds(pooled), spec.span(part, pooled)
    if part.open_end == 1:  # an upper tail gets the very cells of its mirror image
        edges = -_mixed_edges(-values, present, -high, -low, cells, spec)[..., ::-1]
    else:
        edges = _mixed_edges(values, present, low, high, cells, spec)
    lower, upper = edges[..., :-1], edges[..., 1:]
    widths, weights = upper - lower, 1
    if spec.threshold_weight is not None:
        nodes = ((np.arange(_WEIGHT_NODES) + 0.5) / _WEIGHT_NODES).astype(edges.dtype)
        thetas = lower + nodes[:, None, None, None] * widths
        weights = spec.weight_at(spec.in_user_units(thetas)).mean(0)
    fields = xp.where(widths > 0, weights, 0), spec.in_user_units((lower + upper) / 2)
    return Grid(lower, upper, widths, *(x.astype(edges.dtype) for x in fields))


def _mixed_edges(
    values: Array, present: Array, low: Array, high: Array, cells: int, spec: TestSpec
) -> Array:
    """Return `cells` + 1 edges on [low, high]: half evenly spaced, half quantiles of the values."""
    xp = namespace(values)
    if cells == 1:
        return xp.concatenate([low, high], -1)
    inside = present & (low <= values) & (values <= high)
    last = xp.maximum(inside.sum(-1, "int32", keepdims=True) - 1, 0)
    steps = cells // 2 + 1
    index = np.arange(1, steps, dtype="int32")
    places = last // steps * index + last % steps * index // steps  # last · index would overflow
    quantiles = take(sort(xp.where(inside, values, high)), places)
    edges = sort(xp.concatenate([spec.spaced(low, high, cells + 2 - steps), quantiles], -1))
    spread = quantiles[..., -1 - steps // 4] - quantiles[..., (steps - 1) // 4]
    return _without_slivers(edges, spread[..., None])


def _without_slivers(edges: Array, spread: Array) -> Array:
    """Join edges that differ by rounding alone, as their cell would exist in one precision only."""
    xp, values = namespace(edges), constant(edges)

    def rises(x: Array) -> Array:
        return x - xp.concatenate([x[..., :1], x[..., :-1]], -1)

    def run_starts(is_start: Array) -> Array:
        return running_max(is_start * np.arange(edges.shape[-1], dtype="int32"))

    noise = 16 * xp.finfo(edges.dtype).eps * xp.maximum(abs(values), constant(spread))
    is_distinct = rises(values) > noise
    # Many small gaps in a row add up to a real one, so a long run is cut at intervals.
    start = run_starts(is_distinct)
    stretch = xp.floor((values - take(values, start)) / take(nonzero(2 * noise), start))
    return take(edges, run_starts(is_distinct | (rises(stretch) > 0)))


def point_grid(panel: Panel, spec: TestSpec) -> Grid:
    """Return the user's θ, with the widths of the trapezoid rule."""
    xp, y, thetas = namespace(spec.thetas), panel.observed, sort(spec.thetas)
    low, high = (thetas[0], thetas[-1]) if spec.bounds is None else spec.bounds
    middles = xp.concatenate([thetas[:1], (thetas[:-1] + thetas[1:]) / 2, thetas[-1:]])
    inside = (low <= thetas) & (thetas <= high)
    widths = xp.diff(xp.clip(middles, low, high)) * inside
    widths = xp.where(widths.sum() > 0, widths, inside)  # a lone point weighs 1 in the user's units
    weights = xp.where(inside, spec.weight_at(thetas), 0)
    points = spec.standard(thetas, y)
    shape = len(y), len(spec.target.part_levels or [None]), len(thetas)
    fields = points, points, widths / spec.unit, weights, thetas
    return Grid(*(xp.broadcast_to(x.astype(y.dtype), shape) for x in fields))
