"""This module spreads work over cores. NumPy and XLA release Python's lock while they compute."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import jax
import numpy as np

from ._compiling import default_device, usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # more would only wait for Python's lock
_thread = threading.local()


def thread_count() -> int:
    """Return how many threads `in_threads` would use here. A worker starts none of its own."""
    return 1 if getattr(_thread, "is_worker", False) else min(usable_cores(), _MOST_THREADS)


@contextlib.contextmanager
def as_worker() -> Iterator[None]:
    """Keep this thread from starting others, as it belongs to another pool."""
    before, _thread.is_worker = getattr(_thread, "is_worker", False), True
    try:
        yield
    finally:
        _thread.is_worker = before


def in_threads(fn: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Map `fn` over the items, and give the results in their order.

    `Executor.map` would read all items first. This reads only a few ahead, so that a large map is
    never in memory at once, and Ctrl-C leaves little work behind.
    """
    items, threads = iter(items), thread_count()
    firsts = list(islice(items, 2))
    if threads == 1 or len(firsts) < 2:
        yield from map(fn, chain(firsts, items))
        return
    # JAX and NumPy keep these settings by thread.
    device = default_device()
    x64 = jax.config.values["jax_enable_x64"]
    errors = np.geterr()

    def as_here(item: Item) -> Result:
        with as_worker(), jax.default_device(device), jax.enable_x64(x64), np.errstate(**errors):
            return fn(item)

    pool, started = ThreadPoolExecutor(threads), deque[Future[Result]]()
    try:
        for item in chain(firsts, items):
            started.append(pool.submit(as_here, item))
            if len(started) > 2 * threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
