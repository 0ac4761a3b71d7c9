"""A dry run of a design and its rivals, on shapes alone."""

import math
import warnings
from dataclasses import replace
from typing import Any

import jax

from .._notes import DominanceWarning
from ..inputs import MAX_VALUES
from ..method import Options
from .designs import Sample
from .kernel import Kernel, Points


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}".rstrip(".")


def _traced(kernel: Kernel, key: jax.Array, points: Points, options: Options) -> tuple[Any, Sample]:
    """The design's jaxpr, and the shapes of one sample."""
    trace = jax.make_jaxpr(lambda *args: kernel.samples(*args), return_shape=True)
    try:
        closed, found = trace(key, points, options)
    except Exception as error:
        remedy = (
            " Write it with jax.numpy, and list under `static` each parameter that fixes a shape "
            "or decides an `if`."
        )
        remedy = remedy if isinstance(error, TypeError | IndexError) else ""
        raise ValueError(f"The design failed. {_cause(error)}.{remedy}") from error
    if not isinstance(found, Sample) or not all(hasattr(x, "shape") for x in found[:3]):
        raise ValueError("The design must return fdtest_jax.Sample(first, second, observed).")
    return closed.jaxpr, jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), found)


def _warn_unless_random(jaxpr: Any) -> None:
    if not any(x is jaxpr.invars[0] for step in jaxpr.eqns for x in step.invars):
        warnings.warn(
            "The design does not use its key, so every replication gets the same sample. Draw "
            "with jax.random: NumPy's generators run only once.",
            DominanceWarning,
            stacklevel=8,
        )


def _can_trace(name: str, rival: Any, key: jax.Array, sample: Sample) -> bool:
    try:
        result = jax.eval_shape(lambda *args: rival(*args), key, sample)
    except Exception:  # a real fault shows again on the host, where it is reported
        return False
    if getattr(result, "size", None) != 1:
        raise ValueError(f"The rival {name!r} must return one p-value.")
    return True


def inspected(kernel: Kernel, key: jax.Array, points: Points, options: Options) -> Kernel:
    """The kernel, with what the shapes tell."""
    (jaxpr, sample), target = _traced(kernel, key, points, options), options.target
    rows = (sample.observed.shape or (0,))[0]
    for name, column in sample._asdict().items():
        wanted = (rows, *target.columns) if name in ("first", "second") else (rows,)
        if column is not None and (not rows or column.shape != wanted):
            raise ValueError(
                f"The design's `{name}` has the shape {column.shape}, but {target.in_words()} "
                f"needs {wanted if rows else 'rows'}. Change the design or `target`."
            )
    values = math.prod(sample.first.shape)
    if values > MAX_VALUES:
        raise ValueError(f"A sample has {values:,} values; the limit is {MAX_VALUES:,}. Lower `n`.")
    clustered = sample.cluster is not None and not kernel.independent
    if 1 < points.block.max() >= (kernel.n if clustered else rows):
        raise ValueError(
            f"A block of {points.block.max()} holds the whole sample at n = {kernel.n}. Give a "
            "shorter `block` or `horizon`."
        )
    _warn_unless_random(jaxpr)
    on_host = tuple(
        name
        for name, rival in kernel.rivals.items()
        if callable(rival) and not _can_trace(name, rival, key, sample)
    )
    signs = -(-rows // int(points.block.min()))
    return replace(kernel, on_host=on_host, signs=signs, values=values, clustered=clustered)
