"""Which rows share a sign: by the user's options, by the layout, and as the data choose."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._arrays import distinct
from .._text import counted
from ..engine import BlockTask
from ..keywords import SPAN
from ..method import BlockChoice, Boundary, DependenceOptions, TestSpec, ranks
from ..notes import Notes
from ..panel import BlockRule, Panel
from ..source import Leads

_UNITS = {"s": "s", "min": "m", "h": "h", "d": "D", "w": "D", "m": "M", "q": "M", "y": "Y"}


def block_length(horizon: int, steps: int, block: int | str | None = None) -> int:
    """Blocks must outlast the overlap of h-step forecasts, and grow with the sample."""
    least = 1 if horizon <= 1 else max(2 * horizon, math.ceil(math.sqrt(horizon * steps) / 2))
    return least if block in (None, "auto") else int(block)  # type: ignore[arg-type]


def _in_order(cluster: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Each row's cluster, counted by when it begins. Labels need not sort as their times do."""
    known = ~np.isnan(cluster)
    labels, firsts, codes = np.unique(cluster[known], return_index=True, return_inverse=True)
    is_in_runs = np.count_nonzero(np.diff(codes)) < len(labels)
    starts = times[known][firsts] if times is not None else firsts * is_in_runs
    steps = np.full(len(cluster), np.nan)
    steps[known] = np.argsort(np.argsort(starts, kind="stable"))[codes]
    return steps


def _count(steps: np.ndarray) -> int:
    return int(np.fmax.reduce(steps, initial=0)) + 1


def _spans(clock: np.ndarray, span: str) -> np.ndarray:
    """Counted from midnight of the first day, or from the start of its month, quarter or year."""
    count, letter = SPAN.fullmatch(span).groups()  # type: ignore[union-attr]
    unit = f"datetime64[{_UNITS[letter.lower()]}]"
    ticks = clock.astype(unit).astype(np.int64)
    if letter.lower() in ("s", "min", "h"):
        ticks = ticks - clock.min().astype("datetime64[D]").astype(unit).astype(np.int64)
    elif letter == "Q":
        ticks = ticks // 3 - ticks.min() // 3
    else:
        ticks = ticks - ticks.min()
    return ticks // (int(count or 1) * (7 if letter.lower() == "w" else 1))


def _overlap(time: np.ndarray, origin: np.ndarray, steps: np.ndarray, leads: Leads) -> int:
    """A window overlaps each later one that is issued before its last outcome is known, or that
    forecasts one of its outcomes again, as a nowcast does.
    """
    origins, firsts = np.unique(origin, return_index=True)
    last = np.searchsorted(origins, time, "right" if leads.origin_unseen else "left") - 1
    latest, dates = np.zeros(len(time), int), ranks(time)
    np.maximum.at(latest, dates, steps)
    reached = np.maximum(np.where(last < 0, 0, steps[firsts][last]), latest[dates])
    return int((reached - steps + 1).max(initial=1))


def _follows(cluster: np.ndarray, times: np.ndarray) -> bool:
    """Whether each cluster is a stretch of these times, or lies within one time."""
    known = ~np.isnan(cluster)
    own, steps = ranks(cluster[known]), ranks(times[known])
    return bool((np.diff(_in_order(own, steps)[np.lexsort((own, steps))]) >= 0).all())


class _Timeline(NamedTuple):
    steps: np.ndarray  # of each row
    noun: str  # what a step is
    horizon: int = 1  # how many of them overlap
    reason: str = ""  # why rows share a sign, where the layout says so


def _dates(n: int, time: np.ndarray | None) -> _Timeline:
    steps = np.arange(n) if time is None else ranks(time)
    return _Timeline(steps, "date" if _count(steps) < n else "row")


def _by_layout(panel: Panel, tested: np.ndarray) -> _Timeline:
    """The `tested` rows decide how far forecasts overlap."""
    source, time = panel.source, panel.aligned(panel.source.times)
    names, leads, line = source.schema.columns, source.leads, _dates(len(panel), time)
    if line.noun == "date":
        line = line._replace(reason=f"{names['time']} has several rows a date")
    if source.horizons is not None and leads.in_steps:
        farthest = np.nanmax(
            panel.aligned(source.horizons)[tested] * leads.scale, initial=leads.first
        )
        if (horizon := math.ceil(farthest - leads.first - 1e-9) + 1) > 1:
            line = line._replace(
                horizon=horizon, reason=f"{names['horizon']} reaches {horizon} steps"
            )
    if time is None or not source.origins:
        return line
    origin = panel.aligned(np.fmin.reduce(list(source.origins.values())))  # which knows least
    steps = ranks(origin)
    overlap = _overlap(time[tested], origin[tested], steps[tested], leads)
    if overlap < line.horizon:
        return line._replace(steps=steps, noun="cutoff")
    words = f"up to {overlap} windows overlap" if overlap > 1 else "the windows do not overlap"
    return _Timeline(steps, "cutoff", overlap, f"by {names['origin']}, {words}")


def _given_blocks(
    panel: Panel, tested: np.ndarray, options: DependenceOptions
) -> tuple[np.ndarray, np.ndarray | None, BlockRule]:
    """Each row's block and its step in time. All rows count in them, so a gap shifts none."""
    source = panel.source
    time = None if options.independent else panel.aligned(source.times)
    if options.span is not None:
        if time is None or time.dtype.kind != "M":
            raise ValueError(
                f"`block` is the span {options.span!r}, which needs a `time` column of dates in "
                "`compare`. Name one, or give a number of rows."
            )
        rule = BlockRule(f"a sign for each span of {options.span}")
        return _spans(panel.aligned(source.clock), options.span), None, rule

    is_told = options.horizon is not None or options.fixes_blocks or options.independent
    line = _dates(len(panel), time) if is_told else _by_layout(panel, tested)
    steps, noun, one, horizon = line.steps, line.noun, line.noun, options.horizon or line.horizon
    length = block_length(horizon, _count(steps), options.block)
    cluster = panel.aligned(source.clusters)
    if cluster is not None:
        # Clusters that are times take blocks as long as the times would. Others are as given.
        clocks = [steps, *([] if time is None else [time])]
        followed = [x for x in clocks if horizon > 1 and _follows(cluster, x)]
        steps = _in_order(cluster, None if time is None else ranks((followed or clocks)[0]))
        if is_told and time is None:
            length = block_length(horizon, _count(steps), options.block)
        elif not options.fixes_blocks:
            length = math.ceil(length * _count(steps) / _count(line.steps)) if followed else 1
        name = source.schema.columns.get("cluster")
        noun, one = "cluster", f"cluster of {name}" if name else "cluster"
    is_plain_cluster = cluster is not None and length == 1
    rule = BlockRule(
        f"a sign for each block of {counted(length, noun)}" if length > 1 else f"a sign a {one}",
        None if is_plain_cluster else length,
        noun,
        "" if is_plain_cluster else line.reason,
        is_in_row_order=time is None and cluster is None,
    )
    return steps // length, steps, rule


def with_given_blocks(panel: Panel, spec: TestSpec, pairs: Sequence[Sequence[str]]) -> Panel:
    """In time order, with the blocks that the options and the layout demand of these pairs."""
    if (panel.weights < 0).any():
        raise ValueError(
            f"`weights` holds {np.nanmin(panel.weights):g}. Give weights of at least 0."
        )
    if panel.source.positions:  # only the rows that these models have, as the table lists them
        position = panel.source.first_positions(panel.models)
        rows = np.flatnonzero(np.isfinite(position) | np.isinf(position).all())
        is_timed = panel.source.times is not None
        panel = panel.take(rows if is_timed else rows[np.argsort(position[rows], kind="stable")])
    tested = reduce(np.logical_or, map(panel.partners, pairs), np.zeros(len(panel), bool))
    tested &= panel.has_outcome
    blocks, steps, rule = _given_blocks(panel, tested, spec.dependence)
    rule = rule._replace(
        on_average=spec.dependence.chooses_blocks, will_grow=spec.monitor is not None
    )
    return replace(panel, blocks=blocks, steps=steps, rule=rule, tested=tested & ~np.isnan(blocks))


def block_task(panel: Panel, spec: TestSpec) -> BlockTask | None:
    """If the data are to choose. They do so from the tested rows, which some models may lack."""
    if not (panel.rule.on_average and panel.tested.any() and len(panel.models) > 1):
        return None
    rows = slice(None) if panel.tested.all() else panel.tested
    forecasts = [x[rows] for x in panel.forecasts]
    present, weights = np.array([x[rows] for x in panel.present.values()]), panel.weights[rows]
    if not present.all():  # any forecast will do at weight 0
        stack = np.stack(forecasts)
        stand_in = stack[present.argmax(0), np.arange(present.shape[1])]
        stack[~present] = np.broadcast_to(stand_in, stack.shape)[~present]
        forecasts = list(stack)
    models = Panel(
        tuple(forecasts),
        panel.observed[rows],
        present * weights / weights.max(),
        ranks(panel.blocks[rows]),
    )
    return BlockTask(models, spec, ranks(panel.steps[rows]), panel.rule.is_in_row_order)


def with_choice(panel: Panel, choice: BlockChoice | None) -> Panel:
    """Rows that are not tested join a block nearby."""
    if choice is None or not (choice.count or choice.is_short):
        return panel
    count, rule = int(choice.count), panel.rule._replace(is_short=bool(choice.is_short))
    if not count:
        return replace(panel, rule=rule)
    times = distinct(panel.steps[panel.tested])
    starts = times[-(-np.arange(1, count) * len(times) // count)]
    blocks = np.searchsorted(starts, panel.steps, "right") + 0 * panel.steps  # which keeps a NaN
    length, spare = divmod(len(times), count)
    size = f"{length:,} or " * bool(spare) + counted(length + bool(spare), rule.noun)
    words = f"a sign for each block of {size}, as the data chose"
    rule = rule._replace(words=words, length=length + bool(spare), reason="", chosen=count)
    return replace(panel, blocks=blocks, rule=rule)


def boundary_of(panel: Panel, spec: TestSpec) -> Boundary:
    """At the number of times that it has tested."""
    if spec.monitor is None:
        return Boundary()
    steps = panel.blocks if panel.steps is None else panel.steps
    return Boundary(
        len(distinct(steps if panel.tested is None else steps[panel.tested])), spec.monitor
    )


def note_blocks(panel: Panel, spec: TestSpec, notes: Notes) -> None:
    source = panel.source
    if panel.rule.reason:
        notes.add("layout_blocks", signs=panel.rule.words, reason=panel.rule.reason)
    is_unknown = source.horizons is not None and not (source.origins or source.leads.in_steps)
    if is_unknown and spec.dependence == DependenceOptions() and source.clusters is None:
        notes.add("unknown_lead_unit", column=source.schema.columns["horizon"])
