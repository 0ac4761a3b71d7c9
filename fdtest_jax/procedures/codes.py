"""Numbers such as −999 that stand for a missing value, though nobody has said so."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._notes import counted, listed
from ..tables import is_code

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
    codes, found = _CUSTOMARY[:, None], np.zeros(len(values), bool)
    found[near[is_code(values[near], codes)]] = True
    return found


def has_customary(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of a few values in any order."""
    return np.asarray(is_code(values[..., None], _CUSTOMARY).any((-2, -1)))


def _suspects(values: np.ndarray, counts: np.ndarray) -> Iterator[float]:
    """Of all distinct values of the forecasts and the outcomes, in ascending order."""
    if len(values) < _FEWEST_VALUES:
        return
    is_customary = _is_customary(values)
    rest, repeats = values[~is_customary], counts[~is_customary]
    if len(rest) < _FEWEST_VALUES:
        return
    low, high, commonest = rest[0], rest[-1], repeats[rest != 0].max()
    for value, count in zip(values[is_customary], counts[is_customary], strict=True):
        is_far = max(low - value, value - high) > high - low
        is_lone_negative = value < 0 <= low
        is_too_common = value < -100 and count >= max(_REPEATS, 3 * commonest)
        if is_far or is_lone_negative or is_too_common:
            yield value
    # Any other number must repeat, and lie very far out.
    if repeats[0] >= _REPEATS and rest[1] - low > 10 * (high - rest[1]):
        yield low
    if repeats[-1] >= _REPEATS and high - rest[-2] > 10 * (rest[-2] - low):
        yield high


def missing_codes(forecasts: Mapping[str, np.ndarray], observed: np.ndarray) -> str | None:
    """A warning that names them, if there are any."""
    pooled = np.concatenate([x.ravel() for x in (*forecasts.values(), observed)])
    codes = list(_suspects(*np.unique(pooled[~np.isnan(pooled)], return_counts=True)))
    if codes and len(outcomes := np.unique(observed[~np.isnan(observed)])) <= 2:
        codes = [code for code in codes if code not in outcomes]  # a rare event is no code
    if not codes:
        return None
    columns = {repr(name): x for name, x in forecasts.items()} | {"the outcomes": observed}
    rows = {k: np.isin(x, codes).reshape(len(x), -1).any(1).sum() for k, x in columns.items()}
    places = [f"{counted(count, 'row')} of {name}" for name, count in rows.items() if count]
    named = " or ".join(f"{code:.7g}" if code % 1 else f"{code:.12g}" for code in codes)
    return (
        f"The value {named} stands out in {listed(places, 4)}, and is scored as it is. If it means "
        "that a value is missing, name it in `missing_values`."
    )
