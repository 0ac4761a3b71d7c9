"""Compilation of the package's outermost calls."""

import functools
import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import jax

CpuOptions = tuple[tuple[str, object], ...]

WIDE: CpuOptions = (("xla_cpu_prefer_vector_width", 512),)  # XLA stops at 256, even with AVX-512
_IS_OLD = jax.__version_info__ < (0, 11)
# XLA would split each step among the cores, which costs more than it gains. Threads get the cores.
ONE_CORE: CpuOptions = (
    *WIDE,
    ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_cpu_enable_concurrency_optimized_scheduler", False),
    ("xla_backend_optimization_level", 1),  # higher ones make the short loops of a strip slower
)
# JAX 0.10 has an older code generator, which compiles in half the time but scatters slowly.
QUICK = ONE_CORE + (("xla_cpu_use_fusion_emitters", False),) * _IS_OLD
# What only XLA_FLAGS can set: a sweep's loop as one kernel, as JAX has it by itself from 0.12, and
# the older code generator for all but the scatters.
FLAGS = (
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000,"
    "xla_cpu_disable_new_fusion_emitters=1"
)
_KEPT_PROGRAMS = 32


def default_device() -> jax.Device:
    """Where JAX would compute now."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_accelerator(device: jax.Device) -> bool:
    return bool(device.platform != "cpu")


def memory_of(device: jax.Device) -> int:
    """The bytes that JAX may use there."""
    return int((device.memory_stats() or {}).get("bytes_limit", 2 << 30))


def bytes_needed(executable: Any) -> int:
    """On each device, by the compiler's own account."""
    sizes = executable.memory_analysis()
    return int(sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes)


@functools.cache
def _knows(options: CpuOptions) -> bool:
    """XLA's options come and go."""
    try:
        jax.jit(lambda: (), compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _applicable(options: CpuOptions) -> dict[str, Any] | None:
    if jax.default_backend() == "gpu" and jax.process_count() > 1:
        # A process that finds a program in its cache would leave the others waiting for its share.
        return {"xla_gpu_shard_autotuning": False}
    return (
        dict(options) if jax.default_backend() == "cpu" and (_IS_OLD or _knows(ONE_CORE)) else None
    )


@functools.cache
def jitted(
    fn: Callable[..., Any], *static: str, cpu: CpuOptions = ONE_CORE, donate: tuple[str, ...] = ()
) -> Any:
    """For the package's own functions. Made on first use, as asking for the backend starts it."""
    return jax.jit(
        fn, static_argnames=static, donate_argnames=donate, compiler_options=_applicable(cpu)
    )


@dataclass(frozen=True)
class _ProgramText:
    digest: bytes
    devices: tuple[jax.Device, ...]
    structure: Hashable  # of the arguments and the results
    cpu: CpuOptions
    lowered: jax.stages.Lowered = field(compare=False)


@functools.lru_cache(_KEPT_PROGRAMS)
def _executable(program: _ProgramText) -> jax.stages.Compiled:
    return program.lowered.compile(_applicable(program.cpu))


def compiled(
    fn: Callable[..., Any], *arguments: object, cpu: CpuOptions = WIDE
) -> jax.stages.Compiled:
    """`fn` as it computes today, for arguments of these shapes. For code that calls a user's.

    `jax.jit` knows a function by its identity. It would miss a change in what the function reads,
    and compile each new lambda anew. This traces every time, and knows a program by its text.
    """
    lowered = jax.jit(lambda *args: fn(*args), keep_unused=True).lower(*arguments)
    text = lowered.as_text()
    if "jax.const" in text or "callback" in text:  # whose contents the text leaves out
        return lowered.compile(_applicable(cpu))
    digest = hashlib.sha256(text.encode()).digest()
    placed = [x for x in jax.tree.leaves(arguments) if getattr(x, "sharding", None) is not None]
    devices = sorted({device for x in placed for device in x.sharding.device_set}, key=str)
    structure = lowered.in_tree, lowered.out_tree
    return _executable(_ProgramText(digest, (default_device(), *devices), structure, cpu, lowered))
