"""A numeric column of `by` or `slices` is cut here into ranges that hold equally many rows."""

import re
from dataclasses import replace
from itertools import count, pairwise

import numpy as np
import pandas as pd

from ..combinations import first_rows, numbered
from ..reading import Column, Table
from ..request import Cut, Request
from ..role_table import ByKeyword, Role
from ..roles import TableRoles

_THIRDS = 3
_RARE = 0.01  # of the time points, at which a rounded measurement may recur


def name_and_parts(name: str, table: Table) -> tuple[str, int | None]:
    """Return the column in a text such as "vol:5", and the number of parts if it states one."""
    match = re.fullmatch(r"(.+):\s*(\d+)", name)
    is_column_name = any(column.name == name for column in table.columns)
    return (match[1], int(match[2])) if match and not is_column_name else (name, None)


def _is_measured(table: Table, roles: TableRoles, column: Column) -> bool:
    """Return whether a column holds fractional numbers that seldom recur at other time points."""
    if roles.of(column) not in (None, Role.KNOWN, Role.WEIGHTS, Role.SCALE, Role.FORECAST):
        return False
    if not table.has_fractions(column) or table.holds_dates(column):
        return False
    labels, most = table.labels(column), 1.0
    if time := roles.one(Role.TIME) or roles.one(Role.ORIGIN):
        moments = table.time_ranks(time)
        most = max(most, _RARE * len(np.unique(moments)))
    elif observed := roles.one(Role.OBSERVED):  # the models' rows for one outcome count once
        moments = table.labels(observed) if roles.one(Role.MODEL) else np.arange(len(table))
    else:
        moments = np.arange(len(table))
    counts = np.bincount(labels[first_rows(numbered([labels, moments], len(table)))] + 1)[1:]
    return bool((counts[counts > 0] <= most).mean() > 0.5)


def _edges(table: Table, column: Column, parts: int, keyword: str) -> tuple[float, ...]:
    """Return the quantiles at which a column is cut, from its minimum to its maximum."""
    if parts < 2 or not table.is_numeric(column):
        raise ValueError(
            f"`{keyword}` cannot cut {column} into {parts}. Give a column of numbers and two parts "
            "or more, as in vol:5."
        )
    values = table.measurements(column)
    edges = np.nanquantile(values, np.linspace(0, 1, min(parts, len(table)) + 1))
    # Where the least value fills a whole part, as 0 does for rain, it is a range of its own.
    return edges[0], *np.unique(edges[1:]).tolist()


def _range_names(edges: tuple[float, ...]) -> list[str]:
    """Return names such as "9.14 to 13.2", with the digits that it takes to tell them apart."""
    digits = next(k for k in count(3) if len({f"{x:.{k}g}" for x in edges}) == len(set(edges)))
    texts = [np.format_float_positional(x, digits, fractional=False, trim="-") for x in edges]
    return [" to ".join(dict.fromkeys(ends)) for ends in pairwise(texts)]


def _ranges(table: Table, name: str, cut: Cut) -> Column:
    """Return a column with each row's range. A range includes its upper end."""
    column = table.find(cut.column, "by")
    values = table.measurements(column)
    places = np.full(len(table.places), -1)
    places[table.rows] = np.where(np.isnan(values), -1, np.searchsorted(cut.edges[1:-1], values))
    return Column(name, pd.Categorical.from_codes(places, _range_names(cut.edges), ordered=True))


def with_cuts(
    table: Table, roles: TableRoles, request: Request
) -> tuple[Table, TableRoles, Request]:
    """Return the table, roles and request with a column of ranges for each column that is cut."""
    cuts, renamed = dict(request.cuts), {}
    for keyword in ("by", "slices"):
        for text in (x for x in getattr(request, keyword) if x not in cuts):
            name, parts = name_and_parts(text, table)
            if parts is None and not table.has(name):
                continue
            column = table.find(name, keyword)
            if parts is not None or _is_measured(table, roles, column):
                parts = _THIRDS if parts is None else parts
                renamed[text] = f"{column.name}:{parts}"
                cuts[renamed[text]] = Cut(column.name, _edges(table, column, parts, keyword))
                table.notes.add("cut", about=column, parts=parts, name=column.name)
    for name, cut in cuts.items():
        column, ranges = table.find(cut.column, "by"), _ranges(table, name, cut)
        role = Role.KNOWN if roles.of(column) is Role.KNOWN else Role.LABEL
        roles = roles.adding([column], Role.UNUSED, f"it gives {ranges}")
        roles = roles.giving(ranges, role, ByKeyword(f"cut at the quantiles of {column}"))
        table = table.with_column(ranges)
    by, slices = (tuple(renamed.get(x, x) for x in names) for names in (request.by, request.slices))
    return table, roles, replace(request, by=by, slices=slices, cuts=cuts)
