"""Many replications at once: how many, on which devices, and their p-values on the host."""

import functools
import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._tuning import tuned
from ..core._problem import Options
from .hosts import Hosts
from .kernel import Kernel, Outcome, Points, keys_of
from .plan import Group, Plan
from .rivals import DIEBOLD_MARIANO, t_pvalues

_GIB = 1 << 30
_CPU_WORK = 2e9  # rows × draws × points for one core between two checkpoints: a second or so
_AXIS = "replications"
_SPLIT = PartitionSpec(_AXIS)


class Layout(NamedTuple):
    """How one device works through its share of a batch."""

    lanes: int = 1  # replications that are vmapped
    width: int = 1  # points whose tests are vmapped, within each


def replicate(
    key: Array,
    numbers: Array,
    points: Points,
    options: Options,
    *,
    kernel: Kernel,
    layout: Layout,
    mesh: Mesh,
) -> Outcome:
    """Data generation and the tests, for each of the replications `numbers`."""
    if layout != Layout():  # lanes in lockstep cannot stop early
        options = replace(options, stop_above=None)

    def on_device(numbers: Array, key: Array, points: Points, options: Options) -> Any:
        return lax.map(
            lambda number: kernel.replicate(key, number, points, options, layout.width),
            numbers,
            batch_size=layout.lanes if layout.lanes > 1 else None,
        )

    specs = (_SPLIT, *[PartitionSpec()] * 3)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)
    return sharded(numbers, key, points, options)  # type: ignore[no-any-return]


def _compiled() -> Any:
    return tuned(replicate, "kernel", "layout", "mesh")


def _bytes_for_a_test(plan: Plan, group: Group, device: Any) -> int:
    """What the compiler says that one lane needs, the design's own arrays included."""
    point = jax.tree.map(lambda x: x[:1] if np.ndim(x) else x, group.points)
    arguments = plan.settings.key, np.arange(2, dtype="uint32"), point, plan.settings.options
    mesh = Mesh(np.array([device]), _AXIS)
    lowered = _compiled().lower(*arguments, kernel=group.kernel, layout=Layout(2), mesh=mesh)
    return max(lowered.compile().memory_analysis().temp_size_in_bytes // 2, 1 << 16)  # type: ignore[union-attr]


def wide_layout(plan: Plan, group: Group, device: Any) -> Layout:
    """As many tests at once as the memory budget holds."""
    limit = (device.memory_stats() or {}).get("bytes_limit", 2 * _GIB)
    budget = 0.7 * limit if plan.config.memory is None else plan.config.memory * _GIB
    tests = max(1, int(budget // _bytes_for_a_test(plan, group, device)))
    return Layout(max(1, tests // len(group.places)), min(tests, len(group.places)))


def is_wide(device: Any) -> bool:
    """A CPU core is fastest on one test at a time, which stays in its cache."""
    return bool(device.platform != "cpu")


class Batches:
    """Runs a plan's replications in batches of one size, so that each group compiles once."""

    def __init__(self, plan: Plan, hosts: Hosts, remaining: int) -> None:
        self.plan, self.hosts = plan, hosts
        self.mesh = Mesh(np.array(hosts.devices), _AXIS)
        device, count = hosts.local_device, len(hosts.devices)
        if is_wide(device):
            layouts = [wide_layout(plan, group, device) for group in plan.groups]
            share = max(layout.lanes for layout in layouts)
        else:
            layouts = [Layout()] * len(plan.groups)
            work = sum(len(g.places) * max(g.kernel.values, 500) for g in plan.groups)
            share = math.ceil(_CPU_WORK / (work * max(plan.config.draws, 1000)))
        if any(group.kernel.on_host for group in plan.groups):  # whose cost is unknown
            share = min(share, 25)
        if plan.config.batch_size is not None:
            share = math.ceil(plan.config.batch_size / count)
        share, self.layouts = hosts.from_leader((share, layouts))
        share = math.ceil(remaining / math.ceil(remaining / (share * count)) / count)
        self.size = share * count
        self.layouts = [x._replace(lanes=min(x.lanes, share)) for x in self.layouts]

    def run(self, start: int, stop: int) -> np.ndarray:
        """The p-values (replications, points, tests); NaN where a test failed."""
        plan, settings = self.plan, self.plan.settings
        numbers = np.arange(start, start + self.size, dtype="uint32")
        sharding = NamedSharding(self.mesh, _SPLIT)
        placed = jax.make_array_from_callback(numbers.shape, sharding, numbers.__getitem__)
        pvalues = np.empty((stop - start, plan.size, len(plan.names)))
        for group, layout in zip(plan.groups, self.layouts, strict=True):
            arguments = settings.key, placed, group.points, settings.options
            found = _compiled()(*arguments, kernel=group.kernel, layout=layout, mesh=self.mesh)
            found = jax.tree.map(lambda x: x[: stop - start], self.hosts.gathered(found))
            rivals = found.rivals | self._on_host(group, range(start, stop))
            columns = [self._rival(name, rivals[name])[..., None] for name in plan.rivals]
            own = found.ranks.astype(float) / found.total[..., None]
            if not plan.config.keep_pvalues:  # the same on devices that do not stop early
                own[own > settings.options.stop_above] = 1
            pvalues[:, group.places] = np.concatenate([own, *columns], -1)
        return pvalues

    def _rival(self, name: str, found: Any) -> np.ndarray:
        if self.plan.rivals[name] == DIEBOLD_MARIANO:
            return t_pvalues(found[0].astype(float), found[1].astype(float), self.plan.config.null)
        # By way of its digits, since 0.05 in float32 lies above 0.05.
        pvalues = (found.astype(str) if found.dtype == np.float32 else found).astype(float)
        return np.where((pvalues >= 0) & (pvalues <= 1), pvalues, np.nan)

    def _on_host(self, group: Group, numbers: range) -> dict[str, np.ndarray]:
        """The rivals that JAX cannot trace get the same samples, as NumPy arrays."""
        kernel, settings = group.kernel, self.plan.settings
        found = {name: np.empty((len(numbers), len(group.places))) for name in kernel.on_host}
        for i, number in enumerate(numbers if found else ()):
            key, samples = _samples(settings.key, number, group.points, settings.options, kernel)
            samples = jax.device_get(samples)
            for name, j in itertools.product(found, range(len(group.places))):
                sample = jax.tree.map(lambda x, j=j: x[j].copy(), samples)
                try:
                    found[name][i, j] = float(str(np.reshape(kernel.rivals[name](key, sample), ())))
                except Exception as error:
                    raise ValueError(
                        f"The rival {name!r} failed in replication {number} ({error!r}). It must "
                        "take (key, sample) and return a p-value, or NaN for a failure."
                    ) from error
        return found


@functools.partial(jax.jit, static_argnames="kernel")
def _samples(key: Array, number: int, points: Points, options: Options, kernel: Kernel) -> Any:
    keys = keys_of(key, number)
    return keys[2], kernel.samples(keys[0], points, options)
