"""From panels to their results, by one path for one group or a million. Start at `compare_groups`.

Each step is a generator, so that the engine works ahead on its threads and few panels are held.
"""

import contextlib
import gc
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from .._progress import PATIENCE, bar
from .._text import counted, quoted
from ..engine import Drawn, DrawTask, run_each
from ..group_records import GroupResult, GroupResults, NullKey
from ..io import Groups
from ..method import BlockChoice, TestSpec
from ..notes import Note, Notes, note
from ..panel import Panel
from ..records import LossMoments, Pair, PairTest
from ..source import title_of
from .adjustment import adjusted, comparable, exclusion
from .dependence import block_task, boundary_of, note_blocks, with_choice, with_given_blocks
from .dominance import check_reach, pair_tests, readings_of
from .evidence import verdicts_evidence
from .leaderboard import with_standings
from .limits import checked_size
from .losses import loss_moments, usual_loss
from .overview import overview
from .pairing import NoRows, NoTest, checked_rows, coverage_of, pairs_of
from .plausibility import check_plausibility
from .regret import RegretTerms, regret_readings, regret_terms, regrets
from .scaling import scaled

Item = TypeVar("Item")
Convert = Callable[[Panel, Notes], tuple[Panel, TestSpec]]  # to the form that its target tests


class _Group(NamedTuple):
    panel: Panel
    spec: TestSpec
    pairs: list[Pair]
    notes: Notes
    doubts: list[Note]


def prepared(panel: Panel, spec: TestSpec, notes: Notes) -> Panel:
    """The same steps for arrays, whose models are all held against each other at once."""
    check_plausibility(panel, spec, notes)
    panel = with_given_blocks(panel, spec, [panel.models])
    if task := block_task(panel, spec):
        panel = with_choice(panel, task.alone())
    shared = checked_rows(panel, panel.models, spec, notes)
    notes.items.extend(shared.rule.caveats())
    return shared


def prepared_again(
    panel: Panel, convert: Convert, group: GroupResult, as_given: bool = False
) -> Panel:
    """As it was tested, for a figure. Results keep no panel, as a map's would not fit.

    `as_given` leaves out the blocks that the data chose.
    """
    panel, pairs = convert(panel, Notes())[0], pairs_of(panel.models, group.spec.benchmark)
    panel = with_given_blocks(scaled(panel, group.spec, Notes()), group.spec, pairs)
    return (
        panel
        if as_given
        else with_choice(panel, BlockChoice(group.rule.chosen, group.rule.is_short))
    )


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Results are many small objects and no garbage, which Python would search again and again."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and 100_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
def compare_groups(groups: Groups, convert: Convert, spec: TestSpec, notes: Notes) -> GroupResults:
    pairs, longest = checked_size(groups, spec)
    failures: list[NoTest] = []

    def checked(panel: Panel) -> _Group:
        own = notes.within(title_of(panel.source.label))
        pairs = pairs_of(panel.models, spec.benchmark)
        with _naming(own):
            panel, own_spec = convert(panel, own)
            doubts = check_plausibility(panel, own_spec, own)
            panel = scaled(panel, own_spec, own)
            return _Group(with_given_blocks(panel, own_spec, pairs), own_spec, pairs, own, doubts)

    def with_blocks(group: _Group, choice: BlockChoice | None) -> _Group:
        panel = with_choice(group.panel, choice)
        note_blocks(panel, group.spec, group.notes)
        return group._replace(panel=panel)

    def pair_task(group: _Group, pair: Pair) -> tuple[DrawTask | None, RegretTerms | None]:
        try:
            with _naming(group.notes):
                return _task(checked_rows(group.panel, pair, group.spec, group.notes), group.spec)
        except NoTest as failure:
            failures.append(failure.with_traceback(None))
            if not (groups.is_grid and isinstance(failure, NoRows)):
                group.notes.add("untested", about=quoted(pair), reason=failure.__cause__ or failure)
            return None, None

    ahead, given = _tee(map(checked, groups.panels))
    choices = run_each((block_task(x.panel, x.spec) for x in ahead), len(groups.panels), longest)
    ahead, ready = _tee(map(with_blocks, given, choices))
    early, tasks = _tee(pair_task(group, pair) for group in ahead for pair in group.pairs)
    drawn = zip(tasks, run_each((task for task, _ in early), pairs, longest), strict=False)
    with bar(pairs, "pairs", delay=PATIENCE, leave=False) as progress, np.errstate(all="ignore"):
        results = [
            _result(x, itertools.islice(drawn, len(x.pairs)), progress.update) for x in ready
        ]

    if not any(x.tests for x in results):
        raise failures[0] if failures else ValueError("No group holds two models. Check `by`.")
    if groups.is_grid and (masked := sum(isinstance(x, NoRows) for x in failures)):
        notes.add(
            "masked", count=counted(masked, "location" if len(groups.models) == 2 else "test")
        )
    return overview(results, groups, notes)


def _tee(items: Iterable[Item]) -> tuple[Iterator[Item], Iterator[Item]]:
    """`itertools.tee` lets go of its items only 57 at a time, and one may be a gigabyte."""
    source, queues = iter(items), (deque[Item](), deque[Item]())

    def branch(own: deque[Item], other: deque[Item]) -> Iterator[Item]:
        while True:
            while own:
                yield own.popleft()
            if (item := next(source, None)) is None:
                return
            other.append(item)
            yield item

    return branch(*queues), branch(*queues[::-1])


@contextlib.contextmanager
def _naming(notes: Notes) -> Iterator[None]:
    """An error names its group."""
    try:
        yield
    except ValueError as error:
        if not notes.group:
            raise
        kind = type(error) if isinstance(error, NoTest) else ValueError
        raise kind(f"{error} That is for {notes.group}.") from error


def _task(pair: Panel, spec: TestSpec) -> tuple[DrawTask, RegretTerms | None]:
    """A pair's tests, those of the confidence set and its regret all come from one pass."""
    readings = readings_of(spec.hypotheses + spec.one_sided.hypotheses)
    if not (for_regret := regret_readings(spec)):
        if spec.margin is not None:
            raise ValueError(f"`margin` cannot be checked. {note('regret_needs_bounds')}")
        return DrawTask(pair, spec, readings), None
    terms = regret_terms(pair, spec)
    return DrawTask(pair, spec, readings + for_regret, terms.shifts), terms


def _period(panel: Panel) -> np.ndarray | None:
    source = panel.source
    times = panel.aligned(source.clock)
    if times is None or not panel.tested.any():
        return None
    return np.array([times[panel.tested].min(), times[panel.tested].max()])


def _result(
    group: _Group,
    pairs: Iterable[tuple[tuple[DrawTask | None, RegretTerms | None], Drawn | None]],
    advance: Callable[[], object],
) -> GroupResult:
    panel, spec, notes = group.panel, group.spec, group.notes
    tests: list[PairTest] = []
    sets: dict[NullKey, list[np.ndarray]] = {}
    by_model: dict[str, list[list[np.ndarray]]] = {}  # the sets of its one-sided nulls
    moments: dict[Pair, LossMoments] = {}
    bounds: dict[Pair, float] = {}
    obstacles: list[Note | None] = []
    for (task, terms), drawn in pairs:
        advance()
        if task is None or drawn is None:
            continue
        pair, (first, second), one_sided = task.panel, task.panel.models, spec.one_sided.hypotheses
        obstacles.append(check_reach(pair, spec, len(group.pairs), notes))
        with _naming(notes):
            tests += (own := pair_tests(pair, spec, spec.hypotheses, drawn, notes))
        of = {
            x: [comparable(np.append(drawn[y].statistic, drawn[y].null)) for y in x]
            for x in {x.readings for x in spec.hypotheses + one_sided}
        }
        for test, hypothesis in zip(own, spec.hypotheses, strict=True):
            sets[test.first, test.second, test.statistic_name] = of[hypothesis.readings]
        for hypothesis in one_sided:
            by_model.setdefault(pair.models[hypothesis.is_reversed], []).append(
                of[hypothesis.readings]
            )
        moments[first, second] = loss_moments(pair, spec)
        moments[second, first] = moments[first, second].swapped()
        if terms is None:
            notes.add("regret_needs_bounds")
        else:
            _, both = regrets(pair, spec, terms, [drawn[x] for x in task.readings[-2:]], notes)
            bounds[first, second], bounds[second, first] = both.tolist()

    source = panel.source
    result = GroupResult(
        source.label,
        spec,
        source.schema,
        panel.rule,
        coverage_of(panel),
        group.doubts,
        usual_loss(panel, spec),
        int(panel.tested.sum()),
        _period(panel),
    )
    if not tests:
        return result
    result = replace(
        result,
        models=[name for name in panel.models if name in by_model],
        tests=tests,
        adjusted=adjusted(tests, sets, spec),
        moments=moments,
        obstacles=[x for x in obstacles if x and all(obstacles)][:1],
        exclusion={
            name: boundary_of(panel, spec).pvalue(exclusion(own)) for name, own in by_model.items()
        },
    )
    result = with_standings(result, panel, bounds, notes)
    return replace(result, evidence=verdicts_evidence(result, panel))
