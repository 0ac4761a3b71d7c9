"""All tests of a batch: each pair's draws, and then their adjustment within each group.

The pairs are taken in chunks. Of a chunk's draws, only what the adjustment needs is kept.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, concatenated
from .._compiling import on_accelerator
from .._threads import in_threads, thread_count
from ..engine import Claim, Tested, batch_values, draw, verify, with_largest_pvalue
from ..method import Boundary, Hypothesis, Reading, TestSpec
from ..notes import Later, Notes, note
from .adjustment import comparable, exclusion, holm, stepped_down
from .batch import Batch
from .dominance import check_reach, columns_of_tests, readings_of
from .leaderboard import Columns
from .losses import loss_columns
from .pairing import Pairs, Sharing, pairs_of
from .regret import regret_readings, regret_terms, regrets


class BatchTests(NamedTuple):
    columns: Columns  # with a row for each test; empty if there is none
    nulls: np.ndarray  # (null, 2): the model that dominates, and the other
    decisive: Columns  # (group, null): the first statistic's tests, with NaN for none
    exclusion: np.ndarray  # (group, model): the p-value that it dominates all others
    is_blocked: np.ndarray  # (group,): whether no p-value could reach the level
    failure: ValueError | None  # why the first pair could not be tested, if none could
    masked: int  # the pairs of a grid that have no rows


class _TestedPairs(NamedTuple):
    places: np.ndarray  # of its tested pairs, among all groups × pairs
    columns: Columns  # (pair, hypothesis)
    notes: Notes
    masked: int


def run_tests(
    batch: Batch, spec: TestSpec, notes: Notes, is_grid: bool, advance: Callable[[int], object]
) -> BatchTests:
    """Test each pair both ways. Its tests, the confidence set's and its regret share one pass."""
    models = pairs_of(batch.models, spec.benchmark)
    count = len(batch) * len(models)
    readings = readings_of(spec.hypotheses + spec.one_sided.hypotheses)
    sets = np.full((len(readings), count, 1 + spec.draws), -np.inf, "float32")

    def sharing_of(places: np.ndarray) -> Sharing:
        return Sharing.of(batch, places // len(models), models[places % len(models)])

    def of_chunk(places: np.ndarray) -> _TestedPairs:
        sharing, own = sharing_of(places), Notes()
        columns: dict[str, np.ndarray] = {}
        is_testable = sharing.is_testable(spec.monitor is not None)
        is_masked = is_grid & ~sharing.is_kept.any(1)
        _note_untested(sharing.take(~is_testable & ~is_masked), own)
        if is_testable.any():
            sharing = sharing.take(is_testable)
            pairs = Pairs(sharing, sharing.checked(spec, own), spec)
            columns, tested = _test_pairs(pairs, len(models), own)
            for kept, draws in zip(sets, map(tested.drawn.__getitem__, readings), strict=True):
                values = np.column_stack([draws.statistic, draws.null])
                kept[places[is_testable]] = comparable(values, draws.used)
            if on_accelerator() and places[0] == 0 and batch.numbers[0] == 0 and spec.pairs > 1:
                verify(_claims(pairs, tested))
        advance(len(places))
        return _TestedPairs(places[is_testable], columns, own, int(is_masked.sum()))

    chunks = list(in_threads(of_chunk, _chunks(batch, spec, count)))
    notes.items.extend(item for x in chunks for item in x.notes.items)
    tested = [x[:2] for x in chunks if x.columns]
    places, columns = concatenated(tested) if tested else (np.zeros(0, int), {})

    def by_group(name: str, spare: float = np.nan) -> np.ndarray:
        """Lay a column out as (group, null, statistic)."""
        values = np.full((count, len(spec.hypotheses)), spare)
        values[places] = columns.get(name, spare)
        return values.reshape(len(batch), 2 * len(models), len(spec.names))

    def sets_of(ways: list[Hypothesis]) -> Iterator[np.ndarray]:
        """Give the sets of a statistic's two hypotheses, each as (group, null, 1 + draws)."""
        for both in zip(*(x.readings for x in ways), strict=True):
            own = np.stack([sets[readings.index(x)] for x in both], 1)
            yield own.reshape(len(batch), -1, 1 + spec.draws)

    nulls = np.stack([models, models[:, ::-1]], 1).reshape(-1, 2)
    excluded = np.ones(batch.is_scored.shape[:2])
    failure = None
    if columns:
        own = Boundary(by_group("times"), spec.monitor)
        adjusted = own.pvalue(_adjusted(by_group("look_pvalue"), sets_of, spec), spec.sides)
        boundary = Boundary(batch.times[:, None], spec.monitor)
        columns["adjusted_pvalue"] = adjusted.reshape(count, -1)[places]
        columns["group"] = batch.numbers[places // len(models), None]
        excluded = boundary.pvalue(
            exclusion(sets_of(spec.one_sided.hypotheses), nulls[:, 0], len(batch.models))
        )
    elif count:
        failure = batch.error(0, sharing_of(np.zeros(1, int)).failure(0))
    names = "adjusted_pvalue", "loss", "other_loss", "regret_bound"
    decisive = {name: by_group(name)[..., 0] for name in names}
    is_blocked: Array = by_group("is_blocked", 1).all((1, 2))
    shape = len(places), len(spec.hypotheses)
    rows = {name: np.broadcast_to(x, shape).ravel() for name, x in columns.items()}
    return BatchTests(
        rows, nulls, decisive, excluded, is_blocked, failure, sum(x.masked for x in chunks)
    )


def _chunks(batch: Batch, spec: TestSpec, count: int) -> list[np.ndarray]:
    """Split the pairs by their size, and so that every core has some."""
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
    """Return the columns of some pairs' tests, (pair, hypothesis), and their draws."""
    spec, for_regret = pairs.spec, regret_readings(pairs.spec)
    if not for_regret and spec.margin is not None:
        raise ValueError(f"`margin` cannot be checked. {note('regret_needs_bounds')}")
    terms = regret_terms(pairs) if for_regret else None
    readings = all_readings(spec)
    tested = draw(pairs.panel, spec, readings, terms and terms.offsets)
    columns = {"is_blocked": check_reach(pairs, among, notes), "times": pairs.boundary.times}
    columns = {name: x[:, None] for name, x in columns.items()}
    columns |= columns_of_tests(pairs, spec.hypotheses, tested, notes)
    by_way = loss_columns(pairs) | {"regret_bound": np.full((len(pairs.n), 2), np.nan)}
    if terms is None:
        pairs.own(notes).add("regret_needs_bounds")
    else:
        by_way["regret_bound"] = regrets(pairs, terms, tested.drawn, notes)[1]
    columns |= {name: x.repeat(len(spec.names), 1) for name, x in by_way.items()}
    shape = len(pairs.n), len(spec.hypotheses)
    return {name: np.broadcast_to(x, shape) for name, x in columns.items()}, tested


def _adjusted(
    raw: np.ndarray,
    sets_of: Callable[[list[Hypothesis]], Iterator[np.ndarray]],
    spec: TestSpec,
) -> np.ndarray:
    """Adjust the p-values (group, null, statistic) within each group and statistic.

    Under "equal", both orders of a pair are one test.
    """
    adjusted, step = [], spec.sides
    for i, own in enumerate(np.moveaxis(raw[:, ::step], 2, 0)):
        sets = (x[:, ::step] for x in sets_of(spec.hypotheses[i :: len(spec.names)]))
        pvalues = holm(own) if spec.adjust == "holm" else stepped_down(own, sets)
        adjusted.append(pvalues.repeat(step, 1))
    return np.stack(adjusted, 2)


def _claims(pairs: Pairs, tested: Tested) -> Iterator[list[Claim]]:
    readings = pairs.spec.hypotheses[0].readings
    given = with_largest_pvalue([tested.drawn[x] for x in readings])
    for i, about in enumerate(pairs.about):
        own, pair = jax.tree.map(lambda x, i=i: x[i : i + 1], (given, pairs.panel))
        yield [Claim(f"the test of {about}", own, pair, pairs.spec, readings)]
