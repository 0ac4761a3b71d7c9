"""Blocks that the data choose: as long as the score differences persist. Not in the paper.

With such blocks the null is that a forecast dominates on average over time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, group_sums, namespace
from .differences import score_differences
from .grid import Grid, cell_grid, point_grid
from .problem import Options, Rows

FEWEST_BLOCKS = 10  # so that regret stays finite
_BANDS = 8
_LIMIT = 2  # standard errors, beyond which a correlation counts
_REACH = 20  # a correlation r between adjacent sums of b times asks for 20·b·r times a block
_AT_ONCE = 1 << 17  # values on the host, which then stay in the cache


class Blocks(NamedTuple):
    groups: Array  # of each row
    are_joined: Array  # whether they are longer than those that were given
    are_too_few: Array  # whether the data ask for fewer than there must be


def chosen_blocks(
    models: Rows, options: Options, steps: Array, given: Array, may_be_sorted: bool
) -> Blocks:
    """The longer of the `given` groups and of those that the data choose.

    `models` has all forecasts as `first`, (models, rows, ...), and their `weights`, which are 0
    where one is absent. `steps` number the rows' times, and `given` their groups, without a gap.
    """
    xp, times = namespace(models.observed), steps.max() + 1
    size = len(steps) if xp is not np else times
    bands = xp.stack([group_sums(x, steps, size) for x in _contrasts(models, options)])
    bands = bands.reshape(-1, _BANDS, size) / xp.maximum(abs(bands).max(), 1e-30)
    series = bands.sum(1), bands.reshape(-1, size)
    length = xp.maximum(*(_block_length(x, times) for x in series))
    if may_be_sorted:  # classes in order, as in a classifier's test set, are no time series
        changes = (xp.diff(models.observed) != 0).sum()
        is_sorted = (changes > 0) & (changes < max(2, len(options.target.form.labels)))
        length = xp.where(is_sorted, 1, length)
    wanted = xp.where(length > 1, times / length, times).astype("int32")
    count = xp.minimum(times, xp.maximum(wanted, FEWEST_BLOCKS))
    # The first blocks take the spare times. steps · count // times would overflow.
    short, spare = xp.divmod(times, count)
    groups = xp.maximum(steps // (short + 1), (steps - spare) // short).astype(given.dtype)
    are_joined, is_short = count <= given.max(), wanted < xp.minimum(count, given.max() + 1)
    return Blocks(xp.where(are_joined, groups, given), are_joined, is_short)


def _bands(pooled: Rows, options: Options) -> tuple[Grid, Options, Array]:
    """A grid, and the matrix that integrates its columns over each band, in all parts alike."""
    if options.target.is_black_box:
        grid = point_grid(pooled, options)
    else:  # whatever grid is tested
        options = replace(options, thetas=None)
        fine = cell_grid(pooled, options, 8 * _BANDS)
        xp, (lower, upper, widths, weights, _) = namespace(fine.lower), fine
        sums = (x.reshape(-1, _BANDS, 8).sum(2) for x in (widths, widths * weights))
        widths, areas = sums
        weights = areas / xp.where(widths > 0, widths, 1)
        grid = Grid(lower[:, ::8], upper[:, 7::8], widths, weights, None)
    parts, columns = grid.widths.shape
    band = np.tile(np.arange(columns) * _BANDS // columns, parts)
    return grid, options, (band[None] == np.arange(_BANDS)[:, None]) * grid.widths.reshape(1, -1)


def _contrasts(models: Rows, options: Options) -> Array:
    """The scores less the models' mean, in an orthonormal basis: (models − 1 times bands, rows)."""
    xp, (forecasts, _, y, weights, _) = namespace(models.observed), models
    (count, n), present = weights.shape, weights > 0
    flat = forecasts.reshape(count * n, *forecasts.shape[2:])
    grid, options, integrate = _bands(Rows(flat, flat, y, weights.ravel(), None), options)
    integrate = integrate.astype(y.dtype)
    # Against the first model that a row has, since scores themselves would cancel.
    reference = forecasts[xp.argmax(present, 0), xp.arange(n)]
    step = n if xp is not np else max(1, _AT_ONCE // integrate.shape[1])

    def gaps(x: Array) -> Array:
        runs = (
            Rows(*(z[i : i + step] for z in (x, reference, y, y, y))) for i in range(0, n, step)
        )
        found = [score_differences(run, options, grid).T for run in runs]
        return xp.hstack([_product(integrate, d) for d in found])

    d = xp.stack([gaps(x) for x in forecasts[1:]]) * present[1:, None]
    mean = d.sum(0) / xp.maximum(present.sum(0), 1).astype(y.dtype)[None]
    # With model 0 as minus the sum of the others, this keeps all inner products.
    centred = (d - mean[None]) * weights[1:, None]
    centred += centred.sum(0, keepdims=True) * ((count**0.5 - 1) / (count - 1))
    return centred.reshape(-1, n)


def _product(a: Array, b: Array) -> Array:
    xp = namespace(a, b)
    return a @ b if xp is np else xp.matmul(a, b, precision="highest")


def _block_length(series: Array, times: Array) -> Array:
    """What some series (k, size) ask for, pooled. Zeros follow the first `times` values."""
    xp, places = namespace(series), np.arange(series.shape[1])
    times = xp.asarray(times, series.dtype)
    sums = (series - series.sum(1, keepdims=True) / times) * (places < times)[None]
    smaller = sums if len(sums) <= len(places) else sums.T
    gram, length, span = _product(smaller, smaller.T), xp.ones((), series.dtype), 1
    total = xp.trace(gram)
    noise = xp.linalg.norm(gram / xp.where(total > 0, total, 1))  # 1 for one series, else less

    def mean_product(a: Array, b: Array, count: Array) -> Array:
        if xp is np:  # where nothing follows the times
            return np.einsum("kt,kt->", a, b) / count
        return ((a * b).sum(0) * (places[: a.shape[1]] < count)).sum() / count

    while 8 * span <= len(places):
        early, late, count = sums[:, :-span], sums[:, span:], times - (span - 1)
        square = mean_product(sums, sums, count)
        r = mean_product(early, late, count - span) / xp.where(square > 0, square, np.inf)
        r += span / times  # which centring has taken
        error = noise * xp.sqrt((2 * span**2 + 1) / (3 * span) / times)
        counts = (8 * span <= times) & (square > 0) & (r > _LIMIT * error)
        length = xp.where(counts, xp.maximum(length, _REACH * span * r), length)
        sums, span = early + late, 2 * span
    return length
