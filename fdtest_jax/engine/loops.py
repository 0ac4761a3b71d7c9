"""The two ways to run the engine: as one JAX program, or as small programs called from the host.

A trace serves the core, sweeps and maps. The host serves one test: its programs have one shape
whatever the rows, the draws and the blocks, so a new sample compiles nothing.
"""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, namespace, padded, unstacked
from .._compiling import QUICK, jitted
from ..method import PAGE, Signs, sign_codes

TILE = 2048  # rows, or steps of a sweep, in one call from the host
_PAGES = 5  # whose codes are drawn in one call
_HELD = 1 << 23  # values that the pages of a batch may hold
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_thread = threading.local()
# Once glibc has freed a block this large, it keeps smaller ones. Each call would else get fresh
# memory from the system, which costs more than the call.
np.empty(31 << 20, "uint8")


def evenly(count: int, most: int) -> np.ndarray:
    """0, 1, … in equal runs of at most `most`; the last may pass `count`."""
    runs = -(-count // most)
    return np.arange(runs * -(-count // runs), dtype="int32").reshape(runs, -1)


class InTrace:
    def program(self, fn: Callable[..., Any], *static: str, **options: Any) -> Any:
        return fn

    def map(self, fn: Callable[..., Any], *trees: Any) -> Any:
        """Over the first axis. The results may only go to another `map`, or to `stacked`."""
        if len(jax.tree.leaves(trees)[0]) > 1:
            return lax.map(lambda items: fn(*items), trees)
        return jax.tree.map(lambda x: jnp.asarray(x)[None], fn(*unstacked(trees)[0]))

    def stacked(self, results: Any) -> Any:
        return results

    def meanwhile(self, call: Callable[[], Any]) -> Callable[[], Any]:
        """Start a call that is not needed yet. What this returns gives its result."""
        return call

    def gather(self, fn: Callable[..., Any], *trees: Any) -> Any:
        """`map` and `stacked`, for work that is worth a thread."""
        return self.map(fn, *trees)

    def fold(self, fn: Callable[..., Any], state: Any, *trees: Any) -> Any:
        return lax.scan(lambda state, items: (fn(state, *items), None), state, trees)[0]

    def tiles(self, rows: int, columns: int) -> np.ndarray:
        """The places of the rows, in tiles of a multiple of 8. The last tile may pass them."""
        count, size = evenly(rows, max(64, 4 * TILE * 256 // columns)).shape
        return np.arange(count * -(-size // 8) * 8, dtype="int32").reshape(count, -1)

    def pages(self, vectors: int, columns: int) -> tuple[np.ndarray, int]:
        """Their numbers, a batch at a time; and the vectors in each, a power of 4."""
        size = min(PAGE, 4 ** max(3, ((vectors - 1).bit_length() + 1) // 2))
        return evenly(-(-vectors // PAGE), max(1, _HELD // (PAGE * max(columns, 256)))), size

    def codes(self, signs: Signs, pages: Array, labels: Array, position: Array) -> Array:
        """(pages, labels), and the pivot."""
        return sign_codes(signs.key, signs.count, signs.draws, pages, labels, position)


class OnHost(InTrace):
    def program(self, fn: Callable[..., Any], *static: str, **options: Any) -> Any:
        """Calls that were only queued would take turns, and keep their arguments in memory."""
        program = jitted(fn, *static, **options)
        return lambda *args, **kwargs: jax.block_until_ready(program(*args, **kwargs))

    def map(self, fn: Callable[..., Any], *trees: Any) -> Any:
        return [fn(*items) for items in _items(trees)]

    def stacked(self, results: Any) -> Any:
        return jax.tree.map(lambda *leaves: np.stack(leaves), *results)

    def meanwhile(self, call: Callable[[], Any]) -> Callable[[], Any]:
        """Each program keeps to one core, and lets go of Python's lock while it runs."""
        if CORES == 1 or hasattr(_thread, "is_worker"):
            return call
        settings, errors = jax.config.values, np.geterr()
        device, x64 = settings["jax_default_device"], settings["jax_enable_x64"]

        def as_here() -> Any:
            with jax.default_device(device), jax.enable_x64(x64), np.errstate(**errors):
                return call()

        return _pool(os.getpid()).submit(as_here).result

    def gather(self, fn: Callable[..., Any], *trees: Any) -> Any:
        calls: list[Any] = [functools.partial(fn, *x) for x in _items(trees)]
        calls = calls if len(calls) == 1 else list(map(self.meanwhile, calls))
        return self.stacked([call() for call in calls])

    def fold(self, fn: Callable[..., Any], state: Any, *trees: Any) -> Any:
        for items in _items(trees):
            state = fn(state, *items)
        return state

    def tiles(self, rows: int, columns: int) -> np.ndarray:
        size = int(np.clip(_tile(rows) * 256 // columns, 64, _tile(rows))) // 8 * 8
        return np.arange(-(-rows // size) * size, dtype="int32").reshape(-1, size)

    def pages(self, vectors: int, columns: int) -> tuple[np.ndarray, int]:
        count = -(-vectors // PAGE)
        share = count if hasattr(_thread, "is_worker") else -(-count // CORES)
        most = min(2 * _PAGES, share, max(1, _HELD // (PAGE * columns)))
        return evenly(count, most), PAGE

    def codes(self, signs: Signs, pages: Array, labels: Array, position: Array) -> Array:
        numbers = signs.key, np.int32(signs.count), np.int32(signs.draws)
        program = functools.partial(jitted(sign_codes, cpu=QUICK), *numbers)
        with jax.enable_x64(False):
            found = [
                [
                    program(some, own, np.float32(position))
                    for own in _runs(labels, _tile(signs.count))
                ]
                for some in _runs(pages, _PAGES)
            ]
        codes = np.vstack([np.hstack([x for x, _ in row]) for row in found])
        return codes[: len(pages), : labels.size], np.asarray(found[0][0][1])


Loops = InTrace | OnHost


def loops_for(x: Array) -> Loops:
    return OnHost() if namespace(x) is np else InTrace()


def _tile(rows: int) -> int:
    """A long sample repays the compilation of a second size."""
    return TILE if rows <= 32 * TILE else 2 * TILE


def _runs(x: np.ndarray, size: int) -> np.ndarray:
    return padded(x.ravel(), -(-x.size // size) * size).reshape(-1, size)


def in_threads(fn: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """`map`, a few items ahead."""
    started: deque[Callable[[], Any]] = deque()
    for item in items:
        started.append(OnHost().meanwhile(functools.partial(fn, item)))
        if len(started) > 2 * CORES:
            yield started.popleft()()
    yield from (result() for result in started)


def _items(trees: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    """A list is what `OnHost.map` gave."""
    items = unstacked([None if isinstance(x, list) else x for x in trees])
    return [
        tuple(x[i] if isinstance(x, list) else own for x, own in zip(trees, item, strict=True))
        for i, item in enumerate(items)
    ]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not outlive a fork."""
    return ThreadPoolExecutor(CORES, initializer=lambda: setattr(_thread, "is_worker", True))
