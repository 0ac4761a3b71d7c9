"""The p-values of many groups, a batch of pairs at a time and on several threads."""

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..engine import BatchRunner, Problem, Tested, can_batch
from ..inputs import Data
from ..results import Entry, Family, mean_losses
from .adjustment import adjusted
from .pair import check_rounding, decided, draw, nulls_of, readings_for

_IN_FLIGHT = 1 << 24  # values that wait for their turn: 128 MiB
_FEW_TASKS = 200  # which are sooner tested alone than by a new program
_RATIO = 4  # groups whose lengths lie within it share one program


@dataclass
class _Group:
    number: int
    family: Family
    pairs: list[Data]
    tested: dict[int, Tested] = field(default_factory=dict)  # by the pair's place


class _Task(NamedTuple):
    group: _Group
    place: int
    problem: Problem


def _entries(group: _Group) -> Iterator[Entry]:
    """Once all of its pairs are tested."""
    config, tests = group.family.config, []
    for place, data in enumerate(group.pairs):
        losses = dict(zip(data.forecasts, mean_losses(data, config), strict=True))
        nulls = nulls_of(data, config, group.tested[place])
        tests += [(x, decided(x, data, config), data, losses) for x in nulls]
    nulls, pvalues = [x[0] for x in tests], [x[1].pvalue for x in tests]
    larger = adjusted(nulls, pvalues, group.family.adjust, config.null)
    for (first, second, name, _), (value, p, draws, is_exact, least), data, losses in tests:
        yield Entry(
            group=group.number,
            first=first,
            second=second,
            statistic=name,
            value=value,
            pvalue=p,
            adjusted_pvalue=larger[first, second, name],
            n=len(data.observed),
            standard_error=0.0 if is_exact else math.sqrt(p * (1 - p) / len(draws)),
            dropped=data.dropped,
            n_signs=data.n_signs,
            min_pvalue=least,
            target=config.target_text,
            draws=len(draws) + is_exact,
            grid=config.options.grid_for(config.functional(name)),
            loss=losses[first],
            other_loss=losses[second],
        )


class Batches:
    """Takes groups, and keeps frames of their entries."""

    def __init__(self, pool: Executor, sizes: np.ndarray, total: int) -> None:
        self._pool, self._sizes, self._total = pool, np.unique(sizes), total
        self._waiting: dict[Any, tuple[BatchRunner, list[_Task]]] = {}
        self._started: set[BatchRunner] = set()
        self._running: deque[tuple[Future[list[Tested]], list[_Task], int]] = deque()
        self._entries: list[Entry] = []
        self._frames: list[Any] = []
        self._longest: dict[int, int] = {}
        self.notes = Notes()

    def add(self, number: int, family: Family, pairs: list[Data]) -> None:
        group, config, rows = (
            _Group(number, family, pairs),
            family.config,
            len(family.group.observed),
        )
        for place, data in enumerate(pairs):
            signs = data.signs(config)
            # Where the data choose, one program serves the groups with blocks and those without.
            signs = replace(signs, are_shared=signs.are_shared or data.signing.on_average)
            task = _Task(group, place, Problem(signs, data.rows()))
            if not can_batch(config.options, config.precision, rows):
                self._done(task, None)
                continue
            name = id(config), self._size_for(rows), signs.are_shared, signs.numbers is None
            if name not in self._waiting:
                what = task.problem, config.options, readings_for(config), name[1], self._total
                self._waiting[name] = BatchRunner(*what), []
            runner, tasks = self._waiting[name]
            tasks.append(task)
            if len(tasks) == runner.lanes:
                self._start(runner, tasks)

    def _size_for(self, rows: int) -> int:
        """The classes of lengths are counted down from the longest."""
        if rows not in self._longest:
            size = self._sizes[-1]
            while size > _RATIO * rows:
                size = self._sizes[self._sizes * _RATIO < size][-1]
            self._longest[rows] = int(size)
        return self._longest[rows]

    def _start(self, runner: BatchRunner, waiting: list[_Task]) -> None:
        tasks, draws = waiting.copy(), waiting[0].problem.signs.draws
        values = sum(3 * x.problem.rows.first.size + 4 * draws for x in tasks)
        waiting.clear()
        self._started.add(runner)
        future = self._pool.submit(runner.run, [x.problem for x in tasks])
        self._running.append((future, tasks, values))
        while len(self._running) > 2 and sum(x[2] for x in self._running) > _IN_FLIGHT:
            self._collect()

    def _collect(self) -> None:
        future, tasks, _ = self._running.popleft()
        for task, tested in zip(tasks, future.result(), strict=True):
            self._done(task, tested)
        self._keep()

    def _done(self, task: _Task, tested: Tested | None) -> None:
        """What a batch has not settled is tested alone."""
        group, place, _ = task
        if tested is None or tested.is_in_doubt:
            config = group.family.config
            tested = draw(group.pairs[place], config, readings_for(config))
            check_rounding(tested, self.notes)
        group.tested[place] = tested
        if len(group.tested) == len(group.pairs):
            self._entries += _entries(group)

    def _keep(self) -> None:
        import pandas as pd

        if self._entries:
            self._frames.append(pd.DataFrame(self._entries))
            self._entries = []

    def finish(self) -> list[Any]:
        for runner, tasks in self._waiting.values():
            if tasks and (runner in self._started or len(tasks) >= _FEW_TASKS):
                self._start(runner, tasks)
            for task in tasks:
                self._done(task, None)
        while self._running:
            self._collect()
        self._keep()
        return self._frames
