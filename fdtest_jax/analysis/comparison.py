"""One loop over batches compares the models in every group, be it one group or a million.

Each batch takes the same steps: check, choose blocks, draw, adjust and rank.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import concatenated
from .._progress import PATIENCE, bar
from .._text import counted
from .._threads import in_threads
from ..engine import are_probabilities
from ..group_records import GroupResults
from ..io import Groups
from ..notes import Notes
from ..rows import Stack
from .batch import Batch
from .cluster import in_tasks
from .dependence import note_blocks, with_chosen_blocks
from .dominance import no_tests
from .leaderboard import Columns, note_undefined_losses, own_columns, ranked_columns
from .limits import checked_size
from .losses import usual_loss
from .overview import overview
from .pair_tests import BatchTests, run_tests
from .plausibility import check_plausibility
from .preparation import Converter, with_layout
from .revisiting import Revisit


class _BatchResult(NamedTuple):
    """This record holds the rows that one batch adds to each frame."""

    groups: Columns
    standings: Columns
    pairs: Columns
    tests: Columns
    notes: Notes
    failure: ValueError | None  # why nothing could be compared, if so
    masked: int  # the number of a grid's pairs that have no rows
    batch: Batch | None  # if it is the only one, with the blocks that it must have


def compare_groups(
    groups: Groups, converter: Converter, notes: Notes
) -> tuple[GroupResults, Revisit]:
    """Return the results of all groups, and a `Revisit` that rebuilds a group's data on demand."""
    pairs = checked_size(groups, converter.spec)
    converter = replace(converter, spec=replace(converter.spec, pairs=pairs))
    if groups.is_in_dask:
        by_slab = in_tasks(partial(_compare_slab, converter), groups.slabs, groups.axes, notes)
        results = [result for slab_results in by_slab for result in slab_results]
    else:
        batches = (batch for stack in groups.stacks for batch in converter.split(stack))
        with (
            bar(pairs, "pairs", delay=PATIENCE, leave=False) as progress,
            np.errstate(all="ignore"),
        ):
            options = groups.is_grid, groups.size == 1, progress.update
            results = list(in_threads(partial(_compare_batch, converter, *options), batches))
    if not any(len(x.pairs["group"]) for x in results):
        failures = (x.failure for x in results if x.failure)
        raise next(failures, ValueError("No group holds two models. Check `by`."))
    notes.items.extend(item for x in results for item in x.notes.items)
    if masked := sum(x.masked for x in results):
        notes.add(
            "masked", count=counted(masked, "location" if len(groups.models) == 2 else "test")
        )
    by_group, standings, compared = concatenated([x[:3] for x in results])
    tested = [result.tests for result in results if result.tests]
    tests = concatenated(tested) if tested else no_tests()
    revisit = Revisit(groups, converter, results[0].batch)
    return overview(by_group, standings, compared, tests, groups, notes, revisit), revisit


def _compare_slab(converter: Converter, stack: Stack) -> list[_BatchResult]:
    """Return the result of each batch in one Dask task. No result holds on to the data."""
    # A task has no progress bar, so `int` stands in as a callback that does nothing.
    results = (_compare_batch(converter, True, False, int, x) for x in converter.split(stack))
    return [result._replace(notes=result.notes.settled()) for result in results]


def _compare_batch(
    converter: Converter,
    is_grid: bool,
    is_only: bool,
    advance: Callable[[int], object],
    stack: Stack,
) -> _BatchResult:
    """Check, test and rank the groups of one stack, and return their rows of the frames.

    `is_only` says that the comparison has a single group, whose batch is then kept. `advance` is
    called with the number of pairs that have just been finished.
    """
    notes = Notes().within(stack.numbers)
    batch, spec = converter.batch_of(stack, notes)
    is_doubted = check_plausibility(batch, spec, notes)
    batch = as_given = with_layout(batch, spec, notes)
    are_chances = are_probabilities(batch.panel, spec.target)
    # This step comes first, because a backtest must not see the blocks that the data choose.
    unpaired_columns = own_columns(batch, spec, are_chances)
    batch = with_chosen_blocks(batch, spec)
    note_blocks(batch, spec, notes)
    tests = run_tests(batch, spec, notes, is_grid, advance)

    by_model, by_group = ranked_columns(batch, spec, tests.nulls, tests.decisive)
    by_model |= unpaired_columns | {"exclusion": tests.exclusion}
    note_undefined_losses(batch, spec, np.isnan(by_model["loss"]) & (by_model["place"] >= 0), notes)
    losses = np.fromiter((usual_loss(spec, x) for x in (False, True)), object)
    by_group |= _facts(batch, tests) | {
        "is_doubted": is_doubted,
        "loss": losses[are_chances.astype(int)],
        "spec": np.full(len(batch), spec),
    }
    for name in ("calibration_pvalue", "independence_pvalue"):
        by_model[name] = np.where(by_group["is_tested"][:, None], by_model[name], np.nan)
    by_model["group"], shape = batch.numbers[:, None], by_model["place"].shape
    standings = {name: np.broadcast_to(x, shape).ravel() for name, x in by_model.items()}
    only = as_given if is_only else None
    return _BatchResult(
        by_group, standings, tests.pairs, tests.columns, notes, tests.failure, tests.masked, only
    )


def _facts(batch: Batch, tests: BatchTests) -> Columns:
    """Return the columns (group,) that the reports need in order to describe a group's data."""
    clock = batch.aligned(batch.source.clock)
    schemas = np.empty(len(batch), object)
    schemas.fill(batch.source.schema)
    start = end = np.full(len(batch), np.nan)
    if clock is not None:
        start = np.where(batch.tested, clock, clock.max()).min(1)
        end = np.where(batch.tested, clock, clock.min()).max(1)
    return {
        "group": batch.numbers,
        "schema": schemas,
        "n": batch.tested.sum(1),
        "times": batch.times,
        "start": start,
        "end": end,
        "has_series": np.full(len(batch), batch.source.series is not None),
        "is_tested": ~np.isnan(tests.decisive["adjusted_pvalue"]).all(1),
        "is_blocked": tests.is_blocked,
        **batch.rule._asdict(),
    }
