"""How replications are laid out on the devices, as one program."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from .._compiling import compiled
from ..method import Options
from .kernel import Kernel, Keys, Points, Replicated
from .plan import Plan, Program

_GIB = 1 << 30
_AXIS = "replications"
SPLIT = PartitionSpec(_AXIS)

Replicate = Callable[[Array, Points, Options], Replicated]


class Layout(NamedTuple):
    """How one device works through its share of a batch. A CPU core takes one test at a time."""

    lanes: int = 1  # replications that are vmapped
    width: int = 1  # points whose tests are vmapped, within each


def mesh_of(devices: list[jax.Device]) -> Mesh:
    return Mesh(np.array(devices), _AXIS)


def laid_out(kernel: Kernel, layout: Layout, mesh: Mesh) -> Replicate:
    """Data generation and the tests, for each of the replications whose keys it is given."""
    if layout != Layout():  # lanes in lockstep cannot stop early
        kernel = replace(kernel, stop_above=None)

    def on_device(keys: Array, points: Points, options: Options) -> Replicated:
        return lax.map(
            lambda data: kernel.replicate(data, points, options, layout.width),
            keys,
            batch_size=layout.lanes if layout.lanes > 1 else None,
        )

    specs = (SPLIT, PartitionSpec(), PartitionSpec())
    return jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False)


def _bytes_for_a_test(plan: Plan, program: Program, device: jax.Device) -> int:
    """What the compiler says that one lane needs, the design's own arrays included."""
    point = jax.tree.map(lambda x: x[:1] if np.ndim(x) else x, program.points)
    arguments = Keys.data(plan.settings.key, range(2)), point, plan.settings.options
    probe = compiled(laid_out(program.kernel, Layout(2), mesh_of([device])), *arguments)
    return max(probe.memory_analysis().temp_size_in_bytes // 2, 1 << 16)  # type: ignore[union-attr]


def wide_layout(plan: Plan, program: Program, device: jax.Device) -> Layout:
    """As many tests at once as the memory budget holds."""
    limit = (device.memory_stats() or {}).get("bytes_limit", 2 * _GIB)
    budget = 0.7 * limit if plan.config.memory is None else plan.config.memory * _GIB
    tests = max(1, int(budget // _bytes_for_a_test(plan, program, device)))
    return Layout(max(1, tests // len(program.places)), min(tests, len(program.places)))
