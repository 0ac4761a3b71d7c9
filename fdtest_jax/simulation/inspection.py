"""A dry run of a design and its rivals, on shapes alone."""

import math
import warnings
from dataclasses import replace
from typing import Any

import jax

from .._notes import DominanceWarning
from ..inputs import MAX_VALUES
from ..method import Options
from .kernel import Kernel, Points
from .rivals import Rival
from .samples import AnySample, MultiSample, Sample

_MAX_MODELS = 100


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}".rstrip(".")


def _traced(
    kernel: Kernel, key: jax.Array, points: Points, options: Options
) -> tuple[Any, AnySample]:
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
    needed = 2 if isinstance(found, MultiSample) else 3
    if not isinstance(found, AnySample) or not all(hasattr(x, "shape") for x in found[:needed]):
        raise ValueError(
            "The design must return fdtest_jax.Sample(first, second, observed), or "
            "fdtest_jax.MultiSample(forecasts, observed)."
        )
    return closed.jaxpr, jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), found)


def _warn_unless_random(jaxpr: Any) -> None:
    if not any(x is jaxpr.invars[0] for step in jaxpr.eqns for x in step.invars):
        warnings.warn(
            "The design does not use its key, so every replication gets the same sample. Draw "
            "with jax.random: NumPy's generators run only once.",
            DominanceWarning,
            stacklevel=9,
        )


def _can_trace(
    name: str, rival: Rival, key: jax.Array, sample: AnySample, options: Options
) -> bool:
    try:
        result = jax.eval_shape(lambda *args: rival.of_sample(*args), key, sample, options)
    except Exception:  # a real fault shows again on the host, where it is reported
        return False
    pvalues = list(result.values()) if isinstance(result, dict) else [result]
    if not pvalues or any(getattr(x, "size", None) != 1 for x in pvalues):
        raise ValueError(f"The rival {name!r} must return one p-value, or a dict of them.")
    return True


def _models(kernel: Kernel, sample: AnySample) -> int:
    """0 for a `Sample`."""
    if isinstance(sample, Sample):
        return 0
    if built_in := [name for name, rival in kernel.rivals.items() if rival.is_built_in]:
        raise ValueError(
            f"{built_in[0]!r} compares two forecasts, but the design gives a MultiSample. Leave it "
            "out of `rivals`, or give your own function."
        )
    models = (sample.forecasts.shape or (0,))[0]
    if not 2 <= models <= _MAX_MODELS:
        raise ValueError(
            f"The design's `forecasts` has the shape {sample.forecasts.shape}. Give models × n, "
            f"with 2 to {_MAX_MODELS} models."
        )
    return models


def inspected(kernel: Kernel, key: jax.Array, points: Points, options: Options) -> Kernel:
    """The kernel, with what the shapes tell."""
    jaxpr, given = _traced(kernel, key, points, options)
    rows, models = (given.observed.shape or (0,))[0], _models(kernel, given)
    sample, settled = jax.eval_shape(lambda x: kernel.settled(x, options), given)
    target = settled.target  # with shapes in the place of its numbers
    forecast = rows, *target.columns
    shapes = {"first": forecast, "second": forecast, "forecasts": (models, *forecast)}
    for name, column in sample._asdict().items():
        wanted = shapes.get(name, (rows,))
        if column is not None and (not rows or column.shape != wanted):
            raise ValueError(
                f"The design's `{name}` has the shape {column.shape}, but "
                f"{options.target.in_words()} needs {wanted if rows else 'rows'}. Change the "
                "design or `target`."
            )
    values = math.prod(forecast)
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
        if not rival.is_built_in and not _can_trace(name, rival, key, given, options)
    )
    choosers = ("refined",) * bool(points.is_open.any()) + ("paper",) * bool(points.is_auto.any())
    kernel = replace(kernel, has_blocks=bool(points.block.max() > 1), choosers=choosers)
    kernel = replace(kernel, parts=len(target.part_levels or [None]), values=values)
    return replace(kernel, on_host=on_host, models=models, clustered=clustered)
