"""The grid of θ, and the score differences d_k on it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._problem import Options, Rows
from ._sorting import sort
from ._target import Pieces, Target

_WEIGHT_NODES = 8


class Grid(NamedTuple):
    """Cells [lower, upper], or points. Every field has the shape (parts, columns)."""

    lower: Array
    upper: Array
    widths: Array  # what a column weighs in an integral
    weights: Array  # what its scores are multiplied by


def mixed_edges(pooled: Array, present: Array, low: Array, high: Array, cells: int) -> Array:
    """`cells` + 1 edges on [low, high]: half evenly spaced, half quantiles of the forecasts."""
    if cells == 1:
        return jnp.stack([low, high])
    inside = present & (low <= pooled) & (pooled <= high)
    last, steps = jnp.maximum(inside.sum(dtype="int32") - 1, 0), cells // 2 + 1
    index = jnp.arange(1, steps, dtype="int32")
    ranks = last // steps * index + last % steps * index // steps  # last · index would overflow
    quantiles = sort(jnp.where(inside, pooled, high))[ranks]
    even = jnp.linspace(low, high, cells + 2 - steps, dtype=pooled.dtype)
    edges = sort(jnp.concatenate([even, quantiles]))

    # Edges that differ by rounding alone would leave slivers that exist in one precision only.
    spread = quantiles[-1 - steps // 4] - quantiles[(steps - 1) // 4]
    noise = 16 * jnp.finfo(edges.dtype).eps * jnp.maximum(jnp.abs(edges), spread)
    distinct = jnp.diff(edges, prepend=edges[:1]) > noise
    return edges[lax.cummax(jnp.where(distinct, jnp.arange(cells + 1), 0))]


def cell_grid(rows: Rows, options: Options, cells: int) -> Grid:
    def edges(part: Target, first: Array, second: Array) -> Array:
        pooled = jnp.concatenate([part.thresholds(first), part.thresholds(second)])
        present = jnp.tile(rows.weights > 0, 2)
        return mixed_edges(pooled, present, *options.span(part, first, second), cells)

    parts, first = options.target.parts(rows.first)
    stacked = jax.vmap(edges)(parts, first, options.target.parts(rows.second)[1])
    lower, upper = stacked[:, :-1], stacked[:, 1:]
    widths = upper - lower
    shares = (jnp.arange(_WEIGHT_NODES, dtype=lower.dtype) + 0.5) / _WEIGHT_NODES
    weights = jax.vmap(lambda share: options.weight_at(lower + share * widths))(shares).mean(0)
    return Grid(lower, upper, widths, jnp.where(widths > 0, weights, 0))


def point_grid(rows: Rows, options: Options) -> Grid:
    """The user's θ, with the widths of the trapezoid rule."""
    thetas = sort(options.thetas)
    low, high = (thetas[0], thetas[-1]) if options.bounds is None else options.bounds
    middles = jnp.concatenate([thetas[:1], (thetas[:-1] + thetas[1:]) / 2, thetas[-1:]])
    inside = (low <= thetas) & (thetas <= high)
    widths = jnp.diff(jnp.clip(middles, low, high)) * inside
    widths = jnp.where(widths.sum() > 0, widths, inside)  # a lone point counts once
    weights = jnp.where(inside, options.weight_at(thetas), 0)
    parts = len(options.target.parts(rows.first)[1])
    return Grid(*(jnp.tile(x[None], (parts, 1)) for x in (thetas, thetas, widths, weights)))


def cell_mean(pieces: Pieces, a: Array, b: Array) -> Array:
    """The mean of each d_k over [a, b]. A difference of two losses would cancel in float32."""
    ends = [jnp.clip(knot, a, b) for knot in pieces.knots]
    area = sum(
        (v - u) * (line.value + line.slope * ((u - line.anchor) + (v - line.anchor)) / 2)
        for u, v, line in zip(ends[:-1], ends[1:], pieces.lines, strict=True)
    )
    return area * (1 / jnp.where(b > a, b - a, 1))


def differences(rows: Rows, options: Options, grid: Grid) -> Array:
    """The matrix d, of shape (parts · columns, rows), by `vmap` over θ."""

    def of_part(part: Target, first: Array, second: Array, grid: Grid) -> Array:
        y = rows.observed
        if options.thetas is None:
            d = jax.vmap(cell_mean, (None, 0, 0))(part.pieces(first, second, y), *grid[:2])
        else:
            d = jax.vmap(lambda t: part.score(t, first, y) - part.score(t, second, y))(grid.lower)
        return d * grid.weights[:, None]

    parts, first = options.target.parts(rows.first)
    d = jax.vmap(of_part)(parts, first, options.target.parts(rows.second)[1], grid)
    return d.reshape(-1, len(rows.observed))


def row_totals(rows: Rows, options: Options) -> Array:
    """Each row's weighted ∫ d_k dθ, which for a whole range is its difference of losses."""
    options = jax.tree.map(lambda x: jnp.asarray(x, rows.observed.dtype), options)
    if options.thetas is None:
        grid = cell_grid(rows, options, 1 if options.threshold_weight is None else 64)
    else:
        grid = point_grid(rows, options)

    def add(total: Array, column: Grid) -> tuple[Array, None]:
        return total + (column.widths * differences(rows, options, column)).sum(0), None

    columns = jax.tree.map(lambda x: x.T[:, :, None], grid)
    return lax.scan(add, jnp.zeros_like(rows.observed), columns)[0] * rows.weights
