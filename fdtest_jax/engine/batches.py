"""Many tasks: each from the host where they are few, and else in batches of one program."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import ClassVar, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, padded, unstacked
from .._compiling import CpuOptions, bytes_needed, default_device, is_accelerator, jitted, memory_of
from ..panel import Panel
from .loops import CORES, at, in_this_thread, meanwhile, updated

MANY = 800  # tasks of one kind, which repay a compilation
SHARE = 0.5  # of an accelerator's memory
_LONGEST = 8192  # rows; more fill a program by themselves
_SHORT = 1 << 18  # rows of a task, beyond which it shares out its own pages among the threads
_RATIO = 4  # tasks whose lengths lie within it share one program
_ON_CPU = 1 << 17  # values in a batch, which then takes a small part of a second
_ON_ACCELERATOR = 1 << 25
_AHEAD = 1 << 22  # values that may wait for their turn, as they do while a program compiles
_MOST_LANES = 4096

Result = TypeVar("Result", covariant=True)


class Task(Protocol[Result]):
    """Something to compute of one panel. A batch must give what the task gives alone."""

    options: ClassVar[CpuOptions]  # of its program

    @property
    def panel(self) -> Panel: ...

    @property
    def function(self) -> Callable[..., PyTree] | None:
        """What a program runs on `arguments`. Equal ones share it; None cannot be batched."""

    def size(self, rows: int) -> tuple[int, int]:
        """The values that go in and out, and a guess at the bytes that it works in."""

    def arguments(self, rows: int) -> PyTree:
        """Filled up to so many rows."""

    def finish(self, output: PyTree, alone: PyTree) -> Result:
        """For a program's first task, `alone` is what that gave by itself."""

    def alone(self) -> Result: ...


def filled(panel: Panel, rows: int) -> Panel:
    """With its last row again, at weight 0."""
    if len(panel) == rows:
        return panel
    index = np.arange(rows).clip(max=len(panel) - 1)
    forecasts = tuple(x[index] for x in panel.forecasts)
    return Panel(forecasts, panel.observed[index], padded(panel.weights, rows), panel.blocks[index])


def _mapped(function: Callable[..., PyTree], at_once: bool, count: Array, stack: PyTree) -> PyTree:
    """An accelerator takes all lanes at once. A CPU takes the first `count` in turn."""
    if at_once:
        return jax.vmap(function)(*stack)
    once, lanes = jax.jit(function), len(jax.tree.leaves(stack)[0])  # so that it is traced once
    shapes = jax.eval_shape(once, *at(stack, 0))
    empty = jax.tree.map(lambda x: jnp.zeros((lanes, *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, count, lambda i, x: updated(x, i, once(*at(stack, i))), empty)


class BatchProgram:
    """For tasks like an example, of up to `rows` rows, and at most `total` of them."""

    def __init__(self, example: Task[object], rows: int, total: int) -> None:
        self._function, self._rows, self._device = example.function, rows, default_device()
        self._example, self._lock, self._has_run = example.arguments(rows), threading.Lock(), False
        self._x64 = any(np.asarray(x).dtype == float for x in jax.tree.leaves(self._example))
        self._compiled: dict[int, jax.stages.Compiled] = {}
        self._mapped = jitted(_mapped, "function", "at_once", cpu=example.options)
        values, self._bytes = example.size(rows)
        self.lanes = int(np.clip(_room(self._device) // values, 1, min(total, _MOST_LANES)))
        if is_accelerator(self._device):
            self._fit()

    def _fit(self) -> None:
        """From a guess, until the compiler agrees."""
        allowed = int(SHARE * memory_of(self._device))
        self.lanes = int(np.clip(allowed // self._bytes, 1, self.lanes))
        while self.lanes > 1 and (needed := bytes_needed(self.executable())) > allowed:
            self.lanes = max(1, int(0.9 * self.lanes * allowed / needed))

    def executable(self) -> jax.stages.Compiled:
        """Compiled once, however many threads ask."""
        with self._lock, jax.enable_x64(self._x64):
            if self.lanes not in self._compiled:
                sharding = jax.sharding.make_single_device_sharding(self._device)
                shapes = jax.tree.map(
                    lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding),
                    self._stacked([self._example]),
                )
                lowered = self._mapped.lower(self._function, is_accelerator(self._device), *shapes)
                self._compiled[self.lanes] = lowered.compile()
        return self._compiled[self.lanes]

    def _stacked(self, arguments: list[PyTree]) -> tuple[np.int32, PyTree]:
        spare = arguments[-1:] * (self.lanes - len(arguments))
        stack = jax.tree.map(lambda *x: np.array(x), *arguments, *spare)
        return np.int32(len(arguments)), stack

    def start(self, tasks: Sequence[Task[Result]]) -> Callable[[], list[Result]]:
        """Up to `lanes` of them. Python's part stays in this thread, as others would only wait."""
        stack = self._stacked([task.arguments(self._rows) for task in tasks])
        is_first, self._has_run = not self._has_run, True

        def compute() -> PyTree:
            with jax.enable_x64(self._x64):
                return jax.device_get(self.executable()(*stack))

        def finish() -> list[Result]:
            pairs = enumerate(zip(tasks, unstacked(computed()), strict=False))
            with in_this_thread():
                return [task.finish(output, None if i else alone) for i, (task, output) in pairs]

        computed = meanwhile(compute)
        with in_this_thread():
            alone = tasks[0].alone() if is_first else None  # while the program compiles
        return finish


def _room(device: jax.Device) -> int:
    return _ON_ACCELERATOR if is_accelerator(device) else _ON_CPU


def _windows(
    tasks: Iterable[Task[Result] | None], room: int
) -> Iterator[list[Task[Result] | None]]:
    window, values = [], 0
    for task in tasks:
        window.append(task)
        values += 0 if task is None else task.size(len(task.panel))[0]
        if values >= room or len(window) == _MOST_LANES:
            yield window
            window, values = [], 0
    yield window


def run_each(
    tasks: Iterable[Task[Result] | None], total: int, longest: int
) -> Iterator[Result | None]:
    """In their order, and only a little ahead. There are `total`, of up to `longest` rows."""
    programs: dict[Hashable, BatchProgram] = {}

    def rows_for(task: Task[Result]) -> int:
        rows = min(longest, _LONGEST)
        while rows >= _RATIO * len(task.panel):
            rows = -(-rows // _RATIO)
        return rows

    def started(window: list[Task[Result] | None]) -> Iterator[Result | None]:
        kinds: dict[tuple[Callable[..., PyTree] | None, int], list[Task[Result]]] = {}
        for task in filter(None, window):
            function = task.function if len(task.panel) <= _LONGEST else None
            kinds.setdefault((function, rows_for(task)), []).append(task)
        parts: list[tuple[list[Task[Result]], Callable[[], list[Result]]]] = []
        for (function, rows), alike in kinds.items():
            repays = function is not None and total * len(alike) >= MANY * len(window)
            if repays and (function, rows) not in programs:
                programs[function, rows] = BatchProgram(alike[0], rows, total)
            program = programs.get((function, rows))
            size = program.lanes if program else 1
            for some in (alike[i : i + size] for i in range(0, len(alike), size)):
                parts.append((some, program.start(some) if program else alone(some[0])))
        return _collected(window, parts)

    def alone(task: Task[Result]) -> Callable[[], list[Result]]:
        result = meanwhile(task.alone) if shares_tasks else task.alone
        return lambda: [result()]

    is_batched, shares_tasks = total >= MANY, total > 1 and longest <= _SHORT
    ahead: deque[Iterator[Result | None]] = deque()
    room = _room(default_device())
    most_ahead = max(2 * CORES * shares_tasks, _AHEAD // room * is_batched)
    for window in _windows(tasks, room * is_batched):
        ahead.append(started(window))
        if len(ahead) > most_ahead:
            yield from ahead.popleft()
    yield from itertools.chain.from_iterable(ahead)


def _collected(
    window: list[Task[Result] | None],
    parts: list[tuple[list[Task[Result]], Callable[[], list[Result]]]],
) -> Iterator[Result | None]:
    done = {id(x): y for tasks, wait in parts for x, y in zip(tasks, wait(), strict=True)}
    yield from (done.get(id(task)) for task in window)
