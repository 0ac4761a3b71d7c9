"""Work that needs a process of its own, to start cold or to have its peak memory read.

    fresh.py JOB [ARGUMENT ...]

prints each timing on a line. The imports are not timed.
"""

import sys
import warnings

import jax
import numpy as np
import peers
from timing import Timing, fresh_key, once, warm

from fdtest_jax import DominanceWarning, Mean, Quantile, dominance_test

QUANTILE = Quantile(peers.LEVEL)


def first(grid: str) -> list[Timing]:
    data = peers.sample(2000)
    return [once(lambda: dominance_test(*data, QUANTILE, grid=grid, key=fresh_key()))]


def changes() -> list[Timing]:
    """Eight calls, each with one more change."""
    steps = [
        {"target": QUANTILE, "n": 2000},
        {"target": Mean()},
        {"n": 3000},
        {"statistic": "T2"},
        {"draws": 4999},
        {"block": 5},
        {"grid": "exact"},
        {"target": Quantile(0.1)},
    ]
    samples, options, timings = {n: peers.sample(n) for n in (2000, 3000)}, {}, []
    for step in steps:
        options |= step
        keywords = {name: value for name, value in options.items() if name != "n"}
        data = samples[options["n"]]
        timings.append(once(lambda d=data, k=keywords: dominance_test(*d, key=fresh_key(), **k)))
    return timings


def lengths() -> list[Timing]:
    """Ours and then NumPy's. The number of compilations comes first, in place of a time."""
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    series = [peers.sample(int(n)) for n in np.linspace(100, 5000, 50)]
    ours = once(lambda: [dominance_test(*data, QUANTILE, key=fresh_key()) for data in series])
    theirs = once(lambda: [peers.numpy_test(data, 9999) for data in series])
    count = sum(name.endswith("backend_compile_duration") for name in events)
    return [Timing(count, 0), ours, theirs]


def large(n: str, grid: str) -> list[Timing]:
    noise = np.random.default_rng(0).normal(size=(4, int(n)))
    data = noise[0] + noise[1:]
    return warm([lambda: dominance_test(*data, QUANTILE, draws=999, grid=grid, key=fresh_key())], 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DominanceWarning)
    jobs = {job.__name__: job for job in (first, changes, lengths, large)}
    for timing in jobs[sys.argv[1]](*sys.argv[2:]):
        print(timing.seconds, timing.cores)
