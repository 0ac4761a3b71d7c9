"""This module chooses how many replications run at once, and brings their p-values to the host."""

import math
from collections.abc import Iterator
from functools import partial

from ..._compiling import on_accelerator
from ...engine import Draws
from ...method import Seed
from . import columns, sizing
from .columns import Columns
from .hosts import Hosts
from .lanes import Lanes
from .plan import Plan
from .runner import Runner
from .verification import verify_sweep


def _layouts(plan: Plan, hosts: Hosts, replications: int) -> list[Lanes]:
    """Return a layout for each program. The one with the most lanes takes a batch in one call."""
    devices = len(hosts.devices)
    if on_accelerator():
        allowed = sizing.budget(plan, hosts.memory_limit)
        layouts = [sizing.first_guess(plan, program, allowed) for program in plan.programs]
    else:
        layouts = [Lanes(sizing.cpu_lanes(plan))] * len(plan.programs)
    most = max(layout.lanes for layout in layouts)
    if any(program.kernel.on_host for program in plan.programs):  # whose cost is unknown
        most = min(most, 25)
    if plan.config.batch_size is not None:
        asked = math.ceil(plan.config.batch_size / devices)
        layouts = [x if x.width else Lanes(asked) for x in layouts]
        most = asked
    share = sizing.evenly(math.ceil(replications / devices), most)
    return [x._replace(lanes=sizing.evenly(share, x.lanes)) for x in layouts]


class Batches:
    """This class runs replications in batches of one size, so that each program compiles once."""

    def __init__(self, plan: Plan, hosts: Hosts, replications: int) -> None:
        self.plan, self.hosts = plan, hosts
        layouts = hosts.from_leader(_layouts(plan, hosts, replications))
        self.size = max(layout.lanes for layout in layouts) * len(hosts.devices)
        pairs = zip(plan.programs, layouts, strict=True)
        self.runners = [Runner(plan, program, hosts, layout) for program, layout in pairs]
        self.runners.sort(key=lambda x: x.program.kernel.values)  # the smallest is verified
        self._is_verified = not on_accelerator()

    def run(self, numbers: range, seed: Seed) -> Iterator[tuple[Runner, Draws | None, Columns]]:
        """Run at most `size` replications, and yield each program's runner, draws and columns.

        A p-value is NaN where its test failed.
        """
        for runner in self.runners:
            draws, sets, rivals = runner.run(numbers, seed)
            if draws is not None and not self._is_verified:
                self.hosts.on_leader(partial(verify_sweep, runner, numbers, seed, draws))
                self._is_verified = True
            named = (
                {} if draws is None else columns.of_statistics(runner.program.kernel, draws, sets)
            )
            yield runner, draws, named | columns.of_rivals(runner, numbers, seed, rivals)
