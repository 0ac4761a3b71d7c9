"""This module handles the codes that a user declares to mean "missing". It imports no pandas."""

from numbers import Real
from typing import NamedTuple

import numpy as np


class Codes(NamedTuple):
    """These numbers and words stand for a missing value."""

    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()  # cells, as they are written
    are_declared: bool = False  # whether the user has named them, so that all other values are real

    @classmethod
    def of(cls, missing_values: object) -> "Codes":
        """Return the codes that the keyword `missing_values` names."""
        values, words = [], []
        for code in () if missing_values is None else np.ravel(np.asarray(missing_values, object)):
            if not isinstance(code, str | Real):
                raise ValueError(
                    f"`missing_values` is {missing_values!r}. Give a list of codes, such as [-999]."
                )
            try:
                values.append(float(code))
            except ValueError:
                words.append(str(code).strip().casefold())
        return cls(tuple(values), tuple(words), missing_values is not None)

    def blanked(self, values: np.ndarray) -> np.ndarray:
        """Return the values with NaN in place of the codes."""
        for code in self.numbers:
            values = np.where(is_code(values, code), np.nan, values)
        return values


def is_code(values: np.ndarray, code: np.ndarray | float) -> np.ndarray:
    """Return which values equal a code.

    Fractional and huge codes get a tolerance, as float32 holds −999.9 or 1e20 only roughly.
    """
    is_rough = (np.round(code) != code) | (np.abs(code) > 1e15)
    return (values == code) | (abs(values - code) <= 1e-7 * is_rough * abs(code))
