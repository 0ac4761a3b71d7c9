"""This module reads cells as numbers, in the many ways that people write them."""

import copy
import numbers
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

MISSING = frozenset(["", "na", "nan", "#n/a", "n/a", "null", ".", "none", "<na>", "nat"])
_BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_WHOLE = re.compile(r"[+-]?\d+", re.ASCII)
_FRACTION = re.compile(r"[+-]?\d*\.(?:\d{4,}|\d{1,2})", re.ASCII)  # 1.234 may be a thousand
_DRESSED = re.compile(r"([+-]?)\s*[$€£]?\s*([+-]?)([\d.,].*?)\s*([%$€£]?)", re.ASCII | re.DOTALL)
_SAME = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark and thousands separator."""
    point = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])(\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(rf"(({grouped}|\d+)({point}\d*)?|{point}\d+)([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class CellValue(NamedTuple):
    """This holds a cell's value under a decimal point and under a decimal comma, or else NaN."""

    point: float
    comma: float
    kind: str = "number"  # or "missing", "boolean", "percent", "text"

    @property
    def is_number(self) -> bool:
        return self.point == self.point or self.comma == self.comma


def read_cell(cell: object) -> CellValue:
    """Return a cell's value under each decimal mark, and what kind of cell it is."""
    if not isinstance(cell, str):
        if isinstance(cell, numbers.Real | Decimal | np.bool_):
            return CellValue(float(cell), float(cell), "missing" if cell != cell else "number")
        return CellValue(np.nan, np.nan, "text")
    if _WHOLE.fullmatch(cell):
        return CellValue(float(cell), float(cell))
    if _FRACTION.fullmatch(cell):
        return CellValue(float(cell), np.nan)
    text = cell.translate(_SAME).strip()
    word = text.casefold()
    if word in MISSING:
        return CellValue(np.nan, np.nan, "missing")
    if word in _BOOLEANS:
        return CellValue(_BOOLEANS[word], _BOOLEANS[word], "boolean")
    if word.lstrip("+-") in ("inf", "infinity"):
        return CellValue(np.inf, np.inf)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text)
    if not match or (match[1] and match[2]):
        return CellValue(np.nan, np.nan, "text")
    percent = match[4] == "%"
    point, comma = (_value(match[1] + match[2], match[3], mark, percent) for mark in ".,")
    kind = "text" if point != point and comma != comma else "percent" if percent else "number"
    return CellValue(point, comma, kind)


def _value(sign: str, body: str, decimal: str, percent: bool) -> float:
    match = _PATTERNS[decimal].fullmatch(body)
    if not match:
        return np.nan
    digits = (body.replace(match["mark"], "") if match["mark"] else body).replace(decimal, ".")
    mantissa, _, exponent = digits.lower().partition("e")
    # A percentage shifts the exponent, since a division by 100 would round a second time.
    return float(f"{sign}{mantissa}e{int(exponent or 0) - 2 * percent}")


class CellValues:
    """This holds the readings of a column's distinct cells, as arrays."""

    def __init__(self, cells: Sequence[Any]) -> None:
        # Most cells of a large file are plain fractions, which need no more than `float`.
        is_plain = [isinstance(x, str) and _FRACTION.fullmatch(x) is not None for x in cells]
        self.point, self.comma = np.full((2, len(cells)), np.nan)
        self.kind = np.full(len(cells), "number", object)
        self.point[is_plain] = list(map(float, compress(cells, is_plain)))
        for i in np.flatnonzero(np.logical_not(is_plain)).tolist():
            self.point[i], self.comma[i], self.kind[i] = read_cell(cells[i])

    def without(self, is_missing: np.ndarray) -> "CellValues":
        """Return a copy in which these cells are missing."""
        rest = copy.copy(self)
        rest.point, rest.comma = (np.where(is_missing, np.nan, x) for x in (self.point, self.comma))
        rest.kind = np.where(is_missing, "missing", self.kind)
        return rest

    @property
    def ambiguous(self) -> np.ndarray:
        """Return a mask of the cells, such as 1,234, whose value depends on the decimal mark."""
        return np.isfinite(self.point) & np.isfinite(self.comma) & (self.point != self.comma)

    def decimal(self) -> str | None:
        """Return the decimal mark that most cells require, or None if no cell requires one."""
        excess_of_points = np.isnan(self.comma).sum() - np.isnan(self.point).sum()
        if not excess_of_points and (np.isnan(self.comma) == np.isnan(self.point)).all():
            return None
        return "." if excess_of_points >= 0 else ","

    def with_mark(self, decimal: str) -> np.ndarray:
        """Return the numbers under this decimal mark, with NaN for any other cell."""
        return self.point if decimal == "." else self.comma

    def misfits(self, decimal: str, occurs: np.ndarray) -> np.ndarray:
        """Return which cells are neither missing nor a number like the others that occur."""
        values = self.with_mark(decimal)
        bad = np.isnan(values) & (self.kind != "missing")
        plain = values[(self.kind == "number") & occurs]
        if not np.isin(plain[~np.isnan(plain)], (0, 1)).all():
            bad |= self.kind == "boolean"
        if (occurs & (self.kind == "percent")).any():  # does a bare 30 among percentages mean 30%?
            bad |= (self.kind == "number") & (np.abs(values) > 1)
        return bad
