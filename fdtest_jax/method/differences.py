"""The score differences d_k(θ) of equation (2.1)."""

from functools import partial
from itertools import pairwise

from .._arrays import Array, clipped, namespace, over_thresholds, stacked_map
from ..panel import Panel
from ..targets import Pieces, Target
from .grid import Grid
from .spec import TestSpec


def score_differences(panel: Panel, spec: TestSpec, grid: Grid) -> Array:
    """The matrix d, of shape (rows, columns). The parts of a target lie side by side."""

    def of_part(part: Target, first: Array, second: Array, grid: Grid) -> Array:
        return differences_on(grid, spec.thetas is not None, part, first, second, panel.observed)

    d = stacked_map(of_part, *spec.target.parts(panel.first, panel.second), grid)
    return d.reshape(-1, len(panel.observed)).T


def differences_on(
    grid: Grid, at_points: bool, part: Target, first: Array, second: Array, y: Array
) -> Array:
    """For one part: (columns, rows)."""
    if not at_points:
        return pieces_on(grid, at_points, part.pieces(first, second, y))
    d = over_thresholds(partial(difference, part, first, second, y), grid.lower)
    return d * grid.weights[:, None]


def pieces_on(grid: Grid, at_points: bool, pieces: Pieces) -> Array:
    """Their values at the points, or their means over the cells: (columns, rows)."""
    if at_points:
        return over_thresholds(pieces.at, grid.lower) * grid.weights[:, None]
    means = over_thresholds(partial(cell_mean, pieces), grid.lower, grid.upper)
    return means * grid.weights[:, None]


def difference(target: Target, first: Array, second: Array, y: Array, theta: Array) -> Array:
    """Equation (2.1): d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k)."""
    return target.score(theta, first, y) - target.score(theta, second, y)


def cell_mean(pieces: Pieces, lower: Array, upper: Array) -> Array:
    """The mean of each d_k over a cell: equation (4.1), with M uniform on it.

    It is summed piece by piece, since a difference of two losses would cancel in float32.
    """
    xp = namespace(lower, *pieces.knots)
    ends = pairwise(clipped(knot, lower, upper) for knot in pieces.knots)
    area = sum(line.area(*span) for line, span in zip(pieces.lines, ends, strict=True))
    return area * (1 / xp.where(upper > lower, upper - lower, 1))


def elementary_scores(target: Target, x: Array, y: Array, thetas: Array) -> Array:
    """S_θ(x_k, y_k), of shape (rows, columns). The parts of a target lie side by side."""

    def of_part(part: Target, x: Array) -> Array:
        return over_thresholds(lambda theta: part.score(theta, x, y), thetas)

    return stacked_map(of_part, *target.parts(x)).reshape(-1, len(y)).T
