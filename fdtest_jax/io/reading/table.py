"""A `Table` holds some rows, whose columns are read on demand as numbers, times or labels."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._text import listed, nearest
from ...notes import Notes
from ..names import matching
from ..request import Spelling
from . import times
from .column import Column, text_of
from .hub import HubConfig
from .numbers import CellValues
from .times import Times


@dataclass(frozen=True)
class Table:
    """A column's spelling is judged from all rows, and its contents from those that are kept."""

    columns: tuple[Column, ...]
    places: Any  # what messages call each row of the whole table
    spelling: Spelling
    notes: Notes
    kept: np.ndarray | None = None  # the rows, unless they are all, in their order
    title: str = ""  # of its file or folder
    hub: HubConfig = HubConfig()
    files: Column | None = None  # the name of each row's file or frame, if there are several
    files_are_models: bool = False  # whether a dict or their folders say so

    def __len__(self) -> int:
        return len(self.places if self.kept is None else self.kept)

    @cached_property
    def rows(self) -> np.ndarray:
        return np.arange(len(self)) if self.kept is None else self.kept

    @property
    def whole(self) -> "Table":
        """Return the table with all of its rows, including those that were filtered out."""
        return self if self.kept is None else replace(self, kept=None)

    def take(self, selection: np.ndarray) -> "Table":
        """Return the rows of a mask, or those at some places."""
        if selection.dtype == bool and selection.all():
            return self
        return replace(self, kept=self.rows[selection])

    def pick(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the kept rows, from those of all rows. It may be the same array."""
        return values if self.kept is None else values[self.kept]

    def derived(
        self, name: str, values: np.ndarray, period: times.Duration | None = None
    ) -> Column:
        """Return a column that has these values in the kept rows."""
        if self.kept is None:
            return Column(name, values, period)
        blank = {"M": "NaT", "i": 0}.get(values.dtype.kind, np.nan)
        cells = np.full(len(self.places), blank, values.dtype)
        cells[self.kept] = values
        return Column(name, cells, period)

    def with_column(self, column: Column) -> "Table":
        return replace(self, columns=(*self.columns, column))

    def has(self, name: str) -> bool:
        return bool(matching(name, [column.name for column in self.columns]))

    def find(self, name: str, option: str) -> Column:
        """Return the one column of this name. `option` names the keyword for a message."""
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

    def refuse(self, column: Column, bad: np.ndarray, problem: str) -> None:
        """Raise an error that shows the first bad cell, if there is one."""
        if bad.any():
            row = self.rows[np.argmax(bad)]
            more = f" ({bad.sum() - 1:,} more like it.)" if bad.sum() > 1 else ""
            cell = text_of(column.cells[row])[:60]
            raise ValueError(f"Row {self.places[row]}, column {column}: {cell!r} {problem}{more}")

    def row_name(self, rows: np.ndarray) -> str:
        """Return what a message calls the first row in a mask."""
        return f"row {self.places[self.rows[np.argmax(rows)]]}"

    def describe(self, columns: Iterable[Column], index: int) -> str:
        """Return the cells of one row, for a message."""
        row = self.rows[index]
        return ", ".join(f"{column.name}={text_of(column.cells[row])}" for column in columns)

    def spread(self, column: Column, values: np.ndarray) -> np.ndarray:
        """Return a value for each row, from one for each of the column's `texts`."""
        return values[self.pick(column.places)]

    # Labels

    def texts(self, column: Column) -> np.ndarray:
        return self.spread(column, column.once("texts", lambda: np.array(column.texts, object)))

    def labels(self, column: Column) -> np.ndarray:
        """Return a rank for each row's label, or −1 where it is missing."""
        return self.pick(column.labels)

    # Numbers

    def _readings(self, column: Column) -> CellValues:
        words = self.spelling.codes.words
        if not words:
            return column.readings

        def without_words() -> CellValues:
            return column.readings.without(np.isin([x.casefold() for x in column.texts], words))

        return column.once("readings", without_words)

    @cached_property
    def _samples(self) -> dict[Column, list[str]]:
        return {}

    def sample(self, column: Column) -> list[str]:
        """Return some cells that are not missing. They tell what a column holds, at little cost."""
        if column not in self._samples:
            words = self.spelling.codes.words
            self._samples[column] = [
                x for x in column.sample(self.rows) if x.casefold() not in words
            ]
        return self._samples[column]

    def is_numeric(self, column: Column) -> bool:
        """Return whether a column is meant to hold numbers: at most half of its cells are text."""
        if column.kind != "text":
            return column.kind == "number"
        kinds = CellValues(self.sample(column)).kind
        return bool(2 * (kinds == "text").sum() <= len(kinds))

    def has_fractions(self, column: Column) -> bool:
        if not self.is_numeric(column) or column.cells.dtype.kind in "iub":
            return False
        values = self.loose_numbers(column)
        with np.errstate(invalid="ignore"):  # the first rows mostly settle it
            return bool(
                (values[:1000] % 1 > 0).any()
                or (values != np.floor(values))[values == values].any()
            )

    def decimal(self, column: Column) -> str:
        """Return a column's decimal mark, and refuse a column in which it is ambiguous."""
        return column.once("decimal", lambda: self._decimal(column))

    def _decimal(self, column: Column) -> str:
        readings = self._readings(column)
        mark = self.spelling.decimal or readings.decimal()
        if mark or not readings.ambiguous.any():
            return mark or "."
        others = [c for c in self.columns if c.kind == "text" and self.is_numeric(c)]
        marks = {self._readings(c).decimal() for c in others} - {None}
        if len(marks) == 1:
            return str(marks.pop())
        # 1.234 is a decimal, unless the file or a neighbour such as 987 suggests thousands.
        commas = any("," in column.texts[i] for i in np.flatnonzero(readings.ambiguous))
        hundreds = (np.abs(readings.point[~readings.ambiguous]) >= 100).any()
        if commas or hundreds or self.spelling.separator == ";":
            self.whole.refuse(
                column,
                self.whole.spread(column, readings.ambiguous),
                "may have a decimal mark or a thousands separator. Set `decimal` to '.' or ','.",
            )
        return "."

    def loose_numbers(self, column: Column) -> np.ndarray:
        """Return the numbers, with NaN for text and for missing cells."""
        if column.kind == "number":
            return self.pick(
                column.once("values", lambda: column.cells.to_numpy(float, na_value=np.nan))
            )
        return self.spread(column, self._readings(column).with_mark(self.decimal(column)))

    def numbers(self, column: Column) -> np.ndarray:
        """Return the numbers, and refuse any other cell that is not missing."""
        values = self.loose_numbers(column)
        if column.kind != "number":
            occurs = np.zeros(len(column.distinct) + 1, bool)
            occurs[self.pick(column.places)] = True
            self.refuse(
                column,
                self.spread(column, self._readings(column).misfits(self.decimal(column), occurs)),
                "is not a number written like the others. Correct it, or if the value is missing, "
                "empty the cell or name its code in `missing_values`.",
            )
        self.refuse(column, np.isinf(values), "is infinite. Correct it, or empty the cell.")
        return values

    def measurements(self, column: Column) -> np.ndarray:
        """Return forecasts, outcomes or weights, with NaN for the codes of missing values.

        Other columns keep such codes, since 99 may be a label there.
        """
        if column.stata_codes is not None and not self.whole.is_numeric(column):
            return self.spelling.codes.blanked(self.pick(column.stata_codes))
        return self.spelling.codes.blanked(self.numbers(column))

    # Times

    def holds_dates(self, column: Column) -> bool:
        """Return whether a column holds dates. Numbers do only in a form such as 20201231."""
        return column.kind == "date" or column.once("dates", lambda: self._holds_dates(column))

    def _holds_dates(self, column: Column) -> bool:
        cells = self.whole.sample(column)
        if column.kind == "span" or not cells:
            return False
        if self.whole.is_numeric(column):
            are_compact = all(x.isdecimal() and len(x) in (8, 10, 12, 14) for x in cells)
            return are_compact and not np.isnat(times.from_text(cells).instants).any()
        readings = (times.from_text(cells, order) for order in ("dmy", "mdy"))
        return self._fits_format(column) or any(map(_mostly_read, readings))

    def _fits_format(self, column: Column) -> bool:
        form, cells = self.spelling.time_format, self.whole.sample(column)
        return bool(form and cells and _mostly_read(times.from_format(cells, form)))

    def distinct_times(self, column: Column) -> Times:
        """Return the dates, or the numbers that count time, for each of the column's `texts`."""
        return column.once("times", lambda: self.whole._distinct_times(column))

    def times(self, column: Column) -> Times:
        return self.distinct_times(column).take(self.pick(column.places))

    def time_ranks(self, column: Column) -> np.ndarray:
        """Return each row's place in the order of time, or −1 if it has no time."""

        def ranks() -> np.ndarray:
            of_cells = pd.factorize(self.distinct_times(column).instants, sort=True)[0]
            is_sorted = np.array_equal(of_cells[:-1], np.arange(len(of_cells) - 1))
            return column.places if is_sorted else of_cells[column.places]

        return self.pick(column.once("time ranks", ranks))

    def _distinct_times(self, column: Column) -> Times:
        if column.kind == "date":
            read = times.from_stamps(column.distinct.insert(len(column.distinct), None))
            read = read._replace(period=column.period or read.period)
        elif self._fits_format(column):
            read = times.from_format(column.texts, str(self.spelling.time_format))
        elif self.is_numeric(column) and not self.holds_dates(column):
            values = np.full(len(column.distinct) + 1, np.nan)
            values[column.places] = self.numbers(column)
            return Times.without_zone(values)
        else:
            read = times.from_text(column.texts, self._date_order(column))
        if self.spelling.time_zone:
            read = times.in_zone(read, self.spelling.time_zone)
        self._refuse_bad_times(column, read)
        return read

    def _refuse_bad_times(self, column: Column, read: Times) -> None:
        is_read = ~np.isnat(read.clock)
        problems = {
            f"is skipped or comes twice in {self.spelling.time_zone}, as the clocks change. Write "
            "the times with their offsets, such as +01:00.": is_read & np.isnat(read.instants),
            "has no time zone, where other times have one. Name its zone as `time_zone`.": is_read
            & ~read.has_zone
            & read.has_zone[is_read].any(),
        }
        if column.kind != "date":
            problems[
                "is not a date or time. Say how it is spelled with `time_format`, such as "
                "'%d.%m.%Y', or name another column as `time`."
            ] = ~is_read & ~np.array(list(map(times.is_missing, column.texts)))
        for problem, is_bad in problems.items():
            if is_bad.any():
                self.refuse(column, self.spread(column, is_bad), problem)

    def _date_order(self, column: Column) -> str:
        """Return the order of day and month. A file writes all of its dates alike."""
        orders = [self.spelling.date_order] if self.spelling.date_order else self._orders(column)
        if len(orders) < 2:
            return [*orders, "dmy"][0]
        dated = [c for c in self.columns if c.kind == "text" and self.holds_dates(c)]
        settled = {fitting[0] for fitting in map(self._orders, dated) if len(fitting) == 1}
        if len(settled) != 1:
            one, other = (times.from_text(column.texts, order).clock for order in orders)
            self.refuse(
                column,
                self.spread(column, (one != other) & ~np.isnat(one)),
                "may be day first or month first. Set `date_order` to 'dmy' or 'mdy'.",
            )
        return settled.pop()

    def _orders(self, column: Column) -> list[str]:
        """Return the orders of day and month that fit a column, preferring evenly spaced dates."""
        orders = times.date_orders(column.texts)
        if len(orders) < 2:
            return orders
        even = [x for x in orders if times.has_even_steps(times.from_text(column.texts, x).clock)]
        return even or orders


def _mostly_read(read: Times) -> bool:
    return bool((~np.isnat(read.instants)).mean() > 0.5)
