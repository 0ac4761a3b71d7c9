"""A design whose true regret and skill are known, and the metrics of `coverage.toml`."""

from typing import Any

import jax
import jax.numpy as jnp

import fdtest_jax as fd
from fdtest_jax import core


def noisy(key: jax.Array, n: int, *, worse: Any, persistence: Any) -> fd.Sample:
    """Both forecasts add AR(1) noise to the ideal one, and the first adds `worse` times as much."""
    signal, shock, *news = jax.random.normal(key, (4, n))

    def step(errors: jax.Array, new: jax.Array) -> tuple[jax.Array, jax.Array]:
        return persistence * errors + jnp.sqrt(1 - persistence**2) * new, errors

    rows = jnp.stack(news, 1)
    errors = jax.lax.scan(step, rows[-1], rows)[1]
    # More noise is worse at every threshold, so the regret is the whole excess of the loss.
    excess = (worse**2 - 1) / 2
    first, second = signal + worse * errors[:, 0], signal + errors[:, 1]
    return fd.Sample(first, second, signal + shock, extras={"regret": excess, "skill": -excess})


def regret(key: jax.Array, sample: Any) -> dict[str, jax.Array]:
    found, truth = core.regret(key, *sample[:3], draws=999), sample.extras["regret"]
    return {"covers": found.bound >= truth, "bias": found.estimate - truth}


def skill(key: jax.Array, sample: Any) -> dict[str, jax.Array]:
    found, truth = core.skill(*sample[:3]), sample.extras["skill"]
    return {"covers": (found.low <= truth) & (truth <= found.high), "width": found.high - found.low}
