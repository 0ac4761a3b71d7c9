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
        """With NaN for the codes. A column of float32 holds −999.9 or 1e20 only roughly."""
        for code in self.numbers:
            slack = 1e-7 if code % 1 or abs(code) > 1e15 else 0
            values = np.where(np.isclose(values, code, rtol=slack, atol=0), np.nan, values)
        return values
