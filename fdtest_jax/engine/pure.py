"""This module runs tests within a JAX trace, for the core and for sweeps.

A sample is a batch of one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._arrays import Array, constant, ranks, ranks_among
from ..method import (
    Boundary,
    Grid,
    Signs,
    TestSpec,
    choose_blocks,
    even_blocks,
    grid_of,
    in_time_order,
    key_words,
    random_words,
    score_differences,
    standardized,
)
from ..notes import Notes
from ..panel import Panel
from ..targets import Target, is_law
from .programs import Tiling, sizes
from .randomization import Draws, randomize, with_largest_pvalue
from .regret import Regrets, regret_readings, regret_terms, regrets_of
from .skill import LossGap, loss_gap

# The formulas broadcast as NumPy does, whatever a user has set for their own code.
_broadcasting = jax.numpy_rank_promotion("allow")


class TracedSample(NamedTuple):
    panel: Panel  # with an axis of length 1 over the groups
    steps: Array  # each row's time point; None if the rows follow each other, and all are present
    is_clustered: Array = None  # an array if the steps are a user's clusters, and else None

    def arranged(self) -> "TracedSample":
        """Return the sample `in_time_order`."""
        if self.steps is None:
            return self
        return TracedSample(*in_time_order(self.panel, self.steps)[:2], self.is_clustered)


def convert_in_trace(
    target: Target, forecasts: Sequence[object], observed: object
) -> tuple[Target, list[Array], Array]:
    """Call `Target.convert_forecasts` for JAX."""
    names = ["first", "second"] if len(forecasts) <= 2 else map(str, range(len(forecasts)))
    named = dict(zip(names, forecasts, strict=False))
    target, arrays = target.convert_forecasts(named, lambda x, _: jnp.asarray(x), Notes())
    y = jnp.asarray(target.coded(observed))
    converted = [
        jnp.broadcast_to(x, (len(y), x.shape[1])) if is_law(named[name]) else x
        for name, x in arrays.items()
    ]
    return target, converted, y


def traced_sample(
    forecasts: Sequence[Array],
    observed: Array,
    weights: Array = None,
    block: Array = None,
    cluster: Array = None,
) -> TracedSample:
    """Return the data in one float type, with each row's block. What is invalid becomes NaN."""
    *forecasts, observed = (jnp.asarray(x) for x in (*forecasts, observed))
    dtype = jnp.promote_types(jnp.result_type(*forecasts, observed, float), "float32")
    is_plain, n = weights is None and cluster is None, len(observed)
    steps = jnp.arange(n, dtype="int32") if cluster is None else ranks(jnp.asarray(cluster))
    weights = jnp.ones(n, dtype) if weights is None else jnp.asarray(weights, dtype)
    if block is not None:
        weights = jnp.where(block >= 1, weights, jnp.nan)
    if cluster is not None:
        weights = jnp.where(jnp.isnan(jnp.asarray(cluster)), jnp.nan, weights)
    blocks = steps if block is None else steps // jnp.asarray(block, "int32")
    arrays = jnp.stack(forecasts).astype(dtype), observed.astype(dtype), weights, blocks
    panel = Panel(*(x[None] for x in arrays))
    return TracedSample(
        panel, None if is_plain else steps[None], None if cluster is None else steps[0]
    )


def _validity(panel: Panel, spec: TestSpec) -> jax.Array:
    """Return 1 if the test is defined, and else NaN. Comparisons with NaN would give a tiny p."""
    checks = [jnp.isfinite(x) for x in jax.tree.leaves([panel[:3], spec.thetas])]
    checks += [panel.weights >= 0, panel.weights.sum() > 0, *spec.target.requirements()]
    if spec.bounds is not None:
        checks.append(spec.bounds[0] < spec.bounds[1])
    is_valid = jnp.stack([jnp.all(check) for check in checks]).all()
    return jnp.where(is_valid, 1, jnp.nan).astype(panel.observed.dtype)


def _in_precision(spec: TestSpec, panel: Panel) -> TestSpec:
    return jax.tree.map(lambda x: jnp.asarray(x, panel.observed.dtype), spec)


@_broadcasting
def with_chosen_blocks(sample: TracedSample, spec: TestSpec) -> TracedSample:
    """Return the sample with the blocks that the data choose, if those are longer than its own."""
    (panel, steps, _), spec = jax.tree.map(
        constant, (sample.arranged(), _in_precision(spec, sample.panel))
    )
    is_clustered = sample.is_clustered is not None
    rows = jnp.arange(panel.weights.shape[1])[None]
    count, widening = choose_blocks(panel, spec, steps if is_clustered else None, not is_clustered)
    if steps is None:
        row_steps, time_points = rows.astype("int32"), rows.size
    else:  # back in the sample's order, where the absent rows still show whether it is valid
        row_steps = ranks_among(sample.steps, sample.panel.is_present)[0]
        time_points = steps[:, -1:] + 1
    chosen = even_blocks(row_steps, count[:, None], time_points)
    blocks = jnp.where(count[:, None] > 0, chosen, sample.panel.blocks)
    return sample._replace(panel=sample.panel._replace(blocks=blocks, widening=widening))


def _signs(key: jax.Array, pair: Panel, spec: TestSpec) -> Signs:
    rows = Tiling.of(pair.observed, sizes().tile)[0].rows
    words = random_words(key_words(jax.random.key_data(key)), rows)
    return Signs(words, pair.blocks[:, -1] + 1, spec.draws)


def _for_estimates(
    sample: TracedSample, spec: TestSpec, chooses: bool
) -> tuple[Panel, TestSpec, Boundary, Array]:
    """Return the pair in time order, its spec, its looks, and whether the data chose its blocks."""
    chosen = with_chosen_blocks(sample, spec) if chooses else sample
    pair, steps, _ = chosen.arranged()
    time_points = jnp.full(1, pair.observed.shape[1]) if steps is None else steps[:, -1] + 1
    pair = pair._replace(weights=pair.weights / pair.weights.max())
    # A pytree leaves the fields for the host behind.
    spec = replace(_in_precision(spec, pair), significance=spec.significance, monitor=spec.monitor)
    are_chosen = (chosen.panel.blocks != sample.panel.blocks).any(1)
    return pair, spec, Boundary(time_points, spec.monitor), are_chosen


@_broadcasting
def gap_in_trace(sample: TracedSample, spec: TestSpec, chooses: bool) -> LossGap:
    """Return the pair's mean losses and its skill. The data choose the blocks if `chooses`."""
    validity = _validity(sample.panel, spec)
    gap = loss_gap(*_for_estimates(sample, spec, chooses)[:3])
    return jax.tree.map(lambda x: x * validity, gap)


@_broadcasting
def regret_in_trace(key: jax.Array, sample: TracedSample, spec: TestSpec, chooses: bool) -> Regrets:
    """Return the pair's regrets. The data choose the blocks if `chooses`."""
    validity = _validity(sample.panel, spec)
    pair, spec, boundary, are_chosen = _for_estimates(sample, spec, chooses)
    signs = _signs(key, pair, spec)
    terms = regret_terms(pair, spec, signs, boundary)
    drawn = randomize(
        signs, *standardized(pair, spec), regret_readings(spec), offsets=terms.offsets
    )
    found = regrets_of(pair, spec, terms, drawn, are_chosen)
    return found._replace(estimates=found.estimates * validity, bounds=found.bounds * validity)


@_broadcasting
def run_in_trace(
    key: jax.Array,
    sample: TracedSample,
    spec: TestSpec,
    are_shared: bool,
    stop_above: float | None = None,
) -> list[tuple[Draws, Array]]:
    """Return the test of each functional, all on the same signs.

    The draws may stop early for a p-value above `stop_above`. With each test comes an array for its
    first and last reading, in an arbitrary unit: the statistic, its draws, and then NaN.
    """
    validity = _validity(sample.panel, spec)
    spec = _in_precision(spec, sample.panel)
    pair, spec = standardized(sample.arranged().panel, spec)
    signs, by_test = _signs(key, pair, spec), list(map(spec.readings, spec.statistics))
    drawn = randomize(
        signs, pair, spec, [x for test in by_test for x in test], are_shared, stop_above=stop_above
    )
    results = []
    for test in by_test:
        both = drawn[test[0]], drawn[test[-1]]
        draws = with_largest_pvalue(both)
        draws = draws._replace(unit=draws.unit * validity, rank=draws.rank * validity)
        sets = jnp.stack([jnp.append(x.statistic, x.counted(jnp.nan)) for x in both])
        results.append((jax.tree.map(lambda x: x[0], draws), sets))
    return results


@_broadcasting
def statistic_of(sample: TracedSample, spec: TestSpec) -> jax.Array:
    """Return T(D) for the one functional."""
    (fn,), validity = spec.statistics, _validity(sample.panel, spec)
    pair, spec = standardized(sample.arranged().panel, _in_precision(spec, sample.panel))
    reading = spec.readings(fn)[0]._replace(has_draws=False)
    return randomize(None, pair, spec, [reading], are_shared=False)[reading].value[0] * validity


@_broadcasting
def differences_in_trace(sample: TracedSample, spec: TestSpec) -> tuple[jax.Array, Grid]:
    """Return d_k(θ) as (rows, columns) in the user's units, times the weights; and its grid."""
    pair, validity = sample.panel, _validity(sample.panel, spec)
    pair, spec = standardized(pair.with_stand_ins(), _in_precision(spec, pair), rescale=False)
    grid = grid_of(pair, spec, spec.grid_for(spec.statistics[0]))
    d = score_differences(pair, spec, grid)[:, 0].transpose(2, 1, 0)
    factors = pair.factors()[0] * len(d) ** 0.5 * validity
    return d.reshape(len(d), -1) * factors[:, None], grid
