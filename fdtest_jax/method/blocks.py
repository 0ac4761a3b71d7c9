"""The data choose blocks that last as long as the score differences persist.

This is not in the paper.

With such blocks the null is that a forecast dominates on average over time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import (
    Array,
    group_sums,
    inner,
    namespace,
    nonzero,
    product,
    row_runs,
    run_numbers,
    take,
    total,
)
from ..panel import Panel
from .differences import differences_on
from .grid import Grid, cell_grid, point_grid
from .spec import FEWEST_BLOCKS, TestSpec
from .units import standardized

_BANDS = 8
_LIMIT = 2  # standard errors, beyond which a correlation counts
# Below 100 time points, two standard errors would hide a dependence that matters. So a correlation
# of this size between neighbours counts too, where there are enough of them for longer blocks.
_LARGE = 0.2
_REACH = 20  # times the memory, which is b·r where adjacent sums of b time points correlate by r


class BlockChoice(NamedTuple):
    """This record holds the blocks that the data of each group ask for."""

    count: Array  # of the blocks; 0 unless they are longer than those that were given
    widening: Array  # the factor by which the blocks still understate a variance


def block_length(horizon: Array, steps: Array, block: int | str | None = None) -> Array:
    """Return a length that outlasts the overlap of h-step forecasts, and grows with the sample."""
    xp = namespace(horizon, steps)
    grown = xp.maximum(2 * horizon, xp.ceil(xp.sqrt(horizon * steps) / 2))
    least = xp.where(horizon <= 1, 1, grown)
    return (least if block in (None, "auto") else xp.full(least.shape, block)).astype(int)[()]


def in_time_order(panel: Panel, steps: Array) -> tuple[Panel, Array, Array]:
    """Return the panel and its steps in time as the engine takes them, and each row's old place.

    The rows that are present come first, in the order of their steps. Steps and blocks are numbered
    from 0 without a gap, and the absent rows repeat the last row at weight 0.
    """
    xp, is_present = namespace(steps), panel.is_present
    order = xp.argsort(xp.where(is_present, steps, steps.max(initial=0) + 1), -1, stable=True)
    places = np.arange(steps.shape[-1])
    count = is_present.sum(-1, keepdims=True)
    places = places[: max(count.max(), 1)] if xp is np else places
    order = take(order, xp.minimum(places, xp.maximum(count - 1, 0)))
    panel = panel.take_rows(order)
    weights = xp.where(places < count, panel.weights, 0)
    ordered = panel._replace(weights=weights, blocks=run_numbers(panel.blocks))
    return ordered, run_numbers(take(steps, order)), order


def choose_blocks(
    panel: Panel, spec: TestSpec, steps: Array, may_be_sorted: bool, has_forecast: Array = None
) -> BlockChoice:
    """Choose the blocks that all models of a group share, for a panel `in_time_order`.

    `steps` is None if each row is a time point. `has_forecast` is (group, model, row), or None if
    all have every row; any finite value may stand where a model lacks one.
    """
    xp, (panel, spec) = namespace(panel.observed), standardized(panel, spec)
    bands, shares = _contrasts(panel, spec, has_forecast), panel.weights
    time_points = panel.is_present.sum(-1, "int32")
    if steps is not None:
        time_points = steps[:, -1] + 1
        size = time_points.max() if xp is np else steps.shape[-1]
        bands = group_sums(bands, steps[:, None], size)
        shares = group_sums(shares, steps, size)
    memory = _memory(bands, (shares / total(shares)).astype(bands.dtype), time_points)
    if may_be_sorted:  # classes in order, as in a classifier's test set, are no time series
        changes = (xp.diff(panel.observed) != 0).sum(-1)
        is_sorted = (changes > 0) & (changes < max(2, len(spec.target.form.labels)))
        memory = xp.where(is_sorted, 0, memory)
    wanted = xp.where(
        _REACH * memory > 1, time_points / nonzero(_REACH * memory), time_points
    ).astype("int32")
    count = xp.minimum(time_points, xp.maximum(wanted, spec.fewest_blocks))
    given = panel.blocks[:, -1] + 1
    # Neighbouring blocks stay correlated across their border, the more so the shorter they are.
    widening = 1 + 2 * memory * xp.minimum(count, given) / time_points
    return BlockChoice(xp.where(count < given, count, 0), widening.astype(panel.observed.dtype))


def block_length_of(series: np.ndarray) -> float:
    """Return the length that one series asks for, by the same rule."""
    bands, size = np.tile(series, (1, _BANDS, 1)), len(series)
    return max(1.0, _REACH * _memory(bands, np.full((1, size), 1 / size), np.array([size])).item())


def even_blocks(steps: Array, count: Array, times: Array) -> Array:
    """Return steps · count // times. That product may wrap around, so a guess is corrected."""
    guess = (steps * (count / times)).astype(steps.dtype)
    return guess + (steps * count - guess * times) // times


def _band_grid(panel: Panel, spec: TestSpec) -> Grid:
    """Return eight wide cells, whatever grid is tested; for a user's own scores, their points."""
    if spec.target.is_black_box:
        return point_grid(panel, spec)
    fine = cell_grid(panel, spec, 8 * _BANDS)
    integrands = fine.widths, fine.widths * fine.weights
    widths, areas = (x.reshape(*x.shape[:2], _BANDS, 8).sum(-1) for x in integrands)
    return Grid(fine.lower[..., ::8], fine.upper[..., 7::8], widths, areas / nonzero(widths), None)


def _band_differences(panel: Panel, spec: TestSpec, has_forecast: Array) -> Array:
    """Return each further model's score minus a reference's: (group, model − 1, band, row).

    The reference is the first model that a row has, since the scores themselves would cancel.
    """
    xp, grid = namespace(panel.observed), _band_grid(panel, spec)
    groups, models = panel.forecasts.shape[:2]
    reference = panel.forecasts[:, :1]
    if has_forecast is not None:
        first = panel.spread(has_forecast.argmax(1, keepdims=True))
        reference = xp.take_along_axis(panel.forecasts, first, 1)
    # With these weights, the sum of a band's columns and parts is its integral.
    by_column = grid.lower, grid.upper, grid.widths, grid.weights * grid.widths
    grid = Grid._make([*(x[:, None] for x in by_column), None])
    spec = replace(spec, unit=spec.unit[:, None])
    columns = grid.lower.shape[-1]
    # Differences keep their digits in float32, unless a user's function gives them a wild size.
    dtype = panel.observed.dtype if spec.runs_user_code else "float32"

    def of_rows(rows: slice) -> Array:
        (part, others) = spec.parts(panel.forecasts[:, 1:, rows])
        y = panel.observed[:, rows]
        arguments = part, others, spec.parts(reference[:, :, rows])[1], y[:, None, None]
        d = differences_on(grid, spec.target.is_black_box, *arguments).sum(3)
        d = xp.moveaxis(d, 0, 2).astype(dtype)
        if columns == _BANDS:
            return d
        bands = np.arange(columns) * _BANDS // columns == np.arange(_BANDS)[:, None]
        return product(bands.astype(dtype), d)

    runs = row_runs(panel.observed, groups * (models - 1) * grid.lower[0].size)
    return xp.concatenate(list(map(of_rows, runs)), -1)


def _contrasts(panel: Panel, spec: TestSpec, has_forecast: Array) -> Array:
    """Return the scores minus the models' mean, in an orthonormal basis: (group, series, row)."""
    d = _band_differences(panel, spec, has_forecast)
    models = panel.forecasts.shape[1]
    if has_forecast is None:
        d -= d.sum(1, keepdims=True) / models
    else:
        d = _without_model_effects(d, has_forecast)
    # With model 0 as minus the sum of the others, this keeps all inner products.
    d += d.sum(1, keepdims=True) * ((models**0.5 - 1) / (models - 1))
    d *= (panel.weights / panel.weights.max(-1, keepdims=True)).astype(d.dtype)[:, None, None]
    return d.reshape(len(d), -1, d.shape[-1])


def _without_model_effects(d: np.ndarray, has_forecast: np.ndarray) -> np.ndarray:
    """Subtract each row's mean over the models that it has, and each model's own level.

    A poor model's absence would move the others' mean, and look like a lasting difference.
    """
    has = has_forecast.astype(d.dtype)
    shares = has / nonzero(has.sum(1, keepdims=True))

    def centred(x: np.ndarray) -> np.ndarray:
        return (x - (x * shares[:, 1:, None]).sum(1, keepdims=True)) * has[:, 1:, None]

    meetings = np.eye(has.shape[1]) * has.sum(2, float)[:, None] - shares.astype(float) @ has.mT
    effects = np.linalg.pinv(meetings[:, 1:, 1:], 1e-6) @ centred(d).sum(-1, float)
    has_gaps = (has_forecast != has_forecast[:, :1]).any((1, 2))
    return centred(d - (effects * has_gaps[:, None, None]).astype(d.dtype)[..., None])


def _noise(series: Array) -> Array:
    """Return the standard error of the pooled correlation, relative to that of a single series."""
    xp = namespace(series)
    fewer = series if series.shape[1] <= series.shape[2] else series.mT
    gram = product(fewer, fewer.mT)
    gram /= xp.maximum(xp.trace(gram, axis1=1, axis2=2), 1e-30)[:, None, None]
    return xp.sqrt((gram**2).sum((1, 2)))


def _memory(bands: Array, shares: Array, time_points: Array) -> Array:
    """Return for how many time points each group's bands, or their sums, stay alike; or 0.

    `bands` is (group, series, time point), with zeros after the group's `times`. Each time point
    has its share of their mean, by the weight of its rows.
    """
    xp, (groups, count, size) = namespace(bands), bands.shape
    spans = 1 << np.arange((size // 8).bit_length())
    time_points = time_points[:, None, None]
    if not len(spans):
        return xp.zeros(groups, bands.dtype)
    sums = xp.concatenate([bands, bands.reshape(groups, -1, _BANDS, size).sum(2)], 1)
    totals = sums.sum(-1, keepdims=True)
    sums -= totals * shares[:, None]
    ranges = xp.ptp(sums, -1, keepdims=True)
    # What centring leaves of a constant is rounding, which would look like lasting for ever.
    sums *= (ranges > 1e-4 * abs(totals) / time_points) / xp.maximum(
        ranges.max(1, keepdims=True), 1e-30
    )
    pools = (slice(count), slice(count, None))
    products = []
    places = np.arange(size, dtype="int32")
    noise = xp.stack([_noise(sums[:, pool]) for pool in pools], 1)[..., None]
    for span in spans.tolist():  # `sums` holds those of `span` time points in a row
        early, late = sums[..., :-span], sums[..., span:]
        products.append(xp.stack([inner(sums, sums), inner(early, late)]))
        sums = early + late
        sums *= places[: sums.shape[-1]] <= time_points - 2 * span
    by_span = xp.stack(products, -1)
    square, lagged = xp.stack([by_span[:, :, pool].sum(2) for pool in pools], 2)
    span, time_points = spans.astype(bands.dtype), time_points.astype(bands.dtype)
    r = (
        lagged
        / nonzero(square)
        * (time_points - span + 1)
        / xp.maximum(time_points - 2 * span + 1, 1)
    )
    r += span / time_points  # which the centring has taken
    error = noise * xp.sqrt((2 * span**2 + 1) / (3 * span) / time_points)
    is_large = (r > _LARGE) & (span == 1) & (time_points >= 2 * FEWEST_BLOCKS)
    counts = (8 * span <= time_points) & (square > 0) & ((r > _LIMIT * error) | is_large)
    return xp.where(counts, span * r, 0).max((1, 2))
