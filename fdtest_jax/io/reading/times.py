"""Cells as dates and times."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .numbers import MISSING

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})(?:[-/.](\d{1,2}))?((?:[T ].*)?)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})((?:,? .*)?)")
_MONTH = re.compile(r"(?P<y>\d{4})[ :-]?M(?P<m>\d{1,2})|(?P<m2>\d{1,2})[/-](?P<y2>\d{4})", re.I)
_QUARTER = re.compile(r"(\d{4})[ :./-]?Q([1-4])|Q([1-4])[ :./-]?(\d{4})", re.I)
_WEEK = re.compile(
    r"(?P<y>\d{4})[ :./-]?(?:W|Wk|Week|EW|CW|KW) ?(?P<w>\d{1,2})(?:-(?P<d>[1-7]))?|"
    r"(?:W|Wk|Week|CW|KW) ?(?P<w2>\d{1,2})[ ,:./-]+(?P<y2>\d{4})",
    re.I,
)
_HALF = re.compile(r"(\d{4})[ :./-]?[HS]([12])", re.I)
_SPAN = re.compile(
    r"[\[(]?(.*\d.{5,}?)(?: +(?:-|–|—|to) +|(?<=-\d\d)/(?=\d{4}-)|(?<=\d\dZ)/|(?<=:\d\d)/).*\d.*"
)
_SHORT_YEAR = re.compile(
    r"((?:\d{1,2}[ /-])?[a-z]{3,9})[ /'-]+(\d\d)((?: \d+:.*)?)", re.I
)  # Jan-19
_NAMED = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
_LOOKS_LIKE = re.compile(
    rf"\d\d+[-/.]\d+[-/.]\d|\d+[-/.]\d+[-/.]\d\d|"
    rf"(19|20)\d\d[-/ ]?[a-z]{{1,2}}\d|\d.?{_NAMED.pattern}",
    re.I,
)
_OFFSET = r"(?<=\d)\s*(?:Z|UTC|[+-]\d\d:?\d\d)$"
_ZONED = re.compile(r":\d\d(?:\.\d+)?" + _OFFSET)


class Times(NamedTuple):
    """Instants give the order; the local clock says which day it is. NaT where unreadable."""

    instants: np.ndarray
    clock: np.ndarray


def from_stamps(stamps: pd.Series) -> Times:
    stamps = pd.DatetimeIndex(stamps)
    instants = stamps if stamps.tz is None else stamps.tz_convert(None)
    return Times(*(x.to_numpy("datetime64[us]") for x in (instants, stamps.tz_localize(None))))


def starts(cells: list[str]) -> list[str]:
    """A span such as "1 May - 8 May" stands for its start."""
    return [match[1] if len(x) > 12 and (match := _SPAN.fullmatch(x)) else x for x in cells]


def date_orders(cells: list[str]) -> list[str]:
    """The orders of day and month that fit the cells; none if the question does not arise."""
    parts = [(int(m[1]), int(m[2])) for m in map(_YEAR_LAST.fullmatch, cells) if m]
    if all(a == b for a, b in parts):
        return []
    days, months = (sum(part[i] > 12 for part in parts) for i in (0, 1))
    if days or months:
        return ["dmy" if days >= months else "mdy"]
    return ["dmy", "mdy"]


def _centuries(cells: list[str]) -> dict[str, int]:
    """Two-digit years, placed so that the widest gap between them lies outside the series."""
    short = [m[3] for m in map(_YEAR_LAST.fullmatch, cells) if m and len(m[3]) == 2]
    years = sorted(set(map(int, short + [m[2] for m in map(_SHORT_YEAR.fullmatch, cells) if m])))
    if not years:
        return {}
    first = years[int(np.argmax(np.diff(years, prepend=years[-1] - 100)))]
    base = 1900 if first > years[0] or years[-1] >= 69 else 2000
    return {f"{year:02}": base + year + 100 * (year < first) for year in years}


def _year_first(cell: str, order: str, centuries: dict[str, int]) -> str | None:
    """The cell in a form that pandas reads, and in one way only."""
    if match := _YEAR_FIRST.fullmatch(cell):
        return f"{match[1]}-{int(match[2]):02}-{int(match[3] or 1):02}{match[4]}"
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        if int(month) > 12:
            return None
        year = centuries.get(match[3], match[3])
        return f"{year}-{int(month):02}-{int(day):02}{match[4].lstrip(',')}"
    if match := _QUARTER.fullmatch(cell):
        return f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}"
    if match := _MONTH.fullmatch(cell):
        return f"{match['y'] or match['y2']}-{int(match['m'] or match['m2']):02}"
    if (match := _SHORT_YEAR.fullmatch(cell)) and _NAMED.search(cell):
        return f"{match[1]} {centuries[match[2]]}{match[3]}"
    if match := _WEEK.fullmatch(cell):
        monday = pd.to_datetime(f"{match['y'] or match['y2']} 1 1", format="%G %V %u")
        week, day = int(match["w"] or match["w2"]), int(match["d"] or 1)
        return str(monday + pd.Timedelta(days=7 * week + day - 8)) if 0 < week < 54 else None
    if match := _HALF.fullmatch(cell):
        return f"{match[1]}-{6 * int(match[2]) - 5:02}"
    has_year = re.search(r"\d{4}|\d[ -][a-z]+[ -]\d\d", cell, re.I)
    return cell if _NAMED.search(cell) and has_year else None


def from_text(cells: list[str], order: str = "dmy") -> Times:
    centuries = _centuries(cells)
    text = pd.Series([_year_first(cell, order, centuries) for cell in cells], dtype=object)

    def parse(text: pd.Series) -> np.ndarray:
        stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        values = from_stamps(stamps).instants.copy()
        # A lenient parser would swap an impossible month with the day.
        rest = np.isnat(values) & ~text.fillna("").str.match(r"$|\d{4}-(1[3-9]|[2-9]\d)").to_numpy(
            bool
        )
        if rest.any():
            stamps = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True)
            values[rest] = from_stamps(stamps).instants
        return values

    instants = parse(text)
    zoned = have_zones(cells)
    if not zoned.any():
        return Times(instants, instants)
    return Times(instants, parse(text.where(~zoned, text.str.replace(_OFFSET, "", regex=True))))


def have_zones(cells: list[str]) -> np.ndarray:
    return np.array([bool(_ZONED.search(cell)) for cell in cells])


def looks_like_one(cell: str) -> bool:
    return bool(_LOOKS_LIKE.match(cell))


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING
