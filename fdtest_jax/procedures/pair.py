"""The test of one pair of forecasts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..inputs import Data, Settings, Sharing, checked_settings, from_columns
from ..kernels import SharedSigns, Tested, run_on_host
from ..method import Functional, pvalue_of_rank
from ..results import DominanceResult
from ..targets import Mean
from .diagnostics import check_reach, diagnose

_USUAL_LEVEL = 0.05
_MEAN = Mean()


class _Null(NamedTuple):
    """That `first` dominates `second`, as one statistic tests it."""

    first: str
    second: str
    name: str
    functional: Functional


def _nulls(data: Data, config: Settings, both_ways: bool) -> list[_Null]:
    first, second = data.forecasts
    named = list(zip(config.names, config.options.functionals, strict=True))
    forth = [_Null(first, second, name, fn) for name, fn in named]
    back = [_Null(second, first, name, replace(fn, side=-fn.side)) for name, fn in named]
    return forth + back if both_ways else forth


def _check(tested: Tested, data: Data, config: Settings, notes: Notes) -> None:
    if np.isnan(tested.pvalues).any():
        raise ValueError(
            "The statistic is not finite. Check that your own scores, `statistic` and "
            "`threshold_weight` are finite for every θ, and the weight never negative."
            if config.options.runs_user_code
            else f"The data span more than {tested.precision} can hold. Remove the extreme rows."
        )
    if tested.is_in_doubt:
        notes.warn("Rounding in float32 may have moved a p-value. Set `precision` to 'auto'.")


def run_pair(
    data: Data, config: Settings, signs: SharedSigns, both_ways: bool, level: float, notes: Notes
) -> list[DominanceResult]:
    """Each statistic's test; if `both_ways`, the reverse nulls follow, from the same pass."""
    nulls, (first, second) = _nulls(data, config, both_ways), data.forecasts
    options = replace(config.options, functionals=tuple(null.functional for null in nulls))
    tested = run_on_host(signs, data.rows(), options, config.precision)
    _check(tested, data, config, notes)
    diagnostics = diagnose(data, tested.totals, level, notes)
    if diagnostics.differing_rows and not (tested.nulls.any() or tested.statistics.any()):
        notes.warn(
            f"{first!r} and {second!r} differ, but not in their scores at the thresholds tested. "
            "Check `bounds`, `grid` and `threshold_weight` against the data's range."
        )
    used = tested.nulls.shape[1]
    exhaustive = used + 1 == 2 ** min(data.n_signs, 62)
    return [
        DominanceResult(
            statistic=float(statistic),
            pvalue=float(pvalue),
            null_distribution=np.append(statistic, draws) if exhaustive else draws,
            n=len(data.observed),
            first=null.first,
            second=null.second,
            target=config.target,
            null=config.null,
            statistic_name=null.name,
            grid=options.grid_for(null.functional),
            bounds=None if options.bounds is None else tuple(options.bounds.tolist()),
            draws=used + exhaustive,
            exhaustive=exhaustive,
            seed=config.seed,
            n_signs=data.n_signs,
            signs=data.signing.words,
            block=data.signing.block,
            min_pvalue=data.pvalue_floor(config.null) if exhaustive else pvalue_of_rank(1, used),
            dropped=data.dropped,
            precision=tested.precision.value,
            diagnostics=diagnostics,
        )
        for null, statistic, pvalue, draws in zip(nulls, *tested[:3], strict=True)
    ]


def dominance_test(
    first: Any,
    second: Any,
    observed: Any,
    target: Any = _MEAN,
    *,
    statistic: str | float | Callable[..., Any] = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | None = None,
    cluster: Any = None,
    weights: Any = None,
    threshold_weight: Any = None,
    missing: str = "raise",
    precision: str = "auto",
) -> DominanceResult:
    """Test the null that `first` dominates `second`, given the past.

    With d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k) and D(θ) = n^(-1/2) Σ d_k(θ), the statistic
    T_p = ∫ max(D, 0)^p dθ is compared with its values when each d_k takes a random sign (Ehm and
    Krüger 2018). A small p-value says that `second` is better under some consistent score.

    Args:
        first, second, observed: Columns in time order: lists, or NumPy, JAX, pandas or polars.
        target: What is forecast, such as `Mean()` or `Quantile(0.05)`.
        statistic: "T1", "T2", "sup", a power p ≥ 1, or a function `fn(path, thetas, widths)`.
        null: "dominates", or "equal" for a two-sided test.
        draws: The number of random sign vectors. If there are no more than that, all are tried.
        key: A seed or a JAX key.
        grid: "auto" (256 cells, but exact for "sup"), "exact", a number of cells, or an array of θ.
        bounds: (low, high), to test on those thresholds only.
        horizon: How many steps ahead the forecasts are; sets `block`.
        block: How many consecutive rows share a sign.
        cluster: A label for each row; equal labels share a sign.
        weights: A case weight for each row.
        threshold_weight: A function of θ, or points (θ, weight), that multiplies the scores.
        missing: "raise", or "drop" to leave out rows with NaN.
        precision: "float32", "float64", or "auto": float32 unless rounding could matter.

    >>> import fdtest_jax as fd
    >>> fd.dominance_test([2, 3, 4, 5, 6], [1, 1, 1, 1, 1], [0, 0, 0, 0, 0]).pvalue
    0.03125
    """
    if isinstance(statistic, list | tuple):
        raise ValueError("`statistic` is a list. Give one here, or use `compare` for several.")
    config = checked_settings(
        target, statistic, null, draws, key, grid, bounds, threshold_weight, precision
    )
    notes, sharing = Notes(), Sharing(horizon, block, cluster)
    forecasts = {"first": first, "second": second}
    data = from_columns(forecasts, observed, config.target, weights, sharing, missing, notes)
    check_reach(data, config, _USUAL_LEVEL, 1, notes)
    signs = SharedSigns(config.key, config.options.draws)
    (result,) = run_pair(data, config, signs, False, _USUAL_LEVEL, notes)
    notes.emit()
    return replace(result, notes=tuple(notes.notes), warnings=tuple(notes.warnings))
