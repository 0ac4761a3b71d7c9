"""This module gives the interface of the authors' R package `fdtest`, for users coming from R."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy
from jax import Array
from numpy.typing import ArrayLike

from .api.arrays import dominance_test
from .io import as_floats, refuse_unless_finite
from .targets import Expectile, Quantile

__all__ = ["FdtestResult", "fdtest"]

_TARGETS = {"expectile": Expectile, "quantile": Quantile}


def _abspos(path: Array, thetas: Array, widths: Array) -> Array:
    return jnp.maximum(path, 0).sum()


def _sqpos(path: Array, thetas: Array, widths: Array) -> Array:
    return (jnp.maximum(path, 0) ** 2).sum()


def _abs(path: Array, thetas: Array, widths: Array) -> Array:
    return jnp.abs(path).sum()


_SUMS = {"sqpos": (_sqpos, 2), "abspos": (_abspos, 1), "abs": (_abs, 1)}


class FdtestResult(NamedTuple):
    teststat: float
    pval: float


def fdtest(
    fc: ArrayLike,
    functional: str = "expectile",
    alpha: float = 0.5,
    np: int = 1000,
    test_functional: str = "sqpos",
    *,
    key: int | Array = 0,
) -> FdtestResult:
    """Run R's test that column 1 of `fc` dominates column 2, with the outcomes in column 3.

    The statistic is R's: a plain sum, over 100 even points, of the mean score differences. The
    p-value counts ties and the observed statistic, which R's does not.

    Args:
        fc: An n × 3 array, whose columns are the two forecasts and the outcome.
        functional: "expectile" or "quantile".
        alpha: The level of the expectile or the quantile.
        np: The number of random sign vectors.
        test_functional: "sqpos" sums the squared positive parts, "abspos" the positive parts, and
            "abs" the absolute values.
        key: A seed or a JAX key.

    Source: Ehm and Krüger (2018), and their R package fdtest.

    >>> fdtest([[2, 1, 0], [3, 1, 0], [4, 1, 0]], test_functional="abspos").pval
    0.125
    """
    if functional not in _TARGETS:
        raise ValueError(f"`functional` is {functional!r}. Give 'expectile' or 'quantile'.")
    if test_functional not in _SUMS:
        raise ValueError(
            f"`test_functional` is {test_functional!r}. Give 'sqpos', 'abspos' or 'abs'."
        )
    data = as_floats(fc, "fc")
    if data.ndim != 2 or data.shape[1] != 3 or not len(data):
        raise ValueError(
            f"`fc` has the shape {data.shape}. Give n × 3: two forecasts and the outcome."
        )
    refuse_unless_finite(data, "fc", "Remove that row.")
    margin = 0.1 * data.std(ddof=1)
    grid = numpy.linspace(data.min() - margin, data.max() + margin, 100)
    statistic, power = _SUMS[test_functional]
    result = dominance_test(
        data[:, 0],
        data[:, 1],
        data[:, 2],
        _TARGETS[functional](alpha),
        statistic=statistic,
        draws=np,
        key=key,
        grid=grid,
        method="paper",
        missing_values=[],
    )
    return FdtestResult(result.statistic / len(data) ** (power / 2), result.pvalue)
