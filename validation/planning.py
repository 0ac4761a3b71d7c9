"""The true power at the sizes that `sample_size` gives, for pilots from a design.

python validation/planning.py [--pilots 50] [ROWS ...]
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np

import fdtest_jax as fd

DESIGN = {"design": "mean", "parameters": {"tau2": 1.2}}
TEST = {"method": "paper", "draws": 199, "grid": 32}  # which compiles soonest
SIZES = [20, 40, 70, 100, 140, 200, 280, 400, 560, 800, 1200]


def planned(key: Any, sample: fd.Sample, needed: float, curve: Any) -> Any:
    """Return the true power at the size that a pilot gives, and whether its interval is right."""
    pilot = [np.asarray(x) for x in sample[:3]]  # which JAX cannot trace, so it runs on the host
    try:
        size = fd.sample_size(*pilot, **TEST, replications=500, key=key)
    except ValueError:  # the pilot is refused, which counts as failed
        return np.nan
    power = np.interp(np.sqrt(size.n), np.sqrt(SIZES), curve)
    return {"power": power, "covers": size.interval[0] <= needed <= size.interval[1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[100, 200, 800])
    parser.add_argument("--pilots", type=int, default=50)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)
    truth = fd.sweep(**DESIGN, **TEST, vary={"n": SIZES}, replications=4000)
    (needed,), curve = truth.smallest_n().n, truth.to_frame().rejection_rate
    print(f"A power of 0.8 needs {needed:.0f} rows.")
    metrics = {"planned": partial(planned, needed=needed, curve=curve)}
    pilots = {"vary": {"n": flags.rows}, "replications": flags.pilots, "key": 1}
    print(fd.sweep(**DESIGN, **pilots, statistic=[], metrics=metrics).metrics().to_string())


if __name__ == "__main__":
    main()
