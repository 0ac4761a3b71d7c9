"""Warnings for the cases in which intervals and bounds were found to cover too rarely."""

import numpy as np

from .._notes import Notes
from ..inputs import Data, Settings
from ..results import row_losses
from ..targets import Target
from .diagnostics import autocorrelation, signed_roots

_SKEWNESS = 0.25  # of the mean loss difference, beyond which 95% intervals covered under 93%
_FEWEST_ROWS = 30  # from which a skewness can be told
_SAMPLED_ROWS = 20_000
_LAGS = 12
_PERSISTENT = 0.4, 3.1  # summed autocorrelations that nearly double a variance, and their z-score


def _is_lopsided(errors: np.ndarray) -> bool:
    return bool(abs(np.mean((errors - errors.mean()) ** 3)) > 1.5 * errors.std() ** 3)


def _skewness(data: Data, target: Target) -> float:
    """With the outcomes redrawn, since an interval fails just where a rare one did not come."""
    step, third, second = 1 + len(data.observed) // _SAMPLED_ROWS, 0.0, 0.0
    y, weights = data.observed[::step], data.weights[::step]
    margins = (target.margins(x[::step], y) for x in data.forecasts.values())
    for (part, a, came), (_, b, _) in zip(*margins, strict=True):
        if part.form.levels is None and not _is_lopsided(part.identification(a, came)):
            continue  # a bias alone would skew the redrawn outcomes
        low, high, chance, *_ = part.two_outcomes(a, b, came, weights > 0, (0, 1))
        gaps = weights * (
            part.loss(a, low) - part.loss(b, low) - part.loss(a, high) + part.loss(b, high)
        )
        variances = gaps**2 * chance * (1 - chance)
        # Forecasts far apart vary also by the outcomes between them, which drowns the rare ones.
        seen = weights * (part.loss(a, came) - part.loss(b, came))
        # Parts move together, so their standard deviations add up.
        second += max(variances.sum(), len(y) * np.nan_to_num(seen).var()) ** 0.5
        third += (variances * gaps) @ (1 - 2 * chance) / (variances.sum() or 1)
    return abs(third) / (second or 1) / step**0.5


def check_skill(data: Data, config: Settings, notes: Notes) -> None:
    if config.target.is_black_box or len(data.observed) < _FEWEST_ROWS:
        return
    with np.errstate(all="ignore"):
        is_skewed = _skewness(data, config.target) > _SKEWNESS
    if is_skewed:
        first, second = map(repr, data.forecasts)
        notes.warn(
            f"The difference in loss of {first} and {second} turns on a few rare outcomes, so its "
            "interval may be too narrow and its Diebold–Mariano p-value too small. Go by the "
            "regret, or by `method` 'refined'.",
            kind="skewed losses",
        )


def check_dependence(data: Data, config: Settings, notes: Notes) -> None:
    """Long spells bias a variance even where the autocorrelation at lag 1 is small."""
    signing, n = data.signing, len(data.observed)
    if not (signing.in_order or signing.on_average) or n < _FEWEST_ROWS:
        return
    own, other = row_losses(data, config)
    totals, block = np.nan_to_num(own - other) * data.weights, signing.block or 1
    steps = signing.labels if block == 1 else np.arange(n) * min(n, block * data.n_signs) // n
    # What dies out early in a block does no harm.
    weights = [0] * (block // 3) + [1 - lag / _LAGS for lag in range(_LAGS)]
    sums = np.bincount(steps, totals / (abs(totals).max() or 1))
    # Roots show a dependence best, but a variance is that of the values themselves.
    (_, z), (correlation, _) = (autocorrelation(x, weights) for x in (signed_roots(sums), sums))
    if correlation > _PERSISTENT[0] and z > _PERSISTENT[1]:
        remedy = "Give a longer `block`." if signing.on_average else "Set `block` to 'auto'."
        notes.warn(
            f"{' and '.join(map(repr, data.forecasts))} take turns at being better for long "
            f"spells, so intervals and bounds may be too narrow. {remedy}",
            kind="spells",
        )
