"""This module runs all tests of a batch, and adjusts their p-values within each group.

The pairs are taken in chunks. Of a chunk's draws, only what the adjustment needs is kept.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, concatenated
from .._compiling import on_accelerator
from .._threads import in_threads, thread_count
from ..engine import Claim, Tested, batch_values, draw, regret_readings, verify, with_largest_pvalue
from ..method import Boundary, Hypothesis, Reading, TestSpec
from ..notes import Later, Notes, note
from ..records import BlockRule, Skill
from .adjustment import comparable, exclusion, holm, stepped_down
from .batch import Batch
from .dominance import check_reach, columns_of_tests, readings_of
from .leaderboard import Columns
from .losses import loss_columns
from .pairing import Pairs, Sharing, pairs_of, too_short
from .regret import regrets, terms_of


class BatchTests(NamedTuple):
    """This record holds the tests of all pairs in all groups of a batch."""

    columns: Columns  # with a row for each test; empty if there is none
    pairs: Columns  # with a row for each ordered pair that has a loss, tested or not
    nulls: np.ndarray  # (null, 2): the model that dominates, and the other
    decisive: Columns  # (group, null): the first statistic's tests, with NaN for none
    exclusion: np.ndarray  # (group, model): the p-value that it dominates all others
    is_blocked: np.ndarray  # (group,): whether no p-value could reach the level
    failure: ValueError | None  # why the first pair has no rows, if none has
    masked: int  # the pairs of a grid that have no rows


class _PairColumns(NamedTuple):
    """This record holds the columns of some pairs, and says which pairs those are."""

    places: np.ndarray  # of some pairs, among all groups × pairs
    columns: Columns  # (pair, hypothesis) for their tests, or (pair, 2) for their losses


class _ChunkResult(NamedTuple):
    tests: _PairColumns
    losses: _PairColumns
    notes: Notes
    masked: int


def _joined(parts: Iterable[_PairColumns]) -> _PairColumns:
    filled = [x for x in parts if x.columns]
    return concatenated(filled) if filled else _PairColumns(np.zeros(0, int), {})


def run_tests(
    batch: Batch, spec: TestSpec, notes: Notes, is_grid: bool, advance: Callable[[int], object]
) -> BatchTests:
    """Return the tests of each pair in both directions, adjusted within each group.

    One pass of draws serves a pair's tests, its regret and the confidence set. `advance` is called
    with the number of pairs in each finished chunk.
    """
    models = pairs_of(batch.models, spec.benchmark)
    count = len(batch) * len(models)
    readings = readings_of(spec.hypotheses + spec.one_sided.hypotheses)
    sets = np.full((len(readings), count, 1 + spec.draws), -np.inf, "float32")

    def sharing_of(places: np.ndarray) -> Sharing:
        return Sharing.of(batch, places // len(models), models[places % len(models)])

    is_short = _note_short_groups(batch, spec, notes)
    is_absent: Array = ~batch.has_forecast.any(2)
    notes.add_where(is_absent & (not is_grid), "absent_model", about=batch.quoted_names)

    def of_chunk(places: np.ndarray) -> _ChunkResult:
        sharing, chunk_notes = sharing_of(places), Notes()
        columns, losses = Columns(), Columns()
        has_rows: Array = sharing.is_kept.any(1)
        is_testable = sharing.is_testable(spec.monitor is not None)
        lacks_model = is_absent[sharing.groups[:, None], sharing.models].any(1)
        is_explained = np.where(has_rows, is_short[sharing.groups], is_grid | lacks_model)
        _note_untested(sharing.take(~is_testable & ~is_explained), chunk_notes)
        if has_rows.any():
            sharing = sharing.take(has_rows)
            pairs = Pairs(sharing, sharing.checked(spec, chunk_notes), spec)
            losses = loss_columns(pairs)
        if is_testable.any():
            pairs = pairs.take(is_testable[has_rows])
            columns, tested = _test_pairs(pairs, len(models), chunk_notes)
            for kept, draws in zip(sets, map(tested.drawn.__getitem__, readings), strict=True):
                values = np.column_stack([draws.statistic, draws.null])
                kept[places[is_testable]] = comparable(values, draws.used)
            # To catch a faulty accelerator, only the comparison's first chunk is verified.
            if on_accelerator() and places[0] == 0 and batch.numbers[0] == 0 and spec.pairs > 1:
                verify(_claims(pairs, tested))
        advance(len(places))
        masked = int((is_grid & ~has_rows).sum())
        return _ChunkResult(
            _PairColumns(places[is_testable], columns),
            _PairColumns(places[has_rows], losses),
            chunk_notes,
            masked,
        )

    chunks = list(in_threads(of_chunk, _chunks(batch, spec, count)))
    notes.items.extend(item for x in chunks for item in x.notes.items)
    places, columns = _joined(x.tests for x in chunks)

    def by_group(name: str, spare: float = np.nan) -> np.ndarray:
        """Return a column as (group, null, statistic), with `spare` where there is no test."""
        values = np.full((count, len(spec.hypotheses)), spare)
        values[places] = columns.get(name, spare)
        return values.reshape(len(batch), 2 * len(models), len(spec.names))

    def sets_of(ways: list[Hypothesis]) -> Iterator[np.ndarray]:
        """Yield the sets of a statistic's two hypotheses, each as (group, null, 1 + draws)."""
        for both in zip(*(x.readings for x in ways), strict=True):
            stacked = np.stack([sets[readings.index(x)] for x in both], 1)
            yield stacked.reshape(len(batch), -1, 1 + spec.draws)

    nulls = np.stack([models, models[:, ::-1]], 1).reshape(-1, 2)
    excluded = np.ones(batch.is_scored.shape[:2])
    failure = None
    if columns:
        pair_boundary = Boundary(by_group("times"), spec.monitor)
        adjusted = pair_boundary.pvalue(
            _adjusted(by_group("look_pvalue"), sets_of, spec), spec.sides
        )
        group_boundary = Boundary(batch.times[:, None], spec.monitor)
        columns["adjusted_pvalue"] = adjusted.reshape(count, -1)[places]
        columns["group"] = batch.numbers[places // len(models), None]
        excluded = group_boundary.pvalue(
            exclusion(sets_of(spec.one_sided.hypotheses), nulls[:, 0], len(batch.models))
        )
    decisive = {name: by_group(name)[..., 0] for name in ("adjusted_pvalue", "regret_bound")}
    decisive |= _laid_out(_joined(x.losses for x in chunks), len(batch), len(nulls))
    # Beside pairs with a test, one without is left out of the ranking.
    has_test = ~np.isnan(decisive["adjusted_pvalue"])
    decisive["counts"] = np.where(
        has_test.any(1, keepdims=True), has_test, decisive["n_shared"] > 0
    )
    if count and not decisive["counts"].any():
        failure = batch.error(0, sharing_of(np.zeros(1, int)).failure(0))
    if columns:
        columns["loss"] = decisive["loss"].reshape(count, 2)[places].repeat(len(spec.names), 1)
    groups, kept = np.nonzero(decisive["counts"])
    pairs = {name: x[groups, kept] for name, x in decisive.items()}
    pairs |= dict(zip(("first", "second"), batch.names[nulls[kept].T], strict=True))
    shape = len(places), len(spec.hypotheses)
    return BatchTests(
        {name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()},
        pairs | {"group": batch.numbers[groups]},
        nulls,
        decisive,
        np.where(has_test.any(1, keepdims=True), excluded, 1),
        np.all(by_group("is_blocked", 1), (1, 2)),
        failure,
        sum(x.masked for x in chunks),
    )


def _laid_out(losses: _PairColumns, groups: int, nulls: int) -> Columns:
    """Return the columns of the losses as (group, null), also for the pairs that have no rows."""
    blanks = dict.fromkeys([*Skill._fields, "loss", "other_loss"], np.nan)
    columns = {}
    for name, blank in (blanks | {"n_shared": 0, "are_copies": False}).items():
        values = np.full((groups * nulls // 2, 2), blank)
        values[losses.places] = losses.columns.get(name, blank)
        columns[name] = values.reshape(groups, nulls)
    return columns


def _note_short_groups(batch: Batch, spec: TestSpec, notes: Notes) -> np.ndarray:
    """Return whether all rows of a group lie in one block, as (group,), and note where they do."""
    blocks, rows = np.where(batch.tested, batch.panel.blocks, np.nan), batch.tested.sum(1)
    is_short = (np.fmin.reduce(blocks, 1) == np.fmax.reduce(blocks, 1)) & (spec.monitor is None)
    notes.add_where(
        is_short,
        "too_short",
        reason=lambda groups: Later(_too_short, rows[groups], *(x[groups] for x in batch.rule)),
    )
    return is_short


def _too_short(rows: int, *rule: Array) -> str:
    return too_short(BlockRule(*rule), rows)


def _chunks(batch: Batch, spec: TestSpec, count: int) -> list[np.ndarray]:
    """Return the places of the `count` pairs, in chunks that fit in memory and fill the cores."""
    values = count * (2 * batch.panel.first[0].size + 2 * len(spec.names) * spec.draws)
    chunks = -(-values // batch_values())
    chunks += -chunks % thread_count() if chunks > 1 else 0
    return np.array_split(np.arange(count), min(chunks, count)) if count else []


def _note_untested(sharing: Sharing, notes: Notes) -> None:
    notes.within(sharing.batch.numbers[sharing.groups]).add_where(
        np.ones(len(sharing.groups), bool),
        "untested",
        about=sharing.about,
        reason=lambda cases: Later(sharing.failure, cases),
    )


def all_readings(spec: TestSpec) -> tuple[Reading, ...]:
    """Return the readings of a pair's tests, of the confidence set and of its regret."""
    return readings_of(spec.hypotheses + spec.one_sided.hypotheses) + regret_readings(spec)


def _test_pairs(pairs: Pairs, among: int, notes: Notes) -> tuple[Columns, Tested]:
    """Return the columns (pair, hypothesis) of some pairs' tests, and the pairs' draws."""
    spec, for_regret = pairs.spec, regret_readings(pairs.spec)
    if not for_regret and spec.margin is not None:
        raise ValueError(f"`margin` cannot be checked. {note('regret_needs_bounds')}")
    terms = terms_of(pairs) if for_regret else None
    readings = all_readings(spec)
    tested = draw(pairs.panel, spec, readings, terms and terms.offsets)
    columns = {"is_blocked": check_reach(pairs, among, notes), "times": pairs.boundary.times}
    columns = {name: x[:, None] for name, x in columns.items()}
    columns |= columns_of_tests(pairs, spec.hypotheses, tested, notes)
    bounds = np.full((len(pairs.n), 2), np.nan)
    if terms is None:
        pairs.own(notes).add("regret_needs_bounds")
    else:
        bounds = regrets(pairs, terms, tested.drawn, notes)[1]
    columns["regret_bound"] = bounds.repeat(len(spec.names), 1)
    shape = len(pairs.n), len(spec.hypotheses)
    return {name: np.broadcast_to(x, shape) for name, x in columns.items()}, tested


def _adjusted(
    raw: np.ndarray,
    sets_of: Callable[[list[Hypothesis]], Iterator[np.ndarray]],
    spec: TestSpec,
) -> np.ndarray:
    """Return the p-values (group, null, statistic), adjusted within each group and statistic.

    Under the null "equal", both orders of a pair count as one test.
    """
    adjusted, step = [], spec.sides
    for i, unadjusted in enumerate(np.moveaxis(raw[:, ::step], 2, 0)):
        sets = (x[:, ::step] for x in sets_of(spec.hypotheses[i :: len(spec.names)]))
        pvalues = holm(unadjusted) if spec.adjust == "holm" else stepped_down(unadjusted, sets)
        adjusted.append(pvalues.repeat(step, 1))
    return np.stack(adjusted, 2)


def _claims(pairs: Pairs, tested: Tested) -> Iterator[list[Claim]]:
    """Yield each pair's result for its first hypothesis, in the form that `verify` checks."""
    readings = pairs.spec.hypotheses[0].readings
    given = with_largest_pvalue([tested.drawn[x] for x in readings])
    for i, about in enumerate(pairs.about):
        draws, pair = jax.tree.map(lambda x, i=i: x[i : i + 1], (given, pairs.panel))
        yield [Claim(f"the test of {about}", draws, pair, pairs.spec, readings)]
