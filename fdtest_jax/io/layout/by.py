"""This module splits the rows into groups by the columns of `by` and `slices`.

Such a column may also be the hour, week, month or the like of the time.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...source import ALL, Axis
from ..combinations import numbered
from ..limits import check
from ..reading import Column, Table
from ..request import Request
from ..role_table import Role
from ..roles import DIGITS, Layout, levels_of_rows

_UNITS = ("hour", "weekday", "week", "month", "quarter", "year")
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Split(NamedTuple):
    """A split is one column of `by` or `slices`."""

    column: Column
    words: Sequence[str] = ()  # that its numbers stand for
    name: str = ""  # of its axis, unless that is the column's

    def axis(self, firsts: Table) -> Axis:
        """Return the axis of this column, given the first row of each group."""
        column = self.column
        _, rows, places = np.unique(firsts.labels(column), return_index=True, return_inverse=True)
        distinct = firsts.take(rows)
        texts = [self.words[int(x)] if self.words else str(x) for x in distinct.texts(column)]
        values = texts if self.words else typed_values(distinct, column)
        return Axis(self.name or column.name, values, texts, places)


def typed_values(table: Table, column: Column) -> np.ndarray:
    """Return the cells in a frame's own type.

    A text file's cells become dates or numbers if nothing is lost.
    """
    if not pd.api.types.is_string_dtype(column.distinct.dtype):
        cells = column.cells.iloc[table.rows]
        return (
            cells.dt.to_timestamp() if isinstance(cells.dtype, pd.PeriodDtype) else cells
        ).to_numpy()
    texts = table.texts(column)
    if table.spelling.separator is None:  # no text file
        return texts
    dates = pd.to_datetime(pd.Series(texts), format="%Y-%m-%d", errors="coerce")
    if dates.notna().all():
        return dates.to_numpy()
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    has_zeros = any(re.match(r"0\d", x) for x in texts)  # as codes of places do
    return numbers.to_numpy() if numbers.notna().all() and not has_zeros else texts


def is_unit(name: str, table: Table) -> bool:
    """Return whether a name means a unit of the calendar, such as "month", and no column."""
    return name.strip().lower() in _UNITS and not table.has(name)


def _splits(layout: Layout, request: Request, keyword: str) -> list[Split]:
    """Return a split for each name in the keyword `by` or `slices`."""
    table, time, splits = layout.table, layout.time, []
    for name in getattr(request, keyword):
        if not is_unit(name, table):
            cut = request.cuts.get(name)
            splits.append(Split(table.find(name, keyword), name=cut.column if cut else ""))
            if layout.roles.of(splits[-1].column) is Role.MODEL:
                raise ValueError(
                    f"`{keyword}` cannot be the column of the models: each group would hold one."
                )
            continue
        unit = name.strip().lower()
        if time is None or not table.distinct_times(time).are_dates:
            raise ValueError(
                f"`{keyword}` is {name!r}, but the table has neither such a column nor one of "
                "dates. Name the dates as `time`."
            )
        clock = pd.DatetimeIndex(table.times(time).clock)
        parts = clock.isocalendar() if unit == "week" else clock
        values = getattr(parts, unit.replace("weekday", "day_of_week")).to_numpy("int64")
        splits.append(Split(table.derived(unit, values), _WEEKDAYS if unit == "weekday" else ()))
    return splits


def _rows_by(table: Table, columns: list[Column]) -> list[np.ndarray]:
    """Return the rows of each combination of the columns' values."""
    if not columns:
        return [np.arange(len(table))]
    numbers = numbered([table.labels(x) for x in columns], len(table))
    check("groups", numbers.max() + 1)
    narrow = numbers.astype(np.min_scalar_type(numbers.max()))  # which NumPy sorts in linear time
    return np.split(np.argsort(narrow, kind="stable"), np.bincount(numbers).cumsum()[:-1])


def split(layout: Layout, request: Request) -> tuple[list[np.ndarray], list[Axis]]:
    """Return the rows of each group, and the axes on which the groups lie."""
    table, wanted = layout.table, request.wanted.levels
    splits = [*map(Split, layout.splits), *_splits(layout, request, "by")]
    if layout.splits:
        table.notes.add("quantities_apart", columns=layout.splits)
    by = [x.column for x in splits]
    parts, axes = _rows_by(table, by), list[Axis]()
    if layout.roles.one(Role.LEVEL) in by and wanted is not None:
        if len(wanted) > 1:
            raise ValueError("With `by` the level, each group has its own `target`. Leave it out.")
        levels, places = levels_of_rows(table, layout.roles)
        at_level = levels[places] == round(wanted[0], DIGITS)
        if not (parts := [rows for rows in parts if at_level[rows[0]]]):
            raise ValueError("No row has the level that `target` asks for. Leave it out.")
    if request.slices:
        parts, axes = _sliced(table, parts, _splits(layout, request, "slices"))
    firsts = table.take(np.array([rows[0] for rows in parts]))
    return parts, [*(x.axis(firsts) for x in splits), *axes]


def _sliced(
    table: Table, parts: list[np.ndarray], slices: list[Split]
) -> tuple[list[np.ndarray], list[Axis]]:
    """Return the rows of each part, first whole and then for each value of each column.

    Also return the two axes that name the column and the value.
    """
    pieces, labels = [], []
    for rows in parts:
        pieces.append(rows)
        labels.append((ALL, ALL))
        for split in slices:
            by_value = [rows[x] for x in _rows_by(table.take(rows), [split.column])]
            axis = split.axis(table.take(np.array([x[0] for x in by_value])))
            pieces += by_value
            labels += [(axis.name, axis.texts[place]) for place in axis.places]
        check("groups", len(pieces))
    coded = (pd.factorize(np.array(x, object)) for x in zip(*labels, strict=True))
    return pieces, [
        Axis(name, list(texts), list(texts), places)
        for name, (places, texts) in zip(("slice", "value"), coded, strict=True)
    ]
