"""Clocks for calls and for whole commands."""

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

fresh_key = itertools.count(1).__next__  # so that no call can reuse the signs of another


class Timing(NamedTuple):
    seconds: float
    cores: float  # CPU time over wall time
    gib: float | None = None  # peak memory, of a process of its own

    def per(self, count: float) -> "Timing":
        return self._replace(seconds=self.seconds / count)


def once(call: Callable[[], Any]) -> Timing:
    wall, cpu = time.perf_counter(), time.process_time()
    call()
    seconds = time.perf_counter() - wall
    return Timing(seconds, (time.process_time() - cpu) / seconds)


def median(timings: Sequence[Timing]) -> Timing:
    return sorted(timings)[len(timings) // 2]


def in_turn(jobs: Sequence[Callable[[], Timing | None]], rounds: int) -> list[Any]:
    """The median of each job, or None for a peer that is absent. A machine's speed drifts."""
    found = [[job() for job in jobs] for _ in range(rounds)]
    return [median(column) if all(column) else None for column in zip(*found, strict=True)]


def settled(call: Callable[[], Any]) -> Timing:
    time.sleep(0.2)  # idle BLAS threads spin for a while
    call()
    return median([once(call) for _ in range(3)])


def warm(calls: Sequence[Callable[[], Any]], rounds: int) -> list[Timing]:
    return in_turn([partial(settled, call) for call in calls], rounds)


def command(*arguments: Any, **environment: str) -> tuple[Timing, str]:
    """Run Python afresh. A small parent keeps this process's memory out of the child's peak."""
    parent = (
        "import resource, subprocess, sys, time\n"
        "start = time.perf_counter(); subprocess.run(sys.argv[1:], check=True)\n"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN)\n"
        "print(time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss)"
    )
    line = [sys.executable, "-c", parent, sys.executable, *map(str, arguments)]
    done = subprocess.run(line, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    *output, last = done.stdout.splitlines()
    seconds, cpu, peak = map(float, last.split())
    peak /= 1 << (30 if sys.platform == "darwin" else 20)
    return Timing(seconds, cpu / seconds, peak), "\n".join(output)
