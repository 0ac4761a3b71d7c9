"""A design and a rival of one's own, for `heavy_tails.toml` and `looks.toml`."""

from typing import Any

import jax
import jax.numpy as jnp

import fdtest_jax as fd


def rough(key: jax.Array, n: int, *, worse: Any, tails: Any, step: Any) -> fd.Sample:
    """Errors with a lognormal scale of spread `tails`, and forecasts rounded to `step`."""
    signal, shock, error1, error2, size = jax.random.normal(key, (5, n))
    scale = jnp.exp(tails * size)
    pair = jnp.stack([signal + scale * worse * error1, signal + scale * error2])
    first, second = jnp.where(step > 0, jnp.round(pair / step) * step, pair)
    return fd.Sample(first, second, signal + scale * shock)


def any_of_20_looks(key: jax.Array, sample: fd.Sample) -> jax.Array:
    """The smallest p-value of those after each twentieth of the rows."""
    n = len(sample.observed)

    def look(rows: jax.Array) -> jax.Array:
        options = {
            "draws": 199,
            "grid": "exact",
            "method": "paper",
            "weights": 1.0 * (jnp.arange(n) < rows),
        }
        return fd.core.randomization_test(key, *sample[:3], **options).pvalue

    return jax.lax.map(look, jnp.arange(1, 21) * n // 20).min()
