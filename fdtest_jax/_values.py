"""These functions check the single numbers and words that keywords take."""

import math
import numbers


def whole_number(value: object, name: str, low: int, high: int) -> int:
    number = (
        float(value)
        if isinstance(value, numbers.Real) and not isinstance(value, bool)
        else math.nan
    )
    if not (low <= number <= high and number.is_integer()):
        raise ValueError(f"`{name}` is {value!r}. Give a whole number from {low} to {high:,}.")
    return int(number)


def probability(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"`{name}` is {value!r}. Give a number between 0 and 1: 5% is 0.05.")
    return float(value)


def share(value: object, name: str) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 <= float(value) < 1:
        raise ValueError(f"`{name}` is {value!r}. Give a share from 0 to below 1: 2% is 0.02.")
    return float(value)


def one_of(value: object, name: str, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` is {value!r}. Give {' or '.join(map(repr, choices))}.")
    return value
