"""Work that needs a process of its own, to start cold or to have its peak memory read.

    fresh.py JOB [ARGUMENT ...]

prints each timing on a line. The imports are not timed.
"""

import sys
import warnings

import jax
import many
import numpy as np
import peers
from timing import Timing, fresh_key, once, warm

from fdtest_jax import DominanceWarning, Mean, Quantile, compare, dominance_test

QUANTILE = Quantile(peers.LEVEL)


def first(method: str, grid: str) -> list[Timing]:
    data = peers.sample(2000)
    return [once(lambda: dominance_test(*data, QUANTILE, grid=grid, method=method))]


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


def large(design: str) -> list[Timing]:
    """A million independent rows, or a million of the paper's quantile design."""
    if design == "quantile":
        data = peers.sample(10**6)
    else:
        data = np.random.default_rng(0).normal(size=(3, 10**6))
        data += np.random.default_rng(1).normal(size=10**6)
        data[:2] -= 1.645 * 2**0.5
    return warm([lambda: dominance_test(*data, QUANTILE, key=fresh_key())], 1)


def models(count: str) -> list[Timing]:
    """Of 200 rows each, printed."""
    import pandas  # noqa: F401

    signal, *errors = np.random.default_rng(0).normal(size=(2 + int(count), 200))
    table = {f"model {i}": signal + error for i, error in enumerate(errors)}
    return [once(lambda: str(compare(table, observed="model 0", key=fresh_key())))]


def gridded(locations: str) -> list[Timing]:
    """Time a printed map of 365 days."""
    data = many.grid(int(locations))
    return [once(lambda: str(compare(data, draws=999)))]


def series(count: str) -> list[Timing]:
    """Time a printed comparison of four models, by series of 84 days."""
    table = many.grid(int(count), 84, 4).to_dataframe().reset_index()
    return [once(lambda: str(compare(table, by="location", draws=999)))]


def printed(path: str, observed: str) -> list[Timing]:
    """The first call, and one more."""
    import pandas  # noqa: F401, as imports are not timed

    return [once(lambda: str(compare(path, observed=observed, key=fresh_key()))) for _ in range(2)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", DominanceWarning)
    jobs = {
        job.__name__: job
        for job in (first, changes, lengths, large, models, gridded, series, printed)
    }
    for timing in jobs[sys.argv[1]](*sys.argv[2:]):
        print(timing.seconds, timing.cores)
