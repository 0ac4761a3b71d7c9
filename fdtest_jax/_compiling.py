"""This module decides where the package's programs run, and how they are compiled."""

import functools
import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import jax

# Options that speed up the benchmarks on a CPU. None changes a result, but for rounding.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # XLA stops at 256, even with AVX-512
    # XLA would split each small step among the cores. Threads share out whole tests instead.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_backend_optimization_level": 1,  # compiles sooner, and short loops run no slower
}
# For the host's short programs. JAX 0.10 has an older code generator, which compiles far sooner.
_IN_HASTE = {"xla_llvm_disable_expensive_passes": True, "xla_cpu_parallel_codegen_split_count": 1}
if jax.__version_info__ < (0, 11):
    _IN_HASTE["xla_cpu_use_fusion_emitters"] = False
# What only XLA_FLAGS can set: a sweep's loop as one kernel, as JAX has it by itself from 0.12, and
# the older code generator for all but the scatters.
FLAGS = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000,"
    "xla_cpu_disable_new_fusion_emitters=1"
)
_KEPT_PROGRAMS = 64


def default_device() -> jax.Device:
    """Return the device on which JAX would compute now."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def on_accelerator() -> bool:
    """Return whether the default device is no CPU. Every fork by platform asks this.

    The forks differ in speed alone, so a traced function gives the same results on any device.
    """
    return _is_accelerator(default_device())


def _is_accelerator(device: jax.Device) -> bool:
    return bool(device.platform != "cpu")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_of(device: jax.Device) -> int:
    """Return the bytes that JAX may use there."""
    return int((device.memory_stats() or {}).get("bytes_limit", 2 << 30))


def bytes_needed(executable: Any) -> int:
    """Return the bytes that a program takes on each device, by the compiler's own account."""
    sizes = executable.memory_analysis()
    return int(sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes)


def most_that_fit(tests: int, allowed: int, needed: Callable[[int], int]) -> int:
    """Lower the number of tests that run at once, until they need no more bytes than allowed."""
    while tests > 1 and (size := needed(tests)) > allowed:
        tests = max(1, int(0.95 * tests * allowed / size))
    return tests


@functools.cache
def _cpu_options() -> dict[str, Any] | None:
    """Return the options if this version of XLA knows them, as its options come and go."""
    try:
        if jax.__version_info__ >= (0, 11):
            jax.jit(lambda: (), compiler_options=_CPU_OPTIONS | _IN_HASTE).lower().compile()
    except jax.errors.JaxRuntimeError:
        return None
    return _CPU_OPTIONS


def _options(in_haste: bool) -> dict[str, Any] | None:
    platform = default_device().platform
    if platform == "gpu" and jax.process_count() > 1:
        # A process that finds a program in its cache would leave the others waiting for its share.
        return {"xla_gpu_shard_autotuning": False}
    options = _cpu_options() if platform == "cpu" else None
    return options and options | (_IN_HASTE if in_haste else {})


@dataclass(frozen=True)
class _ProgramText:
    digest: bytes
    devices: tuple[jax.Device, ...]
    structure: Hashable  # of the arguments and the results
    lowered: jax.stages.Lowered = field(compare=False)
    options: dict[str, Any] | None = field(compare=False)


@functools.lru_cache(_KEPT_PROGRAMS)
def _executable(program: _ProgramText) -> jax.stages.Compiled:
    return program.lowered.compile(program.options)


def compiled(
    fn: Callable[..., Any], *arguments: object, in_haste: bool = False
) -> jax.stages.Compiled:
    """Compile `fn` as it computes today, for arguments of these shapes.

    `jax.jit` knows a function by its identity. It would miss a change in what a user's function
    reads, and compile each new lambda anew. This traces every time, and knows a program by its
    text.
    """
    with jax.set_mesh(None):  # a user's mesh is for the user's own programs
        lowered = jax.jit(lambda *args: fn(*args), keep_unused=True).lower(*arguments)
    text, options = lowered.as_text(), _options(in_haste)
    if "jax.const" in text or "callback" in text:  # whose contents the text leaves out
        return lowered.compile(options)
    digest = hashlib.sha256(text.encode()).digest()
    placed = [x for x in jax.tree.leaves(arguments) if getattr(x, "sharding", None) is not None]
    devices = sorted({device for x in placed for device in x.sharding.device_set}, key=str)
    structure = lowered.in_tree, lowered.out_tree
    program = _ProgramText(digest, (default_device(), *devices), structure, lowered, options)
    return _executable(program)
