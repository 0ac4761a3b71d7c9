"""This module connects the processes of a sweep that runs on several hosts."""

import argparse
import os
import re
from collections.abc import Mapping

import jax


def is_distributed(flags: argparse.Namespace) -> bool:
    return flags.distributed or any(_given(flags))


def _given(flags: argparse.Namespace) -> list[bool]:
    """Return whether each of --coordinator, --processes and --process-id was given."""
    return [x is not None for x in (flags.coordinator, flags.processes, flags.process_id)]


def join(flags: argparse.Namespace) -> None:
    """Connect this process to the others, as the flags or else Slurm's variables describe them."""
    # Only process 0 writes the cache. Next time it would skip the tuning that the others wait for.
    jax.config.update("jax_enable_compilation_cache", False)
    if not any(_given(flags)):
        return _join_slurm()
    address = re.fullmatch(r"(.+):\d{1,5}", flags.coordinator or "")
    if not all(_given(flags)) or not address or not 0 <= flags.process_id < flags.processes:
        raise ValueError(
            "Give --coordinator HOST:PORT, --processes N and --process-id from 0 to N - 1."
        )
    # JAX would listen on every interface. A host's name may not say which one is meant.
    is_literal = re.fullmatch(r"[\d.]+|\[.*\]|localhost", address[1])
    return jax.distributed.initialize(
        flags.coordinator,
        flags.processes,
        flags.process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=flags.coordinator if is_literal else None,
    )


def _join_slurm() -> None:
    if not {"SLURM_STEP_NODELIST", "SLURM_LOCALID"} <= os.environ.keys():
        raise ValueError(
            "--distributed found no Slurm job. Start it with srun, or give --coordinator, "
            "--processes and --process-id."
        )
    gpus = own_gpus(os.environ)
    jax.distributed.initialize(cluster_detection_method="slurm", local_device_ids=gpus)


def _tasks_on_node(slurm: Mapping[str, str]) -> int:
    """Return the number of Slurm tasks on this node.

    Slurm writes "4(x2),3" for two nodes with four tasks each and one node with three.
    """
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", slurm["SLURM_STEP_TASKS_PER_NODE"])
    by_node = [int(tasks) for tasks, nodes in runs for _ in range(int(nodes or 1))]
    return by_node[int(slurm["SLURM_NODEID"])]


def own_gpus(slurm: Mapping[str, str]) -> list[int] | None:
    """Return this task's GPUs, numbered among those that it sees, or None to let JAX choose.

    JAX would take the GPU with the task's local number. That is right only if there is one task for
    each GPU, and every task sees all GPUs of its node.
    """
    named = [x for x in slurm.get("CUDA_VISIBLE_DEVICES", "").split(",") if x.strip()]
    seen = len(named) or int(slurm.get("SLURM_GPUS_ON_NODE", 0))
    if not seen or slurm.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    tasks = _tasks_on_node(slurm)
    on_node = int(slurm.get("SLURM_GPUS_ON_NODE", 0))
    # Slurm may show each task its own GPUs alone, and then numbers them from 0.
    is_bound = "SLURM_GPUS_PER_TASK" in slurm and seen == int(slurm["SLURM_GPUS_PER_TASK"])
    if is_bound or seen * tasks == on_node:
        return list(range(seen))
    if seen % tasks:
        raise ValueError(
            f"{tasks} tasks on this node cannot share its {seen} GPUs evenly. Start a task for "
            "each GPU, or one for each node."
        )
    return list(range(seen))[int(slurm["SLURM_LOCALID"]) :: tasks]
