"""Small tables whose right losses are known, and a quick comparison of them."""

import numpy as np
import pandas as pd
import pytest

import fdtest_jax as fd

N = 120
DAYS = pd.date_range("2021-01-02", periods=N, freq="7D")


def compare(*args, **keywords):
    return fd.compare(*args, **{"draws": 99, "method": "paper"} | keywords)


def wide(seed=0, n=N, **errors):
    rng = np.random.default_rng(seed)
    y = rng.normal(50, 10, n)
    errors = errors or {"good": 1, "poor": 3}
    return pd.DataFrame({"observed": y, **{k: y + rng.normal(0, s, n) for k, s in errors.items()}})


def dated(seed=0):
    return wide(seed).assign(date=DAYS)


def panel(seed=0, label="gauge", values=("x", "y", "z")):
    """The same rows as `wide`, for a few series."""
    count = N // len(values)
    return wide(seed).assign(date=DAYS[:count].repeat(len(values)), **{label: [*values] * count})


def long(table):
    others = [x for x in table if x not in ("good", "poor")]
    return table.melt(others, var_name="model")


def apart(table, observed="observed"):
    """The keywords for a table whose outcomes stand in a second one."""
    truth = table.drop(columns=["good", "poor"]).rename(columns={"observed": observed})
    return {"data": table.drop(columns="observed"), "outcomes": truth}


def losses(comparison):
    return comparison.leaderboard().set_index("model").loss.to_dict()


def squared_errors(table, names=("good", "poor")):
    return pytest.approx({k: ((table[k] - table.observed) ** 2).mean() for k in names}, rel=1e-5)


def signs(*args, **keywords):
    return compare(*args, **keywords).results[0].n_signs
