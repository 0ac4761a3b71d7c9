"""`jax.jit` for the package's outermost calls, with compiler options that pay on a CPU."""

import functools
from collections.abc import Callable
from typing import Any

import jax

_CPU = {"xla_cpu_prefer_vector_width": 512}  # XLA stops at 256 bits, even with AVX-512


@functools.cache
def _options() -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda: (), compiler_options=_CPU).lower().compile()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go
        return {}
    return _CPU


@functools.cache
def tuned(fn: Callable[..., Any], *static: str) -> Any:
    """Made on first use, since asking for the backend starts it."""
    return jax.jit(fn, static_argnames=static, compiler_options=_options())
