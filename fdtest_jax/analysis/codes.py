"""Numbers such as −999 that stand for a missing value, though nobody has said so."""

import numpy as np

from .._arrays import group_sums, run_numbers, take
from .._text import counted, listed
from ..io import is_code
from .batch import Batch

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_NINES += [10.0**digits - last for digits in range(2, 6) for last in (0.1, 0.01)]
_FILLS = [32767, 32768, 65535, 2**31 - 1, 2**31, 1e20, 1e30, 9.96921e36]  # of binary formats
_CUSTOMARY = np.sort([-9, *(sign * code for code in [*_NINES, *_FILLS] for sign in (-1, 1))])
_REPEATS = 3
_FEWEST_VALUES = 10  # distinct ones; with fewer, such as events, nothing stands apart


def _is_customary(values: np.ndarray) -> np.ndarray:
    """Only the codes within the data's range are looked for, which are mostly none."""
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    within = np.searchsorted(_CUSTOMARY, [low - 1e-6 * abs(low), high + 1e-6 * abs(high)])
    is_customary = np.zeros(values.shape, bool)
    for code in _CUSTOMARY[slice(*within)]:
        is_near = (values >= code - 1e-6 * abs(code)) & (values <= code + 1e-6 * abs(code))
        is_customary[is_near] |= is_code(values[is_near], code)
    return is_customary


def _stands_out(values: np.ndarray) -> np.ndarray:
    """Return which of each group's values, in ascending order, are codes that stand apart."""
    runs, is_customary = run_numbers(values), _is_customary(values)
    is_other = ~is_customary & ~np.isnan(values)
    counts = group_sums(np.ones(values.shape), runs, values.shape[1])
    repeats = take(counts, runs)
    has_enough = group_sums(is_other, runs, values.shape[1]).sum(1) >= _FEWEST_VALUES
    low = values.min(1, where=is_other, initial=np.inf, keepdims=True)
    high = values.max(1, where=is_other, initial=-np.inf, keepdims=True)
    commonest = repeats.max(1, where=is_other & (values != 0), initial=0, keepdims=True)
    # A count may well be 99 once, and twice as large as the next.
    may_be_a_count = (values > 0) & (values < 9999) & (repeats < _REPEATS)
    is_far = np.maximum(low - values, values - high) > (high - low) * np.where(
        may_be_a_count, 10, 1
    )
    is_lone_negative = (values < 0) & (low >= 0)
    is_too_common = (values < -100) & (repeats >= np.maximum(_REPEATS, 3 * commonest))
    return is_customary & has_enough[:, None] & (is_far | is_lone_negative | is_too_common)


def refuse_missing_codes(batch: Batch) -> None:
    forecasts, observed = batch.panel[:2]
    pooled = np.hstack([forecasts.reshape(len(batch), -1), observed])
    groups = np.flatnonzero(_is_customary(pooled).any(1))
    if not len(groups):
        return
    values, y = np.sort(pooled[groups]), observed[groups]
    low, high = (end.reduce(y, 1, keepdims=True) for end in (np.fmin, np.fmax))
    are_events = ((y == low) | (y == high) | np.isnan(y)).all(1, keepdims=True)
    # A rare event is no code.
    stands_out = _stands_out(values) & ~(are_events & ((values == low) | (values == high)))
    for place in np.flatnonzero(stands_out.any(1))[:1]:
        raise batch.error(
            groups[place],
            _message(batch, groups[place], np.unique(values[place, stands_out[place]])),
        )


def _message(batch: Batch, group: int, codes: np.ndarray) -> str:
    arrays = *batch.panel.forecasts[group], batch.panel.observed[group]
    masks = [np.isin(x, codes).reshape(len(x), -1).any(1) for x in arrays]
    names = [*batch.quoted_names, "the outcomes"]
    places = [
        f"{counted(x.sum(), 'row')} of {k}" for k, x in zip(names, masks, strict=True) if x.any()
    ]
    column = int(np.any(masks, 1).argmax())
    row = batch.row_name(
        group, int(masks[column].argmax()), column if column < len(batch.models) else None
    )
    named = " or ".join(f"{code:.7g}" if code % 1 else f"{code:.12g}" for code in codes)
    return (
        f"The value {named} stands out in {listed(places, 4)}, such as {row}. If it means that a "
        "value is missing, name it in `missing_values`. If it is real, give that an empty list."
    )
