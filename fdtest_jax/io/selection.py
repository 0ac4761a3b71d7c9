"""If the outcome decides which rows count, any forecast can be made to win."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .._arrays import ranks, take

_CHANCE = 1e-6
_MOST_CLASSES = 20


def selection_error(subject: str, may_be_known: bool = True) -> ValueError:
    """Return the error for rows that are chosen or weighted by their outcomes."""
    known = " If it was known beforehand, give its column the role 'known' in `roles`."
    return ValueError(
        f"{subject} follows from the outcome. Rows chosen or weighted by their outcome reward a "
        "forecast that always predicts those outcomes, so the test would mislead. To stress some "
        f"outcomes, use `bounds` or `threshold_weight`, which keep every row.{known * may_be_known}"
    )


def determines(values: np.ndarray, choice: np.ndarray) -> bool:
    """Return whether a choice follows from some values by a rule that is too simple for chance.

    The rule may give a choice for each value, set thresholds, or rise and fall at most once.
    """
    known = ~np.isnan(values) & ~np.isnan(choice)
    order = np.lexsort((choice[known], values[known]))
    changes, is_tied = np.diff(choice[known][order]), np.diff(values[known][order]) == 0
    if not changes.any() or changes[is_tied].any():
        return False
    counts = np.unique(choice[known], return_counts=True)[1]
    # Each figure is the logarithm of a count: of the choice's orders, and of those that rules give.
    orders = math.lgamma(len(order) + 1) - sum(map(math.lgamma, (counts + 1).tolist()))
    rules = (len(order) - is_tied.sum()) * math.log(len(counts))
    turns = np.count_nonzero(np.diff(np.sign(changes[changes != 0])))
    if turns <= 1 or np.count_nonzero(changes) <= len(counts) <= _MOST_CLASSES:
        rules = min(rules, math.log(4 * len(order)))
    return bool(rules - orders < math.log(_CHANCE))


def _readings_of_time(times: np.ndarray) -> list[np.ndarray]:
    """Return the times as numbers, and for dates also the hour, the weekday and the month."""
    if times.dtype.kind != "M":
        return [times]
    hours, days, months = (times.astype(f"M8[{unit}]").astype("int64") for unit in "hDM")
    return [ranks(times), hours % 24, days % 7, months % 12]


def selects_on_outcome(
    choice: np.ndarray,
    y: np.ndarray,
    times: np.ndarray | None,
    series: np.ndarray | None,
    forecasts: Iterable[np.ndarray],
) -> bool:
    """Return whether the outcomes determine a choice, and no time, series or forecast does."""
    choice = np.where(np.isnan(y), np.nan, choice)
    if not determines(y, choice):
        return False
    rows = np.flatnonzero(~np.isnan(choice))
    if times is None:  # the rows' order is a time, unless they are sorted by their outcomes
        is_sorted = (np.diff(y[rows]) >= 0).all() or len(np.unique(y[rows])) <= _MOST_CLASSES
        beforehand = [] if is_sorted else [np.arange(len(y))]
    else:  # an outcome counts once, however many forecasts it has
        pairs = np.column_stack([ranks(times[rows]), ranks(y[rows])])
        rows, beforehand = (
            rows[np.unique(pairs, axis=0, return_index=True)[1]],
            _readings_of_time(times),
        )
    beforehand += [] if series is None else [series]
    return (
        determines(y[rows], choice[rows])
        and not any(determines(1.0 * x[rows], choice[rows]) for x in beforehand)
        and not any(determines(x, choice) for x in forecasts)
    )


def first_selecting(
    choices: np.ndarray, y: np.ndarray, selects: Callable[[int], bool]
) -> int | None:
    """Return the first group for which `selects` holds, or None. The arrays are (group, row).

    Numbers that the outcomes determine are alike for equal outcomes, and in the outcomes' order
    they change or turn seldom. Ordinary data fail that at once, and only the others are examined.
    """
    known = ~np.isnan(choices) & ~np.isnan(y)
    lows, highs = (
        choices.min(1, where=known, initial=np.inf),
        choices.max(1, where=known, initial=-np.inf),
    )
    is_suspect = lows < highs
    if is_suspect.any():
        order = np.argsort(np.where(known, y, np.nan))
        changes, rises = (np.diff(take(np.where(known, x, np.nan), order)) for x in (choices, y))
        ups, downs = changes > 0, changes < 0
        is_suspect &= ~((ups | downs) & (rises == 0)).any(1)
        places = np.arange(changes.shape[1])
        first_up, first_down = (
            np.where(x, places, np.inf).min(1, initial=np.inf) for x in (ups, downs)
        )
        last_up, last_down = (np.where(x, places, -1).max(1, initial=-1) for x in (ups, downs))
        turns_once = (last_up < first_down) | (last_down < first_up)
        is_suspect &= turns_once | ((ups | downs).sum(1) <= _MOST_CLASSES)
    return next(filter(selects, np.flatnonzero(is_suspect).tolist()), None)
