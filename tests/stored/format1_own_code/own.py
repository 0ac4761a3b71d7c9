import argparse

import jax
import jax.numpy as jnp
import numpy as np

from fdtest_jax import Quantile, Sample

OPTIONS = argparse.Namespace(size=1.0)
TARGET = Quantile(0.25)


def design(key, n, *, worse):
    y, a, b = jax.random.normal(key, (3, n))
    return Sample(y + OPTIONS.size * worse * a + TARGET.level, y + b, y)


def peak(path, thetas, widths):
    return jnp.max(path * widths)


def bell(theta):
    return jnp.exp(-theta * theta)


def on_host(key, sample):
    return float(np.mean(np.asarray(sample.first) > sample.second))
