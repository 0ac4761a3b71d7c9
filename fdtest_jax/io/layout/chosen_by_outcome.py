"""Refusing a `where` or a `by` that selects on the outcome."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...notes import Notes
from ..names import CALENDAR, COORDINATES, SUBJECTS, is_among
from ..reading.table import Column, Table
from ..request import Request
from ..selection import is_determined, selection_error
from .outcomes import join
from .roles import Roles
from .where import Condition, holds


def _is_free(column: Column, roles: Roles, request: Request) -> bool:
    """As times and the labels of series are."""
    named = [*request.id_columns, *SUBJECTS, *COORDINATES, *CALENDAR]
    has_role = column in roles.taken() - {roles.observed, roles.weights, roles.cluster, roles.scale}
    return column is not roles.observed and (
        has_role or column.holds_dates or is_among(column.name, named)
    )


def refuse_selection(
    table: Table, roles: Roles, request: Request, column: Column, choice: np.ndarray, option: str
) -> None:
    """`choice` is what the option makes of each row."""
    observed = roles.observed
    if column is observed:
        raise selection_error(f"`{option}` is on {column}, which")
    if observed is None or _is_free(column, roles, request):
        return
    if table.is_numeric(observed):
        y = table.spelling.codes.blanked(table.loose_numbers(observed)[0])
    else:
        y = np.where(table.labels(observed) < 0, np.nan, table.labels(observed))
    times = None if roles.time is None else table.times(roles.time, strict=False).clock
    rows = np.ones(len(table), bool) if times is None else ~pd.isna(times)
    for other in filter(None, [roles.model, roles.level, roles.member] * (times is None)):
        rows &= table.labels(other) == table.labels(other)[0]
    if is_determined(choice[rows].astype(float), y[rows], None if times is None else times[rows]):
        raise selection_error(f"`{option}` is on {column}, which")


def refuse_conditions(
    table: Table,
    roles: Roles,
    request: Request,
    wanted: list[Condition],
    other: Table | None = None,
) -> None:
    """`other` holds the outcomes, if the table does not."""
    columns = {x: table.find(x.column, "where") for x in wanted}
    columns = {x: c for x, c in columns.items() if not _is_free(c, roles, request)}
    if columns and other is not None:
        roles, shared = replace(roles), [c for c in table.columns if c.name and other.has(c.name)]
        with suppress(ValueError):  # it may take the choice for the tables to meet
            labels = [c for c in shared if not table.has_fractions(c)]
            table = join(replace(table, notes=Notes()), other, roles, request, labels)[0]
    for condition, column in columns.items():
        refuse_selection(table, roles, request, column, holds(table, condition), "where")
