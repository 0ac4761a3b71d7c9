"""A column's cells are loaded and parsed only when a step asks for them."""

import re
import unicodedata
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from . import times
from .numbers import CellValues

Value = TypeVar("Value")

_SAMPLED_ROWS, _SAMPLED_CELLS = 2000, 60


def text_of(cell: object) -> str:
    """Return a cell as text, without a trailing ".0" or a time of midnight."""
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    return unicodedata.normalize("NFC", str(cell).strip().removesuffix(" 00:00:00"))


def as_label(text: str) -> str:
    """Return one spelling for 03, 3 and 3.0, which different files may write for one label."""
    match = re.fullmatch(r"0*(\d+)(?:\.0+)?", text)
    return match[1] if match else text


def spread_rows(rows: np.ndarray) -> np.ndarray:
    """Return a random sample of rows, enough to judge a column by.

    Taking every k-th row could follow a single series.
    """
    if len(rows) <= _SAMPLED_ROWS:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), _SAMPLED_ROWS, replace=False))]


class Column:
    """This is a whole column of a table. It parses each distinct cell once."""

    def __init__(self, name: str, cells: Any, period: times.Duration | None = None) -> None:
        """Keep the `cells`, which are values or a function that loads them."""
        self.name, self._cells, self.period = name, cells, period
        self.stata_codes: np.ndarray | None = None  # the numbers behind Stata's value labels
        self.lacking = ""  # a file that lacks this column, in a table of several files
        self._known: dict[object, Any] = {}

    def once(self, what: object, compute: Callable[[], Value]) -> Value:
        """Return what `compute` gives, which is computed only the first time."""
        if what not in self._known:
            self._known[what] = compute()
        return self._known[what]

    def __str__(self) -> str:
        return repr(self.name) if self.name else "(unnamed)"

    @cached_property
    def cells(self) -> pd.Series:
        cells = self._cells() if callable(self._cells) else self._cells
        cells = pd.Series(cells, copy=False).reset_index(drop=True)
        self._cells = None
        return cells

    @cached_property
    def kind(self) -> str:
        """Return the type of the cells: "number", "date", "span", or "text" for any other."""
        dtype = self.cells.dtype
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "mM":
            dtype = dtype.categories.dtype
        if isinstance(dtype, pd.PeriodDtype):
            return "date"
        return (
            "number" if dtype.kind in "fiub" else {"M": "date", "m": "span"}.get(dtype.kind, "text")
        )

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, pd.Index]:
        if isinstance(self.cells.dtype, pd.CategoricalDtype):
            return self.cells.cat.codes.to_numpy(np.intp), self.cells.cat.categories
        try:
            return pd.factorize(self.cells, sort=self.kind != "text")
        except TypeError:  # cells that hold lists
            return pd.factorize(self.cells.map(str))

    @property
    def places(self) -> np.ndarray:
        """Return each row's place among the `distinct` cells, or −1 if its cell is missing."""
        return self._factorized[0]

    @property
    def distinct(self) -> pd.Index:
        return self._factorized[1]

    @cached_property
    def texts(self) -> list[str]:
        """Return the distinct cells as text, and then an empty text for the place −1."""
        return [*map(text_of, self.distinct.tolist()), ""]

    @cached_property
    def readings(self) -> CellValues:
        """Return the numeric readings of the distinct cells, in the order of `texts`."""
        return CellValues([*self.distinct.tolist(), ""])

    @cached_property
    def labels(self) -> np.ndarray:
        """Return the rank of each row's label, or −1 if it is missing. Numbers sort as numbers."""
        is_ordered = getattr(self.cells.dtype, "ordered", False)
        if is_ordered or (self.kind != "text" and self.distinct.is_monotonic_increasing):
            return self.places
        texts, readings = self.texts, self.readings
        numeric = not (readings.kind == "text").any()  # among words, NA may be Namibia
        values = np.nan_to_num(readings.with_mark(readings.decimal() or ".")) * numeric
        absent = readings.kind == "missing" if numeric else [not text for text in texts]
        keys = list(zip(values.tolist(), map(as_label, texts), strict=True))
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.where(absent, -1, [ranks[key] for key in keys])[self.places]

    def sample(self, rows: np.ndarray) -> list[str]:
        """Return some of the cells in these rows that are not missing, as short texts."""
        for tried in (spread_rows(rows), rows):  # the second is for a column that is mostly empty
            cells = self.cells.iloc[tried].dropna()
            texts = cells[cells != ""] if len(tried) > _SAMPLED_ROWS else cells
            found: list[str] = []
            for cell in texts.iloc[
                np.random.default_rng(0).permutation(len(texts))[:_SAMPLED_ROWS]
            ]:
                if not times.is_missing(text := text_of(cell)[: times.LONGEST]):
                    found.append(text)
                if len(found) == _SAMPLED_CELLS:
                    break
            if found:
                return found
        return []
