"""The test of one pair of forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..engine import Drawn, Reading, Tested, row_totals, run_on_host
from ..inputs import (
    Data,
    Settings,
    Sharing,
    checked_settings,
    from_columns,
    missing_rule,
    pvalue_floor,
)
from ..reports import about_blocks
from ..results import Calibration, Diagnostics, DominanceResult
from ..targets import Mean
from .calibration import calibrations
from .diagnostics import Aim, check_reach, diagnose
from .plausibility import check_plausibility

_USUAL_LEVEL = 0.05
_MEAN = Mean()


class Null(NamedTuple):
    """That `first` dominates `second`, as one statistic tests it."""

    first: str
    second: str
    name: str
    drawn: list[Drawn]  # by the signs, and by their mixture with fresh variation if there is one


class Decided(NamedTuple):
    """A null's p-value, and the draws that it comes from."""

    statistic: float
    pvalue: float
    draws: np.ndarray
    exhaustive: bool  # whether those are all the other sign vectors
    min_pvalue: float


def readings_for(config: Settings, both_ways: bool = True) -> list[Reading]:
    return [x for way, _, readings in config.tests if both_ways or way > 0 for x in readings]


def nulls_of(data: Data, config: Settings, tested: Tested, both_ways: bool = True) -> list[Null]:
    names = list(data.forecasts)
    return [
        Null(names[way < 0], names[way > 0], name, [tested.drawn[x] for x in readings])
        for way, name, readings in config.tests
        if both_ways or way > 0
    ]


def draw(
    data: Data,
    config: Settings,
    readings: Sequence[Reading],
    shifts: np.ndarray | None = None,
) -> Tested:
    signs, options = data.signs(config), config.options
    tested = run_on_host(signs, data.rows(), options, readings, config.precision, shifts)
    if any(np.isnan(x.pvalue) for reading, x in tested.drawn.items() if not reading.is_shifted):
        raise ValueError(
            "The statistic is not finite. Check that your own scores, `statistic` and "
            "`threshold_weight` are finite for every θ, and the weight never negative."
            if options.runs_user_code
            else f"The data span more than {tested.precision} can hold. Remove the extreme rows."
        )
    return tested


def check_rounding(tested: Tested, notes: Notes) -> None:
    if tested.is_in_doubt:
        text = "Rounding in float32 may have moved a p-value. Set `precision` to 'auto'."
        notes.warn(text, kind="rounding")


def decided(null: Null, data: Data, config: Settings) -> Decided:
    """By the larger p-value."""
    flipped, larger = null.drawn[0], max(null.drawn, key=lambda x: x.pvalue)
    count = data.n_signs if data.numbering is None else data.numbering.total
    exhaustive = larger is flipped and count <= 30 and len(larger.null) + 1 == 2**count
    # Random draws can miss the data's own signs, where a pair has few of a table's.
    least = max(pvalue_floor(data.n_signs, config.null), 1 / (1 + len(larger.null)))
    return Decided(flipped.statistic, max(larger.pvalue, least), larger.null, exhaustive, least)


def results_of(
    nulls: list[Null], tested: Tested, data: Data, config: Settings, aim: Aim, notes: Notes
) -> list[DominanceResult]:
    """With their diagnostics and warnings."""
    check_reach(data, config, aim, notes)
    check_rounding(tested, notes)
    first, second = data.forecasts
    with np.errstate(all="ignore"):
        totals = np.nan_to_num(row_totals(data.rows(), config.options) * data.weights)
    diagnostics = diagnose(data, totals, aim, notes)
    has_scores = any(x.drawn[0].null.any() or x.drawn[0].statistic for x in nulls)
    if diagnostics.differing_rows and not (has_scores or totals.any()):
        notes.warn(
            f"{first!r} and {second!r} differ, but not in their scores at the thresholds tested. "
            "Check `bounds`, `grid` and `threshold_weight` against the data's range."
        )
    calibration = calibrations(config.target, data.forecasts, data.observed, data.weights)
    return [_result(null, tested, data, config, diagnostics, calibration) for null in nulls]


def _result(
    null: Null,
    tested: Tested,
    data: Data,
    config: Settings,
    diagnostics: Diagnostics,
    calibration: dict[str, Calibration],
) -> DominanceResult:
    options, (statistic, pvalue, draws, exhaustive, least) = (
        config.options,
        decided(null, data, config),
    )
    return DominanceResult(
        statistic=statistic,
        pvalue=pvalue,
        null_distribution=np.append(statistic, draws) if exhaustive else draws,
        n=len(data.observed),
        first=null.first,
        second=null.second,
        target=config.target,
        null=config.null,
        on_average=data.signing.on_average,
        method=options.method,
        statistic_name=null.name,
        grid=options.grid_for(config.functional(null.name)),
        bounds=None if options.bounds is None else tuple(options.bounds.tolist()),
        draws=len(draws) + exhaustive,
        exhaustive=exhaustive,
        seed=config.seed,
        n_signs=data.n_signs,
        signs=data.signing.words,
        block=data.signing.block,
        min_pvalue=least,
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
    method: str = "refined",
    missing_values: Any = None,
) -> DominanceResult:
    """Test the null that `first` dominates `second`, on average over time.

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
        horizon: How many steps ahead the forecasts are, which sets the shortest blocks.
        block: How many consecutive rows share a sign. "auto" lets the data choose, as the refined
            test does by default.
        cluster: A label for each row; equal labels share a sign, and a block counts clusters.
        weights: A case weight for each row.
        threshold_weight: A function of θ, or points (θ, weight), that multiplies the scores.
        missing: "raise", or "drop" to leave out rows with NaN.
        precision: "float32", "float64", or "auto": float32 unless rounding could matter.
        method: "refined" holds its level for rare outcomes and lasting differences, and sees
            local failures. "paper" is the paper's test, of dominance given the past.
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
    notes, sharing = Notes(), Sharing.of(config.options.is_refined, horizon, block, cluster)
    forecasts, rule = {"first": first, "second": second}, missing_rule(missing, missing_values)
    data, config = from_columns(forecasts, observed, config, weights, sharing, rule, notes)
    check_plausibility(config.target, data.forecasts, data.observed, notes)
    tested = draw(data, config, readings_for(config, both_ways=False))
    nulls = nulls_of(data, config, tested, both_ways=False)
    (result,) = results_of(nulls, tested, data, config, Aim(_USUAL_LEVEL), notes)
    notes.notes += about_blocks(data.signing)
    notes.emit()
    return replace(result, notes=tuple(notes.notes), warnings=tuple(notes.warnings))
