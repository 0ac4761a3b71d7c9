"""This module parses the conditions of `where`, and selects the rows that meet them."""

import operator
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._text import nearest
from ..reading import Column, Table, read_cell, times

_CONDITION = re.compile(r"(.+?)\s*(!=|==|<=|>=|=|<|>)\s*(.*)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    relation: str
    value: str


def conditions(where: object) -> list[Condition]:
    """Return the conditions in a text such as "horizon=1", a list of texts, or a dict by column."""
    if isinstance(where, Mapping):
        return [
            Condition(str(column), "=", str(value))
            for column, values in where.items()
            for value in (
                values if np.iterable(values) and not isinstance(values, str) else [values]
            )
        ]
    parsed = []
    for text in [] if where is None else where if isinstance(where, list | tuple) else [where]:
        match = _CONDITION.fullmatch(text.strip()) if isinstance(text, str) else None
        if not match:
            raise ValueError(f"`where`: cannot read {text!r}. Write COLUMN=VALUE or COLUMN!=VALUE.")
        parsed.append(Condition(match[1], match[2].replace("==", "="), match[3]))
    return parsed


def _comparable(table: Table, column: Column, text: str) -> tuple[np.ndarray, Any] | None:
    """Return the column and the value as dates or as numbers, or None if that is impossible."""
    if table.holds_dates(column):
        if len(times.date_orders([text])) > 1 and not table.spelling.date_order:
            raise ValueError(f"`where`: {text!r} has two readings. Write it like 2020-12-31.")
        order = table.spelling.date_order or [*times.date_orders([text]), "dmy"][0]
        moment = times.from_text([text], order).clock[0]
        if np.isnat(moment) and table.spelling.time_format:
            moment = times.from_format([text], table.spelling.time_format).clock[0]
        return None if np.isnat(moment) else (table.times(column).clock, moment)
    reading = read_cell(text)
    mark = table.spelling.decimal
    if mark is None and "," in text and column.kind == "text" and table.is_numeric(column):
        mark = table.decimal(column)
    is_comma = np.isnan(reading.point) or (mark == "," and not np.isnan(reading.comma))
    number = reading.comma if is_comma else reading.point
    return None if np.isnan(number) else (table.loose_numbers(column), number)


def holds(table: Table, condition: Condition) -> np.ndarray:
    """Return a mask of the rows whose cell equals the value, or meets the inequality.

    For "!=" the mask also marks the equal rows, and the caller negates it.
    """
    column = table.find(condition.column, "where")
    if condition.relation in _ORDERS:
        pair = _comparable(table, column, condition.value)
        if pair is None:
            raise ValueError(
                f"`where`: {condition.relation} needs a number or a date like those of {column}, "
                f"not {condition.value!r}."
            )
        return np.asarray(_ORDERS[condition.relation](*pair))
    equal = np.zeros(len(table), bool)
    if column.kind != "number" or not condition.value:
        wanted = unicodedata.normalize("NFC", condition.value)
        equal = table.spread(column, np.array(column.texts, object) == wanted)
    if equal.any() and "." not in condition.value and not table.is_numeric(column):
        return equal
    if pair := _comparable(table, column, condition.value):
        cells, value = pair
        # A level computed as 7 × 0.05, or kept in float32, is not quite 0.35.
        inexact = cells.dtype.kind == "f" and 0 < abs(value) < 1
        equal |= np.isclose(cells, value, rtol=1e-6, atol=0) if inexact else cells == value
    return np.asarray(equal)


def select(table: Table, wanted: list[Condition]) -> Table:
    """Return the rows that meet every condition. Several values for one column are alternatives."""
    keep = np.ones(len(table), bool)
    allowed: dict[Column, np.ndarray] = {}
    for condition in wanted:
        column, meets = table.find(condition.column, "where"), holds(table, condition)
        if not meets.any() and condition.relation not in _ORDERS:
            hint = nearest(condition.value, filter(None, column.texts[:10_000]))
            raise ValueError(f"`where`: no row has {condition.column}={condition.value}. {hint}")
        if condition.relation == "=":
            allowed[column] = allowed.get(column, False) | meets
        else:
            keep &= ~meets if condition.relation == "!=" else meets
    keep = np.logical_and.reduce([keep, *allowed.values()])
    if not keep.any():
        raise ValueError("`where`: no row meets all of the conditions. Drop one of them.")
    return table.take(keep)
