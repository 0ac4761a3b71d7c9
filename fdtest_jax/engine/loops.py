"""The two ways to run the engine: as one JAX program, or as small programs called from the host.

A trace serves the core, sweeps and maps. The host serves one test: its programs have one shape
whatever the rows, the draws and the blocks, so a new sample compiles nothing.
"""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._arrays import Array, PyTree, namespace, padded, unstacked
from .._compiling import QUICK, jitted, usable_cores
from ..method import PAGE, Signs, sign_codes

TILE = 2048  # rows, or steps of a sweep, in one call from the host
STRIP = 64  # columns that a CPU takes at a time, where that lets it skip some zeros
_SHORT = 256  # rows in the tile of a short sample
_PAGES = 10  # in one call from the host, at most
_AT_ONCE = _PAGES // 2, 2 * TILE  # the pages and the labels whose codes one call gives
_HELD = 1 << 23  # values that the pages of a batch may hold
CORES = min(usable_cores(), 8)  # more threads would only wait for Python's lock

Value = TypeVar("Value")
_thread = threading.local()
# Once glibc has freed a block this large, it keeps smaller ones. Each call would else get fresh
# memory from the system, which costs more than the call.
np.empty(31 << 20, "uint8")


def is_short(rows: int, parts: int) -> bool:
    """Whether a sample gets programs of its own shape, which only many parts repay."""
    return rows <= _SHORT and parts > 1


def in_equal_runs(count: int, most: int) -> np.ndarray:
    """0, 1, … in equal runs of at most `most`; the last may pass `count`."""
    runs = -(-count // most)
    return np.arange(runs * -(-count // runs), dtype="int32").reshape(runs, -1)


def at(tree: PyTree, i: Array) -> PyTree:
    """x[i] of each leaf, without the checks that would slow a hot loop."""
    index = functools.partial(
        lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False
    )
    return jax.tree.map(lambda x: index(x, i), tree)


def updated(tree: PyTree, i: Array, values: PyTree) -> PyTree:
    return jax.tree.map(lambda x, new: lax.dynamic_update_index_in_dim(x, new, i, 0), tree, values)


class Batch(NamedTuple):
    """Some pages. Arrays have a place for each, of which those from `start` to `stop` count."""

    pages: Array
    shifts: Array  # (pages, vectors), or None
    start: Array = None
    stop: Array = None  # None for all, in a trace

    def each(self, fn: Callable[[Array, PyTree], PyTree], state: PyTree) -> PyTree:
        """state = fn(place, state), for each page that counts."""
        if self.stop is not None:
            return lax.fori_loop(self.start, self.stop, fn, state)
        count = len(self.pages)
        return fn(0, state) if count == 1 else lax.fori_loop(0, count, fn, state)


def _shifted(pages: np.ndarray, vectors: int, shifts: Array) -> Array:
    """Each page's share of the `shifts`."""
    if shifts is None:
        return None
    return padded(shifts, (pages.max() + 1) * vectors).reshape(-1, vectors)[pages]


class Tiling(NamedTuple):
    rows: int  # of a tile: a multiple of 8
    strips: int  # into which the columns are split
    keeps: bool  # whether the terms are few enough to keep, and are not computed twice


def _itself(x: Value) -> Value:
    return x


class InTrace:
    def program(self, fn: Callable[..., PyTree], *static: str, **options: PyTree) -> PyTree:
        return fn

    def meanwhile(self, call: Callable[[], PyTree]) -> Callable[[], PyTree]:
        """Start a call that is not needed yet. What this returns gives its result."""
        return call

    def map(self, fn: Callable[..., PyTree], *trees: PyTree) -> PyTree:
        """Over the first axis."""
        if len(jax.tree.leaves(trees)[0]) > 1:
            return lax.map(lambda items: fn(*items), trees)
        return jax.tree.map(lambda x: jnp.asarray(x)[None], fn(*unstacked(trees)[0]))

    def fold(self, fn: Callable[..., PyTree], state: PyTree, *trees: PyTree) -> PyTree:
        return lax.scan(lambda state, items: (fn(state, *items), None), state, trees)[0]

    def held(self, tree: Value) -> Callable[[], Value]:
        """For `map` to pass on. The host then copies nothing, and lets the shapes differ."""
        return jax.tree_util.Partial(_itself, tree)

    def tiling(self, rows: int, parts: int, columns: int, may_split: bool) -> Tiling:
        size = -(-in_equal_runs(rows, max(64, 4 * TILE * 256 // columns)).shape[1] // 8) * 8
        return Tiling(size, 1, parts == 1 and rows <= size)

    def batches(
        self, vectors: int, columns: int, shifts: Array, strips: int = 1
    ) -> tuple[Batch, int, int]:
        """Along a first axis; with the pages that count in each, and a page's vectors."""
        size = min(PAGE, 4 ** max(3, ((vectors - 1).bit_length() + 1) // 2))
        pages = in_equal_runs(-(-vectors // PAGE), max(1, _HELD // (PAGE * max(columns, 256))))
        return Batch(pages, _shifted(pages, size, shifts)), pages.shape[1], size

    def codes(
        self, signs: Signs, batch: Batch, labels: Sequence[Array], position: Array
    ) -> tuple[list[Array], Array]:
        """(pages, labels) for each stream's labels, and the pivot."""
        numbers = signs.key, signs.count, signs.draws, batch.pages
        codes, pivot = sign_codes(*numbers, jnp.concatenate(labels), position)
        return jnp.split(codes, np.cumsum(list(map(len, labels)))[:-1], 1), pivot

    def awaits_codes(self) -> bool:
        """Whether the program that draws them is still being compiled."""
        return False


class OnHost(InTrace):
    def program(self, fn: Callable[..., PyTree], *static: str, **options: PyTree) -> PyTree:
        """Calls that were only queued would take turns, and keep their arguments in memory."""
        program = jitted(fn, *static, **options)
        return lambda *args, **kwargs: jax.block_until_ready(program(*args, **kwargs))

    def meanwhile(self, call: Callable[[], Value]) -> Callable[[], Value]:
        return meanwhile(call)

    def map(self, fn: Callable[..., PyTree], *trees: PyTree) -> PyTree:
        items = unstacked(trees)
        results = [fn(*items[0])] if len(items) == 1 else in_threads(lambda x: fn(*x), items)
        return jax.tree.map(lambda *leaves: np.stack(leaves), *results)

    def fold(self, fn: Callable[..., PyTree], state: PyTree, *trees: PyTree) -> PyTree:
        for items in unstacked(trees):
            state = fn(state, *items)
        return state

    def held(self, tree: Value) -> Callable[[], Value]:
        return functools.partial(_itself, tree)

    def tiling(self, rows: int, parts: int, columns: int, may_split: bool) -> Tiling:
        most = _SHORT if is_short(rows, parts) else TILE
        size = int(np.clip(TILE * 256 // columns, 64, most)) // 8 * 8
        keeps = parts * max(rows, size) * columns <= _HELD // 2
        if may_split and rows > TILE and columns % STRIP == 0:
            return Tiling(2 * TILE, columns // STRIP, keeps)
        return Tiling(size, 1, keeps)

    def batches(
        self, vectors: int, columns: int, shifts: Array, strips: int = 1
    ) -> tuple[Batch, int, int]:
        count, room = -(-vectors // PAGE) or 1, int(np.clip(_HELD // (PAGE * columns), 1, _PAGES))
        # Threads that share out the strips, and not the pages, compute each term once.
        shares = 1 if _is_worker() or strips >= 2 * CORES else CORES
        used = in_equal_runs(count, min(room, -(-count // shares)))
        pages, stops = padded(used, room), (used * PAGE < vectors).sum(1, dtype="int32")
        return Batch(pages, _shifted(pages, PAGE, shifts), 0 * stops, stops), used.shape[1], PAGE

    def codes(
        self, signs: Signs, batch: Batch, labels: Sequence[Array], position: Array
    ) -> tuple[list[Array], Array]:
        """From calls of one shape. The labels −1, which fill a tile's end, are often most."""
        test = signs.key.tobytes(), int(signs.count), signs.draws, float(position)
        pages, pivot = batch.pages[: batch.stop].astype("int32"), None
        counts = [len(x) - int(np.argmax(x[::-1] >= 0)) for x in labels]
        real = np.concatenate([x[:n] for x, n in zip(labels, counts, strict=True)], dtype="int32")
        drawn = np.empty((len(pages), len(real)), "int32")
        for some, others in itertools.product(*map(_slices, drawn.shape, _AT_ONCE)):
            drawn[some, others], pivot = _codes(
                *test, pages[some].tobytes(), real[others].tobytes()
            )
        codes = [np.full((len(batch.pages), len(x)), -1, "int32") for x in labels]
        for own, count, end in zip(codes, counts, itertools.accumulate(counts), strict=True):
            own[: len(pages), :count] = drawn[:, end - count : end]
        return codes, pivot

    def awaits_codes(self) -> bool:
        return not _codes.cache_info().currsize


Loops = InTrace | OnHost


def loops_for(x: Array) -> Loops:
    return OnHost() if namespace(x) is np else InTrace()


def _slices(count: int, size: int) -> list[slice]:
    return [slice(i, i + size) for i in range(0, count, size)]


@functools.lru_cache(128)
def _codes(
    key: bytes, count: int, draws: int, position: float, pages: bytes, labels: bytes
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a table ask for the same ones."""
    some_pages, some = (np.frombuffer(x, "int32") for x in (pages, labels))
    numbers = np.int32(count), np.int32(draws), *map(padded, (some_pages, some), _AT_ONCE)
    with jax.enable_x64(False):
        program = jitted(sign_codes, cpu=QUICK)
        codes, pivot = program(np.frombuffer(key, "uint32"), *numbers, np.float32(position))
    return np.asarray(codes)[: len(some_pages), : len(some)], np.asarray(pivot)


def meanwhile(call: Callable[[], Value]) -> Callable[[], Value]:
    """Each program keeps to one core, and lets go of Python's lock while it runs."""
    if CORES == 1 or _is_worker():
        return call
    settings, errors = jax.config.values, np.geterr()
    device, x64 = settings["jax_default_device"], settings["jax_enable_x64"]

    def as_here() -> Value:
        with jax.default_device(device), jax.enable_x64(x64), np.errstate(**errors):
            return call()

    return _pool(os.getpid()).submit(as_here).result


@contextlib.contextmanager
def in_this_thread() -> Iterator[None]:
    """For work that would otherwise wait behind all that the threads have been given."""
    before, _thread.is_worker = _is_worker(), True
    try:
        yield
    finally:
        _thread.is_worker = before


def _is_worker() -> bool:
    return getattr(_thread, "is_worker", False)


def in_threads(fn: Callable[[PyTree], PyTree], items: Iterable[PyTree]) -> Iterator[PyTree]:
    """`map`, only a few items ahead, so that Ctrl-C leaves little work behind."""
    started: deque[Callable[[], PyTree]] = deque()
    for item in items:
        started.append(meanwhile(functools.partial(fn, item)))
        if len(started) > 2 * CORES:
            yield started.popleft()()
    yield from (result() for result in started)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not outlive a fork."""
    return ThreadPoolExecutor(CORES, initializer=lambda: setattr(_thread, "is_worker", True))
