"""Groups by the hour, weekday, month, quarter or year of the time column."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..reading import Column, Table
from .roles import Roles

_UNITS = ("hour", "weekday", "month", "quarter", "year")
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Split(NamedTuple):
    """A column of `by`."""

    column: Column
    words: Sequence[str] = ()  # that its numbers stand for

    def label(self, row: Table) -> str:
        text = str(row.texts(self.column)[0])
        return self.words[int(text)] if self.words else text


def is_unit(name: str, table: Table) -> bool:
    """The table's own column of that name comes first."""
    return name.strip().lower() in _UNITS and not table.has(name)


def with_units(table: Table, roles: Roles, by: Sequence[str]) -> tuple[Table, list[Split]]:
    splits = []
    for name in by:
        if not is_unit(name, table):
            splits.append(Split(table.find(name, "by")))
            continue
        unit = name.strip().lower()
        if roles.time is None or not roles.time.holds_dates:
            raise ValueError(
                f"`by` is {name!r}, but the table has neither such a column nor one of dates. "
                "Name the dates as `time`."
            )
        clock = pd.DatetimeIndex(table.times(roles.time, strict=True).clock)
        table, column = table.adding(unit, getattr(clock, unit).to_numpy(float))
        splits.append(Split(column, _WEEKDAYS if unit == "weekday" else ()))
    return table, splits
