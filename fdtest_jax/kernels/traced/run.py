"""From rows and options to statistics and ranks, in a trace."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ..._arrays import Array
from ..._notes import Notes
from ...method import Options, Rows, grid_of, sign_groups
from ...targets import Target, is_law
from ..randomization import Draws, Job, randomize, with_larger_pvalue
from ..scaling import in_user_units, standardized
from ..signs import Signs
from .exact import ExactProcess, exact_process
from .matmul import GridProcess, grid_process
from .refined import Hits, RedrawnProcess, contact_grid, redrawn_process
from .stopping import draw_until_decided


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


def _process(rows: Rows, options: Options, kind: int | str) -> ExactProcess | GridProcess:
    if kind == "exact":
        return exact_process(rows, options)
    return grid_process(rows, options, grid_of(rows, options, kind))


def _randomize(
    signs: Signs,
    options: Options,
    process_on: Callable[[int | str], ExactProcess | GridProcess | RedrawnProcess],
    stop_above: float | None,
) -> Draws:
    def draw(process: ExactProcess | GridProcess | RedrawnProcess, job: Job) -> jax.Array:
        draw_with = partial(lax.stop_gradient(process).draw, job=job)  # a p-value has no gradient
        if stop_above is None:
            return draw_with(signs)
        return draw_until_decided(draw_with, signs, job.statistics, stop_above)

    return randomize(options, process_on, draw, signs.used)


def _refined(signs: Signs, rows: Rows, options: Options, stop_above: float | None) -> Draws:
    grid = grid_of(rows, options, options.grid_for(options.functionals[0]))
    process = grid_process(rows, options, contact_grid(rows, options, grid))
    flipped = _randomize(signs, options, lambda _: process, stop_above)
    if not options.redraws:
        return flipped
    n = len(rows.observed)
    hits = Hits(signs.key, n, n, signs.draws)
    redrawn = redrawn_process(hits, process, rows)
    return with_larger_pvalue(flipped, _randomize(hits, options, lambda _: redrawn, stop_above))


def run_in_trace(
    signs: Signs, rows: Rows, options: Options, stop_above: float | None = None
) -> Draws:
    """Test with every functional, on the same signs. P-values past `stop_above` may end early."""
    valid = is_valid(rows, options)
    rows, options = prepared(rows, options)
    if options.is_refined:
        found = _refined(signs, rows, options, stop_above)
    else:
        found = _randomize(signs, options, partial(_process, rows, options), stop_above)
    scales = jnp.stack([in_user_units(1, fn, options) for fn in options.functionals])
    values = found.statistic * scales, found.rank, found.null * scales[:, None]
    statistic, rank, null = (jnp.where(valid, x, jnp.nan) for x in values)
    return Draws(statistic, rank, null, found.tolerance * scales, found.used)


def statistic_of(rows: Rows, options: Options) -> jax.Array:
    """T(D) for the one functional."""
    (fn,), valid = options.functionals, is_valid(rows, options)
    rows, options = prepared(rows, options, rescale=not fn.is_steep)
    value = fn(_process(rows, options, options.grid_for(fn)).observed)
    return jnp.where(valid, in_user_units(value, fn, options), jnp.nan)
