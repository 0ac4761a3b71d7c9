"""This module works out which outcomes are known at each origin, and when to refit the weights.

Nothing here depends on later rows, so a longer file never changes an earlier value.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._arrays import group_maxima, group_sums, ranks, take
from ...method import TestSpec
from ..batch import Batch

_FIRST_FIT = 20  # time points
_EACH_ORIGIN = 100  # of a cross-validation; with more, the work would grow with their square


class Schedule(NamedTuple):
    """A schedule counts the time points at which outcomes become known, as arrays (group, row)."""

    due: np.ndarray  # the time points that come before the row's outcome is known
    history: np.ndarray  # the time points that the row's weights are fitted on; 0 before any fit


def _last_refit(counts: np.ndarray, first: int) -> np.ndarray:
    """Return each count rounded down to the last refit, or to 0 before the `first` fit.

    Each refit has a quarter more time points than the one before.
    """
    refits = [0, first]
    while refits[-1] <= counts.max():
        refits.append(-(-5 * refits[-1] // 4))
    return np.array(refits)[np.searchsorted(refits, counts, "right") - 1]


def _least(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return for each row the smallest value among the rows with the same label: (group, row)."""
    return -take(group_maxima(-values, labels, labels.max() + 1, -values.max()), labels)


def _by_origins(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Return when each outcome becomes known, and the last moment that its origin has seen.

    Both arrays are (group, row), and hold ranks among the group's origins and times.
    """
    source = batch.source
    origin = reduce(np.fmin, map(batch.aligned, source.origins.values()))
    both = ranks(np.hstack([origin, batch.aligned(source.times)])).astype(int)
    issued, due = np.split(both, 2, 1)
    # What is still forecast at an origin, as by a nowcast, is not known there.
    known = np.minimum(issued - source.leads.origin_unseen, _least(due, issued) - 1)
    if source.leads.first < 0:  # also if this group lacks the rows of those nowcasts
        known = np.minimum(known, _earlier(due, issued, int(np.ceil(-source.leads.first))))
    return due, known


def _earlier(due: np.ndarray, issued: np.ndarray, steps: int) -> np.ndarray:
    """Return the last moment before the `steps` time points that precede each row's origin."""
    is_point = group_sums(np.ones(due.shape, bool), due, 2 * due.shape[1])
    points = np.argsort(~is_point, kind="stable")
    places = take(is_point.cumsum(1) - is_point, issued) - steps
    return np.where(places >= 0, take(points, places.clip(0, points.shape[1] - 1)) - 1, -1)


def _by_leads(batch: Batch, spec: TestSpec) -> tuple[np.ndarray, np.ndarray]:
    """Return the arrays of `_by_origins` for a table without origins, in time points.

    A forecast is taken to be made `horizon` time points before its outcome, or its own lead before
    the outcome if that is longer.
    """
    source, horizon = batch.source, spec.dependence.horizon
    time = batch.aligned(source.times)
    steps = (batch.row_numbers if time is None else ranks(time)).astype(int)
    ahead = np.full(steps.shape, horizon or 1)
    if source.horizons is not None and source.leads.in_steps:
        row_leads = np.ceil(batch.aligned(source.horizons) - source.leads.first + 1 - 1e-9)
        ahead = np.fmax(ahead, row_leads).astype(int)
    elif source.horizons is not None and horizon is None:
        raise ValueError(
            f"The unit of {source.schema.columns['horizon']} is not known, so `combine` cannot "
            "tell which outcomes a forecaster had seen. Say how many time points ahead the "
            "forecasts reach as `horizon`."
        )
    return (steps + ahead, steps) if source.leads.times_are_origins else (steps, steps - ahead)


def schedule_of(batch: Batch, spec: TestSpec) -> Schedule:
    """Return when each row's outcome is known, and how much history its weights may use."""
    source = batch.source
    if source.leads.is_undated:
        raise ValueError(
            "The outcomes have no dates, so `combine` cannot tell when they became known. Only "
            "'average' can do without."
        )
    moments, known = _by_origins(batch) if source.origins else _by_leads(batch, spec)
    is_point = group_sums(
        np.ones(moments.shape, bool), moments, max(moments.max(), known.max()) + 1
    )
    counts = is_point.cumsum(1)
    due, seen = take(counts, moments) - 1, np.where(known < 0, 0, take(counts, known.clip(0)))
    if not (source.origins or source.leads.times_are_origins):
        return Schedule(due, _last_refit(seen, _FIRST_FIT))
    stages = ranks(seen).astype(int)
    kept = np.where(stages < _EACH_ORIGIN, stages, _last_refit(stages, _EACH_ORIGIN))
    return Schedule(due, take(group_maxima(seen, stages, stages.max() + 1, 0), kept))
