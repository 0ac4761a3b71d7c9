"""Sums of a few columns under each sign vector, and each row's integral over θ. On the host."""

import math
from collections.abc import Sequence

import jax
import numpy as np

from .._arrays import Array
from ..method import (
    DEFAULT_CELLS,
    PAGE,
    SEEN,
    Signs,
    TestSpec,
    grid_of,
    point_grid,
    score_differences,
)
from ..panel import Panel
from .curves import scores_in_parts
from .loops import Batch, OnHost
from .page import hadamard_matrix

_PAGES = 10  # at a time
_HALF = hadamard_matrix(math.isqrt(PAGE), np.dtype(float))  # H is its Kronecker square
_AT_ONCE = 1 << 18  # values of d


def signed_sums(
    panel: Panel, spec: TestSpec, terms: Sequence[np.ndarray]
) -> tuple[np.ndarray, int]:
    """Of some columns with a value for each row: (columns, vectors); and the pivot among those."""
    signs = Signs.of(panel, spec.key.words, spec.draws)
    labels, vectors = signs.labels(np.arange(panel.n_signs), SEEN), int(signs.used()) + 1
    by_block = np.array([np.bincount(panel.blocks, x) for x in terms])
    pages, tables = np.arange(-(-vectors // PAGE)), []
    for start in range(0, len(pages), _PAGES):
        batch = Batch(pages[start : start + _PAGES], None)
        (codes,), pivot = OnHost().codes(signs, batch, [labels], 0.0)
        tables += [
            [np.bincount(x >> 1, y, PAGE) for y in by_block * (1 - 2 * (x & 1))] for x in codes
        ]
    sums = _HALF @ np.array(tables).reshape(len(pages), len(terms), *_HALF.shape) @ _HALF
    return sums.swapaxes(0, 1).reshape(len(terms), -1)[:, :vectors], int(pivot)


def row_areas(x: np.ndarray, panel: Panel, spec: TestSpec) -> np.ndarray:
    """Each row's ∫ S_θ(x, y) dθ, within the bounds and with the threshold weights."""
    target, y = spec.target, panel.observed
    if not target.is_black_box:
        return row_totals(panel.with_forecasts(x, target.perfect(y)), spec, DEFAULT_CELLS)
    grid = point_grid(panel, spec)
    weights, areas = (grid.widths * grid.weights)[0], np.zeros(len(y))
    for scores in scores_in_parts(target, x, y, grid.lower[0]):
        areas += scores @ weights[: scores.shape[1]]
        weights = weights[scores.shape[1] :]
    return areas


def row_totals(panel: Panel, spec: TestSpec, cells: int = 64) -> Array:
    """Each row's ∫ d_k dθ. Over all θ it is its difference of losses.

    A threshold weight is taken as constant on each of the `cells`.
    """
    target, is_weighted = spec.target, spec.threshold_weight is not None
    if target.loss_is_area and not is_weighted and spec.thetas is None and spec.bounds is None:
        return target.loss(panel.first, panel.observed) - target.loss(panel.second, panel.observed)
    grid = grid_of(
        panel, spec, "points" if spec.thetas is not None else cells if is_weighted else 1
    )
    totals, size = [], max(1, _AT_ONCE // grid.widths.size)
    for start in range(0, len(panel), size):
        tile = jax.tree.map(lambda x, start=start: x[start : start + size], panel)
        totals.append((score_differences(tile, spec, grid) * grid.widths.ravel()).sum(1))
    return np.concatenate(totals)
