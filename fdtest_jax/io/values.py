"""Some values are impossible: codes such as −999 for a missing value, and false probabilities."""

from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Array, group_sums, ranks, run_numbers, take
from .._text import counted, listed
from .codes import is_code

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_NINES += [10.0**digits - last for digits in range(2, 6) for last in (0.1, 0.01)]
# Binary formats fill their gaps with these.
_FILLS = [32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 9.96921e36, 3.4028235e38]
_CUSTOMARY = np.sort([-9, *(sign * code for code in [*_NINES, *_FILLS] for sign in (-1, 1))])
_REPEATS = 3
_FEWEST = 10  # other values, from which a code can stand apart
REMEDY = (
    "If it means that a value is missing, name it in `missing_values`. If it is real, give that "
    "keyword an empty list."
)


def are_events(y: np.ndarray) -> bool:
    """Return whether all outcomes are 0 or 1. The first few mostly settle it."""
    return all(((x == 0) | (x == 1) | np.isnan(x)).all() for x in (y.ravel()[:100], y))


def _is_customary(values: np.ndarray) -> np.ndarray:
    """Return a mask of the values that are customary codes for a missing value.

    Only the codes within the data's range are looked for, and mostly there are none.
    """
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    within = np.searchsorted(_CUSTOMARY, [low - 1e-6 * abs(low), high + 1e-6 * abs(high)])
    is_customary = np.zeros(values.shape, bool)
    for code in _CUSTOMARY[slice(*within)]:
        is_near = (values >= code - 1e-6 * abs(code)) & (values <= code + 1e-6 * abs(code))
        is_customary[is_near] |= is_code(values[is_near], code)
    return is_customary


def _stands_apart(values: np.ndarray) -> np.ndarray:
    """Return a mask of the codes that stand apart, in sorted values of the shape (group, value)."""
    runs, is_customary = run_numbers(values), _is_customary(values)
    is_other = ~is_customary & ~np.isnan(values)
    repeats = take(group_sums(np.ones(values.shape), runs, values.shape[1]), runs)
    has_many = group_sums(is_other, runs, values.shape[1]).sum(1, keepdims=True) >= _FEWEST
    low = values.min(1, where=is_other, initial=np.inf, keepdims=True)
    high = values.max(1, where=is_other, initial=-np.inf, keepdims=True)
    commonest = repeats.max(1, where=is_other & (values != 0), initial=0, keepdims=True)
    # A count may well be 99 once, and twice as large as the next; or far larger than 0, 1 and 2.
    may_be_a_count = (values > 0) & (values < 9999) & (repeats < _REPEATS)
    distance = np.maximum(low - values, values - high)
    is_far = distance > (high - low) * np.where(may_be_a_count, 10, 1)
    is_far &= has_many | ~may_be_a_count | (values >= 999)
    is_lone_negative = (values < 0) & (low >= 0)
    is_too_common = (values < -100) & (repeats >= np.maximum(_REPEATS, 3 * commonest))
    has_enough = (is_other.sum(1, keepdims=True) >= _FEWEST) & (low < high)
    return is_customary & has_enough & (is_far | is_lone_negative | is_too_common)


def first_codes(values: np.ndarray) -> tuple[int, np.ndarray] | None:
    """Return the first group in which codes stand apart, and those codes, or else None.

    `values` has the shape (group, value).
    """
    groups = np.flatnonzero(_is_customary(values).any(1))
    ordered = np.sort(values[groups])
    stands_apart = _stands_apart(ordered) if len(groups) else np.zeros((0, 0), bool)
    for place in np.flatnonzero(stands_apart.any(1)):
        return int(groups[place]), np.unique(ordered[place, stands_apart[place]])
    return None


def codes_message(codes: np.ndarray, masks: Sequence[Array], names: Sequence[str], row: str) -> str:
    """Return the message that says where suspected codes occur, and what to do."""
    places = [
        f"{counted(x.sum(), 'row')} of {k}" for k, x in zip(names, masks, strict=True) if x.any()
    ]
    named = " or ".join(f"{code:.7g}" if code % 1 else f"{code:.12g}" for code in codes)
    return f"The value {named} stands out in {listed(places, 4)}, such as {row}. {REMEDY}"


def refuse_codes_in_history(
    y: np.ndarray, series: np.ndarray, row_name: Callable[[np.ndarray], str]
) -> None:
    """Refuse a code among the earlier outcomes of any series."""
    if not len(y):
        return
    rows = np.flatnonzero(np.isin(series, series[_is_customary(y)]))
    if not len(rows):
        return
    rows = rows[np.argsort(series[rows], kind="stable")]
    series_ranks = ranks(series[rows])
    places = np.arange(len(rows)) - np.searchsorted(series_ranks, series_ranks)
    padded = np.full((series_ranks.max() + 1, places.max() + 1), np.nan)
    padded[series_ranks, places] = y[rows]
    if found := first_codes(padded):
        mask = np.isin(y, found[1])
        raise ValueError(codes_message(found[1], [mask], ["the earlier outcomes"], row_name(mask)))
