"""Numbers such as −999 that stand for a missing value, though nobody has said so."""

from collections.abc import Iterator

import numpy as np

from .._text import counted, listed
from ..io import is_code
from ..panel import Panel

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_NINES += [10.0**digits - last for digits in range(2, 6) for last in (0.1, 0.01)]
_FILLS = [32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 9.96921e36]  # of binary formats
_CUSTOMARY = np.sort([-9, *(sign * code for code in [*_NINES, *_FILLS] for sign in (-1, 1))])
_REPEATS = 3
_FEWEST_VALUES = 10  # distinct ones; with fewer, such as events, nothing stands apart


def _is_customary(values: np.ndarray) -> np.ndarray:
    """For values in ascending order. Only a code's neighbours can be that code."""
    near = (np.searchsorted(values, _CUSTOMARY)[:, None] + np.arange(-2, 2)).clip(
        0, len(values) - 1
    )
    is_customary = np.zeros(len(values), bool)
    is_customary[near[is_code(values[near], _CUSTOMARY[:, None])]] = True
    return is_customary


def _suspects(values: np.ndarray, counts: np.ndarray) -> Iterator[float]:
    """Of all distinct values of the forecasts and the outcomes, in ascending order."""
    if len(values) < _FEWEST_VALUES:
        return
    if not (is_customary := _is_customary(values)).any():
        return
    rest, repeats = values[~is_customary], counts[~is_customary]
    if len(rest) < _FEWEST_VALUES:
        return
    low, high, commonest = rest[0], rest[-1], repeats[rest != 0].max()
    for value, count in zip(values[is_customary], counts[is_customary], strict=True):
        distance = max(low - value, value - high)
        # A count may well be 99 once, and twice as large as the next.
        is_far = distance > (high - low) * (10 if 0 < value < 9999 and count < _REPEATS else 1)
        is_lone_negative = value < 0 <= low
        is_too_common = value < -100 and count >= max(_REPEATS, 3 * commonest)
        if is_far or is_lone_negative or is_too_common:
            yield value


def _may_hold_one(values: np.ndarray) -> bool:
    """Most data settle it by their two ends, without a sort."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    within = np.searchsorted(_CUSTOMARY, [low - 1e-6 * abs(low), high + 1e-6 * abs(high)])
    return bool(within[0] < within[1])


def refuse_missing_codes(panel: Panel) -> None:
    pooled, observed = np.concatenate([x.ravel() for x in panel.values]), panel.observed
    if not _may_hold_one(pooled):
        return
    codes = list(_suspects(*np.unique(pooled[~np.isnan(pooled)], return_counts=True)))
    if codes and len(outcomes := np.unique(observed[~np.isnan(observed)])) <= 2:
        codes = [code for code in codes if code not in outcomes]  # a rare event is no code
    if not codes:
        return
    masks = [np.isin(x, codes).reshape(len(x), -1).any(1) for x in panel.values]
    columns = [x for x in zip([*panel.models, ""], masks, strict=True) if x[1].any()]
    named = " or ".join(f"{code:.7g}" if code % 1 else f"{code:.12g}" for code in codes)
    places = [
        f"{counted(x.sum(), 'row')} of {repr(k) if k else 'the outcomes'}" for k, x in columns
    ]
    row = next(panel.row_name(int(rows.argmax()), name) for name, rows in columns)
    raise ValueError(
        f"The value {named} stands out in {listed(places, 4)}, such as {row}. If it means that a "
        "value is missing, name it in `missing_values`. If it is real, give that an empty list."
    )
