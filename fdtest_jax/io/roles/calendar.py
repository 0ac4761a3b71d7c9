"""A year and its parts, such as a month or a week, are combined here into one date."""

import numpy as np
import pandas as pd

from .. import vocabulary as words
from ..names import plain
from ..reading import Column, Table, times
from .contents import Contents

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKS_IN_A_MONTH = 6


def _numbers(table: Table, column: Column) -> np.ndarray:
    """Return the numbers in a part of the calendar, which may be written as `Q3` or `March`."""
    if table.is_numeric(column):
        return table.numbers(column)
    texts = pd.Series(column.texts, dtype=object)
    months = texts.str[:3].str.lower().map({name: i + 1 for i, name in enumerate(_MONTHS)})
    digits = texts.str.extract(r"^\D*(\d\d?)\D*$")[0].astype(float)
    return table.spread(column, months.fillna(digits).to_numpy(float))


def _first_days(years: np.ndarray, months: np.ndarray | int) -> np.ndarray:
    return (12 * (years - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]")


def _days(parts: dict[str, np.ndarray]) -> tuple[np.ndarray, times.Duration]:
    """Return the day on which each row's period begins, by its finest part, and that period."""
    year, month, week, day = map(parts.get, ("year", "month", "week", "day"))
    assert year is not None
    if month is not None and (day is not None or week is None):
        start, period = _first_days(year, month), times.Duration(months=1)
    elif month is not None and week is not None and week.max() <= _WEEKS_IN_A_MONTH:
        start, period = _first_days(year, month) + 7 * (week - 1), times.WEEK
    elif week is not None:
        start, period = times.mondays(year, week), times.WEEK
    else:  # a day is then that of the year
        first_month = 3 * parts["quarter"] - 2 if day is None else 1
        start, period = _first_days(year, first_month), times.Duration(months=3)
    return (start, period) if day is None else (start + day - 1, times.DAY)


def date_of(contents: Contents, year: Column, free: list[Column]) -> tuple[Column, list[Column]]:
    """Return a column of dates and the parts that it is made of; or the year, if it has none."""
    table, name = contents.table, plain(year.name)
    by_name = {plain(column.name): column for column in free}
    columns, numbers = [], {}
    for unit in words.CALENDAR if "year" in name else ():
        column = by_name.get(name.replace("year", unit))
        if unit == "hour" and "day" not in numbers:
            break
        if column is not None and contents.is_label(column):
            values = _numbers(table, column)
            unread = set(table.labels(column)[np.isnan(values)]) - {-1}  # one may be "Total"
            if column is year or ((values <= 366).any() and len(unread) < 2):
                columns.append(column)
                numbers[unit] = values
    if len(columns) < 2:
        return year, []
    is_known = ~np.isnan(list(numbers.values())).any(0)
    parts = {unit: np.where(is_known, x, 1).astype(int) for unit, x in numbers.items()}
    days, period = _days(parts)
    minutes = np.asarray(60 * parts.get("hour", 0) + parts.get("minute", 0), "timedelta64[m]")
    dates = np.where(is_known, days + minutes, np.datetime64("NaT")).astype("datetime64[us]")
    title = " + ".join(column.name for column in columns)
    return table.derived(title, dates, None if "hour" in parts else period), columns
