"""Blocks that the data choose: as long as the score differences persist. Not in the paper.

With such blocks the null is that a forecast dominates on average over time.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, group_sums, namespace, product, stacked_map
from ..panel import Panel
from .differences import score_differences
from .grid import Grid, cell_grid, point_grid
from .spec import TestSpec

_BANDS = 8
_LIMIT = 2  # standard errors, beyond which a correlation counts
_REACH = 20  # a correlation r between adjacent sums of b times asks for 20·b·r times a block
_AT_ONCE = 1 << 16  # values on the host, which then stay in the cache


class BlockChoice(NamedTuple):
    count: Array  # of the blocks; 0 unless they are longer than those that were given
    is_short: Array  # whether the data ask for fewer than there must be


def choose_blocks(
    panel: Panel, spec: TestSpec, steps: Array, may_be_sorted: bool, has_gaps: bool = False
) -> BlockChoice:
    """The panel's `weights` are (models, rows), and 0 where a model is absent.

    `steps` number the rows' times, and the panel's `blocks` the given ones, both without a gap.
    """
    xp, times = namespace(panel.observed), steps.max() + 1
    size = len(steps) if xp is not np else times
    bands, shares = _contrasts(panel, spec, has_gaps), panel.weights.max(0)
    if xp is not np or (steps != np.arange(len(steps))).any():
        bands, shares = group_sums(bands.T, steps, size).T, group_sums(shares, steps, size)
    length = _block_length(bands, shares / shares.sum(), times)
    if may_be_sorted:  # classes in order, as in a classifier's test set, are no time series
        changes = (xp.diff(panel.observed) != 0).sum()
        is_sorted = (changes > 0) & (changes < max(2, len(spec.target.form.labels)))
        length = xp.where(is_sorted, 1, length)
    wanted = xp.where(length > 1, times / length, times).astype("int32")
    count = xp.minimum(times, xp.maximum(wanted, spec.fewest_blocks))
    given = panel.blocks.max() + 1
    return BlockChoice(xp.where(count < given, count, 0), wanted < xp.minimum(count, given))


def block_length_of(series: np.ndarray) -> float:
    """What one series asks for, by the same rule."""
    size = len(series)
    return float(_block_length(np.tile(series, (_BANDS, 1)), np.full(size, 1 / size), size))


def even_blocks(steps: Array, count: Array) -> Array:
    """steps · count // times, whose product may wrap around: a guess, and what that leaves."""
    times = steps.max() + 1
    guess = (steps * (count / times)).astype(steps.dtype)
    return guess + (steps * count - guess * times) // times


def _bands(pooled: Panel, spec: TestSpec) -> tuple[Grid, TestSpec, Array]:
    """A grid, and the matrix that integrates its columns over each band, in all parts alike."""
    if spec.target.is_black_box:
        grid = point_grid(pooled, spec)
    else:  # whatever grid is tested
        spec = replace(spec, thetas=None)
        fine = cell_grid(pooled, spec, 8 * _BANDS)
        integrands = fine.widths, fine.widths * fine.weights
        widths, areas = (x.reshape(-1, _BANDS, 8).sum(2) for x in integrands)
        weights = areas / namespace(widths).where(widths > 0, widths, 1)
        grid = Grid(fine.lower[:, ::8], fine.upper[:, 7::8], widths, weights, None)
    parts, columns = grid.widths.shape
    band = np.tile(np.arange(columns) * _BANDS // columns, parts)
    return grid, spec, (band[None] == np.arange(_BANDS)[:, None]) * grid.widths.reshape(1, -1)


def _contrasts(panel: Panel, spec: TestSpec, has_gaps: bool) -> Array:
    """The scores less the models' mean, in an orthonormal basis: (models − 1 times bands, rows)."""
    xp, y, weights = namespace(panel.observed), panel.observed, panel.weights
    forecasts, (count, n) = xp.stack(panel.forecasts), weights.shape
    flat, half = forecasts.reshape(count * n, *forecasts.shape[2:]), -(-count * n // 2)
    pooled = Panel((flat[:half], flat[-half:]), y, weights.ravel()[:half])
    grid, spec, integrate = _bands(pooled, spec)
    integrate = integrate.astype(y.dtype)

    def residuals(rows: slice, effects: Array) -> Array:
        own, has, came = forecasts[:, rows], weights[:, rows] > 0, y[rows]
        # Against the first model that a row has, since scores themselves would cancel.
        reference = own[xp.argmax(has, 0), xp.arange(len(came))]

        def gaps(x: Array) -> Array:
            d = score_differences(Panel((x, reference), came, None), spec, grid)
            return product(integrate, d.T)

        d = (stacked_map(gaps, own[1:]) - effects) * has[1:, None]
        mean = d.sum(0) / xp.maximum(has.sum(0), 1).astype(y.dtype)[None]
        return (d - mean[None]) * has[1:, None]

    def contrasts(rows: slice) -> Array:
        centred = residuals(rows, effects) * weights[1:, None, rows]
        # With model 0 as minus the sum of the others, this keeps all inner products.
        centred += centred.sum(0, keepdims=True) * ((count**0.5 - 1) / (count - 1))
        return centred.reshape(-1, centred.shape[2])

    step, effects = n if xp is not np else max(1, _AT_ONCE // integrate.shape[1]), 0
    runs = [slice(i, i + step) for i in range(0, n, step)]
    if has_gaps:
        # A poor model's absence would move the others' mean, and look like a lasting difference.
        has, sums = weights > 0, sum(residuals(rows, 0).sum(2) for rows in runs)
        meetings = xp.diag(has.sum(1)) - product(has / xp.maximum(has.sum(0), 1)[None], has.T)
        effects = xp.linalg.lstsq(meetings[1:, 1:], sums)[0].astype(y.dtype)[..., None]
    return xp.hstack(list(map(contrasts, runs)))


def _noise(series: Array) -> Array:
    """Of their pooled correlation, against that of a single series."""
    xp, fewer = namespace(series), series if len(series) <= series.shape[1] else series.T
    gram = product(fewer, fewer.T)
    return xp.linalg.norm(gram / xp.maximum(xp.trace(gram), 1e-30))


def _products(sums: Array, spans: np.ndarray, times: Array) -> Array:
    """For sums of each span, their squares and their products with the next: (spans, 2, series)."""
    if namespace(sums) is np:
        products, step = np.zeros((len(spans), 2, len(sums))), max(1, _AT_ONCE // sums.shape[1])
        for i in range(0, len(sums), step):
            some = sums[i : i + step]
            for own, span in zip(products[..., i : i + step], spans, strict=True):
                early, late = some[:, :-span], some[:, span:]
                own[:], some = (np.vecdot(some, some), np.vecdot(early, late)), early + late
        return products

    def doubled(sums: Array, span: Array) -> tuple[Array, Array]:
        late, is_whole = jnp.roll(sums, -span, 1), jnp.arange(sums.shape[1]) <= times - 2 * span
        products = jnp.stack([sums * sums, sums * late * is_whole[None]]).sum(2)
        return (sums + late) * is_whole[None], products

    return lax.scan(doubled, sums, spans)[1]


def _block_length(bands: Array, shares: Array, times: Array) -> Array:
    """What the bands ask for, or their sums: the losses. Zeros follow the first `times` values.

    Each time has its share of their mean, by the weight of its rows.
    """
    xp, (count, size) = namespace(bands), bands.shape
    spans, times = 1 << np.arange((size // 8).bit_length()), xp.asarray(times, bands.dtype)
    if not len(spans):
        return xp.ones((), bands.dtype)
    series = xp.vstack([bands, bands.reshape(-1, _BANDS, size).sum(1)])
    totals = series.sum(1, keepdims=True)
    series -= totals * shares[None]
    ranges = xp.ptp(series, 1, keepdims=True)
    # What centring leaves of a constant is rounding, which would look like lasting for ever.
    series *= (ranges > 1e-4 * abs(totals) / times) / xp.maximum(ranges.max(), 1e-30)
    products, span, lengths = _products(series, spans, times), spans.astype(bands.dtype), []
    for pool in (slice(count), slice(count, None)):
        square, lagged = products[..., pool].sum(2).T
        r = lagged / xp.where(square > 0, square, np.inf) * (times - span + 1)
        r = r / xp.maximum(times - 2 * span + 1, 1) + span / times  # which centring has taken
        error = _noise(series[pool]) * xp.sqrt((2 * span**2 + 1) / (3 * span) / times)
        counts = (8 * span <= times) & (square > 0) & (r > _LIMIT * error)
        lengths.append(xp.where(counts, _REACH * span * r, 1))
    return xp.maximum(xp.stack(lengths).max(), 1)
