"""The keys: the columns that say which rows are about one outcome."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..names import (
    CALENDAR,
    COORDINATES,
    LONGITUDES,
    SUBJECTS,
    VINTAGE,
    is_among,
    is_horizon,
    plain,
)
from ..reading import Column, Table
from ..reading.table import as_label
from ..request import Request
from . import levels
from .models import Models, prophet_interval
from .roles import Roles


class KeyColumns(NamedTuple):
    columns: list[Column]
    order: list[Column]  # those, and whatever else belongs to the outcome, as the table has them

    def without(self, column: Column | None) -> "KeyColumns":
        return KeyColumns(*([x for x in columns if x is not column] for columns in self))


def numbered(codes: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """A number for each row's combination of whole codes, which are −1 or more."""
    combined = np.zeros(rows, "int64")
    for x in codes:
        combined = pd.factorize(combined * (x.max(initial=0) + 2) + x)[0]
    return combined


def needed(
    always: Sequence[np.ndarray], optional: dict[Column, np.ndarray], rows: int
) -> list[Column]:
    """Those that tell rows apart beside `always`. The earlier ones are the first to go."""

    def distinct(columns: Sequence[Column]) -> int:
        return int(numbered([base, *(optional[c] for c in columns)], rows).max(initial=0))

    base, kept = numbered(always, rows), list(optional)
    most = distinct(kept)
    if distinct([]) == most:
        return []
    for column in optional:
        if distinct(rest := [c for c in kept if c is not column]) == most:
            kept = rest
    return kept


def says_what(table: Table, column: Column, roles: Roles) -> bool:
    """Whether it says what is forecast."""
    if column in (roles.time, roles.horizon, roles.event):
        return True
    if column.name in table.hub.task_ids and column is not roles.origin:
        return True
    if is_horizon(column.name):
        return column is not roles.counted
    if is_among(column.name, SUBJECTS if roles.time is not None else SUBJECTS + CALENDAR):
        return not table.has_fractions(column)  # as a forecast's own `scale` would
    return is_among(column.name, COORDINATES)


def comparable(table: Table, column: Column, roles: Roles) -> np.ndarray:
    """Equal where two cells say the same, in whatever spelling and whichever table."""
    is_event = roles.event is not None and is_among(column.name, [roles.event.name])
    if is_event and table.is_numeric(column):
        return table.loose_numbers(column)[0].round(9)
    if is_among(column.name, LONGITUDES) and table.is_numeric(column):
        return (table.loose_numbers(column)[0] % 360).round(4)
    codes, texts = pd.factorize(table.texts(column))
    return np.array(list(map(as_label, texts)), object)[codes]


def _labels_outcomes(table: Table, column: Column, other: Table | None, roles: Roles) -> bool:
    """Whether the table of outcomes has it too, with some of the same labels."""
    if other is None or not column.name or not other.has(column.name):
        return False
    if column.holds_dates or is_among(column.name, VINTAGE) or table.has_fractions(column):
        return False
    theirs = comparable(other, other.find(column.name, "outcomes"), roles)
    return not set(comparable(table, column, roles)).isdisjoint(theirs)


def _candidates(table: Table, roles: Roles, models: Models) -> list[Column]:
    rest = {
        roles.model,
        roles.level,
        roles.member,
        roles.observed,
        roles.weights,
        roles.scale,
        roles.output_type,
    }
    rest |= {*roles.values, *prophet_interval(table, roles)}
    rest |= {column for model in models.named.values() for column in model.columns}

    def repeats_the_model(column: Column) -> bool:
        if roles.model is None or len(column.texts) > len(roles.model.texts):
            return False
        pairs = set(zip(table.texts(roles.model), table.texts(column), strict=True))
        return all(
            re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.I)
            for name, text in pairs
        )

    def may_identify(column: Column) -> bool:
        if repeats_the_model(column):
            return False
        if column in (roles.time, roles.origin):
            return True
        if plain(column.name) in ("", "index", "x", "row"):  # row numbers that a writer added
            return bool(column.name) and len(np.unique(table.cell_numbers(column))) < len(table)
        # In a wide table, that may be a forecast that was not asked for.
        return roles.model is not None or not table.has_fractions(column)

    return [column for column in table.columns if column not in rest and may_identify(column)]


def codes_of(table: Table, column: Column, roles: Roles) -> np.ndarray:
    """Equal where cells say the same, and −1 where they are missing."""
    if column in (roles.time, roles.origin):
        return pd.factorize(table.times(column, strict=False).instants, sort=True)[0]
    is_number = column is roles.event or is_among(column.name, LONGITUDES)
    if is_number and table.is_numeric(column):
        return pd.factorize(comparable(table, column, roles), sort=True)[0]
    return table.cell_numbers(column)


def _by_merit(
    table: Table,
    roles: Roles,
    codes: dict[Column, np.ndarray],
    subject: np.ndarray,
    other: Table | None,
) -> list[Column]:
    """From the worst key to the best: one that leaves rows a partner with the same outcome."""
    rows, same = len(table), [subject]
    model = np.zeros(rows, int) if roles.model is None else table.labels(roles.model)
    if roles.observed is not None:
        same.append(pd.factorize(np.frexp(table.loose_numbers(roles.observed)[0])[0].round(9))[0])

    def merit(column: Column) -> tuple[bool, bool, float]:
        outcomes = numbered([*same, codes[column]], rows)
        firsts = np.unique(numbered([outcomes, model], rows), return_index=True)[1]
        partnered = (np.bincount(outcomes[firsts])[outcomes] > 1).mean()
        is_in_both = other is not None and other.has(column.name)
        return column is not roles.counted, is_in_both, float(partnered)

    return sorted(reversed(codes), key=merit)


def choose(
    table: Table,
    other: Table | None,
    roles: Roles,
    models: Models,
    request: Request,
    by: list[Column],
) -> KeyColumns:
    """For a table that holds the rows of these models alone. `other` holds their outcomes."""
    rows, named = len(table), [table.find(name, "id_columns") for name in request.id_columns]
    candidates = _candidates(table, roles, models)
    codes = {column: codes_of(table, column, roles) for column in [*candidates, *named, *by]}
    if named:  # the user's word goes before a customary name
        always = [c for c in codes if c in (*named, roles.time, roles.horizon, roles.event)]
    else:
        always = [
            column
            for column in codes
            if says_what(table, column, roles)
            or (column is not roles.counted and _labels_outcomes(table, column, other, roles))
        ]
    subject = numbered([codes[column] for column in always + by], rows)
    model = np.zeros(rows, int) if roles.model is None else table.labels(roles.model)
    level = [] if roles.level is None else [pd.factorize(levels.of_rows(table, roles))[0]]
    level += [] if roles.member is None else [table.cell_numbers(roles.member)]

    others = {column: codes[column] for column in candidates if column not in always + by}
    keys = list(always)
    if numbered([subject, model, *level], rows).max() + 1 < rows:
        ordered = {c: others[c] for c in _by_merit(table, roles, others, subject, other)}
        keys += needed([subject, model, *level], ordered, rows)
    keys = keys or list(others)  # where each model has one row
    outcomes = numbered([codes[column] for column in keys + by], rows)
    agreed = [c for c in codes if numbered([outcomes, codes[c]], rows).max() == outcomes.max()]
    for column in (c for c in candidates if c not in agreed and says_what(table, c, roles)):
        table.notes.add("left_out_key", about=column)
    ignored = [c for c in candidates if c not in agreed and c is not roles.counted]
    if ignored and roles.model is not None:
        table.notes.add("ignored_columns", columns=ignored)
    order = list(dict.fromkeys(named + keys)) if named else agreed
    return KeyColumns([column for column in codes if column in keys], order)
