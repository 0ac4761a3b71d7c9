"""This module lays out replications on the devices, as one program."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from ...method import TestSpec
from .kernel import Kernel, Points, Replicated

_AXIS = "replications"
SPLIT = PartitionSpec(_AXIS)

Replicate = Callable[[Array, Points, TestSpec], Replicated]


class Lanes(NamedTuple):
    """This says what one device does in a call.

    A CPU core takes its tests in turn; an accelerator vmaps them.
    """

    lanes: int  # replications
    width: int | None = None  # points that are vmapped within each; None on a CPU

    @property
    def in_flight(self) -> int:
        """Return the number of tests that a device holds at once."""
        return 1 if self.width is None else self.lanes * self.width


def mesh_of(devices: list[jax.Device]) -> Mesh:
    return Mesh(np.array(devices), _AXIS)


def laid_out(kernel: Kernel, layout: Lanes, mesh: Mesh) -> Replicate:
    """Return a function that draws and tests the replications whose keys it is given."""
    if layout.width is not None:  # lanes in lockstep cannot stop early
        kernel = replace(kernel, stop_above=None)

    def on_device(keys: Array, points: Points, spec: TestSpec) -> Replicated:
        replicate = partial(kernel.replicate, points=points, spec=spec, width=layout.width)
        return lax.map(replicate, keys) if layout.width is None else jax.vmap(replicate)(keys)

    specs = (SPLIT, PartitionSpec(), PartitionSpec())
    return jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=SPLIT, check_vma=False)
