"""Cells are read here as dates and times, by one grammar or by the user's `time_format`."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .numbers import MISSING

LONGEST = 80  # characters in a time, or in a span of two
_YEAR_FIRST = re.compile(r"(\d{4})[-/._ ](\d{1,2})(?:[-/._ ](\d{1,2}))?(?:[T _-](.*))?")
_COMPACT = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)[T _:.-]?(.*)")
_CLOCK = re.compile(r"(\d\d)[_.h-]?(\d\d)?[_.-]?(\d\d)?(Z?)")  # without colons, as in 120000
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})((?:,? .*)?)")
_MONTH = re.compile(r"(?P<y>\d{4})[ :-]?M(?P<m>\d{1,2})|(?P<m2>\d{1,2})[/-](?P<y2>\d{4})", re.I)
_QUARTER = re.compile(r"(\d{4})[ :./_-]?Q([1-4])|Q([1-4])[ :./_-]?(\d{4})", re.I)
_WEEK = re.compile(
    r"(?P<y>\d{4})[ :./_-]?(?:W|Wk|Week|EW|CW|KW) ?(?P<w>\d{1,2})(?:-(?P<d>[1-7]))?|"
    r"(?:W|Wk|Week|CW|KW) ?(?P<w2>\d{1,2})[ ,:./-]+(?P<y2>\d{4})",
    re.I,
)
_HALF = re.compile(r"(\d{4})[ :./-]?[HS]([12])", re.I)
_BETWEEN = re.compile(r" +(?:-|–|—|to) +|(?<=-\d\d)/(?=\d{4}-)|(?<=\d\dZ)/|(?<=:\d\d)/")
_SHORT_YEAR = re.compile(r"((?:\d{1,2}[ /-])?[a-z]{3,9})[ /'-]+(\d\d)((?: \d+:.*)?)", re.I)
_NAMED = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
_LOOKS_LIKE = re.compile(
    rf"\d\d+[-/.]\d+[-/.]\d|\d+[-/.]\d+[-/.]\d\d|"
    rf"(19|20)\d\d[-/ ]?[a-z]{{1,2}}\d|\d\d?.?{_NAMED.pattern}",
    re.I,
)
_OFFSET = r"(?<=\d)\s*(?:Z|UTC|[+-]\d\d:?\d\d)$"
_ZONED = re.compile(r":\d\d(?:\.\d+)?" + _OFFSET)


class Duration(NamedTuple):
    """A duration says how long a period such as `2020Q1` lasts."""

    months: int = 0
    days: float = 0

    @classmethod
    def lasting(cls, span: pd.Timedelta) -> "Duration":
        days = span / pd.Timedelta(days=1)
        return cls(months=round(days / 30.44)) if days >= 28 else cls(days=days)

    def ends(self, starts: np.ndarray) -> np.ndarray:
        ends = pd.DatetimeIndex(starts) + pd.DateOffset(months=self.months)
        return np.asarray(ends + pd.Timedelta(days=self.days), "datetime64[us]")


DAY, WEEK = Duration(days=1), Duration(days=7)


class Times(NamedTuple):
    """The `instants` give the order, and the local `clock` gives the day.

    NaT marks an unreadable cell.
    """

    instants: np.ndarray
    clock: np.ndarray
    has_zone: np.ndarray
    period: Duration | None = None  # that each time stands for, unless it is a moment

    @classmethod
    def without_zone(cls, values: np.ndarray, period: Duration | None = None) -> "Times":
        return cls(values, values, np.zeros(len(values), bool), period)

    @property
    def are_dates(self) -> bool:
        return self.instants.dtype.kind == "M"

    def take(self, places: np.ndarray) -> "Times":
        return Times(self.instants[places], self.clock[places], self.has_zone[places], self.period)


def from_stamps(stamps: pd.Index) -> Times:
    """Return the times of pandas' or Arrow's dates, or of pandas' periods."""
    if isinstance(stamps, pd.PeriodIndex):
        spans = ((stamps + 1).to_timestamp() - stamps.to_timestamp()).dropna()
        period = Duration.lasting(spans[0]) if len(spans) else None
        return from_stamps(stamps.to_timestamp())._replace(period=period)
    stamps = pd.DatetimeIndex(stamps)
    instants = stamps if stamps.tz is None else stamps.tz_convert(None)
    return Times(
        instants.to_numpy("datetime64[us]"),
        stamps.tz_localize(None).to_numpy("datetime64[us]"),
        np.full(len(stamps), stamps.tz is not None),
    )


def in_zone(times: Times, zone: str) -> Times:
    """Return the times with this zone for those that state none."""
    naive = pd.DatetimeIndex(np.where(times.has_zone, np.datetime64("NaT"), times.clock))
    local = from_stamps(naive.tz_localize(zone, ambiguous="NaT", nonexistent="NaT"))
    instants = np.where(times.has_zone, times.instants, local.instants)
    return times._replace(instants=instants, has_zone=local.has_zone)


def _ends_of(cell: str) -> list[str]:
    """Return the start and the end of a span such as "1 May - 8 May", or else the cell alone."""
    ends = _BETWEEN.split(cell.lstrip("[(").rstrip(")]"), 1) if 12 < len(cell) <= LONGEST else []
    return ends if len(ends) == 2 and len(ends[0]) > 5 else [cell[:LONGEST]]


def date_orders(cells: list[str]) -> list[str]:
    """Return the orders of day and month that fit the cells, or none if the order cannot matter."""
    matches = (_YEAR_LAST.fullmatch(_ends_of(cell)[0]) for cell in cells)
    parts = [(int(m[1]), int(m[2])) for m in matches if m]
    if all(a == b for a, b in parts):
        return []
    days, months = (sum(part[i] > 12 for part in parts) for i in (0, 1))
    if days or months:
        return ["dmy" if days >= months else "mdy"]
    return ["dmy", "mdy"]


def has_even_steps(clock: np.ndarray) -> bool:
    """Return whether the days of these times are equally far apart, in days or in months."""
    days = np.unique(clock[~np.isnat(clock)].astype("datetime64[D]"))
    steps = (np.diff(days.astype(f"datetime64[{unit}]")).astype(int) for unit in "DM")
    return len(days) > 2 and any(x.min() == x.max() > 0 for x in steps)


def _centuries(cells: list[str]) -> dict[str, int]:
    """Return the full year for each two-digit year.

    The years are placed so that the widest gap between them lies outside the series.
    """
    short = [m[3] for m in map(_YEAR_LAST.fullmatch, cells) if m and len(m[3]) == 2]
    years = sorted(set(map(int, short + [m[2] for m in map(_SHORT_YEAR.fullmatch, cells) if m])))
    if not years:
        return {}
    first = years[int(np.argmax(np.diff(years, prepend=years[-1] - 100)))]
    base = 1900 if first > years[0] or years[-1] >= 69 else 2000
    return {f"{year:02}": base + year + 100 * (year < first) for year in years}


def _with_clock(date: str, clock: str | None) -> tuple[str, Duration | None]:
    """Return a date joined to its time of day, and its duration: a day if it has no time of day."""
    if match := _CLOCK.fullmatch(clock or ""):
        clock = f"{match[1]}:{match[2] or '00'}:{match[3] or '00'}{match[4]}"
    return (f"{date} {clock}", None) if clock else (date, DAY)


def _year_first(cell: str, order: str, centuries: dict[str, int]) -> tuple[str, Duration | None]:
    """Return the cell in a form that pandas reads in one way only, and how long it lasts."""
    if match := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        month = f"{match[1]}-{int(match[2]):02}"
        if match[3]:
            return _with_clock(f"{month}-{int(match[3]):02}", match[4])
        return "" if match[4] else month, Duration(1)
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        date = f"{centuries.get(match[3], match[3])}-{int(month):02}-{int(day):02}"
        return _with_clock(date, match[4].lstrip(", "))
    if match := _QUARTER.fullmatch(cell):
        return f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}", Duration(3)
    if match := _HALF.fullmatch(cell):
        return f"{match[1]}-{6 * int(match[2]) - 5:02}", Duration(6)
    if match := _MONTH.fullmatch(cell):
        return f"{match['y'] or match['y2']}-{int(match['m'] or match['m2']):02}", Duration(1)
    if match := _WEEK.fullmatch(cell):
        year, week = int(match["y"] or match["y2"]), int(match["w"] or match["w2"])
        date = str(mondays(np.array(year), np.array(week)) + int(match["d"] or 1) - 1)
        return date if 0 < week < 54 else "", DAY if match["d"] else WEEK
    if not _NAMED.search(cell):
        return "", None
    if match := _SHORT_YEAR.fullmatch(cell):
        cell = f"{match[1]} {centuries[match[2]]}{match[3]}"
    period = None if ":" in cell else DAY if len(re.findall(r"\d+", cell)) > 1 else Duration(1)
    return cell if re.search(r"\d{4}|\d[ -][a-z]+[ -]\d\d", cell, re.I) else "", period


def mondays(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Return the first days of ISO weeks. A week 53 that ISO lacks is the last day of week 52."""

    def first(years: np.ndarray) -> np.ndarray:
        fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + 3
        # ISO week 1 holds 4 January, and day 0 of the epoch was a Thursday.
        return fourth - (fourth.astype(int) + 3) % 7

    return np.minimum(first(years) + 7 * (weeks - 1), first(years + 1) - 1)


def _parsed(text: pd.Series) -> np.ndarray:
    """Return the instants in UTC that these texts state, with NaT where they are unreadable."""
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    values = from_stamps(stamps).instants.copy()
    # A lenient parser would swap an impossible month with the day.
    rest = np.isnat(values) & ~text.str.match(r"$|\d{4}-(00|1[3-9]|[2-9]\d)").to_numpy(bool)
    if rest.any():
        stamps = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True)
        values[rest] = from_stamps(stamps).instants
    return values


def from_text(cells: list[str], order: str = "dmy") -> Times:
    """Return the times in some cells. A span such as "1 May - 8 May" begins at its start."""
    ends = list(map(_ends_of, cells))
    centuries = _centuries([x for of_cell in ends for x in of_cell])
    read = [_year_first(of_cell[0], order, centuries) for of_cell in ends]
    text = pd.Series([x for x, _ in read], dtype=object)
    instants = clock = _parsed(text)
    has_zone = np.array([bool(_ZONED.search(x)) for x, _ in read])
    if has_zone.any():
        clock = _parsed(text.where(~has_zone, text.str.replace(_OFFSET, "", regex=True)))
    periods = {period for x, period in read if x}
    period = periods.pop() if len(periods) == 1 else None
    if len(ends[0]) == 2:
        last = _parsed(pd.Series([_year_first(ends[0][1], order, centuries)[0]], dtype=object))
        span = (last if period is None else period.ends(last))[0] - instants[0]
        period = Duration.lasting(pd.Timedelta(span)) if span > np.timedelta64(0, "s") else period
    return Times(instants, clock, has_zone, period)


def from_format(cells: list[str], form: str) -> Times:
    """Return the times in some cells that are spelled as `time_format` says."""
    try:
        stamps = pd.to_datetime(
            pd.Series(cells, dtype=object), format=form, errors="coerce", utc=True
        )
    except ValueError as error:
        raise ValueError(f"`time_format` is {form!r}, which pandas refuses: {error}") from None
    instants, has_zone = from_stamps(stamps).instants, "%z" in form.lower()
    clock = instants
    if "%z" in form:
        local = [re.sub(_OFFSET, "", cell) for cell in cells]
        clock = from_format(local, form.replace("%z", "").strip()).clock
    periods = {"%[HIMSTRX]": None, "%[djuwaAFDx]": DAY, "%[mbB]": Duration(1), "": Duration(12)}
    period = next(x for pattern, x in periods.items() if re.search(pattern, form))
    return Times(instants, clock, np.full(len(cells), has_zone), period)


def looks_like_one(cell: str) -> bool:
    """Return whether a cell looks like a date, even if it cannot be read as one."""
    return bool(_LOOKS_LIKE.match(cell))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING
