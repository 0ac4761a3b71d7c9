"""Designs and rivals of one's own, which check the package by simulation.

These rivals call the front door, so a sweep runs them on the host. One that reports an event gives
the p-value 0 if it happens and 1 if not: its rejection rate is then the event's frequency.
"""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import norm

import fdtest_jax as fd
from fdtest_jax.procedures import holm


def rough(key: jax.Array, n: int, *, worse: Any, tails: Any, step: Any) -> fd.Sample:
    """Errors with a lognormal scale of spread `tails`, and forecasts rounded to `step`."""
    signal, shock, error1, error2, size = jax.random.normal(key, (5, n))
    scale = jnp.exp(tails * size)
    pair = jnp.stack([signal + scale * worse * error1, signal + scale * error2])
    first, second = jnp.where(step > 0, jnp.round(pair / step) * step, pair)
    return fd.Sample(first, second, signal + scale * shock)


def _warns(key: jax.Array, sample: fd.Sample, words: str) -> float:
    with warnings.catch_warnings(action="ignore", category=fd.DominanceWarning):
        result = fd.dominance_test(*map(np.asarray, sample[:3]), draws=99, key=key)
    return float(not any(words in text for text in result.warnings))


def autocorrelation_warning(key: jax.Array, sample: fd.Sample) -> float:
    return _warns(key, sample, "autocorrelated")


def concentration_warning(key: jax.Array, sample: fd.Sample) -> float:
    return _warns(key, sample, "little power")


def rejects_in_silence(key: jax.Array, sample: fd.Sample, target: Any) -> float:
    with warnings.catch_warnings(action="ignore", category=fd.DominanceWarning):
        result = fd.dominance_test(*map(np.asarray, sample[:3]), target, key=key)
    return 1.0 if result.warnings else result.pvalue


def any_warning(key: jax.Array, sample: fd.Sample) -> float:
    """Of `compare`, which checks both directions, and whether or not the paper's test rejects."""
    table = dict(zip("aby", map(np.asarray, sample[:3]), strict=True))
    with warnings.catch_warnings(action="ignore", category=fd.DominanceWarning):
        return float(not fd.compare(table, ["a", "b"], "y", key=key).warnings)


def any_of_20_looks(key: jax.Array, sample: fd.Sample) -> jax.Array:
    """The smallest p-value of those after each twentieth of the rows."""
    n = len(sample.observed)

    def look(rows: jax.Array) -> jax.Array:
        options = {"draws": 199, "grid": "exact", "weights": 1.0 * (jnp.arange(n) < rows)}
        return fd.core.randomization_test(key, *sample[:3], **options).pvalue

    return jax.lax.map(look, jnp.arange(1, 21) * n // 20).min()


def band_misses(key: jax.Array, sample: fd.Sample, target: Any) -> float:
    """The forecasts are exchangeable, so the true difference is 0 and any range is a miss."""
    forecasts = {"first": np.asarray(sample.first), "second": np.asarray(sample.second)}
    curves = fd.murphy(forecasts, sample.observed, target, draws=999, key=key)
    return float(not curves.difference().ranges)


def unequal_band_misses(key: jax.Array, sample: fd.Sample) -> float:
    """For the mean design at τ2 = 1.5, where the true curve follows from the normal law."""
    forecasts = {"first": np.asarray(sample.first), "second": np.asarray(sample.second)}
    jumps = np.concatenate(list(forecasts.values())).astype(float)
    thetas = np.concatenate([jumps, jumps - 1e-9, np.linspace(-8, 8, 401)])
    found = fd.murphy(forecasts, sample.observed, thetas=thetas, draws=999, key=key).difference()

    def excess(tau: float) -> np.ndarray:
        """E max(x − θ, 0) for the forecast that sees the shock of size τ."""
        sd = np.sqrt(0.4**2 * (1 + 1.5**2) / (1 - 0.4**2) + tau**2)
        return sd * norm.pdf(thetas / sd) - thetas * norm.sf(thetas / sd)

    return float(np.abs(found.estimate - (excess(1.5) - excess(1)) / 2).max() <= found.band)


def ten_models(key: jax.Array, n: int, *, worst: Any, gaps: Any) -> fd.MultiSample:
    """Errors from 0.5 to `worst`, so model 0 dominates. Each misses a share `gaps` of the rows."""
    noise_key, gap_key = jax.random.split(key)
    signal, shock, *errors = jax.random.normal(noise_key, (12, n))
    forecasts = signal[None] + jnp.linspace(0.5, worst, 10)[:, None] * jnp.stack(errors)
    is_missing = jax.random.uniform(gap_key, (10, n)) < gaps
    return fd.MultiSample(jnp.where(is_missing, jnp.nan, forecasts), signal + shock)


def compared(key: jax.Array, sample: fd.MultiSample) -> dict[str, float]:
    """What `compare` decides. The rate of a name in `_drops` is the share of models that go."""
    table = {str(i): np.asarray(x) for i, x in enumerate(sample.forecasts)}
    with warnings.catch_warnings(action="ignore", category=fd.DominanceWarning):
        found = fd.compare(table | {"y": sample.observed}, key=key, adjust="stepdown", draws=1999)
    tests, chosen = found.to_frame(), str(jax.random.randint(key, (), 0, 10))
    tests["holm"] = holm(tests.pvalue.to_numpy())
    return {
        "stepdown_any": tests.adjusted_pvalue.min(),
        "holm_any": tests.holm.min(),
        "set_loses_0": float("0" in found.confidence_set),
        "set_drops": float(chosen in found.confidence_set),
        "stepdown_drops": float(chosen in found.not_rejected),
        "holm_drops": tests.holm[tests["first"] == chosen].min(),
    }
