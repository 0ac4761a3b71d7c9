"""Many replications at once: how many, and their p-values on the host."""

import itertools
import math
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array
from .._compiling import is_accelerator
from ..method import pvalue_of_rank
from . import sizing
from .hosts import Hosts
from .layout import Layout
from .plan import Plan
from .rivals import DIEBOLD_MARIANO, t_pvalues
from .runner import Runner
from .verification import verify


class Batch(NamedTuple):
    pvalues: np.ndarray  # (replications, points, tests); NaN where a test failed
    witness: np.ndarray  # (replications, statistics), summed over the points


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
        self._is_verified = not is_accelerator(hosts.local_device)

    def run(self, start: int, stop: int) -> Batch:
        """At most `size` replications."""
        plan, numbers = self.plan, range(start, stop)
        pvalues = np.empty((len(numbers), plan.size, len(plan.names)))
        witness = np.zeros((len(numbers), len(plan.statistics)))
        for runner in self.runners:
            found, program = runner.run(numbers), runner.program
            if not self._is_verified:
                self.hosts.on_leader(partial(verify, runner, numbers, found))
                self._is_verified = True
            rivals = found.rivals | _on_host(runner, numbers)
            columns = [self._rival(name, rivals[name])[..., None] for name in plan.rivals]
            own = pvalue_of_rank(found.ranks.astype(float), found.draws)
            if program.kernel.stop_above is not None:  # the same on devices that do not stop early
                own[own > program.kernel.stop_above] = 1
            pvalues[:, program.places] = np.concatenate([own, *columns], -1)
            witness += np.nansum(found.witness, 1, float)
        return Batch(pvalues, witness)

    def _rival(self, name: str, found: Array) -> np.ndarray:
        if self.plan.rivals[name] == DIEBOLD_MARIANO:
            return t_pvalues(found[0].astype(float), found[1].astype(float), self.plan.config.null)
        # By way of its digits, since 0.05 in float32 lies above 0.05.
        pvalues = (found.astype(str) if found.dtype == np.float32 else found).astype(float)
        return np.where((pvalues >= 0) & (pvalues <= 1), pvalues, np.nan)


def _on_host(runner: Runner, numbers: range) -> dict[str, np.ndarray]:
    """The rivals that JAX cannot trace get the same samples, as NumPy arrays."""
    kernel, points = runner.program.kernel, len(runner.program.places)
    found = {name: np.empty((len(numbers), points)) for name in kernel.on_host}
    for i, number in enumerate(numbers if found else ()):
        keys, samples = runner.samples(number)
        for name, j in itertools.product(found, range(points)):
            sample = jax.tree.map(lambda x, j=j: x[j].copy(), samples)
            try:
                pvalue = kernel.rivals[name](keys.rivals, sample)
                found[name][i, j] = float(str(np.reshape(pvalue, ())))
            except Exception as error:
                raise ValueError(
                    f"The rival {name!r} failed in replication {number} ({error!r}). It must "
                    "take (key, sample) and return a p-value, or NaN for a failure."
                ) from error
    return found
