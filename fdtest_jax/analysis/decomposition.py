"""This module splits a loss into miscalibration, discrimination and uncertainty.

A forecast's isotonic regression is its best recalibration under every consistent score at once
(Dimitriadis, Gneiting and Jordan 2021; Gneiting and Resin 2023).
"""

from dataclasses import replace

import numpy as np

from .._arrays import ranks
from ..engine import are_probabilities, row_losses, student_quantile
from ..method import TestSpec, clustered_variance
from ..records import Decomposition, Reliability
from ..rows import Rows
from ..targets import Margin, Mean, Target

_FOLDS = 5
_HALVINGS = 44  # of the outcomes' range
_POINTS = 150  # of a curve


def can_decompose(target: Target) -> bool:
    return target.loss_is_area and not target.is_black_box


def isotonic(
    target: Target, x: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct forecasts in `x`, and the isotonic fit of the outcomes `y` at each.

    The fit is the nondecreasing function with the least loss. It exceeds θ exactly where the
    isotonic regression of the identification function I(θ, y) is negative, so it is found by
    bisection. A quantile is bisected over the ranks of the outcomes, and thus ends on an outcome.
    """
    from scipy.optimize import isotonic_regression

    distinct, places = np.unique(x, return_inverse=True)
    totals = np.bincount(places, weights)

    def fit(values: np.ndarray, offsets: np.ndarray | int = 0) -> np.ndarray:
        means = np.bincount(places, weights * values) / totals
        return isotonic_regression(means + offsets, weights=totals).x - offsets

    if isinstance(target, Mean):
        return distinct, fit(y)
    outcomes, ranks = np.unique(y, return_inverse=True)
    y = y if target.degree else ranks
    low, high = (np.full(len(distinct), end, float) for end in (y.min(), y.max()))
    for _ in range(_HALVINGS if target.degree else len(outcomes).bit_length()):
        middle = (low + high) / 2 if target.degree else (low + high) // 2
        pulls = -target.identification(middle[places], y)
        # The offsets keep apart the runs that earlier steps have parted.
        runs = np.append(0, np.diff(middle) > 0).cumsum()
        is_above = (fit(pulls / (abs(pulls).max() or 1), 4 * runs) > 1e-14 * (1 + runs)) & (
            low < high
        )
        low = np.where(is_above, middle + (not target.degree), low)
        high = np.where(is_above, high, middle)
    return distinct, high if target.degree else outcomes[high.astype(int)]


def _recalibrated(
    margin: Margin, weights: np.ndarray, seen: np.ndarray, asked: np.ndarray
) -> np.ndarray:
    """Return the forecasts of the `asked` rows, recalibrated by a fit on the `seen` rows."""
    target, x, y = margin
    return np.interp(x[asked], *isotonic(target, x[seen], y[seen], weights[seen]))


def _check(spec: TestSpec) -> None:
    if not can_decompose(spec.target):
        raise ValueError(
            f"The loss of {spec.target.in_words()} cannot be decomposed. Compare means, "
            "probabilities, quantiles or expectiles."
        )


def decomposition(rows: Rows, spec: TestSpec) -> Decomposition:
    """Return the decomposition of one model's loss. Each level or class is recalibrated alone.

    Recalibration improves a calibrated forecast by chance in up to a sixth of samples, even when it
    is cross-fitted. A gain in `recalibrated_loss` therefore counts only if it is significant.
    """
    _check(spec)
    all_rows = np.ones(len(rows), bool)
    folds = np.arange(len(rows)) * _FOLDS // len(rows)
    fitted, constant, crossed = [], [], []
    for margin in spec.target.margins(rows.first, rows.observed):
        fitted.append(_recalibrated(margin, rows.weights, all_rows, all_rows))
        constant.append(
            _recalibrated(
                margin._replace(forecast=0 * margin.forecast), rows.weights, all_rows, all_rows
            )
        )
        parts = (_recalibrated(margin, rows.weights, folds != k, folds == k) for k in range(_FOLDS))
        crossed.append(
            np.concatenate(list(parts)) if len(rows) >= _FOLDS else np.full(len(rows), np.nan)
        )
    forecasts = [np.transpose(x).reshape(rows.first.shape) for x in (fitted, constant, crossed)]
    every_form = replace(rows, forecasts=(rows.first, *forecasts))
    losses = row_losses(every_form.panel, spec)[0]
    loss, fitted_loss, uncertainty, crossed_loss = np.average(losses, 1, rows.weights).tolist()
    with np.errstate(all="ignore"):
        variance = clustered_variance(
            losses[0] - losses[-1], rows.weights, rows.blocks, rows.n_signs
        )
        error = np.sqrt(rows.widening * variance)
    if (
        crossed_loss < loss
        and not loss - crossed_loss
        > student_quantile(1 - spec.significance, rows.n_signs - 1) * error
    ):
        crossed_loss = loss
    return Decomposition(
        rows.models[0],
        loss,
        loss - fitted_loss,
        uncertainty - fitted_loss,
        uncertainty,
        crossed_loss,
    )


def miscalibration(rows: Rows, spec: TestSpec) -> tuple[int, float, float, bool]:
    """Return the place of the level or class in which one model is worst calibrated, and why.

    The place is followed by the bias, the slope of the recalibrated forecast on the given one, and
    whether the bias is the larger of those two faults.
    """
    faults = []
    for target, x, y in spec.target.margins(rows.first, rows.observed):
        recalibrated = np.interp(x, *isotonic(target, x, y, rows.weights))
        (variance, covariance), _ = np.cov(x, recalibrated, aweights=rows.weights, ddof=0)
        bias, slope = (
            np.average(x - recalibrated, weights=rows.weights),
            covariance / (variance or 1),
        )
        faults.append([bias, slope, bias**2, (slope - 1) ** 2 * variance])
    part = int(np.array(faults)[:, 2:].sum(1).argmax())
    bias, slope, of_bias, of_spread = faults[part]
    return part, float(bias), float(slope), bool(of_bias >= of_spread)


def reliability(rows: Rows, spec: TestSpec, part: int | None = None) -> Reliability:
    """Return one model's reliability curve for one level or class, by default the middle one.

    The curve's band comes from outcomes that are simulated as if the forecast were calibrated.
    Events are drawn with the forecast probabilities, and other outcomes with the errors of similar
    forecasts. Those draws are independent, so the band is widened by the blocks' design effect.
    """
    _check(spec)
    rng = np.random.default_rng(spec.key.words)
    margins = spec.target.margins(rows.first, rows.observed)
    target, x, y = margins[len(margins) // 2 if part is None else part]
    order = np.argsort(x)
    n = len(x)
    are_events = are_probabilities(rows.panel, spec.target)[0]
    x, y, weights = x[order], y[order], rows.weights[order]
    by_rank = np.linspace(0, n - 1, _POINTS).astype(int)
    by_value = x.searchsorted(np.linspace(x[0], x[-1], _POINTS))
    fit = isotonic(target, x, y, weights)
    points = np.unique(x[np.append(by_rank, by_value)])
    errors, reach = y - np.interp(x, *fit), max(20, n // 10)

    def drawn() -> np.ndarray:
        near = rng.integers((np.arange(n) - reach).clip(0), (np.arange(n) + reach).clip(max=n))
        outcomes = 1.0 * (rng.random(n) < x) if are_events else x + errors[near]
        return np.interp(points, *isotonic(target, x, outcomes, weights))

    curves = [drawn() for _ in range(99)]
    share = spec.significance / 2
    low, high = np.quantile(curves, [share, 1 - share], axis=0, method="weibull")
    centre, identifications = np.median(curves, 0), weights * target.identification(x, y)
    stretch = np.sqrt(rows.widening * _design_effect(identifications, rows.blocks[order]))
    low, high = (centre + stretch * (end - centre) for end in (low, high))
    low, high = (end.clip(0, 1) if are_events else end for end in (low, high))
    return Reliability(points, np.interp(points, *fit), low, high)


def _design_effect(terms: np.ndarray, blocks: np.ndarray) -> float:
    """Return by what factor blocks raise the variance of a sum over rows with similar forecasts.

    The rows are in the order of their forecasts. An isotonic fit pools about n^(2/3) of them.
    """
    n, count = len(terms), blocks.max() + 1
    bins = np.arange(n) * round(n ** (1 / 3)) // n
    centred = terms - (np.bincount(bins, terms) / np.bincount(bins))[bins]
    sums = np.bincount(ranks(bins * count + blocks), centred)
    return max(1.0, float(sums @ sums / (centred @ centred or 1)))
