"""The thresholds θ on which the score differences are taken."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, constant, namespace, running_max, sort, stacked_map
from ..panel import Panel
from ..targets import Target
from .functionals import SamplePath
from .spec import TestSpec

_WEIGHT_NODES = 8  # at which a threshold weight is averaged over a cell


class Grid(NamedTuple):
    """Cells [lower, upper], or points. Every field has the shape (parts, columns)."""

    lower: Array
    upper: Array
    widths: Array  # what a column weighs in an integral
    weights: Array  # what its scores are multiplied by
    thetas: Array  # its middle, in the user's units

    def path(self, values: Array) -> SamplePath:
        return SamplePath(values, None, self.widths, self.thetas)


def grid_of(panel: Panel, spec: TestSpec, kind: int | str) -> Grid:
    """`kind` is "points" or a number of cells, as `TestSpec.grid_for` gives it."""
    return point_grid(panel, spec) if kind == "points" else cell_grid(panel, spec, int(kind))


def cell_grid(panel: Panel, spec: TestSpec, cells: int) -> Grid:
    xp = namespace(panel.observed)

    def edges_of(part: Target, first: Array, second: Array) -> Array:
        pooled = xp.concatenate([part.thresholds(first), part.thresholds(second)])
        present = xp.tile(panel.weights > 0, 2)
        low, high = spec.span(part, first, second)
        if part.open_end == 1:  # an upper tail gets the very cells of its mirror image
            return -mixed_edges(-pooled, present, -high, -low, cells, spec)[::-1]
        return mixed_edges(pooled, present, low, high, cells, spec)

    edges = stacked_map(edges_of, *spec.target.parts(panel.first, panel.second))
    lower, upper = edges[:, :-1], edges[:, 1:]
    widths = upper - lower
    nodes = ((np.arange(_WEIGHT_NODES) + 0.5) / _WEIGHT_NODES).astype(edges.dtype)
    weights = spec.weight_at(lower[None] + nodes[:, None, None] * widths[None]).mean(0)
    middles = spec.in_user_units((lower + upper) / 2)
    return Grid(lower, upper, widths, xp.where(widths > 0, weights, 0), middles)


def mixed_edges(
    pooled: Array, present: Array, low: Array, high: Array, cells: int, spec: TestSpec
) -> Array:
    """`cells` + 1 edges on [low, high]: half evenly spaced, half quantiles of the forecasts."""
    xp = namespace(pooled)
    if cells == 1:
        return xp.stack([low, high])
    inside = present & (low <= pooled) & (pooled <= high)
    last, steps = xp.maximum(inside.sum(dtype="int32") - 1, 0), cells // 2 + 1
    index = np.arange(1, steps, dtype="int32")
    places = last // steps * index + last % steps * index // steps  # last · index would overflow
    quantiles = sort(xp.where(inside, pooled, high))[places]
    edges = sort(xp.concatenate([spec.spaced(low, high, cells + 2 - steps), quantiles]))
    return _without_slivers(edges, quantiles[-1 - steps // 4] - quantiles[(steps - 1) // 4])


def _without_slivers(edges: Array, spread: Array) -> Array:
    """Edges that differ by rounding alone become one: their cell would exist in one precision."""
    xp, values = namespace(edges), constant(edges)

    def run_starts(is_start: Array) -> Array:
        return running_max(xp.where(is_start, np.arange(len(edges), dtype="int32"), 0))

    noise = 16 * xp.finfo(edges.dtype).eps * xp.maximum(abs(values), constant(spread))
    distinct = xp.diff(values, prepend=values[:1]) > noise
    # Many small gaps in a row add up to a real one, so a long run is cut at intervals.
    start = run_starts(distinct)
    stretch = xp.floor((values - values[start]) / xp.where(noise > 0, 2 * noise, 1)[start])
    return edges[run_starts(distinct | (xp.diff(stretch, prepend=stretch[:1]) > 0))]


def point_grid(panel: Panel, spec: TestSpec) -> Grid:
    """The user's θ, with the widths of the trapezoid rule."""
    xp, thetas = namespace(spec.thetas), sort(spec.thetas)
    low, high = (thetas[0], thetas[-1]) if spec.bounds is None else spec.bounds
    middles = xp.concatenate([thetas[:1], (thetas[:-1] + thetas[1:]) / 2, thetas[-1:]])
    inside = (low <= thetas) & (thetas <= high)
    widths = xp.diff(xp.clip(middles, low, high)) * inside
    widths = xp.where(widths.sum() > 0, widths, inside)  # a lone point counts once
    weights = xp.where(inside, spec.weight_at(thetas), 0)
    parts = len(spec.target.parts(panel.first)[1])
    fields = thetas, thetas, widths, weights, spec.in_user_units(thetas)
    return Grid(*(xp.tile(x[None], (parts, 1)) for x in fields))
