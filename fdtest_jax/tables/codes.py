"""Codes that a user has declared to mean "missing". Imports no pandas."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Codes(NamedTuple):
    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()  # cells, as they are written

    @classmethod
    def of(cls, codes: Iterable[Any]) -> "Codes":
        numbers, words = [], []
        for code in codes:
            try:
                numbers.append(float(code))
            except ValueError:
                words.append(code.strip().casefold())
        return cls(tuple(numbers), tuple(words))

    def blanked(self, values: np.ndarray) -> np.ndarray:
        """With NaN for the codes."""
        for code in self.numbers:
            values = np.where(is_code(values, code), np.nan, values)
        return values


def is_code(values: np.ndarray, code: np.ndarray | float) -> np.ndarray:
    """A column of float32 holds −999.9 or 1e20 only roughly."""
    is_rough = (np.round(code) != code) | (np.abs(code) > 1e15)
    return np.isclose(values, code, rtol=1e-7 * is_rough, atol=0)
