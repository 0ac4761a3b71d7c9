"""A `where`, `by` or `slices` that selects on the outcome is refused here."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...notes import Notes
from ..reading import Column, Table
from ..request import Cut, Request
from ..role_table import OF_SERIES, Role, Roles
from ..roles import Layout, Outcomes
from ..selection import determines, selection_error, selects_on_outcome
from .cuts import name_and_parts
from .join import join
from .where import Condition, conditions, holds, select

_MAY_SELECT = Role.LABEL, Role.UNUSED, Role.WEIGHTS, Role.SCALE, None  # no time or series does


def refuse_choice_of_outcomes(
    table: Table, roles: Roles[Column], outcomes: Outcomes | None, request: Request
) -> None:
    """Refuse a keyword that names the outcomes themselves, or text where it needs numbers."""
    observed = outcomes.observed if outcomes else roles.one(Role.OBSERVED)
    named = [("where", x.column) for x in conditions(request.where)]
    named += [(keyword, x) for keyword in ("by", "slices") for x in getattr(request, keyword)]
    named = [(keyword, name_and_parts(x, table)[0]) for keyword, x in named]
    named += [
        (k, x) for k, x in [("weights", request.weights), ("scale", request.scale_column)] if x
    ]
    for keyword, name in named:
        holder = outcomes.table if outcomes and not table.has(name) else table
        column = holder.find(name, keyword) if holder.has(name) else None
        if column and column is observed:
            raise selection_error(f"`{keyword}` is on {name!r}, which", may_be_known=False)
        if column and keyword in ("weights", "scale") and not holder.is_numeric(column):
            raise ValueError(
                f"`{keyword}` names {name!r}, which holds text. Name a column of numbers."
            )


def _forecasts(layout: Layout) -> Iterator[np.ndarray]:
    """Yield each model's forecasts at each level, with NaN in the other rows."""
    owners = layout.numbered(Role.MODEL, Role.LEVEL)
    for column in dict.fromkeys(columns[0] for columns in layout.models.columns.values()):
        for owner in range(owners.max() + 1):
            yield np.where(owners == owner, layout.table.loose_numbers(column), np.nan)


def _refuse(layout: Layout, keyword: str, column: Column, choice: np.ndarray) -> None:
    """Refuse a choice, which has a number for each row, if it follows from the outcomes."""
    table, observed = layout.table, layout.observed
    if table.is_numeric(observed):
        y = table.spelling.codes.blanked(table.loose_numbers(observed))
    else:
        y = np.where(table.labels(observed) < 0, np.nan, table.labels(observed))
    times = None if layout.time is None else table.times(layout.time).clock
    if times is None:  # nothing else shows that the rows of several models have one outcome
        y = np.where(layout.numbered(Role.MODEL, Role.LEVEL, Role.MEMBER) == 0, y, np.nan)
    if selects_on_outcome(choice, y, times, layout.numbered(*OF_SERIES), _forecasts(layout)):
        raise selection_error(f"`{keyword}` is on {column}, which")


def _refuse_errors(layout: Layout, keyword: str, cut: Cut, ranges: np.ndarray) -> None:
    """Refuse to group by the ranges of a column that is a model's error, or its absolute error."""
    y = layout.table.loose_numbers(layout.observed)
    for x in _forecasts(layout) if np.nanmax(y) > np.nanmin(y) else ():
        # If the outcomes vary little, the ranges of a forecast are those of its error too.
        if determines(y - x, ranges) and not determines(x, ranges):
            raise selection_error(f"`{keyword}` is on {cut.column!r}, which")


def _with_all_rows(layout: Layout, request: Request, only: list[Condition]) -> Layout | None:
    """Return the layout of all rows, joined to the outcomes that meet the conditions in `only`.

    Return None if the two tables cannot be joined without `where`.
    """
    table = replace(layout.table.whole, notes=Notes())
    table = table if layout.time is None else table.take(table.time_ranks(layout.time) >= 0)
    if layout.outcomes is None:
        return replace(layout, table=table)
    outcomes = layout.outcomes._replace(table=select(layout.outcomes.table.whole, only))
    try:
        return join(replace(layout, table=table, outcomes=outcomes), request)[0]
    except ValueError:
        return None


def refuse_selections(layout: Layout, unjoined: Layout, request: Request) -> None:
    """Refuse a column that the outcomes determine. For `where`, only all rows can show that."""
    table = layout.table
    for keyword in ("by", "slices"):
        for name in filter(table.has, getattr(request, keyword)):
            if layout.roles.of(column := table.find(name, keyword)) in _MAY_SELECT:
                choice = table.labels(column)
                if name in request.cuts:
                    choice = np.where(choice < 0, np.nan, choice)
                    _refuse_errors(layout, keyword, request.cuts[name], choice)
                _refuse(layout, keyword, column, choice)
    for condition in conditions(request.where):
        is_ours = table.has(condition.column)
        owner = layout if is_ours or layout.outcomes is None else layout.outcomes
        column = owner.table.find(condition.column, "where")
        if owner.roles.of(column) not in _MAY_SELECT or owner.table.holds_dates(column):
            continue
        every = _with_all_rows(unjoined, request, [])
        if every and is_ours:
            _refuse(every, "where", column, holds(every.table, condition))
        elif every and (chosen := _with_all_rows(unjoined, request, [condition])):
            _refuse(every, "where", column, chosen.table.labels(chosen.observed) >= 0)
