"""The columns of `by`, which may be the hour, week, month or the like of the time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...source import ALL, Axis
from ..limits import check
from ..reading import Column, Table
from .roles import Roles

_UNITS = ("hour", "weekday", "week", "month", "quarter", "year")
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Split(NamedTuple):
    """A column of `by`."""

    column: Column
    words: Sequence[str] = ()  # that its numbers stand for

    def axis(self, firsts: Table) -> Axis:
        """From the first row of each group."""
        column = self.column
        _, rows, places = np.unique(firsts.labels(column), return_index=True, return_inverse=True)
        distinct = firsts.take(rows)
        texts = [self.words[int(x)] if self.words else str(x) for x in distinct.texts(column)]
        return Axis(column.name, texts if self.words else _values(distinct, column), texts, places)


def _values(table: Table, column: Column) -> np.ndarray:
    """In the type that a frame gave them; from a file, as dates or numbers if nothing is lost."""
    if not pd.api.types.is_string_dtype(column.cells.dtype):
        return column.cells.iloc[table.rows].to_numpy()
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
    """The table's own column of that name comes first."""
    return name.strip().lower() in _UNITS and not table.has(name)


def with_units(
    table: Table, roles: Roles, by: Sequence[str], option: str
) -> tuple[Table, list[Split]]:
    splits = []
    for name in by:
        if not is_unit(name, table):
            splits.append(Split(table.find(name, option)))
            continue
        unit = name.strip().lower()
        if roles.time is None or not roles.time.holds_dates:
            raise ValueError(
                f"`{option}` is {name!r}, but the table has neither such a column nor one of "
                "dates. "
                "Name the dates as `time`."
            )
        clock = pd.DatetimeIndex(table.times(roles.time, strict=True).clock)
        parts = clock.isocalendar() if unit == "week" else clock
        values = getattr(parts, unit.replace("weekday", "day_of_week"))
        table, column = table.adding(unit, values.to_numpy("int64"))
        splits.append(Split(column, _WEEKDAYS if unit == "weekday" else ()))
    return table, splits


def rows_by(table: Table, columns: list[Column]) -> list[np.ndarray]:
    """Of each combination of their values."""
    if not columns:
        return [np.arange(len(table))]
    splits = pd.DataFrame(dict(enumerate(map(table.labels, columns))))
    numbers = splits.groupby(list(splits), sort=True).ngroup().to_numpy()
    check("groups", numbers.max() + 1)
    return np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])


def sliced(
    table: Table, parts: list[np.ndarray], slices: list[Split]
) -> tuple[list[np.ndarray], list[Axis]]:
    """Each part whole, and then for each value of each column. Also the axes of those two."""
    pieces, labels = [], []
    for rows in parts:
        pieces.append(rows)
        labels.append((ALL, ALL))
        for split in slices:
            own = [rows[x] for x in rows_by(table.take(rows), [split.column])]
            axis = split.axis(table.take(np.array([x[0] for x in own])))
            pieces += own
            labels += [(axis.name, axis.texts[place]) for place in axis.places]
        check("groups", len(pieces))
    coded = (pd.factorize(np.array(x, object)) for x in zip(*labels, strict=True))
    return pieces, [
        Axis(name, list(texts), list(texts), places)
        for name, (places, texts) in zip(("slice", "value"), coded, strict=True)
    ]
