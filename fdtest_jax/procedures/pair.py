"""The test of one pair of forecasts."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..inputs import (
    Data,
    Settings,
    Sharing,
    checked_settings,
    from_columns,
    missing_rule,
    pvalue_floor,
)
from ..kernels import Processes, SharedSigns, Side, Tested, refined_on_host, run_on_host
from ..method import DEFAULT_CELLS
from ..results import Calibration, Diagnostics, DominanceResult
from ..targets import Mean
from .calibration import calibrations
from .diagnostics import Aim, check_reach, diagnose
from .disputes import Checks, disputes
from .plausibility import check_plausibility

_USUAL_LEVEL = 0.05
_MEAN = Mean()


class Null(NamedTuple):
    """That `first` dominates `second`, as one statistic tests it."""

    first: str
    second: str
    name: str
    sides: list[Side]
    place: int  # among a side's tests

    @property
    def side(self) -> Side:
        """The one that gives the larger p-value."""
        return self.sides[np.argmax([side.tested.pvalues[self.place] for side in self.sides])]

    def without_totals(self) -> "Null":
        """For keeping: those have a value for each row."""
        sides = [x._replace(tested=x.tested._replace(totals=np.empty(0))) for x in self.sides]
        return self._replace(sides=sides)


def _paper_nulls(data: Data, config: Settings, processes: Processes, both_ways: bool) -> list[Null]:
    """The reverse nulls come from the same pass, with −D for D."""
    (first, second), forth = data.forecasts, config.options.functionals
    back = tuple(replace(fn, side=-fn.side) for fn in forth) if both_ways else ()
    options = replace(config.options, functionals=forth + back)
    side = Side(run_on_host(processes, data.rows(), options, config.precision), False)
    pairs = [(first, second), (second, first)][: 1 + both_ways]
    tests = itertools.product(pairs, config.names)
    return [Null(*pair, name, [side], i) for i, (pair, name) in enumerate(tests)]


def _refined_nulls(data: Data, config: Settings, signs: SharedSigns, both_ways: bool) -> list[Null]:
    (first, second), nulls = data.forecasts, []
    for pair in [(first, second), (second, first)][: 1 + both_ways]:
        sides = refined_on_host(signs, data.of(list(pair)).rows(), config.options, config.precision)
        nulls += [Null(*pair, name, sides, i) for i, name in enumerate(config.names)]
    return nulls


def nulls_of(data: Data, config: Settings, processes: Processes, both_ways: bool) -> list[Null]:
    """Each statistic's test; if `both_ways`, the reverse nulls follow."""
    if config.options.is_refined:
        return _refined_nulls(data, config, processes.shared, both_ways)
    return _paper_nulls(data, config, processes, both_ways)


def _check(tested: Tested, data: Data, config: Settings, notes: Notes) -> None:
    if np.isnan(tested.pvalues).any():
        raise ValueError(
            "The statistic is not finite. Check that your own scores, `statistic` and "
            "`threshold_weight` are finite for every θ, and the weight never negative."
            if config.options.runs_user_code
            else f"The data span more than {tested.precision} can hold. Remove the extreme rows."
        )
    if tested.is_in_doubt:
        text = "Rounding in float32 may have moved a p-value. Set `precision` to 'auto'."
        notes.warn(text, kind="rounding")


def results_of(
    nulls: list[Null], data: Data, config: Settings, signs: SharedSigns, aim: Aim, notes: Notes
) -> list[DominanceResult]:
    """With their diagnostics and warnings."""
    check_reach(data, config, aim, notes)
    if config.options.is_refined and config.options.grid == "exact":
        notes.note(f"The refined test works on cells, so it used {DEFAULT_CELLS} for `grid`.")
    first, second = data.forecasts
    for null in nulls:
        _check(null.side.tested, data, config, notes)
    totals = nulls[0].side.tested.totals
    diagnostics = diagnose(data, config, totals, aim, notes)
    has_scores = any(x.side.tested.nulls.any() or x.side.tested.statistics.any() for x in nulls)
    is_left_out = config.options.is_refined and totals.any()  # by the contact set
    if diagnostics.differing_rows and not (has_scores or is_left_out):
        notes.warn(
            f"{first!r} and {second!r} differ, but not in their scores at the thresholds tested. "
            "Check `bounds`, `grid` and `threshold_weight` against the data's range."
        )
    calibration = calibrations(config.target, data.forecasts, data.observed, data.weights)
    return [_result(null, data, config, signs, diagnostics, calibration) for null in nulls]


def _result(
    null: Null,
    data: Data,
    config: Settings,
    signs: SharedSigns,
    diagnostics: Diagnostics,
    calibration: dict[str, Calibration],
) -> DominanceResult:
    options, tested = config.options, null.side.tested
    statistic, pvalue, draws = (column[null.place] for column in tested[:3])
    has_few_signs = signs.is_exhaustive(data.n_signs)
    floor = pvalue_floor(data.n_signs, config.null)
    exhaustive = has_few_signs and not null.side.is_redrawn
    return DominanceResult(
        statistic=float(statistic),
        pvalue=float(pvalue),
        null_distribution=np.append(statistic, draws) if exhaustive else draws,
        n=len(data.observed),
        first=null.first,
        second=null.second,
        target=config.target,
        null=config.null,
        on_average=data.signing.on_average,
        method=options.method,
        redrawn=null.side.is_redrawn,
        statistic_name=null.name,
        grid=options.grid_for(config.functional(null.name)),
        bounds=None if options.bounds is None else tuple(options.bounds.tolist()),
        draws=len(draws) + exhaustive,
        exhaustive=exhaustive,
        seed=config.seed,
        n_signs=data.n_signs,
        signs=data.signing.words,
        block=data.signing.block,
        min_pvalue=floor if has_few_signs else 1 / (1 + len(draws)),
        dropped=data.dropped,
        precision=tested.precision.value,
        diagnostics=diagnostics,
        calibration=calibration,
    )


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
    block: int | str | None = None,
    cluster: Any = None,
    weights: Any = None,
    threshold_weight: Any = None,
    missing: str = "raise",
    precision: str = "auto",
    method: str = "paper",
    missing_values: Any = None,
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
        block: How many consecutive rows share a sign; or "auto", for dominance on average.
        cluster: A label for each row; equal labels share a sign.
        weights: A case weight for each row.
        threshold_weight: A function of θ, or points (θ, weight), that multiplies the scores.
        missing: "raise", or "drop" to leave out rows with NaN.
        precision: "float32", "float64", or "auto": float32 unless rounding could matter.
        method: "paper", or "refined", which holds its level for close forecasts of rare outcomes
            and sees local failures. "paper" warns where only it rejects at the 5% level.
        missing_values: Codes such as [-999] that count as NaN.

    >>> import fdtest_jax as fd
    >>> fd.dominance_test([2, 3, 4, 5, 6], [1, 1, 1, 1, 1], [0, 0, 0, 0, 0]).pvalue
    0.03125
    """
    if isinstance(statistic, list | tuple):
        raise ValueError("`statistic` is a list. Give one here, or use `compare` for several.")
    config = checked_settings(
        target, statistic, null, draws, key, grid, bounds, threshold_weight, precision, method
    )
    notes, sharing = Notes(), Sharing(horizon, block, cluster)
    forecasts, rule = {"first": first, "second": second}, missing_rule(missing, missing_values)
    data, config = from_columns(forecasts, observed, config, weights, sharing, rule, notes)
    check_plausibility(config.target, data.forecasts, data.observed, notes)
    signs = SharedSigns(config.key, config.options.draws)
    nulls = nulls_of(data, config, Processes(signs), both_ways=False)
    (result,) = results_of(nulls, data, config, signs, Aim(_USUAL_LEVEL, 1), notes)
    if result.pvalue <= _USUAL_LEVEL:
        disputes([result], Checks(data.of, config, signs, {}), _USUAL_LEVEL, notes)
    notes.emit()
    return replace(result, notes=tuple(notes.notes), warnings=tuple(notes.warnings))
