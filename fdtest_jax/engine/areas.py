"""This module computes each row's integral over θ, for a batch in NumPy or in JAX."""

from .._arrays import Array, namespace, over_thresholds, row_runs
from ..method import FINE_CELLS, TestSpec, grid_of, point_grid, score_differences
from ..panel import Panel


def row_areas(x: Array, panel: Panel, spec: TestSpec) -> Array:
    """Return each row's ∫ S_θ(x, y) dθ: (group, row).

    The integral keeps within the bounds, and uses the threshold weights.
    """
    target, y = spec.target, panel.observed
    if not target.is_black_box:
        pairs = panel._replace(forecasts=namespace(y).stack([x, target.perfect(y)], 1))
        return row_totals(pairs, spec, FINE_CELLS)
    grid = point_grid(panel, spec)
    thetas, weights = grid.lower[:1, 0], (grid.widths * grid.weights)[0, 0]

    def of_rows(rows: slice) -> Array:
        scores = over_thresholds(lambda theta: target.score(theta, x[:, rows], y[:, rows]), thetas)
        return namespace(y).tensordot(weights, scores, 1)

    return namespace(y).hstack(list(map(of_rows, row_runs(y, len(y) * len(weights)))))


def row_totals(pairs: Panel, spec: TestSpec, cells: int = 64) -> Array:
    """Return each row's ∫ d_k dθ. Over all θ, that is its difference of losses.

    A threshold weight is taken as constant on each of the `cells`.
    """
    target = spec.target
    y = pairs.observed
    is_weighted = spec.threshold_weight is not None
    if target.loss_is_area and not is_weighted and spec.thetas is None and spec.bounds is None:
        return target.loss(pairs.first, y) - target.loss(pairs.second, y)
    grid = grid_of(
        pairs, spec, "points" if spec.thetas is not None else cells if is_weighted else 1
    )
    grid = grid._replace(weights=grid.weights * grid.widths)
    runs = row_runs(y, grid.widths.size)
    return namespace(y).hstack(
        [score_differences(pairs.slice_rows(rows), spec, grid).sum((0, 2)) for rows in runs]
    )
