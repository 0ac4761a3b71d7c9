"""This module checks a design and its rivals in a dry run, on shapes alone."""

import math
import warnings
from dataclasses import replace
from functools import partial

import jax
from jax.extend.core import Jaxpr

from ...engine import convert_in_trace
from ...io import MAX_VALUES
from ...method import PAPER, REFINED, TestSpec
from ...notes import DominanceWarning, note
from ..spec.samples import AnySample, Sample
from .kernel import Kernel, Points

_MAX_MODELS = 100


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}".rstrip(".")


def _traced(
    kernel: Kernel, key: jax.Array, points: Points, spec: TestSpec
) -> tuple[Jaxpr, AnySample]:
    """Return the design's jaxpr, and the shapes of one sample."""
    trace = jax.make_jaxpr(lambda *args: kernel.samples(*args), return_shape=True)
    try:
        closed, sample = trace(key, points, spec)
    except Exception as error:
        remedy = (
            " Write it with jax.numpy, and list under `static` each parameter that fixes a shape "
            "or decides an `if`."
        )
        remedy = remedy if isinstance(error, TypeError | IndexError) else ""
        raise ValueError(f"The design failed. {_cause(error)}.{remedy}") from error
    columns = [getattr(sample, name, None) for name in ("first", "second", "forecasts", "observed")]
    if not isinstance(sample, AnySample) or sum(
        hasattr(x, "shape") for x in columns
    ) != 2 + isinstance(sample, Sample):
        raise ValueError(
            "The design must return fdtest_jax.Sample(first, second, observed), or "
            "fdtest_jax.MultiSample(forecasts, observed)."
        )
    return closed.jaxpr, jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), sample)


def _warn_unless_random(jaxpr: Jaxpr) -> None:
    """Warn if the design never uses its key, so that all replications would be alike."""
    if not any(x is jaxpr.invars[0] for step in jaxpr.eqns for x in step.invars):
        warnings.warn(str(note("unused_key")), DominanceWarning, stacklevel=9)


def _can_trace(name: str, kernel: Kernel, key: jax.Array, sample: AnySample, point: Points) -> bool:
    """Return whether JAX can trace a user's rival or metric, and refuse a result of wrong shape."""
    try:
        result = jax.eval_shape(partial(kernel.call, name), key, sample, point, kernel.spec)
    except Exception:  # a real fault shows again on the host, where it is reported
        return False
    values, rival = (
        list(result.values()) if isinstance(result, dict) else [result],
        kernel.rivals[name],
    )
    if not values or any(getattr(x, "size", None) != 1 for x in values):
        raise ValueError(f"The {rival.noun} {name!r} must return {rival.result}.")
    return True


def _models(kernel: Kernel, sample: AnySample) -> int:
    """Return the number of models in a `MultiSample`, or 0 for a `Sample`."""
    if isinstance(sample, Sample):
        return 0
    if of_pairs := [name for name, rival in kernel.rivals.items() if rival.needs_a_pair]:
        raise ValueError(
            f"{of_pairs[0]!r} compares two forecasts, but the design gives a MultiSample. Leave it "
            "out of `rivals`, or give 'spa' or your own function."
        )
    models = (sample.forecasts.shape or (0,))[0]
    if not 2 <= models <= _MAX_MODELS:
        raise ValueError(
            f"The design's `forecasts` has the shape {sample.forecasts.shape}. Give models × n, "
            f"with 2 to {_MAX_MODELS} models."
        )
    return models


def inspected(kernel: Kernel, key: jax.Array, points: Points, spec: TestSpec) -> Kernel:
    """Check the shapes of a sample, and return the kernel with the fields that they determine."""
    jaxpr, given = _traced(kernel, key, points, spec)
    rows, models = (given.observed.shape or (0,))[0], _models(kernel, given)
    target, forecasts, y = jax.eval_shape(
        lambda x: convert_in_trace(spec.target, list(x.forecasts), x.observed), given
    )  # with shapes in the place of its numbers
    forecast = rows, *target.columns
    names = ["forecasts"] * models or ["first", "second"]
    others = {"observed": y, "cluster": given.cluster, "weights": getattr(given, "weights", None)}
    for name, column in [*zip(names, forecasts, strict=True), *others.items()]:
        wanted = (rows,) if name in others else forecast
        if column is not None and (not rows or column.shape != wanted):
            raise ValueError(
                f"The design's `{name}` has the shape {column.shape}, but "
                f"{spec.target.in_words()} needs {wanted if rows else 'rows'}. Change the "
                "design or `target`."
            )
    values = math.prod(forecast)
    if values > MAX_VALUES:
        raise ValueError(f"A sample has {values:,} values; the limit is {MAX_VALUES:,}. Lower `n`.")
    clustered = given.cluster is not None and not kernel.independent
    if 1 < points.block.max() >= (kernel.n if clustered else rows):
        raise ValueError(
            f"A block of {points.block.max()} holds the whole sample at n = {kernel.n}. Give a "
            "shorter `block` or `horizon`."
        )
    _warn_unless_random(jaxpr)
    on_host = tuple(
        name
        for name, rival in kernel.rivals.items()
        if not rival.is_built_in and not _can_trace(name, kernel, key, given, points.at(0))
    )
    choosers = tuple(x for x in (PAPER, REFINED) if points.lets_choose(x).any())
    kernel = replace(kernel, has_blocks=bool(points.block.max() > 1), choosers=choosers)
    kernel = replace(kernel, parts=len(target.part_levels or [None]), values=values)
    return replace(kernel, on_host=on_host, models=models, clustered=clustered)
