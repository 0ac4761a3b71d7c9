"""This module runs one program of a sweep on the devices, in calls that fit their memory."""

import sys
from collections.abc import Callable
from functools import cached_property

import jax
import numpy as np
from jax.sharding import NamedSharding

from ..._compiling import bytes_needed, compiled, most_that_fit
from ...method import Seed
from ...notes import note
from ..spec.samples import AnySample
from . import sizing
from .hosts import Hosts
from .kernel import Replicated, ReplicationKeys
from .lanes import SPLIT, Lanes, laid_out, mesh_of
from .plan import Plan, Program


class Runner:
    """A runner compiles and calls one program, and shrinks its layout if memory runs out."""

    def __init__(self, plan: Plan, program: Program, hosts: Hosts, layout: Lanes) -> None:
        self.plan = plan
        self.program = program
        self.hosts = hosts
        self.layout = layout
        self._mesh = mesh_of(hosts.devices)
        self._sharding = NamedSharding(self._mesh, SPLIT)
        self._arguments = program.points, program.spec
        self._executable: jax.stages.Compiled | None = None

    def run(self, numbers: range, seed: Seed) -> Replicated:
        """Return the results of these replications, on the host of every process."""
        parts, start = [], numbers.start
        while start < numbers.stop:
            if (part := self._try(start, seed)) is None:
                self._halve()
            else:
                parts.append(part)
                start += self.layout.lanes * len(self.hosts.devices)
        return jax.tree.map(lambda *columns: np.concatenate(columns)[: len(numbers)], *parts)

    def samples(self, number: int, seed: Seed) -> tuple[ReplicationKeys, AnySample]:
        """Return one replication's keys, and its samples as NumPy arrays (point, ...)."""
        (data,) = ReplicationKeys.data(seed, range(number, number + 1))
        keys = ReplicationKeys.of(data, seed.generator)
        return keys, jax.device_get(self._sampler(keys.design, *self._arguments))

    def executable(self) -> jax.stages.Compiled:
        """Return the program, compiled on first use.

        On an accelerator the layout shrinks until it fits.
        """
        if self._executable is None:
            allowed = sizing.budget(self.plan, self.hosts.memory_limit)
            tests = most_that_fit(self.layout.in_flight, allowed, self._bytes_with)
            if tests < self.layout.in_flight:  # a lone test runs, whether or not it fits
                self._shrink(tests)
        self._executable = self._executable or self._compiled()
        return self._executable

    def _bytes_with(self, tests: int) -> int:
        """Lay out so many tests at a time, and return the bytes that they need."""
        if tests < self.layout.in_flight:
            self._shrink(tests)
        self._executable = self._compiled()
        return self.hosts.from_leader(bytes_needed(self._executable))

    def _compiled(self) -> jax.stages.Compiled:
        keys = self._keys(0, self.plan.spec.key)
        shape = jax.ShapeDtypeStruct(keys.shape, keys.dtype, sharding=self._sharding)
        return compiled(
            laid_out(self.program.kernel, self.layout, self._mesh), shape, *self._arguments
        )

    @cached_property
    def _sampler(self) -> Callable[..., AnySample]:
        key, kernel = self.plan.spec.key.for_jax(), self.program.kernel
        return compiled(kernel.samples, key, *self._arguments)

    def _keys(self, start: int, seed: Seed) -> np.ndarray:
        count = self.layout.lanes * len(self.hosts.devices)
        return ReplicationKeys.data(seed, range(start, start + count))

    def _try(self, start: int, seed: Seed) -> Replicated | None:
        """Return the results of one call, or None if any device runs out of memory."""
        output = None
        try:
            executable, keys = self.executable(), self._keys(start, seed)
            placed = jax.make_array_from_callback(keys.shape, self._sharding, keys.__getitem__)
            output = jax.block_until_ready(executable(placed, *self._arguments))
        except (jax.errors.JaxRuntimeError, ValueError) as error:  # JAX raises either
            if not any(x in str(error).lower() for x in ("resource_exhausted", "out of memory")):
                raise
        return None if self.hosts.any(output is None) else self.hosts.gathered(output)

    def _shrink(self, tests: int) -> None:
        self.layout = sizing.holding(tests, len(self.program.places))
        self._executable = None

    def _halve(self) -> None:
        if self.layout.in_flight == 1:
            raise ValueError(
                f"A single test at n = {self.program.kernel.n:,} does not fit the device's memory. "
                "Free the device, or lower `n`, `draws` or `grid`. Finished batches are kept."
            )
        self._shrink(self.layout.in_flight // 2)
        if self.hosts.leads:
            print("Note:", note("out_of_memory", tests=self.layout.in_flight), file=sys.stderr)
