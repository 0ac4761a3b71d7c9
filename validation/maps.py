"""The false discovery rate on a map of 20 × 20 cells, in 100 of which the null is false.

python validation/maps.py [--replications 50]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import fdtest_jax as fd

IS_FALSE = np.pad(np.ones((10, 10), bool), (0, 10))


def simulated(seed: int, correlation: float, days: int) -> xr.Dataset:
    """`correlation` is a length in cells. Where the null is false, `a` has 1.4 times the errors."""
    noise = np.random.default_rng(seed).normal(size=(4, days, 20, 20))
    noise = gaussian_filter(noise, correlation, mode="wrap", axes=(2, 3))
    signal, shock, one, two = noise / noise.std()
    fields = {"a": np.where(IS_FALSE, 1.4, 1) * one, "b": two, "observed": shock}
    return xr.Dataset({k: (("time", "y", "x"), signal + x) for k, x in fields.items()})


def shares(replications: int, correlation: float, days: int = 365, **options: Any) -> np.ndarray:
    """For each map: the share of discoveries that are false, and of false nulls that are found."""
    found = []
    for seed in range(replications):
        comparison = fd.compare(simulated(seed, correlation, days), key=seed, **options)
        is_rejected = comparison.to_xarray().fdr_pvalue.sel(first="a", second="b").data <= 0.05
        wrong = is_rejected[~IS_FALSE].sum() / max(is_rejected.sum(), 1)
        found.append([wrong, is_rejected[IS_FALSE].mean()])
    return np.array(found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=50)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore", fd.DominanceWarning)
    for length in (0, 3):
        rates = shares(count, length, draws=999)
        (rate, power), error = rates.mean(0), rates[:, 0].std() / count**0.5
        print(f"Correlation over {length} cells: {rate:.3f} ± {error:.3f} false, {power:.3f} found")
