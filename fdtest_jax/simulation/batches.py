"""Many replications at once: how many, and their p-values on the host."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import NamedSharding

from .._arrays import Array
from .._compiling import compiled, is_accelerator, sweep_options
from ..method import Options, pvalue_of_rank
from .designs import Sample
from .hosts import Hosts
from .kernel import Kernel, Keys, Points, Replicated
from .layout import SPLIT, Layout, laid_out, mesh_of, wide_layout
from .plan import Plan, Program
from .rivals import DIEBOLD_MARIANO, t_pvalues

_CPU_WORK = 2e9  # rows × draws × points for one core between two checkpoints: a second or so
_REFINED_COST = 30  # its matmuls, against a sweep along the knots
_SMALL_SAMPLE = 4096  # values in a forecast, whose signs then take 512 KiB a page


class Batch(NamedTuple):
    pvalues: np.ndarray  # (replications, points, tests); NaN where a test failed
    witness: np.ndarray  # (replications, statistics), summed over the points


def _shares(plan: Plan, hosts: Hosts) -> tuple[int, list[Layout]]:
    """The most replications that a device takes in a batch, and each program's layout."""
    if is_accelerator(hosts.local_device):
        layouts = [wide_layout(plan, program, hosts.local_device) for program in plan.programs]
        share = max(layout.lanes for layout in layouts)
    else:
        layouts = [Layout()] * len(plan.programs)
        work = sum(len(x.places) * max(x.kernel.values, 500) for x in plan.programs)
        work *= _REFINED_COST if "refined" in plan.config.methods else 1
        share = math.ceil(_CPU_WORK / (work * max(plan.config.draws, 1000)))
    if any(program.kernel.on_host for program in plan.programs):  # whose cost is unknown
        share = min(share, 25)
    if plan.config.batch_size is not None:
        share = math.ceil(plan.config.batch_size / len(hosts.devices))
    return share, layouts


class Batches:
    """Runs a plan's replications in batches of one size, so that each program compiles once."""

    def __init__(self, plan: Plan, hosts: Hosts, replications: int) -> None:
        self.plan, self.hosts, self.mesh = plan, hosts, mesh_of(hosts.devices)
        share, layouts = hosts.from_leader(_shares(plan, hosts))
        count = len(hosts.devices)
        share = math.ceil(replications / math.ceil(replications / (share * count)) / count)
        self.size = share * count
        self.layouts = [x._replace(lanes=min(x.lanes, share)) for x in layouts]
        self._executables: dict[tuple[int, str], Callable[..., Array]] = {}

    def run(self, start: int, stop: int) -> Batch:
        """At most `size` replications."""
        plan = self.plan
        pvalues = np.empty((stop - start, plan.size, len(plan.names)))
        witness = np.zeros((stop - start, len(plan.statistics)))
        for program, layout in zip(plan.programs, self.layouts, strict=True):
            found = self._on_devices(program, layout, start, stop)
            rivals = found.rivals | self._on_host(program, range(start, stop))
            columns = [self._rival(name, rivals[name])[..., None] for name in plan.rivals]
            own = pvalue_of_rank(found.ranks.astype(float), found.draws)
            if program.kernel.stop_above is not None:  # the same on devices that do not stop early
                own[own > program.kernel.stop_above] = 1
            pvalues[:, program.places] = np.concatenate([own, *columns], -1)
            witness += np.nansum(found.witness, 1, float)
        return Batch(pvalues, witness)

    def _call(self, program: Program, job: str, fn: Callable[..., Array], keys: Array) -> Array:
        """fn(keys, points, options), which is compiled on its first use in this run."""
        arguments = keys, program.points, self.plan.settings.options
        name = program.places[0], job
        if name not in self._executables:
            kernel = program.kernel
            cpu = sweep_options(kernel.values <= _SMALL_SAMPLE, kernel.stop_above is not None)
            self._executables[name] = compiled(fn, *arguments, cpu=cpu)
        return self._executables[name](*arguments)

    def _on_devices(self, program: Program, layout: Layout, start: int, stop: int) -> Replicated:
        keys = Keys.data(self.plan.settings.key, range(start, start + self.size))
        sharding = NamedSharding(self.mesh, SPLIT)
        placed = jax.make_array_from_callback(keys.shape, sharding, keys.__getitem__)
        found = self._call(program, "tests", laid_out(program.kernel, layout, self.mesh), placed)
        return jax.tree.map(lambda x: x[: stop - start], self.hosts.gathered(found))

    def _rival(self, name: str, found: Array) -> np.ndarray:
        if self.plan.rivals[name] == DIEBOLD_MARIANO:
            return t_pvalues(found[0].astype(float), found[1].astype(float), self.plan.config.null)
        # By way of its digits, since 0.05 in float32 lies above 0.05.
        pvalues = (found.astype(str) if found.dtype == np.float32 else found).astype(float)
        return np.where((pvalues >= 0) & (pvalues <= 1), pvalues, np.nan)

    def _on_host(self, program: Program, numbers: range) -> dict[str, np.ndarray]:
        """The rivals that JAX cannot trace get the same samples, as NumPy arrays."""
        kernel, points = program.kernel, len(program.places)
        found = {name: np.empty((len(numbers), points)) for name in kernel.on_host}
        for i, number in enumerate(numbers if found else ()):
            (keys,) = Keys.data(self.plan.settings.key, range(number, number + 1))
            key, samples = self._call(program, "samples", partial(_samples, kernel), keys)
            samples = jax.device_get(samples)
            for name, j in itertools.product(found, range(points)):
                sample = jax.tree.map(lambda x, j=j: x[j].copy(), samples)
                try:
                    found[name][i, j] = float(str(np.reshape(kernel.rivals[name](key, sample), ())))
                except Exception as error:
                    raise ValueError(
                        f"The rival {name!r} failed in replication {number} ({error!r}). It must "
                        "take (key, sample) and return a p-value, or NaN for a failure."
                    ) from error
        return found


def _samples(
    kernel: Kernel, key_data: Array, points: Points, options: Options
) -> tuple[jax.Array, Sample]:
    keys = Keys.of(key_data, kernel.generator)
    return keys.rivals, kernel.samples(keys.design, points, options)
