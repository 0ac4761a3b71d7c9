"""This module finds the periods in which one forecast was better than another.

It runs the fluctuation test of Giacomini and Rossi (2010), with critical values from sign flips.
"""

import math

import numpy as np

from .._arrays import ranks
from ..engine import flipped_sums, mean_curves, row_losses, signs_of
from ..method import Boundary, TestSpec, block_length_of
from ..records import Fluctuation, Heavy, Period, TimeChart
from ..rows import Rows
from .curves import for_curves, span_of, thresholds_of

WINDOW = 0.2  # the share of the time points in a moving window
_MOST_BLOCKS, _MOST_WINDOWS, _STRETCHES = 2000, 200, 36
_FEW = 3  # so many time points are named if they carry much of a gain


def times_of(pair: Rows) -> np.ndarray:
    """Return each row's local time, or its number from 1 if the data have no times: (row,)."""
    source = pair.source
    times = source.times if source.clock is None else source.clock
    return 1 + pair.numbers if times is None else pair.aligned(times)


def gaps_of(pair: Rows, spec: TestSpec) -> np.ndarray:
    """Return the first model's loss minus the second's, times weights that average 1: (row,)."""
    first, second = row_losses(pair.panel, spec)[0]
    return (first - second) * pair.weights / pair.weights.mean()


def _blocks(pair: Rows, spec: TestSpec, gaps: np.ndarray, window: float) -> np.ndarray:
    """Return each row's block for the fluctuation test, by merging the given blocks: (row,).

    The block length is chosen after a moving mean is removed, so that a change in the mean is not
    mistaken for serial dependence.
    """
    from scipy.ndimage import uniform_filter1d

    given = pair.blocks
    if pair.source.clusters is not None and (np.diff(given) < 0).any():
        raise ValueError("`cluster` cuts across time, so no period can be tested. Leave it out.")
    sums, length = np.bincount(given, gaps), pair.n_signs / _MOST_BLOCKS
    size = max(1, round(window * len(sums)))
    if not (spec.dependence.fixes_blocks or spec.dependence.independent):
        length = max(length, min(block_length_of(sums - uniform_filter1d(sums, size)), size / 4))
    return given.astype("int64") * math.ceil(len(sums) / max(length, 1)) // len(sums)


def fluctuation(pair: Rows, spec: TestSpec, window: float = WINDOW) -> Fluctuation:
    """Return a pair's moving sums of loss differences, their band, and the periods beyond it.

    The pair must have the blocks that the layout and the options demand, not those that the data
    chose. `window` is the share of the blocks that each sum covers.
    """
    gaps = gaps_of(pair, spec)
    times = times_of(pair)
    boundary = Boundary(pair.times, spec.monitor)
    if not np.isfinite(gaps).all():
        raise ValueError("The loss is not finite in some rows, so it has no sums. Leave those out.")
    blocks = _blocks(pair, spec, gaps, window)
    sums = np.bincount(blocks, gaps)
    places, size = np.arange(len(sums)), max(1, round(window * len(sums)))
    starts = np.unique(np.linspace(0, len(sums) - size, _MOST_WINDOWS).round().astype(int))
    terms = sums * ((starts[:, None] <= places) & (places < starts[:, None] + size))
    signs = signs_of(places[None], spec)
    flipped = flipped_sums(terms[None], places[None], signs, spec)[0, :, : signs.used[0] + 1]
    largest, totals = np.sort(abs(flipped).max(0)), terms.sum(1)
    chances = 1 - np.searchsorted(largest, abs(totals) * (1 - 1e-9)) / len(largest)
    allowed = int(boundary.level(spec.significance, 2) * len(largest) + 1e-9)
    band = float(largest[-1 - allowed]) if allowed else math.inf

    periods = []
    for side, better in zip((-1, 1), pair.models, strict=True):
        beyond = np.flatnonzero(side * totals * (1 - 1e-9) > band)
        for run in np.split(beyond, np.flatnonzero(np.diff(starts[beyond]) > size) + 1):
            if len(run):
                rows = (starts[run[0]] <= blocks) & (blocks < starts[run[-1]] + size)
                mean = gaps[rows].sum() * pair.weights.mean() / pair.weights[rows].sum()
                pvalue = float(boundary.pvalue(chances[run].min(), 2))
                periods.append(
                    Period(times[rows].min(), times[rows].max(), better, float(mean), pvalue)
                )
    ends = times[np.searchsorted(np.maximum.accumulate(blocks), starts + size) - 1]
    return Fluctuation((pair.models[0], pair.models[1]), (ends, totals), band, sorted(periods))


def heavy_times(pair: Rows, spec: TestSpec) -> Heavy | None:
    """Return the few days, or longer steps, that carry much of the first forecast's gain.

    The result is None if no time points stand out.
    """
    gains, times = -gaps_of(pair, spec), times_of(pair)
    if times.dtype.kind == "M" and len(np.unique(days := times.astype("M8[D]"))) >= 10 * _FEW:
        times = days
    distinct, firsts, places = np.unique(times, return_index=True, return_inverse=True)
    sums = np.bincount(places, gains)
    top = np.argsort(-sums)[:_FEW]
    top = top[sums[top] > 0]
    # Any three time points make up much of a gain near 0, so their squares must stand out too.
    if not (sums[top].sum() > sums.sum() / 3 > 0 and (sums[top] ** 2).sum() > (sums**2).sum() / 2):
        return None
    is_dated = times.dtype.kind == "M"
    names = [
        np.datetime_as_string(distinct[i], "auto") if is_dated else pair.row_name(firsts[i])
        for i in sorted(top)
    ]
    return (
        Heavy(names, float(sums[top].sum() / sums.sum()), len(sums))
        if len(sums) >= 20 * _FEW
        else None
    )


def _stretches(times: np.ndarray) -> np.ndarray:
    """Return the number of each row's stretch, among stretches of equally many time points."""
    steps = ranks(times)
    return steps * min(_STRETCHES, steps.max() + 1) // (steps.max() + 1)


def stretch_gaps(pair: Rows, spec: TestSpec) -> np.ndarray:
    """Return the first model's loss minus the second's, summed by stretch of `time_chart`."""
    return np.bincount(_stretches(times_of(pair)), gaps_of(pair, spec))


def time_chart(pair: Rows, spec: TestSpec) -> TimeChart:
    """Return a pair's difference in Murphy curves in each stretch of time, averaged over levels."""
    spec, times = for_curves(spec), times_of(pair)
    steps, stretches = ranks(times), _stretches(times)
    span = span_of(pair, spec)
    pooled = thresholds_of(pair, spec)
    thetas = np.unique([np.linspace(*span, 200), np.quantile(pooled, np.linspace(0, 1, 200))])
    lines, edges = [], []
    for number in np.unique(stretches):
        rows = np.flatnonzero(stretches == number)
        curves = mean_curves(pair.take(rows), spec, span)
        lines.append((thetas, np.mean([curve.at(thetas) for curve in curves], 0)))
        edges.append(times[rows].min())
    last = times.max() + (times.max() - times.min()) / max(steps.max(), 1)
    last = times.max() + 1 if times.dtype.kind == "i" else last  # rows stay rows
    return TimeChart((pair.models[0], pair.models[1]), np.append(edges, last), lines, pooled)
