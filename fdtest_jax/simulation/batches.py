"""Many replications at once: how many, and their p-values on the host."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiling import is_accelerator
from . import columns, sizing
from .hosts import Hosts
from .layout import Layout
from .ledger import Chunk
from .outline import labels_of
from .plan import Plan
from .record import config_of
from .runner import Runner
from .verification import verify


class Batch(NamedTuple):
    chunks: list[Chunk]  # with NaN where a test failed
    witness: np.ndarray  # (replications, points, statistics); 0 for points that were not run


def _layouts(plan: Plan, hosts: Hosts, replications: int) -> list[Layout]:
    """For each program. The one with the most lanes takes a batch in one call."""
    devices = len(hosts.devices)
    if is_accelerator(hosts.local_device):
        allowed = sizing.budget(plan, hosts.memory_limit)
        layouts = [sizing.first_guess(plan, program, allowed) for program in plan.programs]
    else:
        layouts = [Layout(sizing.cpu_lanes(plan))] * len(plan.programs)
    most = max(layout.lanes for layout in layouts)
    if any(program.kernel.on_host for program in plan.programs):  # whose cost is unknown
        most = min(most, 25)
    if plan.config.batch_size is not None:
        asked = math.ceil(plan.config.batch_size / devices)
        layouts = [x if x.width else Layout(asked) for x in layouts]
        most = asked
    share = sizing.evenly(math.ceil(replications / devices), most)
    return [x._replace(lanes=sizing.evenly(share, x.lanes)) for x in layouts]


class Batches:
    """Runs a plan's replications in batches of one size, so that each program compiles once."""

    def __init__(self, plan: Plan, hosts: Hosts, replications: int) -> None:
        self.plan, self.hosts = plan, hosts
        layouts = hosts.from_leader(_layouts(plan, hosts, replications))
        self.size = max(layout.lanes for layout in layouts) * len(hosts.devices)
        pairs = zip(plan.programs, layouts, strict=True)
        self.runners = [Runner(plan, program, hosts, layout) for program, layout in pairs]
        self.runners.sort(key=lambda x: x.program.kernel.values)  # the smallest is verified
        has_tests = bool(plan.programs[0].kernel.tests)
        self._is_verified = not (has_tests and is_accelerator(hosts.local_device))
        self._labels = labels_of(config_of(plan))

    def run(self, numbers: range) -> Batch:
        """At most `size` replications."""
        kernel = self.plan.programs[0].kernel
        witness = np.zeros((len(numbers), self.plan.size, len(kernel.tests)))
        by_tests: dict[tuple[tuple[str, str], ...], dict[int, np.ndarray]] = {}
        for runner in self.runners:
            found, program = runner.run(numbers), runner.program
            if not self._is_verified:
                self.hosts.on_leader(partial(verify, runner, numbers, found))
                self._is_verified = True
            named = columns.of_statistics(program.kernel, found)
            named |= columns.of_rivals(runner, numbers, found)
            by_place = zip(
                program.places, np.stack(list(named.values()), -1).swapaxes(0, 1), strict=True
            )
            by_tests.setdefault(tuple(named), {}).update(by_place)
            witness[:, program.places] = np.nansum(found.witness, 2, float)
        chunks = [
            Chunk(
                numbers.start,
                tuple(self._labels[place] for place in pvalues),
                tests,
                kernel.stop_above or 1.0,
                np.stack(list(pvalues.values()), 1),
            )
            for tests, pvalues in by_tests.items()
        ]
        return Batch(chunks, witness)
