"""A table whose columns are read on demand, as numbers, times or labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._text import listed, nearest
from ...notes import Notes
from ..names import matching
from ..request import Spelling
from . import times
from .hub import HubConfig
from .numbers import CellValues
from .times import Times

Value = TypeVar("Value")


def _text(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    return unicodedata.normalize("NFC", str(cell).strip().removesuffix(" 00:00:00"))


def as_label(text: str) -> str:
    """One file may write 03 where another has 3 or 3.0."""
    match = re.fullmatch(r"0*(\d+)(?:\.0+)?", text)
    return match[1] if match else text


class Column:
    """A whole column. Each distinct cell is parsed once."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.cells = name, pd.Series(cells).reset_index(drop=True)
        self.is_native = self.cells.dtype.kind in "fiub"
        self.codes: np.ndarray | None = None  # the numbers behind Stata's value labels
        self._known: dict[str, Any] = {}

    def once(self, what: str, compute: Callable[[], Value]) -> Value:
        """So that no group of rows pays for the whole column again."""
        if what not in self._known:
            self._known[what] = compute()
        return self._known[what]

    def __str__(self) -> str:
        return repr(self.name) if self.name else "(unnamed)"

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[object]]:
        """Each row's place among the distinct cells, the last of which stands for missing."""
        try:
            codes, cells = pd.factorize(self.cells)
        except TypeError:  # cells that hold lists
            codes, cells = pd.factorize(self.cells.map(str))
        return codes, [*cells.tolist(), ""]

    @cached_property
    def texts(self) -> list[str]:
        return [_text(cell) for cell in self.distinct[1]]

    @cached_property
    def readings(self) -> CellValues:
        return CellValues(self.distinct[1])

    @cached_property
    def ranks(self) -> np.ndarray:
        """Of the distinct cells as labels; −1 for a missing one. Numbers sort as numbers."""
        texts, readings = self.texts, self.readings
        numeric = not (readings.kind == "text").any()  # among words, NA may be Namibia
        values = np.nan_to_num(readings.values(readings.decimal() or ".")[0]) * numeric
        absent = readings.kind == "missing" if numeric else [not text for text in texts]
        keys = list(zip(values.tolist(), map(as_label, texts), strict=True))
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.where(absent, -1, [ranks[key] for key in keys])

    @cached_property
    def spans(self) -> np.ndarray | None:
        """Each row's span of time, if the column holds such as "24h" or "2 days"."""
        if self.is_native:
            return None
        words = [text for text in self.texts if not times.is_missing(text)]
        if not words or not all(re.search(r"\d ?[a-zA-Z]|\d:\d\d:", x) for x in words):
            return None
        spans = pd.to_timedelta(self.texts, errors="coerce").to_numpy("timedelta64[us]")
        return spans[self.distinct[0]] if (~np.isnat(spans)).sum() == len(words) else None

    @cached_property
    def starts(self) -> list[str]:
        return times.starts(self.texts)

    @cached_property
    def date_orders(self) -> list[str]:
        return (
            times.date_orders(self.starts)
            if self.holds_dates and self.cells.dtype.kind != "M"
            else []
        )

    @cached_property
    def holds_dates(self) -> bool:
        if self.is_native:
            return False
        first = self.distinct[1][:50]
        cells = times.starts([text for text in map(_text, first) if not times.is_missing(text)])
        if not cells or (CellValues(first).kind == "number").sum() * 2 > len(cells):
            return False
        orders = (times.from_text(cells, order).instants for order in ("dmy", "mdy"))
        return any((~np.isnat(instants)).mean() > 0.5 for instants in orders)


@dataclass(frozen=True)
class Table:
    """Some rows of a table. How a column is spelled is judged from all of its rows."""

    columns: tuple[Column, ...]
    rows: np.ndarray
    places: Any  # what messages call each row of the whole table
    spelling: Spelling
    notes: Notes
    title: str = ""  # of its file or folder
    hub: HubConfig = HubConfig()

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, selection: np.ndarray) -> "Table":
        return replace(self, rows=self.rows[selection])

    def adding(self, name: str, values: np.ndarray) -> tuple["Table", Column]:
        blank = {"M": "NaT", "i": 0}.get(values.dtype.kind, np.nan)
        cells = np.full(len(self.places), blank, values.dtype)
        cells[self.rows] = values
        column = Column(name, cells)
        return replace(self, columns=(*self.columns, column)), column

    def has(self, name: str) -> bool:
        return bool(matching(name, [column.name for column in self.columns]))

    def find(self, name: str, option: str) -> Column:
        names = [column.name for column in self.columns]
        places = matching(name, names)
        if not places:
            known = filter(None, names)
            raise ValueError(f"`{option}`: no column is named {name!r}. {nearest(name, known)}")
        if len(places) > 1:
            raise ValueError(
                f"`{option}`: {len(places)} columns are named {name!r} (numbers "
                f"{listed(i + 1 for i in places)}). Rename all but one."
            )
        return self.columns[places[0]]

    def first_of(self, names: Iterable[str], option: str) -> Column | None:
        """The column with the earliest of some customary names."""
        return next((self.find(name, option) for name in names if self.has(name)), None)

    def refuse(self, column: Column, bad: np.ndarray, problem: str) -> None:
        """Raise an error that shows the first bad cell, if there is one."""
        if bad.any():
            row = self.rows[np.argmax(bad)]
            more = f" ({bad.sum() - 1:,} more like it.)" if bad.sum() > 1 else ""
            cell = _text(column.cells[row])[:60]
            raise ValueError(f"Row {self.places[row]}, column {column}: {cell!r} {problem}{more}")

    def row_name(self, rows: np.ndarray) -> str:
        """Of the first row in a mask."""
        return f"row {self.places[self.rows[np.argmax(rows)]]}"

    def _spread(self, column: Column, values: np.ndarray) -> np.ndarray:
        return values[column.distinct[0][self.rows]]

    def _readings(self, column: Column) -> CellValues:
        codes = self.spelling.codes
        if not codes.words:
            return column.readings

        def without_words() -> CellValues:
            is_word = np.isin([text.casefold() for text in column.texts], codes.words)
            return column.readings.without(is_word)

        return column.once("readings", without_words)

    def is_numeric(self, column: Column) -> bool:
        """Whether the column is meant to hold numbers: no more of its cells are text than not."""
        if column.is_native:
            return True
        kinds = self._spread(column, self._readings(column).kind)
        return bool(2 * (kinds == "text").sum() <= (kinds != "missing").sum())

    def has_fractions(self, column: Column) -> bool:
        if column.holds_dates or not self.is_numeric(column):
            return False
        values = self.loose_numbers(column)[0]
        return bool((values[np.isfinite(values)] % 1 != 0).any())

    def decimal(self, column: Column) -> str:
        return column.once("decimal", lambda: self._decimal(column))

    def _decimal(self, column: Column) -> str:
        readings = self._readings(column)
        mark = self.spelling.decimal or readings.decimal()
        if mark or not readings.ambiguous.any():
            return mark or "."
        others = [c for c in self.columns if not c.is_native and self.is_numeric(c)]
        marks = {self._readings(c).decimal() for c in others} - {None}
        if len(marks) == 1:
            return str(marks.pop())
        # 1.234 is a decimal, unless the file or a neighbour such as 987 suggests thousands.
        commas = any("," in column.texts[i] for i in np.flatnonzero(readings.ambiguous))
        hundreds = (np.abs(readings.point[~readings.ambiguous]) >= 100).any()
        if commas or hundreds or self.spelling.separator == ";":
            self.refuse(
                column,
                self._spread(column, readings.ambiguous),
                "may have a decimal mark or a thousands separator. Set `decimal` to '.' or ','.",
            )
        return "."

    def loose_numbers(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, with NaN for missing cells and for text, and where the text is."""
        if column.is_native:
            values = column.once("values", lambda: column.cells.to_numpy(float, na_value=np.nan))
            return values[self.rows], np.zeros(len(self), bool)
        values, bad = column.once(
            "values", lambda: self._readings(column).values(self.decimal(column))
        )
        return self._spread(column, values), self._spread(column, bad)

    def numbers(self, column: Column) -> np.ndarray:
        return self._checked(column, *self.loose_numbers(column))

    def measurements(self, column: Column) -> np.ndarray:
        """Forecasts, outcomes or weights. Elsewhere a code such as 99 may be a time or a label."""
        values, bad = self.loose_numbers(column)
        if column.codes is not None and not column.once("numeric", lambda: self.is_numeric(column)):
            values, bad = column.codes[self.rows], bad & False
        return self._checked(column, self.spelling.codes.blanked(values), bad)

    def _checked(self, column: Column, values: np.ndarray, bad: np.ndarray) -> np.ndarray:
        self.refuse(
            column,
            bad,
            "is not a number written like the others. Correct it, or if the value is missing, "
            "empty the cell or name its code in `missing_values`.",
        )
        self.refuse(column, np.isinf(values), "is infinite. Correct it, or empty the cell.")
        return values

    def texts(self, column: Column) -> np.ndarray:
        return self._spread(column, column.once("texts", lambda: np.array(column.texts, object)))

    def labels(self, column: Column) -> np.ndarray:
        """A rank for each row's label, or −1 where it is missing. Numbers sort as numbers."""
        return self._spread(column, column.ranks)

    def cell_numbers(self, column: Column) -> np.ndarray:
        """Equal for equal cells. Quicker than `labels`, but in no order."""
        return column.distinct[0][self.rows] if column.is_native else self.labels(column)

    def zones(self, column: Column) -> np.ndarray:
        """Which rows' times state a time zone."""
        if column.cells.dtype.kind == "M":
            return np.full(len(self), isinstance(column.cells.dtype, pd.DatetimeTZDtype))
        return self._spread(column, times.have_zones(column.starts))

    def times(self, column: Column, strict: bool = True) -> Times:
        """Dates, or the numbers that count time. Unless `strict`, a harmless doubt is a note."""
        if column.cells.dtype.kind == "M":
            return times.from_stamps(column.cells.iloc[self.rows])
        if not column.holds_dates and self.is_numeric(column):
            return Times(*[self.numbers(column)] * 2)
        readings, bad = column.once("times", lambda: self._as_times(column))
        if len(readings) > 1:
            doubt = "may be day first or month first. Set `date_order` to 'dmy' or 'mdy'."
            a, b = (self._spread(column, reading.instants) for reading in readings)
            if strict or (a.argsort(kind="stable") != b.argsort(kind="stable")).any():
                self.refuse(column, (a != b) & ~np.isnat(a), doubt)
            self.notes.add("date_order", about=column)
        self.refuse(
            column,
            self._spread(column, bad),
            "is not a date or time. Write it like 2020-12-31, or name another column as `time`.",
        )
        return Times(*(self._spread(column, values) for values in readings[0]))

    def _date_orders(self, column: Column) -> list[str]:
        """A file writes all of its dates alike."""
        if self.spelling.date_order or len(column.date_orders) < 2:
            return [self.spelling.date_order or [*column.date_orders, "dmy"][0]]
        settled = {c.date_orders[0] for c in self.columns if len(c.date_orders) == 1}
        return list(settled) if len(settled) == 1 else column.date_orders

    def is_ambiguous(self, column: Column) -> bool:
        return len(self._date_orders(column)) > 1

    def _as_times(self, column: Column) -> tuple[list[Times], np.ndarray]:
        """Each reading that fits the cells, and which of them are no times."""
        cells, orders = column.starts, self._date_orders(column)
        readings = [times.from_text(cells, order) for order in orders]
        is_missing = np.array([times.is_missing(cell) for cell in cells])
        return readings, np.isnat(readings[0].instants) & ~is_missing

    def describe(self, columns: Iterable[Column], index: int) -> str:
        """The cells of one row, for a message."""
        row = self.rows[index]
        return ", ".join(f"{column.name}={_text(column.cells[row])}" for column in columns)
