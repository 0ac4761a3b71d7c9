"""How often an ideal forecast is falsely beaten when combinations are among the models.

    python validation/combinations.py [--replications 1000]

The ideal forecast dominates every other one, so each rejection of its dominance is false. Its two
rivals differ from it only a little, which puts all combinations close to the edge of the null.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rates import LEVEL, comparisons, samples
from scipy.stats import norm

KINDS = ["average", "weighted", "local", "selection"]
N = 200


def near_ideal(rng: np.random.Generator, target: str, horizon: int = 1) -> dict[str, Any]:
    signal, one, two = rng.normal(size=(3, N))
    shocks = np.convolve(rng.normal(size=N + horizon - 1), np.ones(horizon), "valid")
    y = signal + shocks / horizon**0.5
    made = {"ideal": signal, "b": signal + 0.1 * one, "c": signal + 0.1 * two}
    if target == "probability":
        return {name: norm.cdf(x) for name, x in made.items()} | {"y": 1.0 * (y > 0)}
    shift = norm.ppf(0.1) * (target != "mean")
    return {name: x + shift for name, x in made.items()} | {"y": y, "target": target}


def false_rates(count: int, target: str, horizon: int, combine: list[str]) -> list[float]:
    """Return the largest rate of one plain test, and that of any adjusted test."""
    some = samples(target, count, partial(near_ideal, target=target, horizon=horizon))
    tests = pd.concat(
        x.to_frame().assign(batch=i)
        for i, x in enumerate(comparisons(some, horizon=horizon, combine=combine))
    )
    tests = tests[tests["first"] == "ideal"]
    plain = (tests.pvalue <= LEVEL).groupby(tests["second"]).mean().max()
    return [plain, (tests.groupby(["batch", "run"]).adjusted_pvalue.min() <= LEVEL).mean()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore")
    for design in [("mean", 1), ("mean", 4), ("quantile:0.1", 1), ("probability", 1)]:
        rates = false_rates(count, *design, []) + false_rates(count, *design, KINDS)
        print(*design, *(f"{x:.3f}" for x in rates), sep=" | ", flush=True)
