"""Seeded data and small helpers that several test files use."""

from pathlib import Path

import numpy as np
import pandas as pd

import fdtest_jax as fd

ROOT = Path(__file__).parent.parent
POWERS = {"T1": 1, "T2": 2, "sup": np.inf}
# The package's targets, and how the reference names them.
TARGETS = {
    "mean": (fd.Mean(), ("expectile", 0.5)),
    "quantile": (fd.Quantile(0.25), ("quantile", 0.25)),
    "expectile": (fd.Expectile(0.8), ("expectile", 0.8)),
    "huber": (fd.Huber(0.3, 0.75), ("huber", 0.3, 0.75)),
    "shortfall": (fd.Shortfall(0.25), ("shortfall", 0.25)),
}
# A tidy table, which other spellings and layouts must match.
CLEAN = pd.DataFrame(
    np.random.default_rng(0).normal(0, 1500, (3, 30)).round(2).T, columns=["a", "b", "y"]
)
CLEAN.insert(0, "date", pd.date_range("2020-01-05", periods=30).strftime("%Y-%m-%d"))


def forecasts(seed, n, worse=1.0, kind="normal"):
    """first, second and observed; `worse` scales the errors of the first."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_t(1.5, (4, n)) if kind == "heavy" else rng.normal(size=(4, n))
    columns = noise[0] + noise[1:] * np.array([[worse], [1], [1]])
    return tuple(np.round(columns) if kind == "tied" else columns)


def table(n=200, **errors):
    """Outcomes `y`, and a forecast with errors of each size."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=n)
    return pd.DataFrame({k: y + size * rng.normal(size=n) for k, size in errors.items()} | {"y": y})


def for_target(name, first, second, y):
    if name != "shortfall":
        return first, second, y
    return *(np.column_stack([x, x - np.abs(x) / 4 - 0.5]) for x in (first, second)), y


def monte_carlo_error(p, *counts):
    """Four standard errors of a difference of shares, and one count more for shares near 0."""
    return 4 * np.sqrt(p * (1 - p) * sum(1 / n for n in counts)) + 2 / min(counts)
