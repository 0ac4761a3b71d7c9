"""This module divides the rows into blocks, each of which gets one random sign.

The blocks follow from the user's options, from the table's layout, and from the data. Arrays are
(group, row), and each group gets the blocks that it would get alone.
"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._arrays import Array, group_maxima, ranks, ranks_among, running_max, take
from ..keywords import SPAN
from ..method import DependenceOptions, TestSpec, block_length, choose_blocks
from ..notes import Later, Notes
from ..records import BlockRule
from ..source import Leads
from .batch import Batch

_UNITS = {"s": "s", "min": "m", "h": "h", "d": "D", "w": "D", "m": "M", "q": "M", "y": "Y"}


def _count(steps: np.ndarray) -> np.ndarray:
    """Return the number of steps in each group, whose steps are numbered from 0: (group,)."""
    return np.fmax.reduce(steps, 1, initial=0).astype(int) + 1


def _cluster_steps(cluster: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Return the rank of each row's cluster by when it begins, or NaN if it is unknown.

    The clusters' labels need not sort as their times do.
    """
    is_known, size = ~np.isnan(cluster), cluster.shape[1]
    codes = ranks(np.where(is_known, cluster, np.inf)).astype(int)
    places = np.arange(size)
    first_rows = take(-group_maxima(-places + 0 * codes, codes, size, -size), codes)
    if times is not None:
        starts = take(times, first_rows).astype(int)
    else:  # the rows' order counts only if each cluster is one run of them
        known_rows = running_max(np.where(is_known, places, is_known.argmax(1)[:, None]))
        changes = np.count_nonzero(np.diff(take(codes, known_rows)), 1)
        starts = first_rows * (changes <= codes.max(1, where=is_known, initial=0))[:, None]
    return np.where(is_known, ranks_among(starts * size + codes, is_known)[0], np.nan)


def _follows(cluster: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return whether each cluster is a run of `steps` or lies within one step: (group,)."""
    order = np.lexsort((cluster, np.where(np.isnan(cluster), np.inf, steps)))
    return ~(np.diff(take(_cluster_steps(cluster, steps), order)) < 0).any(1)


def _spans(clock: np.ndarray, span: str) -> np.ndarray:
    """Return the number of the span of time, such as "1D", in which each row lies.

    Spans count from midnight of the first day, or from the start of its month, quarter or year.
    """
    count, letter = SPAN.fullmatch(span).groups()  # type: ignore[union-attr]
    unit = f"datetime64[{_UNITS[letter.lower()]}]"
    first = clock.min(1, keepdims=True)
    if letter.lower() in ("s", "min", "h"):
        first = first.astype("datetime64[D]")
    ticks, start = (
        x.astype(unit).astype(np.int64) // (3 if letter == "Q" else 1) for x in (clock, first)
    )
    return (ticks - start) // (int(count or 1) * (7 if letter.lower() == "w" else 1))


def _overlap(
    time: np.ndarray, origin: np.ndarray, steps: np.ndarray, tested: np.ndarray, leads: Leads
) -> np.ndarray:
    """Return the largest number of forecast windows that overlap: (group,).

    A window holds the forecasts from one origin. It overlaps each later window that is issued
    before its last outcome is known, or that forecasts one of its outcomes again, as a nowcast
    does.
    """
    issued, due = np.split(1 + ranks(np.hstack([origin, time])), 2, 1)
    tested_steps, size = steps * tested, 2 * steps.shape[1] + 1
    issued_by = running_max(group_maxima(tested_steps, issued, size, 0))
    before_known = take(issued_by, due - (not leads.origin_unseen))
    again = take(group_maxima(tested_steps, due, size, 0), due)
    return (np.maximum(before_known, again) - steps + 1).max(1, where=tested, initial=1)


class _Timeline(NamedTuple):
    """A timeline says which step in time each row belongs to, and how many steps overlap."""

    steps: np.ndarray  # (group, row): each row's step in time
    noun: np.ndarray  # (group,): what a step is called, such as "date"
    horizon: np.ndarray  # (group,): how many steps overlap
    reason: np.ndarray  # (group,): why rows share a block, where the layout says so


def _dates(batch: Batch, time: np.ndarray | None) -> _Timeline:
    """Return the timeline with a step for each distinct time, or else each row, and no overlap."""
    steps = batch.row_numbers if time is None else ranks(time)
    noun = np.where(_count(steps) < batch.sizes, "date", "row")
    return _Timeline(steps, noun, np.ones(len(batch), int), np.full(len(batch), ""))


def _by_layout(batch: Batch, tested: np.ndarray) -> _Timeline:
    """Return the timeline that the leads and origins imply. Only `tested` rows set the overlap."""
    source, time = batch.source, batch.aligned(batch.source.times)
    names, leads = source.schema.columns, source.leads
    steps, noun, horizon, reason = _dates(batch, time)
    reason = np.where(noun == "date", f"{names.get('time')} has several rows a date", reason)
    if source.horizons is not None and leads.in_steps:
        ahead = batch.aligned(source.horizons)
        farthest = np.fmax.reduce(ahead, 1, where=tested, initial=leads.first)
        horizon = np.ceil(farthest - leads.first - 1e-9).astype(int) + 1
        reaches = f"{names['horizon']} reaches " + horizon.astype(str) + " steps"
        reason = np.where(horizon > 1, reaches, reason)
    if time is None or not source.origins:
        return _Timeline(steps, noun, horizon, reason)
    origin = reduce(np.fmin, map(batch.aligned, source.origins.values()))  # which knows least
    steps = ranks(origin)
    overlap = _overlap(time, origin, steps, tested, leads)
    how_many = np.where(overlap > 1, "up to " + overlap.astype(str), "no")
    words = how_many + f" windows overlap (their origins are in {names['origin']})"
    reason = np.where(overlap < horizon, reason, words)
    return _Timeline(steps, np.full(len(batch), "cutoff"), np.maximum(overlap, horizon), reason)


def _given_blocks(
    batch: Batch, tested: np.ndarray, options: DependenceOptions
) -> tuple[np.ndarray, np.ndarray, BlockRule]:
    """Return each row's block, each row's step in time, and the rule that made the blocks.

    Untested rows are counted too, so that a gap in the data shifts no block.
    """
    source = batch.source
    time = None if options.independent else batch.aligned(source.times)
    if options.span is not None:
        if time is None or time.dtype.kind != "M":
            raise ValueError(
                f"`block` is the span {options.span!r}, which needs a `time` column of dates in "
                "`compare`. Name one, or give a number of rows."
            )
        spans = _spans(batch.aligned(source.clock), options.span)
        return spans, spans, BlockRule(span=options.span)

    is_told = options.horizon is not None or options.fixes_blocks or options.independent
    steps, noun, horizon, reason = _dates(batch, time) if is_told else _by_layout(batch, tested)
    horizon = horizon if options.horizon is None else options.horizon + 0 * horizon
    length = block_length(horizon, _count(steps), options.block)
    cluster = batch.aligned(source.clusters)
    if cluster is None:
        rule = BlockRule(length, noun, reason, is_in_row_order=time is None)
        return steps // length[:, None], steps, rule

    # Clusters that are times take blocks as long as the times would. Others are as given.
    clock, times = None, _count(steps)
    is_in_time = (horizon > 1) & _follows(cluster, steps)
    if time is not None:
        follows_time = (horizon > 1) & ~is_in_time & _follows(cluster, ranks(time))
        clock = np.where(follows_time[:, None], ranks(time), steps)
        is_in_time = is_in_time | follows_time
    steps = _cluster_steps(cluster, clock)
    if is_told and time is None:
        length = block_length(horizon, _count(steps), options.block)
    elif not options.fixes_blocks:
        length = np.where(is_in_time, -(-length * _count(steps) // times), 1)
    name = source.schema.columns.get("cluster", "")
    rule = BlockRule(length, "cluster", np.where(length > 1, reason, ""), cluster=name)
    return steps // length[:, None], steps, rule


def with_given_blocks(batch: Batch, spec: TestSpec, is_paired: np.ndarray) -> Batch:
    """Return the batch with the blocks that the options and the layout demand.

    `is_paired` (group, row) marks the rows in which some tested pair has both forecasts.
    """
    weights = batch.panel.weights
    for group in np.flatnonzero((weights < 0).any(1))[:1]:
        least = np.nanmin(weights[group])
        raise batch.error(group, f"`weights` holds {least:g}. Give weights of at least 0.")
    tested = is_paired & batch.has_outcome
    blocks, steps, rule = _given_blocks(batch, tested, spec.dependence)
    rule = rule._replace(on_average=spec.dependence.chooses_blocks)
    rule = BlockRule(*(np.broadcast_to(x, len(batch)) for x in rule))
    widening = np.ones(len(batch)) if spec.dependence.chooses_blocks else None
    panel = batch.panel._replace(blocks=blocks, widening=widening)
    return replace(batch, panel=panel, steps=steps, rule=rule, tested=tested & ~np.isnan(blocks))


def with_chosen_blocks(batch: Batch, spec: TestSpec) -> Batch:
    """Return the batch with longer blocks where the tested rows show serial dependence.

    The batch is unchanged unless the options let the data choose the blocks.
    """
    groups = np.flatnonzero(batch.tested.any(1))
    if not (spec.dependence.chooses_blocks and len(groups) and len(batch.models) > 1):
        return batch
    panel = batch.ordered.panel.take_groups(groups)
    steps = batch.ordered.steps[groups]
    has_forecast = batch.in_order(batch.has_forecast)[groups]
    if has_gaps := not has_forecast.all():
        first = panel.spread(has_forecast.argmax(1, keepdims=True))
        stand_in = np.take_along_axis(panel.forecasts, first, 1)
        panel = panel._replace(
            forecasts=np.where(panel.spread(has_forecast), panel.forecasts, stand_in)
        )
    shares_steps = (batch.times[groups] < panel.is_present.sum(1)).any()
    choice = choose_blocks(
        panel,
        spec,
        steps if shares_steps else None,
        batch.rule.is_in_row_order[0],
        has_forecast & panel.is_present[:, None] if has_gaps else None,
    )
    count, widening = np.zeros(len(batch), int), np.ones(len(batch))
    count[groups], widening[groups] = choice
    return with_choice(batch, count, widening)


def with_choice(batch: Batch, count: np.ndarray, widening: np.ndarray) -> Batch:
    """Return the batch with `count` (group,) blocks of nearly equal length in each group.

    A group whose count is 0 keeps its blocks. An untested row joins a block nearby.
    """
    if not (count.any() or (widening > 1).any()):
        return batch
    places, times = ranks_among(batch.steps, batch.tested)
    # Adding 0 × steps keeps the NaN of a row whose cluster is not known.
    chosen = places * count[:, None] // np.maximum(times, 1)[:, None] + 0 * batch.steps
    is_chosen = count > 0
    (length, spare) = np.divmod(times, np.maximum(count, 1))
    rule = batch.rule._replace(
        length=np.where(is_chosen, length + (spare > 0), batch.rule.length),
        reason=np.where(is_chosen, "", batch.rule.reason),
        chosen=count,
        are_uneven=is_chosen & (spare > 0),
        widening=widening,
    )
    blocks = np.where(is_chosen[:, None], chosen, batch.panel.blocks)
    return replace(batch, panel=batch.panel._replace(blocks=blocks, widening=widening), rule=rule)


def note_blocks(batch: Batch, spec: TestSpec, notes: Notes) -> None:
    """Note where the layout set the blocks, and refuse a paper's test whose overlap is unknown."""
    source, rule = batch.source, batch.rule
    notes.add_where(
        rule.reason != "",
        "layout_blocks",
        signs=lambda groups: Later(_words, *(x[groups] for x in rule)),
        reason=rule.reason,
    )
    is_unknown = source.horizons is not None and not (source.origins or source.leads.in_steps)
    if is_unknown and spec.dependence == DependenceOptions() and source.clusters is None:
        raise ValueError(
            f"The unit of {source.schema.columns['horizon']} is not known, so the paper's test "
            "cannot tell which forecasts overlap. Say how many time points ahead they reach as "
            "`horizon`, even if that is 1."
        )


def _words(*fields: Array) -> str:
    return BlockRule(*fields).words
