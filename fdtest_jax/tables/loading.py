"""The way through this package: read, select, assign roles, split into groups, align."""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._notes import Notes, counted, listed
from .layout import (
    OBSERVED,
    Roles,
    align,
    assign,
    conditions,
    levels,
    models,
    outcomes,
    select,
    with_horizon,
)
from .names import plain
from .reading import Column, Table, read
from .request import Group, Request


def load(data: Any, request: Request, notes: Notes) -> list[Group]:
    table = read(data, request.spelling, request.names() + OBSERVED, notes)
    roles = assign(table, request)
    table = with_horizon(table, roles)
    origin_unseen = _origin_unseen(table, roles)
    wanted, other = conditions(request.where), None
    if request.outcomes is not None:
        other = read(request.outcomes, request.spelling, request.names() + OBSERVED, notes)
        theirs = [c for c in wanted if other.has(c.column) and not table.has(c.column)]
        other, wanted = select(other, theirs), [c for c in wanted if c not in theirs]
    table = levels.choose_output_type(select(table, wanted), roles, request.wanted)
    table = _with_times(table, roles, request)
    if other is not None:
        table = outcomes.join(table, other, roles, request)
    roles.cluster = None if request.cluster is None else table.find(request.cluster, "cluster")
    by = [table.find(name, "by") for name in request.by]
    if roles.model in by:
        raise ValueError("`by` cannot be the column of the models: each group would hold one.")
    used = {*by, *(table.find(c.column, "where") for c in wanted if c.relation in ("=", "!="))}
    used |= {table.find(name, "id_columns") for name in request.id_columns}
    found = models.find(table, roles, request, used)
    keys = _keys(table, roles, found, request)
    _warn_if_pooled(table, by)
    for column in filter(None, [*(keys or []), *by, roles.model, roles.cluster]):
        _warn_of_near_labels(table, column)

    groups = []
    splits = pd.DataFrame(
        {i: table.labels(column) for i, column in enumerate(by)} or {0: np.zeros(len(table))}
    )
    chosen = np.logical_or.reduce([model.rows for model in found.named.values()])
    for _, part in splits[chosen].groupby(list(splits), sort=True):
        rows = part.index.to_numpy()
        if roles.level in by and request.wanted.levels is not None:
            level = levels.of_rows(table.take(rows[:1]), roles)[0]
            if len(request.wanted.levels) > 1:
                raise ValueError(
                    "With `by` the level, each group has its own `target`. Leave it out."
                )
            if level != round(request.wanted.levels[0], levels.DIGITS):
                continue
        present = {
            k: m._replace(rows=m.rows[rows]) for k, m in found.named.items() if m.rows[rows].any()
        }
        group = align(table.take(rows), roles, found._replace(named=present), keys, request)
        group.label = {column.name: table.take(rows[:1]).texts(column)[0] for column in by}
        group.origin_unseen = origin_unseen
        groups.append(group)
    if not groups:
        raise ValueError("No row has the level that `target` asks for. Leave it out.")
    return groups


def _origin_unseen(table: Table, roles: Roles) -> bool:
    """Some hubs count from horizon 0: they forecast the outcome of the origin's own date."""
    if roles.horizon is not None and (table.loose_numbers(roles.horizon)[0] <= 0).any():
        return True
    if roles.origin is None or roles.time is None:
        return False
    origin, time = (table.times(c, strict=False).instants for c in (roles.origin, roles.time))
    if origin.dtype != time.dtype:
        raise ValueError(
            f"Only one of {roles.time} and {roles.origin} holds dates. Write them alike."
        )
    return bool((time <= origin).any())


def _with_times(table: Table, roles: Roles, request: Request) -> Table:
    for column in filter(None, [roles.time, roles.origin]):
        absent = pd.isna(table.times(column, request.time is not None).instants)
        if absent.all():
            raise ValueError(f"The time column {column} is empty. Fill it or remove it.")
        if absent.any():
            table.notes.warn(f"Left out {counted(absent.sum(), 'row')} with no time in {column}.")
            table = table.take(~absent)
    return table


def _keys(
    table: Table, roles: Roles, found: models.Models, request: Request
) -> list[Column] | None:
    """The columns that identify an outcome, where several rows are about one."""
    if roles.model is None and roles.level is None:
        return None
    if request.id_columns:
        keys = [table.find(name, "id_columns") for name in request.id_columns]
        return list(dict.fromkeys([*filter(None, [roles.time]), *keys]))
    rest = {roles.model, roles.level, roles.observed, roles.weights, roles.output_type}
    rest |= {*roles.values, *models.prophet_interval(table, roles)}
    rest |= {column for model in found.named.values() for column in model.columns}

    def identifies(column: Column) -> bool:
        if column in (roles.time, roles.origin):
            return True
        if plain(column.name) in ("", "index", "x", "row"):  # row numbers that a writer added
            return len(np.unique(table.labels(column))) < len(table) and bool(column.name)
        if roles.model is None and table.is_numeric(column):  # perhaps a forecast not asked for
            values = table.loose_numbers(column)[0]
            return bool((values[~np.isnan(values)] % 1 == 0).all())
        return True

    return [column for column in table.columns if column not in rest and identifies(column)]


def _warn_of_near_labels(table: Table, column: Column) -> None:
    """A label in two spellings splits an outcome, a model or a cluster in two."""
    seen: dict[str, str] = {}
    for text in [] if column.is_native else pd.unique(table.texts(column)):
        other = seen.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if other != text:
            table.notes.warn(
                f"Column {column} has both {other!r} and {text!r}, which count as two labels. If "
                "they are one, spell them alike.",
                kind="near labels",
            )


def _warn_if_pooled(table: Table, by: list[Column]) -> None:
    for column in table.columns:
        if plain(column.name) in ("target", "targettype", "variable") and column not in by:
            kinds = [] if table.is_numeric(column) else pd.unique(table.texts(column))
            if len(kinds) > 1:
                table.notes.warn(
                    f"The rows pool the values {listed(kinds, 4)} of {column}. If their units "
                    "differ, keep them apart with `by` or `where`."
                )
