"""The whole test as one JAX program, which `jit`, `vmap` and `grad` can transform."""

from .run import is_valid, make_rows, prepared, run_in_trace, settled, statistic_of

__all__ = [
    "is_valid",
    "make_rows",
    "prepared",
    "run_in_trace",
    "settled",
    "statistic_of",
]
