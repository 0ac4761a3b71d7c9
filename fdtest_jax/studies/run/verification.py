"""The engine checks here what an accelerator gave in the first replications of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from ...engine import Claim, Draws, as_floats_of, verify
from ...method import Seed, in_time_order
from .runner import Runner


def verify_sweep(runner: Runner, numbers: range, seed: Seed, given: Draws) -> None:
    """Check the first point and pair, on the samples that the device draws."""
    first = jax.tree.map(lambda x: x[:, 0, 0], given)
    claims = (
        list(_claims(runner, number, seed, jax.tree.map(lambda y, i=i: y[i], first)))
        for i, number in enumerate(numbers)
    )
    verify(claims)


def _claims(runner: Runner, number: int, seed: Seed, given: Draws) -> Iterator[Claim]:
    """Yield a claim for each test, unless the sample is invalid, which counts as `failed`."""
    kernel, point = runner.program.kernel, runner.program.points.at(0)
    keys, samples = runner.samples(number, seed)
    sample = jax.tree.map(lambda x: jnp.asarray(x[0]), samples)
    key = Seed(tuple(jax.random.key_data(keys.signs).tolist()))
    for i, test in enumerate(kernel.tests):
        blocked, spec = kernel.blocked(
            test.method, sample, point, point.applied(runner.program.spec)
        )
        (panel, steps, _) = as_floats_of("float64", blocked)
        spec = replace(spec, statistics=(test.functional,), key=key)
        is_finite = all(np.isfinite(x).all() for x in jax.tree.leaves(panel))
        if is_finite and panel.weights.min() >= 0 < panel.weights.sum():
            pair = panel._replace(forecasts=panel.forecasts[:, :2])
            pair = in_time_order(pair, pair.blocks if steps is None else steps)[0]
            of_test = jax.tree.map(lambda x, i=i: x[i : i + 1], given)
            yield Claim(
                f"{test.name} in replication {number}",
                of_test,
                pair,
                spec,
                spec.readings(test.functional),
            )
