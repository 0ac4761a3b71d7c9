"""Is this the forecast that the user says it is? Each check asks for more than a poor forecast."""

from collections.abc import Mapping

import numpy as np

from .._notes import Notes
from ..targets import Target
from .calibration import Forecast, known_rows
from .codes import missing_codes

_FEWEST_ROWS = 20
_SAMPLED_VALUES = 20_000  # of a forecast; a mistake of this kind shows in any part of it
# How far a hit rate lies from its level, if no honest forecast would go so far:
_FAR_FOR_ONE = 0.65
_FAR_FOR_ALL = 0.4  # a mistaken level moves every forecast alike
_FAR_BIAS = 10  # standard deviations of the outcomes


def check_plausibility(
    target: Target, forecasts: Mapping[str, np.ndarray], observed: np.ndarray, notes: Notes
) -> None:
    """NaN marks what is missing."""
    if target.is_black_box:
        return
    with np.errstate(all="ignore"):
        if codes := missing_codes(forecasts, observed):  # which would set off the other checks
            notes.warn(codes, kind="missing code")
            return
        known = [_sampled(x) for x in known_rows(forecasts, observed) if len(x.y) >= _FEWEST_ROWS]
        if target.form.kind == "classes":
            doubts = [_doubt_of_classes(target, x) for x in known]
        elif target.form.levels is None:
            doubts = [_doubt_of_point(target, x) for x in known]
        else:
            gaps = [_gap(target, x) for x in known]
            limit = _FAR_FOR_ALL if len(gaps) > 1 and min(gaps) > _FAR_FOR_ALL else _FAR_FOR_ONE
            doubts = [
                _doubt_of_tail(target, *pair, limit) for pair in zip(known, gaps, strict=True)
            ]
    for doubt in filter(None, doubts):
        notes.warn(doubt, kind="implausible")


def _sampled(forecast: Forecast) -> Forecast:
    size = max(_SAMPLED_VALUES * len(forecast.x) // forecast.x.size, 1000)
    if len(forecast.x) <= size:
        return forecast
    # Not every k-th row, which could follow one series of a panel.
    rows = (np.arange(size) * (5**0.5 - 1) / 2 % 1 * len(forecast.x)).astype(int)
    return Forecast(forecast.name, *(column[rows] for column in forecast[1:]))


def _fits_better(target: Target, forecast: Forecast, mended: np.ndarray) -> bool:
    """Whether `mended` is clearly better than the forecast, and a decent forecast itself."""
    _, x, y, _ = forecast

    def losses(x: np.ndarray) -> np.ndarray:
        return np.sum([part.loss(*pair) for part, *pair in target.margins(x, y)], 0)

    given, other = losses(x), losses(mended)
    if not given.mean() > 2 * other.mean():
        return False
    levels, gains = target.form.levels, given - other
    constant = y.mean() if levels is None else np.quantile(y, levels)
    is_decent = other.mean() < 1.5 * losses(np.zeros_like(x) + constant).mean()
    return bool(is_decent and gains.mean() > 4 * gains.std() / len(y) ** 0.5)


def _hit_rates(target: Target, forecast: Forecast) -> np.ndarray:
    """Outcomes that equal a quantile count on whichever side suits its level."""
    y, margins = forecast.y, target.margins(forecast.x, forecast.y)
    below, reached = np.array([[np.mean(y < x), np.mean(y <= x)] for _, x, _ in margins]).T
    return np.clip(np.array(target.form.levels), below, reached)


def _gap(target: Target, forecast: Forecast) -> float:
    """The mean distance of the hit rates from their levels, less a standard error."""
    distances = abs(_hit_rates(target, forecast) - np.array(target.form.levels))
    return float(distances.mean() - 0.5 / len(forecast.y) ** 0.5)


def _doubt_of_tail(target: Target, forecast: Forecast, gap: float, limit: float) -> str | None:
    has_wrong_sign = gap > 0.25 and _fits_better(target, forecast, -forecast.x)
    if gap <= limit and not has_wrong_sign:
        return None
    rates, levels = _hit_rates(target, forecast), np.array(target.form.levels)
    worst = np.argmax(abs(rates - levels))
    rate, level = rates[worst], levels[worst]
    causes = []
    if has_wrong_sign:
        causes.append("Its negative fits: if it states a loss as a positive number, negate it.")
    if len(levels) == 1 and abs(rate - (1 - level)) < min(0.1, abs(level - 0.5)):
        causes.append(
            f"The other tail fits: if it describes that tail, or if {level:g} is a confidence "
            f"level, set the level of `target` to {1 - level:.10g}."
        )
    if not causes:
        causes.append("Check the level of `target`, and that it has the outcomes' unit.")
    return (
        f"{rate:.0%} of the outcomes lie below {forecast.name!r}, where {100 * level:g}% should "
        f"for a quantile at level {level:g}. {' '.join(causes)}"
    )


def _doubt_of_classes(target: Target, forecast: Forecast) -> str | None:
    name, x, y, _ = forecast
    came = target.perfect(y)
    best = ((x - x.mean(0)).T @ came).argmax(0)  # for each class, the column that follows it
    given, other = (target.loss(z, y) for z in (x, x[:, best]))
    gains, constant = given - other, target.loss(np.zeros_like(x) + came.mean(0), y)
    is_clear = gains.mean() > 4 * gains.std() / len(y) ** 0.5 and other.mean() < constant.mean()
    if len(set(best)) < len(best) or not is_clear:
        return None
    return (
        f"{name!r} fits the outcomes far better with its columns in another order. Check that they "
        "follow the labels of `target`."
    )


def _doubt_of_point(target: Target, forecast: Forecast) -> str | None:
    name, x, y, _ = forecast
    low, high = y.min(), y.max()
    has_two_values = low < high and ((y == low) | (y == high)).all()
    if has_two_values and (low, high) == (0, 1):
        if _fits_better(target, forecast, 1 - x):
            return (
                f"{name!r} fits far better as the probability that the outcome is 0. Check which "
                "event the outcomes code as 1."
            )
        return None
    if has_two_values and x.min() >= 0 and x.max() <= 1:
        as_coded = low + (high - low) * x, high - (high - low) * x
        is_off = abs(np.mean(x - y)) > 4 * np.std(x - y) / len(y) ** 0.5
        if is_off and min(abs(np.mean(z - y)) for z in as_coded) < abs(np.mean(x - y)) / 2:
            return (
                f"{name!r} looks like a probability, but the outcomes are coded {low:g} and "
                f"{high:g}. Code the event as 1, and its absence as 0."
            )
    if _fits_better(target, forecast, -x):
        return (
            f"The negative of {name!r} fits the outcomes far better than it does. Check its sign, "
            "as for losses against returns."
        )
    if abs(bias := np.median(x - y)) > _FAR_BIAS * y.std() > 0:
        return (
            f"{name!r} lies {abs(bias):.3g} {'above' if bias > 0 else 'below'} the outcomes, whose "
            f"standard deviation is {y.std():.3g}. Check that it has their unit."
        )
    return None
