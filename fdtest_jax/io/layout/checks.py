"""Some tables would give a wrong result though every cell can be read. They are found here."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._text import quoted
from ..combinations import distinct, first_rows, numbered
from ..names import is_among
from ..reading import Column, Table
from ..request import Request
from ..role_table import Role
from ..roles import Layout

_ROUNDED = 1e-3  # a sum may have been taken before its parts were rounded
_FEWEST_PARTS = 3  # that are not 0, in a sum that is no accident


def _near_labels(table: Table, column: Column, time: Column | None) -> list[str]:
    """Return some labels that differ only in case, unless they have rows at one time point."""
    folded = [unicodedata.normalize("NFKC", x).casefold().rstrip(".") for x in column.texts]
    if len(set(folded)) == len(set(column.texts)):
        return []
    rows, labels = len(table), table.labels(column)
    alike = table.spread(column, pd.factorize(np.array(folded))[0])
    if time is not None:
        times = table.time_ranks(time)
        if distinct([times, labels], rows) > distinct([times, alike], rows):
            return []
    firsts = first_rows(numbered([labels], rows))
    twins = firsts[pd.Series(alike[firsts]).duplicated(keep=False)]
    return list(table.texts(column)[twins[alike[twins] == alike[twins[:1]]]])


def refuse_near_labels(layout: Layout, request: Request) -> None:
    """Refuse a label in two spellings, which would split an outcome, a model or a group in two."""
    roles, named = layout.roles, [*request.by, *request.slices, *filter(None, [request.cluster])]
    keys = layout.keys if layout.is_long or layout.outcomes or request.scale else []
    vouched = [*request.roles, *request.id_columns, *filter(None, [request.model_column])]
    for column in roles.entries:
        is_model = roles.of(column) is Role.MODEL
        if not (is_model or column in keys or is_among(column.name, named)):
            continue
        if column.kind != "text" or column is layout.time or is_among(column.name, vouched):
            continue
        if labels := _near_labels(layout.table, column, layout.time):
            remedy = (
                "name it as `model_column`" if is_model else "give it the role 'series' in `roles`"
            )
            raise ValueError(
                f"Column {column} has both {quoted(labels)}. If they are one label, spell them "
                f"alike. If they are two, {remedy}."
            )


def _are_totals(values: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Return which values are the sum of all others in their part of the rows."""
    values = np.nan_to_num(values)
    is_total = abs(2 * values - np.bincount(parts, values)[parts]) < _ROUNDED * abs(values)
    return is_total & (np.bincount(parts, values != 0)[parts] > _FEWEST_PARTS)


def without_totals(layout: Layout) -> Layout:
    """Return the layout without a row whose outcome and forecasts are the sums of all others."""
    table = layout.table
    # Among several time points, a row of totals has no time, and so is already left out.
    if layout.time is not None and np.ptp(table.time_ranks(layout.time)):
        return layout
    parts = layout.numbered(Role.MODEL, Role.LEVEL, Role.MEMBER)
    columns = dict.fromkeys(x for of_model in layout.models.columns.values() for x in of_model)
    is_total = np.ones(len(table), bool)
    for column in filter(table.is_numeric, [*columns, layout.observed]):
        is_total &= _are_totals(table.loose_numbers(column), parts)
        if is_total.sum() <= parts.max():  # each model would have one
            return layout
    table.notes.add("total_row", row=table.row_name(is_total))
    return replace(layout, table=table.take(~is_total))
