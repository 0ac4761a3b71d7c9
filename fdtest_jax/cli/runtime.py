"""This module changes JAX's settings for the command's process. The library changes none."""

import contextlib
import os
import platform
from pathlib import Path

import jax

from .._compiling import FLAGS, usable_cores


def tune() -> None:
    """Set up the compilation cache and XLA's flags. Call this before JAX computes anything."""
    _use_compilation_cache()
    flags = os.environ.get("XLA_FLAGS", "")
    if jax.__version_info__ < (0, 12) and "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {FLAGS}".strip()


def _cache_is_settled() -> bool:
    """Return whether the user has already named a compilation cache, or turned it off."""
    now = jax.config.values
    return bool(now["jax_compilation_cache_dir"] or not now["jax_enable_compilation_cache"])


def _use_compilation_cache() -> None:
    """Keep compiled code between runs, unless JAX's own variables say otherwise."""
    if _cache_is_settled():
        return
    with contextlib.suppress(OSError, RuntimeError):  # it only saves time
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        # Code for one CPU may not run on another that shares the home folder.
        folder = home / "fdtest-jax" / platform.node()
        for part in (folder.parent, folder):
            part.mkdir(0o700, parents=True, exist_ok=True)
            status = part.stat()
            # Whoever can write there can make this process run code.
            if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        jax.config.update("jax_compilation_cache_max_size", 1 << 28)


def use_every_core() -> None:
    """Make a CPU device for each core, because a device runs one replication at a time."""
    if "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get("XLA_FLAGS", ""):
        return
    with contextlib.suppress(RuntimeError):  # JAX is already running, as under a caller of main()
        jax.config.update("jax_num_cpu_devices", usable_cores())


def draw_without_a_screen() -> None:
    os.environ["MPLBACKEND"] = "agg"
