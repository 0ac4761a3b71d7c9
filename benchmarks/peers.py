"""What the package is measured against. Each tests a 5% quantile unless it is told otherwise."""

import shutil
import subprocess
from typing import Any

import numpy as np
import scipy  # its parts load when they are used
from timing import Timing, fresh_key

LEVEL = 0.05


def sample(n: int, design: str = "quantile", rng: Any = None) -> np.ndarray:
    """first, second and observed from one of the paper's designs, at the edge of the null."""
    rng = rng or np.random.default_rng(0)
    if design == "mean":
        one, two = scipy.signal.lfilter([1], [1, -0.4], rng.normal(size=(2, n + 51)))[:, 50:]
        return np.stack([one[1:] + 0.4 * two[:-1], two[1:] + 0.4 * one[:-1], (one + two)[1:]])
    shocks, variances = rng.normal(size=n + 500), [1.0]
    for shock in shocks[:-1].tolist():
        variances.append(0.05 + (0.9 + 0.05 * shock**2) * variances[-1])
    scale = np.sqrt(variances)
    y = scipy.signal.lfilter([1], [1, -0.05], 0.03 + scale * shocks)
    odds = scipy.special.logit(LEVEL) + 0.3 * rng.normal(size=(2, n))
    pair = 0.03 + 0.05 * y[499:-1] + scale[500:] * scipy.special.ndtri(scipy.special.expit(odds))
    return np.vstack([pair, y[500:]])


def _cell_areas(data: np.ndarray, design: str) -> np.ndarray:
    """(rows, 256): the score differences, integrated over mixed cells."""
    pooled = data[:2].ravel()
    even = np.linspace(pooled.min(), pooled.max(), 129)
    edges = np.sort([*even, *np.quantile(pooled, np.arange(1, 129) / 129)]).astype("float32")
    first, second, y = data.astype("float32")[:, :, None]

    def loss(x: np.ndarray) -> np.ndarray:
        error = np.minimum(x, edges) - y
        return error**2 / 4 if design == "mean" else np.maximum(error, 0) - LEVEL * error

    return np.diff(loss(first) - loss(second))


def numpy_test(data: np.ndarray, draws: int, design: str = "quantile") -> float:
    """T1 on 256 cells: packed signs, float32, and one BLAS call for each chunk of draws."""
    rng, areas = np.random.default_rng(fresh_key()), _cell_areas(data, design)
    total, count = areas.sum(0), 1
    for start in range(0, draws, 1024):
        size = (min(1024, draws - start), -(-len(areas) // 8))
        bits = np.unpackbits(rng.integers(0, 256, size, "uint8"), axis=1, count=len(areas))
        paths = total - 2 * (bits.astype("float32") @ areas)
        count += (np.maximum(paths, 0).sum(1) >= np.maximum(total, 0).sum()).sum()
    return count / (1 + draws)


def arch_test(data: np.ndarray, draws: int) -> float:
    """White's reality check on 256 cells of the mean's scores."""
    from arch.bootstrap import RealityCheck

    areas = _cell_areas(data, "mean").astype(float)
    areas, length = areas[:, areas.any(0)], int(np.ceil(len(areas) ** (1 / 3)))
    test = RealityCheck(np.zeros(len(areas)), -areas, length, draws, studentize=False)
    test.compute()
    return test.pvalues["upper"]


def scipy_test(data: np.ndarray, draws: int) -> float:
    """The same statistic, with SciPy flipping the signs."""
    areas = _cell_areas(data, "quantile")
    return scipy.stats.permutation_test(
        (np.ones(len(areas), "float32"),),
        lambda signs, axis: np.maximum(signs @ areas, 0).sum(axis),
        permutation_type="samples",
        rng=fresh_key(),
        vectorized=True,
        n_resamples=draws,
        batch=1024,
        alternative="greater",
    ).pvalue


def r_test(data: np.ndarray, draws: int, design: str = "quantile", calls: int = 3) -> Timing | None:
    """The median call of the authors' `fdtest`, timed inside R; None if it is not installed."""
    functional = "'expectile', 0.5" if design == "mean" else f"'quantile', {LEVEL}"
    program = f"""
        library(Rcpp); library(fdtest)
        fc <- matrix(scan(file('stdin'), quiet = TRUE), ncol = 3)
        times <- replicate({calls}, system.time(fdtest(fc, {functional}, {draws}, 'abspos')))
        cat(median(times[3, ]), sum(times[1:2, ]) / sum(times[3, ]))
    """
    if not shutil.which("Rscript"):
        return None
    numbers = "\n".join(map(str, data.ravel()))
    done = subprocess.run(["Rscript", "-e", program], input=numbers, capture_output=True, text=True)
    return None if done.returncode else Timing(*map(float, done.stdout.split()))
