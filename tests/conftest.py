import gc
import os
import sys
from pathlib import Path

# Workers fill the cores already, and the thread pools of XLA and BLAS would spin against them.
if "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[int(os.environ["PYTEST_XDIST_WORKER"][2:]) % len(cores)]])
# On a GPU each worker must keep to its share, as JAX and a sweep would take most of the memory.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
if "PYTEST_XDIST_WORKER_COUNT" in os.environ:
    share = 0.75 / int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    os.environ.setdefault("XLA_PYTHON_CLIENT_MEM_FRACTION", f"{share:.3f}")

import jax
import pytest
from hypothesis import settings

from fdtest_jax import _compiling
from fdtest_jax.cli import main, runtime

# Compiling is most of the run, and JAX 0.10 has a quicker code generator than its default.
# XLA reads its flags once, so subprocesses keep the default unless they take `quick_flags`.
_QUICK_FLAGS = {}
if jax.__version_info__[:2] == (0, 10) and "XLA_FLAGS" not in os.environ:
    quick = "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1"
    quick += " --xla_cpu_parallel_codegen_split_count=1"  # each worker has one core
    os.environ["XLA_FLAGS"] = f"{quick} {runtime.FLAGS}"
    jax.jit(abs)(1.0)
    _QUICK_FLAGS["XLA_FLAGS"] = os.environ.pop("XLA_FLAGS")

os.environ["MPLBACKEND"] = "agg"
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")
jax.config.update("jax_traceback_in_locations_limit", 0)  # pytest's deep stacks slow each trace


def pytest_collection_finish():
    """Tracing makes many small objects, and each collection would walk through every module."""
    gc.freeze()
    gc.set_threshold(200_000, 50, 100)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Workers and subprocesses share their compilations, and leave the user's cache alone."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "compiled"
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    # Most programs compile in less than the second below which JAX would not keep them.
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.05"
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("FDTEST_SHARED")
    if not folder:
        pytest.skip("FDTEST_SHARED does not name the folder of real data and reference values")
    return Path(folder).resolve()


@pytest.fixture
def quick_flags():
    """Environment variables with which a subprocess compiles as quickly as the tests."""
    return _QUICK_FLAGS


@pytest.fixture
def quick_compiler():
    """Machine code without optimisation, for tests that compile much and compute little."""
    # The level is part of JAX's cache keys, so these slow programs never reach another test.
    quick = {"jax_disable_most_optimizations": True, "jax_optimization_level": "O0"}
    before = {name: value for name, value in jax.config.values.items() if name in quick}
    for name in before:
        jax.config.update(name, quick[name])
    yield
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture
def command(capsys, monkeypatch):
    """Run `fdtest` in this process, and return its status, output and error output."""
    monkeypatch.setattr(runtime, "tune", lambda: None)
    monkeypatch.setattr(runtime, "use_every_core", lambda: None)

    def run(*arguments):
        try:
            status = main([str(x) for x in arguments])
        except SystemExit as error:
            status = error.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def accelerator(monkeypatch):
    """Take every fork that is meant for a GPU, on whatever device is here."""
    monkeypatch.setattr(_compiling, "_is_accelerator", lambda device: True)
    jax.clear_caches()  # a trace of the core does not know of the pretence
    yield
    jax.clear_caches()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


_COMPILED = []
jax.monitoring.register_event_duration_secs_listener(
    lambda name, *_, **__: name.endswith("backend_compile_duration") and _COMPILED.append(name)
)


@pytest.fixture
def compilations():
    """A list that grows whenever JAX needs a new program."""
    _COMPILED.clear()
    return _COMPILED
