"""A sweep runs in this process alone, or in all processes that `jax.distributed` has joined."""

import itertools
import pickle
import signal
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from ..._arrays import Tree
from ..._compiling import memory_of

_STEPS = itertools.count()  # JAX wants them to rise over the life of a process


class Hosts:
    """This class coordinates the processes of a sweep.

    Only the leader touches the folder. The others learn from the leader what is there.
    """

    def __init__(self, distributed: bool) -> None:
        if distributed and not jax.distributed.is_initialized():
            raise ValueError("`distributed` needs jax.distributed.initialize(). Call that first.")
        self.count = jax.process_count() if distributed else 1
        self.leads = self.count == 1 or jax.process_index() == 0
        self.devices = jax.devices() if distributed else jax.local_devices()
        self.local_device = jax.local_devices()[0]

    @cached_property
    def memory_limit(self) -> int:
        """Return the bytes that JAX has on the smallest accelerator."""
        mib = min(map(memory_of, jax.local_devices())) >> 20
        return int(self.gathered(np.array([mib], "int32")).min()) << 20

    def any(self, holds: bool) -> bool:
        """Return whether a condition holds in any process."""
        return bool(self.gathered(np.array([holds], "int32")).any())

    def stop_if_asked(self) -> None:
        """Raise KeyboardInterrupt if any process has received SIGTERM.

        JAX catches the signal, and tells every process of it at one and the same call.
        """
        is_caught = self.count > 1 and jax.config.values["jax_enable_preemption_service"]
        if is_caught and multihost_utils.reached_preemption_sync_point(next(_STEPS)):
            raise KeyboardInterrupt(signal.SIGTERM)

    def gathered(self, arrays: Tree) -> Tree:
        """Return the arrays of all processes on the host, joined along their first axis."""
        if self.count == 1:
            return jax.device_get(arrays)
        return multihost_utils.process_allgather(arrays, tiled=True)

    def from_leader(self, value: Tree) -> Tree:
        """Return the leader's value in every process.

        It travels as bytes, which no setting of JAX rounds.
        """
        if self.count == 1:
            return value
        data = np.frombuffer(pickle.dumps(value), "uint8")
        # The length is sent in two parts, as it may not fit into an int32.
        size = multihost_utils.broadcast_one_to_all(np.array(divmod(len(data), 1 << 30), "int32"))
        data = data if self.leads else np.zeros((int(size[0]) << 30) + int(size[1]), "uint8")
        return pickle.loads(np.asarray(multihost_utils.broadcast_one_to_all(data), "uint8").data)

    def on_leader(self, action: Callable[[], Any]) -> Any:
        """Run an action on the leader, and return its result in every process.

        Its error is raised in every process too, so that none is left waiting.
        """
        result, failure = None, None
        try:
            result = action() if self.leads else None
        except (ValueError, OSError) as error:
            if self.count == 1:
                raise
            failure = error
        result, failure = self.from_leader((result, failure))
        if failure is not None:
            raise failure
        return result

    def require_same(self, text: str) -> None:
        """Refuse to go on unless all processes hold the same text."""
        if self.any(self.from_leader(text) != text):
            raise ValueError("The processes were given different sweeps. Give each the same files.")
