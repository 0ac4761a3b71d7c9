"""From rows and options to statistics and ranks, in a trace."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from .._arrays import Array, constant
from .._notes import Notes
from ..method import Options, Rows, Signs, sign_groups
from ..targets import Target, is_law
from .blocks import blocks_of
from .job import readings_of
from .randomization import Draws, process_of, randomize, with_largest_pvalue
from .scaling import in_user_units, standardized


def settled(
    target: Target, forecasts: Sequence[Any], observed: Any
) -> tuple[Target, list[Array], Array]:
    """`Target.settled`, for JAX."""
    names = ["first", "second"] if len(forecasts) == 2 else map(str, range(len(forecasts)))
    named = dict(zip(names, forecasts, strict=True))
    target, arrays = target.settled(named, lambda x, _: jnp.asarray(x), Notes())
    observed = jnp.asarray(target.coded(observed))
    found = [
        jnp.broadcast_to(x, (len(observed), x.shape[1])) if is_law(named[name]) else x
        for name, x in arrays.items()
    ]
    return target, found, observed


def make_rows(
    first: Array,
    second: Array,
    observed: Array,
    weights: Array = None,
    block: Array = None,
    cluster: Array = None,
) -> Rows:
    """Rows of one float type, each with the number of its sign. What is invalid becomes NaN."""
    data = [jnp.asarray(x) for x in (first, second, observed)]
    dtype = jnp.promote_types(jnp.result_type(*data, float), "float32")
    n, length = len(data[2]), jnp.asarray(1 if block is None else block, "int32")
    weights = jnp.ones(n, dtype) if weights is None else jnp.asarray(weights, dtype)
    if block is not None:
        weights = jnp.where(block >= 1, weights, jnp.nan)
    if cluster is not None:
        cluster = jnp.asarray(cluster)
        weights = jnp.where(jnp.isnan(cluster), jnp.nan, weights)
    first, second, observed = (x.astype(dtype) for x in data)
    return Rows(first, second, observed, weights, sign_groups(n, length, cluster))


def is_valid(rows: Rows, options: Options) -> jax.Array:
    """Whether the test is defined. Comparisons with NaN are false, which would give a tiny p."""
    checks = [jnp.isfinite(x) for x in jax.tree.leaves([rows[:4], options.thetas])]
    checks += [rows.weights >= 0, rows.weights.sum() > 0, *options.target.requirements()]
    if options.bounds is not None:
        checks.append(options.bounds[0] < options.bounds[1])
    return jnp.stack([jnp.all(check) for check in checks]).all()


def prepared(rows: Rows, options: Options, rescale: bool = True) -> tuple[Rows, Options]:
    """Standardized, and with every number in the rows' precision."""
    options = jax.tree.map(lambda x: jnp.asarray(x, rows.observed.dtype), options)
    return standardized(rows, options, rescale)


def chosen_groups(forecasts: Array, rows: Rows, options: Options, cluster: Array) -> jax.Array:
    """The groups of `rows`, or the longer blocks that `forecasts` (models, rows, ...) ask for."""
    dtype, weights = rows.observed.dtype, jnp.tile(rows.weights[None], (len(forecasts), 1))
    models, options = jax.tree.map(
        lambda x: constant(jnp.asarray(x, dtype)),
        (Rows(forecasts, None, rows.observed, weights, None), options),
    )
    steps = sign_groups(len(rows.groups), 1, cluster)
    return blocks_of(models, options, steps, rows.groups, may_be_sorted=cluster is None).groups


def run_in_trace(
    signs: Signs, rows: Rows, options: Options, stop_above: float | None = None
) -> list[Draws]:
    """The test of each functional, on the same signs. P-values past `stop_above` may end early."""
    valid = jnp.where(is_valid(rows, options), 1, jnp.nan).astype(rows.observed.dtype)
    rows, options = prepared(rows, options)
    tests = {fn: readings_of(options, fn) for fn in options.functionals}
    readings = [x for test in tests.values() for x in test]
    drawn, found = randomize(signs, rows, options, readings, stop_above=stop_above), []
    for fn in options.functionals:
        draws = with_largest_pvalue([drawn[x] for x in tests[fn]])
        found.append(
            draws.times(in_user_units(valid, fn, options))._replace(rank=draws.rank * valid)
        )
    return found


def statistic_of(rows: Rows, options: Options) -> jax.Array:
    """T(D) for the one functional."""
    (fn,), valid = options.functionals, is_valid(rows, options)
    rows, options = prepared(rows, options, rescale=not fn.is_steep)
    no_signs = Signs(None, None, 0, are_shared=False)
    value = fn(process_of(no_signs, rows, options, readings_of(options, fn)).observed())
    return jnp.where(valid, in_user_units(value, fn, options), jnp.nan)
