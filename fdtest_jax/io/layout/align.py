"""A table's groups become arrays here, with a row for each outcome and a column for each level."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import ranks, runs_from
from ..._text import listed
from ...rows import Rows, Stack
from ...source import Source
from ..groups import kinds_of
from ..limits import check
from ..names import LONGITUDES, is_among
from ..reading import Column, Table
from ..request import Request
from . import forms
from . import levels as levels_
from .keys import KeyColumns, codes_of
from .models import Models
from .roles import Roles


def _row_numbers(
    table: Table, groups: np.ndarray, keys: list[Column], time: np.ndarray | None, roles: Roles
) -> np.ndarray:
    """Return which outcome each row of a long table is about, in the order of groups and keys."""
    parts = [] if time is None else [time]
    parts += [
        table.labels(column)
        if column.is_native and not is_among(column.name, LONGITUDES)
        else codes_of(table, column, roles)
        for column in keys
        if column is not roles.time
    ]
    if not parts:
        raise ValueError(
            "No column says which forecasts are for the same outcome. Add a date or a number to "
            "the long table."
        )
    frame = pd.DataFrame(dict(enumerate([groups, *parts])))
    return np.asarray(frame.groupby(list(frame), sort=True).ngroup())


def _per_outcome(
    table: Table, column: Column, values: np.ndarray, rows: np.ndarray, keys: list[Column]
) -> np.ndarray:
    """The one value that the rows of each outcome must agree on."""
    known = ~pd.isna(values)
    result = np.full(rows.max() + 1, "NaT" if values.dtype.kind == "M" else np.nan, values.dtype)
    result[rows[known]] = values[known]
    clash = known & (values != result[rows])
    if values.dtype.kind == "f":  # files of several models round one outcome differently
        clash &= ~np.isclose(values, result[rows], rtol=1e-12, atol=0)
    if clash.any():
        i = int(np.argmax(clash))
        cells = dict.fromkeys(table.texts(column)[known & (rows == rows[i])])
        raise ValueError(
            f"Column {column} has the values {listed(cells)} for {table.describe(keys, i)}. "
            "Correct them, or name the column that tells these rows apart in `id_columns`."
        )
    return result


def _side_columns(table: Table, roles: Roles, strict: bool) -> dict[str, tuple[Column, np.ndarray]]:
    sides: dict[str, tuple[Column, np.ndarray]] = {}
    if roles.time is not None:
        times = table.times(roles.time, strict)
        sides.update(times=(roles.time, times.instants), clock=(roles.time, times.clock))
    named = {"observed": roles.observed, "weights": roles.weights, "scales": roles.scale}
    for name, column in named.items():
        if column is not None:
            sides[name] = column, table.measurements(column)
    if roles.horizon is not None:
        sides["horizons"] = roles.horizon, table.numbers(roles.horizon)
    if roles.cluster is not None:
        if roles.cluster is roles.time:
            labels = np.unique(sides["times"][1], return_inverse=True)[1]
        else:
            labels = table.labels(roles.cluster)
        sides["clusters"] = roles.cluster, np.where(labels < 0, np.nan, labels)
    return sides


def _slots(
    table: Table, roles: Roles, models: Models, rows: np.ndarray, request: Request
) -> tuple[tuple[float, ...] | None, np.ndarray, tuple[str, ...]]:
    """The levels; each row's place in its forecast, or −1 if it has none; and the classes."""
    if roles.level is not None:
        given = levels_.of_rows(table, roles)
        offered = {name: set(np.unique(given[m.rows]).tolist()) for name, m in models.named.items()}
        levels = levels_.choose(table, request.wanted, offered)
        return levels, np.where(np.isin(given, levels), np.searchsorted(levels, given), -1), ()
    if roles.member is None:
        stated = models.levels if roles.stated_level is None else (roles.stated_level,)
        return stated, np.zeros(len(table), int), ()
    if roles.member is roles.event:
        slots, classes = pd.factorize(table.texts(roles.member))
        return None, slots, tuple(classes)
    # Samples are often numbered on from one forecast to the next.
    model = 0 if roles.model is None else table.labels(roles.model)
    members = pd.DataFrame({"model": model, "row": rows, "id": table.cell_numbers(roles.member)})
    slots = members.groupby(["model", "row"])["id"].rank(method="dense")
    return None, slots.to_numpy(int) - 1, ()


def stacks_of(
    table: Table,
    parts: list[np.ndarray],
    roles: Roles,
    models: Models,
    chosen: KeyColumns | None,
    source: Source,
    request: Request,
) -> list[Stack]:
    """Align the groups, whose rows are the `parts`. Those with the same columns share a stack.

    `source` holds what all groups share. Without `chosen` keys, each row is an outcome.
    """
    rows, sizes = np.concatenate(parts), np.fromiter(map(len, parts), int)
    table, models = table.take(rows), models.within(rows)
    groups, stacks = np.arange(len(parts)).repeat(sizes), []
    starts = sizes.cumsum() - sizes
    for numbers in kinds_of(_columns_of_groups(table, groups, roles, models)):
        own = runs_from(starts[numbers], sizes[numbers])
        alike = replace(table.take(own), notes=table.notes.within(numbers))
        aligned, owners = _align(
            alike, groups[own], roles, models.within(own), chosen, source, request
        )
        stacks.append(Stack(aligned, numbers, np.unique(owners, return_counts=True)[1]))
    return stacks


def _columns_of_groups(
    table: Table, groups: np.ndarray, roles: Roles, models: Models
) -> np.ndarray:
    """Return for each group which models it has, at which levels, and the order of its classes."""
    slots = np.zeros(len(table), int)
    if roles.level is not None:
        slots = pd.factorize(levels_.of_rows(table, roles))[0]
    offered = np.zeros((len(models.named), groups[-1] + 1, slots.max() + 1), int)
    for own, model in zip(offered, models.named.values(), strict=True):
        own[groups[model.rows], slots[model.rows]] = 1
    if roles.member is None or roles.member is not roles.event:
        return np.hstack(list(offered))
    classes = pd.factorize(table.texts(roles.member))[0]
    firsts = np.full((groups[-1] + 1, classes.max() + 1), len(table))
    np.minimum.at(firsts, (groups, classes), np.arange(len(table)))
    return np.hstack([*offered, np.where(firsts < len(table), ranks(firsts), -1)])


def _align(
    table: Table,
    groups: np.ndarray,
    roles: Roles,
    models: Models,
    chosen: KeyColumns | None,
    source: Source,
    request: Request,
) -> tuple[Rows, np.ndarray]:
    """Return a row for each outcome, and its group. Without times they keep the table's order."""
    strict = request.needs_dates
    keys = [] if chosen is None else chosen.columns
    sides = _side_columns(table, roles, strict)
    time = sides["times"][1] if "times" in sides else None
    if chosen is not None:
        rows = _row_numbers(table, groups, chosen.order if keys else [], time, roles)
    elif time is not None:
        rows = np.argsort(np.lexsort((time, groups)))
    else:
        rows = np.arange(len(table))
    columns: dict[str, Any] = {
        k: _per_outcome(table, c, values, rows, keys) for k, (c, values) in sides.items()
    }

    levels, slots, labels = _slots(table, roles, models, rows, request)
    n, wanted = len(columns["observed"]), slots >= 0
    depth = len(levels) if levels and roles.level else int(slots.max()) + 1
    check("forecast values", n * depth * len(models.named))
    issued = None if roles.origin is None else table.times(roles.origin, strict).instants
    forecasts, position, origins = {}, {}, {}
    for name, model in models.named.items():
        own = np.flatnonzero(model.rows & wanted)
        repeated = pd.Series(rows[own] * depth + slots[own]).duplicated().to_numpy()
        if repeated.any():
            key = table.describe(
                [*keys, *filter(None, [roles.level, roles.member])], own[np.argmax(repeated)]
            )
            raise ValueError(
                f"{name!r} has two forecasts for {key}. Remove one, or add the column that tells "
                "them apart, such as a `level_column`."
            )
        values = np.full((n, depth, len(model.columns)), np.nan)
        values[rows[own], slots[own]] = np.column_stack(
            [table.take(own).measurements(c) for c in model.columns]
        )
        forecasts[name] = values.reshape(n, -1)
        position[name] = np.full(n, np.inf)
        np.minimum.at(position[name], rows[own], table.rows[own])
        if issued is not None:
            origins[name] = np.full(n, "NaT" if issued.dtype.kind == "M" else np.nan, issued.dtype)
            np.fmin.at(origins[name], rows[own], issued[own])
    observed = columns.pop("observed")
    weights = columns.pop("weights", np.ones(n))
    first_rows = np.unique(rows, return_index=True)[1]
    firsts, owners = table.take(first_rows), groups[first_rows]
    column_labels = {
        name: labels or forms.labels_of(model.columns, request.wanted.labels)
        for name, model in models.named.items()
        if request.wanted.kind == "classes"
    }
    source = replace(
        source,
        **columns,
        origins=origins,
        series=None if roles.series is None else firsts.numbers(roles.series).astype(int),
        keys=[firsts.texts(column) for column in keys],
        positions=position,
        levels=levels,
        column_labels=column_labels,
    )
    listed_at = source.first_positions(list(forecasts))
    order = np.arange(n) if time is not None else np.lexsort((listed_at, owners))
    order = order[np.isfinite(listed_at[order])]  # the others have none of the levels
    aligned = Rows(tuple(forecasts.values()), observed, weights, tuple(forecasts), source)
    return aligned.take(order), owners[order]
