"""This module turns the arguments of the pure functions into a sample and a spec."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import chex
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from .. import method as plain
from .._arrays import PyTree
from .._user_code import UserFunction
from ..engine import (
    TracedSample,
    convert_in_trace,
    traced_sample,
)
from ..method import TestSpec
from ..targets import Target, check_stated

Statistic = str | float | Callable[..., PyTree]
Weight = Callable[[Array], ArrayLike]


def checked_sample(
    target: Target,
    forecasts: list[ArrayLike],
    observed: ArrayLike,
    weights: ArrayLike | None = None,
    block: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
) -> tuple[TracedSample, Target]:
    if not isinstance(target, Target):
        raise ValueError(f"`target` is {target!r}. Give one such as Mean() or Quantile(0.05).")
    check_stated(target)
    target, forecasts, y = convert_in_trace(target, forecasts, observed)
    chex.assert_rank(y, 1)
    chex.assert_axis_dimension_gt(y, 0, 0)
    chex.assert_shape(list(forecasts), (len(y), *target.columns))
    chex.assert_equal_shape([y, *(jnp.asarray(x) for x in (weights, cluster) if x is not None)])
    return traced_sample(forecasts, y, weights, block, cluster), target


def spec_of(
    target: Target,
    statistic: Statistic,
    null: str,
    grid: PyTree,
    bounds: ArrayLike | None,
    weight: Weight | None,
) -> TestSpec:
    spec = TestSpec(
        target,
        bounds=None if bounds is None else jnp.asarray(bounds, float),
        statistics=(plain.functional_named(statistic, plain.side_of(null)),),
        threshold_weight=None if weight is None else UserFunction(weight, "threshold_weight"),
    )
    if isinstance(grid, list | tuple | range) or (not isinstance(grid, str) and jnp.ndim(grid)):
        return replace(spec, thetas=jnp.asarray(grid))
    return replace(spec, grid=grid if isinstance(grid, str) else int(grid))


def jitted(fn: Callable[..., PyTree], spec: TestSpec, *static: str) -> Callable[..., PyTree]:
    """Return `fn` under `jit`.

    If the spec runs a user's function, `fn` is traced anew, since a cached trace would miss a
    change in what that function reads.
    """
    return jax.jit(partial(fn) if spec.runs_user_code else fn, static_argnames=static)
