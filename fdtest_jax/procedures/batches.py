"""The p-values of many pairs, a batch at a time and on several threads."""

import math
from collections import deque
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..inputs import Data, Settings, pvalue_floor
from ..kernels import Batched, BatchRunner, Processes, SharedSigns, can_batch
from ..method import Rows
from ..results import Entry, mean_losses
from .diagnostics import Aim
from .pair import nulls_of, results_of

_IN_FLIGHT = 1 << 25  # values that wait for their turn: 256 MiB
_FEW_SIGNS = 16, 64  # bounds up to which rows are summed by sign before a matmul
_FEW_TASKS = 20  # which are sooner tested alone than as a batch
_RATIO = 4  # groups whose lengths lie within it share one program


class Task(NamedTuple):
    group: int
    data: Data
    config: Settings


def _stack(tasks: list[Task], size: int) -> Rows:
    """Each is filled up with its last row, at weight 0."""

    def filled(x: np.ndarray) -> np.ndarray:
        return x if len(x) == size else x[np.arange(size).clip(max=len(x) - 1)]

    columns = zip(*(task.data.rows() for task in tasks), strict=True)
    stack = Rows(*(np.array(list(map(filled, column))) for column in columns))
    stack.weights[np.arange(size) >= np.array([[len(x.data.observed)] for x in tasks])] = 0
    return stack


def _run(runner: BatchRunner, tasks: list[Task]) -> tuple[Batched, np.ndarray]:
    """With the mean losses: (tasks, 2)."""
    stack, target = _stack(tasks, runner.rows), tasks[0].config.target
    with np.errstate(all="ignore"):
        y, factor = stack.observed.ravel(), target.familiar_loss[1]
        losses = [target.loss(x.reshape(-1, *target.columns), y) * factor for x in stack[:2]]
    means = [np.average(x.reshape(len(tasks), -1), 1, stack.weights) for x in losses]
    return runner.run(stack), np.transpose(means)


def _entries(task: Task, found: list[list[Any]], losses: list[float]) -> list[Entry]:
    """`found` has the statistics, p-values and draws of a `Batched`."""
    (number, data, config), entries = task, []
    n, signs, target = len(data.observed), data.n_signs, config.target.as_text()
    has_few_signs = signs < (config.options.draws + 1).bit_length()
    for place, (value, p, draws) in enumerate(zip(*found, strict=True)):
        way, index = divmod(place, len(config.names))
        order, is_exact = (
            slice(None, None, -1 if way else 1),
            has_few_signs and draws == 2**signs - 1,
        )
        (first, second), (loss, other_loss) = list(data.forecasts)[order], losses[order]
        entry = Entry(
            group=number,
            first=first,
            second=second,
            statistic=config.names[index],
            value=value,
            pvalue=p,
            adjusted_pvalue=math.nan,
            n=n,
            standard_error=0.0 if is_exact else math.sqrt(p * (1 - p) / draws),
            dropped=data.dropped,
            n_signs=signs,
            min_pvalue=pvalue_floor(signs, config.null) if has_few_signs else 1 / (1 + draws),
            target=target,
            draws=draws + is_exact,
            grid=config.options.grid_for(config.options.functionals[index]),
            loss=loss,
            other_loss=other_loss,
        )
        entries.append(entry)
    return entries


class Batches:
    """Takes tasks, and keeps frames of their entries, without adjusted p-values."""

    def __init__(self, pool: Executor, signs: SharedSigns, sizes: np.ndarray, total: int) -> None:
        self._pool, self._signs, self._sizes, self._total = pool, signs, np.unique(sizes), total
        self._waiting: dict[Any, tuple[BatchRunner, list[Task]]] = {}
        self._running: deque[tuple[Future[Any], list[Task], int]] = deque()
        self._entries: list[Entry] = []
        self._frames: list[Any] = []
        self._longest: dict[int, int] = {}
        self.notes = Notes()

    def add(self, task: Task, rows: int) -> None:
        """`rows` are those of its group, complete or not."""
        _, data, config = task
        if not can_batch(config.key, config.options, config.precision, rows):
            self._alone(task)
            return
        size, signs = self._size_for(rows), data.n_signs
        most = next((x for x in _FEW_SIGNS if signs <= min(x, size // 2)), size)
        name = id(config), size, min(most, size)
        if name not in self._waiting:
            self._waiting[name] = (
                BatchRunner(config.key, config.options, *name[1:], self._total),
                [],
            )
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

    def _start(self, runner: BatchRunner, waiting: list[Task]) -> None:
        tasks, values = waiting.copy(), 3 * sum(x.data.rows().first.size for x in waiting)
        waiting.clear()
        self._running.append((self._pool.submit(_run, runner, tasks), tasks, values))
        while len(self._running) > 2 and sum(x[2] for x in self._running) > _IN_FLIGHT:
            self._collect()

    def _collect(self) -> None:
        future, tasks, _ = self._running.popleft()
        batched, losses = future.result()
        columns = [x.tolist() for x in (*batched, losses)]
        for task, (*found, is_in_doubt, own) in zip(tasks, zip(*columns, strict=True), strict=True):
            if is_in_doubt:
                self._alone(task)
            else:
                self._entries += _entries(task, found, own)
        self._keep()

    def _alone(self, task: Task) -> None:
        (number, data, config), notes = task, Notes()
        nulls = nulls_of(data, config, Processes(self._signs), both_ways=True)
        losses = dict(zip(data.forecasts, mean_losses(data, config), strict=True))
        for x in results_of(nulls, data, config, self._signs, Aim(1, 1), notes):
            self._entries.append(Entry.of(number, x, math.nan, losses[x.first], losses[x.second]))
        for text in (text for kind, text in notes.by_kind() if kind == "rounding"):
            self.notes.warn(text)

    def _keep(self) -> None:
        import pandas as pd

        if self._entries:
            self._frames.append(pd.DataFrame(self._entries))
            self._entries = []

    def finish(self) -> list[Any]:
        for runner, tasks in self._waiting.values():
            if len(tasks) < _FEW_TASKS:
                for task in tasks:
                    self._alone(task)
            else:
                self._start(runner, tasks)
        while self._running:
            self._collect()
        self._keep()
        return self._frames
