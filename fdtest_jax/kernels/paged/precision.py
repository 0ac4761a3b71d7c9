"""A test in float32, or in float64 where rounding could matter."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ...method import Custom, Options, Rows, Supremum, pvalue_of_rank
from ..randomization import Draws
from ..scaling import in_user_units, standardized
from .run import Processes, in_float64, in_precision, row_totals, run_pages

_EPS = float(np.finfo("float32").eps)
_FEW_SIGNS = 16  # ties abound, and float32 would be tried in vain


class Precision(StrEnum):
    AUTO = "auto"
    SINGLE = "float32"
    DOUBLE = "float64"


class Tested(NamedTuple):
    """The tests of one pair, in the user's units, with a leading axis over the functionals."""

    statistics: np.ndarray
    pvalues: np.ndarray  # NaN where a statistic is not finite
    nulls: np.ndarray  # without the observed sign vector
    totals: np.ndarray  # each row's ∫ d_k dθ, in some unit
    precision: Precision
    is_in_doubt: bool  # whether rounding may have moved a p-value


Run = Callable[[Rows, Options], Draws]


def run_on_host(processes: Processes, rows: Rows, options: Options, precision: Precision) -> Tested:
    """The paper's test, on rows of float64 that all have a weight above 0."""
    return in_best_precision(
        partial(run_pages, processes), rows, options, precision, rows.sign_count()
    )


def in_best_precision(
    run: Run, rows: Rows, options: Options, precision: Precision, n_signs: int
) -> Tested:
    is_delicate = options.runs_user_code or options.has_unusual_statistic or n_signs <= _FEW_SIGNS
    with np.errstate(all="ignore"):  # what is not finite shows in the p-value
        if precision is Precision.SINGLE:
            rows, options = standardized(rows, options)
            tested = _in_single(run, rows, options)
            return tested._replace(is_in_doubt=tested.is_in_doubt or _outgrows_float32(rows))
        if precision is Precision.AUTO and not is_delicate:
            standard = standardized(rows, options)
            if not _outgrows_float32(standard[0]):
                tested = _in_single(run, *standard)
                if not tested.is_in_doubt:
                    return tested
        rows, options = in_float64(rows, options)
        with jax.enable_x64(True):
            found = run(rows, options)
        return _for_the_user(found, row_totals(rows, options), options, Precision.DOUBLE, False)


def standardized_for(rows: Rows, options: Options, precision: Precision) -> tuple[Rows, Options]:
    """In float32 if that is allowed and holds the data, else in float64."""
    if precision is not Precision.DOUBLE and not options.runs_user_code:
        standard = standardized(rows, options)
        if not _outgrows_float32(standard[0]):
            return in_precision(*standard, "float32")
    return in_float64(rows, options)


def _in_single(run: Run, rows: Rows, options: Options) -> Tested:
    narrowed = in_precision(rows, options, "float32")
    with jax.enable_x64(False):
        found = run(*narrowed)
    is_in_doubt = _turns_on_rounding(found, rows, options)
    return _for_the_user(found, row_totals(*narrowed), options, Precision.SINGLE, is_in_doubt)


def _outgrows_float32(rows: Rows) -> bool:
    return bool(outgrows_float32(jax.tree.map(lambda x: x[None], rows))[0])


def outgrows_float32(stack: Rows) -> np.ndarray:
    """For each of some standardized problems: whether float32 would blur the gaps between the
    forecasts, or lose a row beside another.
    """
    first, second, y, weights = (x.reshape(len(x), -1) for x in stack[:4])
    gap, size = abs(first - second), np.maximum(abs(first), abs(second))
    blurred = (gap > 0) & (gap < 100 * _EPS * size)
    lightest = weights.min(1, where=weights > 0, initial=np.inf)
    largest = np.max([size.max(1), abs(y).max(1), 1 / lightest], 0)
    return (100 * blurred.sum(1) > (gap > 0).sum(1)) | (largest > 1 << 16)


def _turns_on_rounding(found: Draws, rows: Rows, options: Options) -> bool:
    """Whether so many draws lie within rounding of a statistic that its p-value is in doubt."""
    used = found.null.shape[1]
    counts_rows = options.target.degree == 0 and np.ptp(rows.weights) == 0
    for fn, statistic, rank, null, tolerance, _ in zip(options.functionals, *found, strict=True):
        p = pvalue_of_rank(float(rank), used)
        if np.isnan(p):
            return True
        if counts_rows and isinstance(fn, Supremum) and options.grid_for(fn) == "exact":
            continue  # the ties of a count are real
        near = (abs(null - statistic) <= 4 * tolerance).sum()
        if statistic <= tolerance and (10 * near < used or tolerance == 0):
            continue  # a statistic of zero
        # One draw, or a fraction of the Monte Carlo error, is not worth a second test.
        if near > max(1, np.sqrt(used * p * (1 - p)) / 4, rank / 500):
            return True
    return False


def _for_the_user(
    found: Draws, totals: np.ndarray, options: Options, precision: Precision, is_in_doubt: bool
) -> Tested:
    scales = np.array([in_user_units(1.0, fn, options) for fn in options.functionals])
    is_own = np.array([isinstance(fn, Custom) for fn in options.functionals])
    is_zero = (abs(found.statistic) <= found.tolerance) & ~is_own
    statistics = np.where(is_zero, 0, found.statistic * scales)
    pvalues = pvalue_of_rank(found.rank.astype(float), found.null.shape[1])
    return Tested(statistics, pvalues, found.null * scales[:, None], totals, precision, is_in_doubt)
