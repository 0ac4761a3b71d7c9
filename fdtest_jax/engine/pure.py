"""From rows and spec to statistics and ranks, in a trace."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp

from .._arrays import Array, constant
from ..method import Signs, TestSpec, even_blocks, sign_groups
from ..notes import Notes
from ..panel import Panel
from ..targets import Target, is_law
from .draws import Draws, process_of, randomize, with_largest_pvalue
from .scaling import in_user_units, standardized
from .tasks import choose_in_any_unit


def convert_in_trace(
    target: Target, forecasts: Sequence[object], observed: object
) -> tuple[Target, list[Array], Array]:
    """`Target.convert_forecasts`, for JAX."""
    names = ["first", "second"] if len(forecasts) <= 2 else map(str, range(len(forecasts)))
    named = dict(zip(names, forecasts, strict=False))
    target, arrays = target.convert_forecasts(named, lambda x, _: jnp.asarray(x), Notes())
    y = jnp.asarray(target.coded(observed))
    converted = [
        jnp.broadcast_to(x, (len(y), x.shape[1])) if is_law(named[name]) else x
        for name, x in arrays.items()
    ]
    return target, converted, y


def make_panel(
    forecasts: Sequence[Array],
    observed: Array,
    weights: Array = None,
    block: Array = None,
    cluster: Array = None,
) -> Panel:
    """Of one float type, and each row with the number of its sign. What is invalid becomes NaN."""
    data = [jnp.asarray(x) for x in (*forecasts, observed)]
    dtype = jnp.promote_types(jnp.result_type(*data, float), "float32")
    n, length = len(observed), jnp.asarray(1 if block is None else block, "int32")
    weights = jnp.ones(n, dtype) if weights is None else jnp.asarray(weights, dtype)
    if block is not None:
        weights = jnp.where(block >= 1, weights, jnp.nan)
    if cluster is not None:
        cluster = jnp.asarray(cluster)
        weights = jnp.where(jnp.isnan(cluster), jnp.nan, weights)
    *forecasts, observed = (x.astype(dtype) for x in data)
    return Panel(tuple(forecasts), observed, weights, sign_groups(n, length, cluster))


def is_valid(panel: Panel, spec: TestSpec) -> jax.Array:
    """Whether the test is defined. Comparisons with NaN are false, which would give a tiny p."""
    checks = [jnp.isfinite(x) for x in jax.tree.leaves([panel.values, panel.weights, spec.thetas])]
    checks += [panel.weights >= 0, panel.weights.sum() > 0, *spec.target.requirements()]
    if spec.bounds is not None:
        checks.append(spec.bounds[0] < spec.bounds[1])
    return jnp.stack([jnp.all(check) for check in checks]).all()


def standardized_in_trace(
    panel: Panel, spec: TestSpec, rescale: bool = True
) -> tuple[Panel, TestSpec]:
    """Standardized, and with every number in the panel's precision."""
    spec = jax.tree.map(lambda x: jnp.asarray(x, panel.observed.dtype), spec)
    return standardized(panel, spec, rescale)


def with_chosen_blocks(panel: Panel, spec: TestSpec, cluster: Array) -> Panel:
    """With the longer of its blocks and of those that its models ask for."""
    weights = jnp.tile(panel.weights[None], (len(panel.forecasts), 1))
    models = jax.tree.map(constant, replace(panel, weights=weights))
    spec = jax.tree.map(lambda x: constant(jnp.asarray(x, weights.dtype)), spec)
    steps = sign_groups(len(panel), 1, cluster)
    count = choose_in_any_unit(models, spec, steps, may_be_sorted=cluster is None).count
    chosen = even_blocks(steps, count).astype(panel.blocks.dtype)
    return replace(panel, blocks=jnp.where(count > 0, chosen, panel.blocks))


def run_in_trace(
    signs: Signs, panel: Panel, spec: TestSpec, stop_above: float | None = None
) -> list[tuple[Draws, Array]]:
    """The test of each functional, on the same signs. P-values past `stop_above` may end early.

    With it come its first and last reading, in any unit: the statistic, its draws, and then NaN.
    """
    valid = jnp.where(is_valid(panel, spec), 1, jnp.nan).astype(panel.observed.dtype)
    panel, spec = standardized_in_trace(panel, spec)
    tests = {fn: spec.readings(fn) for fn in spec.statistics}
    readings = [x for test in tests.values() for x in test]
    drawn, results = randomize(signs, panel, spec, readings, stop_above=stop_above), []
    for fn in spec.statistics:
        both = drawn[tests[fn][0]], drawn[tests[fn][-1]]
        draws = with_largest_pvalue(both)
        draws = draws.times(in_user_units(valid, fn, spec))._replace(rank=draws.rank * valid)
        results.append((draws, jnp.stack([jnp.append(x.statistic, x.made) for x in both])))
    return results


def statistic_of(panel: Panel, spec: TestSpec) -> jax.Array:
    """T(D) for the one functional."""
    (fn,), valid = spec.statistics, is_valid(panel, spec)
    panel, spec = standardized_in_trace(panel, spec, rescale=not fn.needs_rescaling)
    no_signs = Signs(None, None, 0, are_shared=False)
    value = fn(process_of(no_signs, panel, spec, spec.readings(fn)).observed())
    return jnp.where(valid, in_user_units(value, fn, spec), jnp.nan)
