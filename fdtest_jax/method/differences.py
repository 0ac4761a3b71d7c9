"""This module computes the score differences d_k(θ) of equation (2.1)."""

from itertools import pairwise

from .._arrays import Array, clipped, namespace, nonzero, over_thresholds
from ..panel import Panel
from ..targets import Pieces, Target
from .grid import Grid
from .spec import TestSpec


def score_differences(pairs: Panel, spec: TestSpec, grid: Grid) -> Array:
    """Return d for a batch of pairs: (columns, pair, part, row)."""
    (part, first) = spec.parts(pairs.first)
    (_, second) = spec.parts(pairs.second)
    at_points = spec.thetas is not None
    return differences_on(grid, at_points, part, first, second, pairs.observed[:, None])


def differences_on(
    grid: Grid, at_points: bool, part: Target, first: Array, second: Array, y: Array
) -> Array:
    """Return d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k): (columns, ..., rows)."""
    if not at_points:
        return pieces_on(grid, at_points, part.pieces(first, second, y))

    def at(theta: Array, weight: Array) -> Array:
        return weight * (part.score(theta, first, y) - part.score(theta, second, y))

    return over_thresholds(at, grid.lower, grid.weights)


def pieces_on(grid: Grid, at_points: bool, pieces: Pieces) -> Array:
    """Return the pieces' values at the points, or their cell means: (columns, ..., rows)."""

    def on(lower: Array, upper: Array, weight: Array) -> Array:
        if at_points:
            return weight * pieces.at(lower)
        return weight / nonzero(upper - lower) * _integral(pieces, lower, upper)

    return over_thresholds(on, grid.lower, grid.upper, grid.weights)


def _integral(pieces: Pieces, lower: Array, upper: Array) -> Array:
    """Integrate each d_k over a cell: equation (4.1), with M uniform on it.

    It is summed piece by piece, since a difference of two losses would cancel in float32.
    """
    ends = pairwise(clipped(knot, lower, upper) for knot in pieces.knots)
    first, *others = (line.area(*span) for line, span in zip(pieces.lines, ends, strict=True))
    return sum(others, first)


def elementary_scores(target: Target, x: Array, y: Array, thetas: Array) -> Array:
    """Return S_θ(x_k, y_k) for one forecast: (part, θ, row)."""
    part, by_part = target.parts(x)
    scores = over_thresholds(lambda theta: part.score(theta, by_part, y[None]), thetas[None])
    return namespace(scores).swapaxes(scores, 0, 1)
