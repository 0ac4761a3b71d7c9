"""A table's way to its panels: read, assign roles, select, pair, join, and split into groups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..notes import Notes
from ..source import Schema, Source, label_of, title_of
from .groups import Groups
from .layout import (
    Roles,
    align,
    assign,
    conditions,
    forms,
    keys,
    leads,
    levels,
    models,
    outcomes,
    select,
    warn_of_labels,
    warn_of_unused_times,
    with_events,
)
from .layout import by as splitting
from .layout.chosen_by_outcome import refuse_conditions, refuse_selection
from .layout.roles import find_time, mark_if_undated, with_calendar
from .limits import check
from .names import OBSERVED, is_among
from .reading import Column, Reader, Table
from .request import Data, Request
from .selection import selection_error


def load_table(data: Data, request: Request, notes: Notes) -> Groups:
    expected, asked = request.names() + OBSERVED, list(request.forecasts or ())
    if request.outcomes is None and (request.on or request.vintage):
        raise ValueError("`on` and `vintage` are for a table of `outcomes`. Give one, or neither.")
    table = Reader(request.spelling, expected, notes, asked, request.model_column).read(data)
    other = None
    if request.outcomes is not None:
        other = Reader(request.spelling, expected, notes).read(request.outcomes)
    roles = assign(table, request)
    table = with_calendar(table, roles, request)
    mark_if_undated(table, roles)
    if roles.time is not None and request.time is None:
        notes.add("time", column=roles.time)
    forms.find_rows(table, roles, request, other)
    warn_of_unused_times(table, roles, request)
    table = leads.with_spans_resolved(table, roles)
    table = table if other is None else leads.with_target_dates(table, roles)
    table = leads.with_counted_horizon(table, roles)
    ahead = leads.leads_of(table, roles)

    wanted = conditions(request.where)
    if other is not None:
        theirs = [c for c in wanted if other.has(c.column) and not table.has(c.column)]
        if theirs:
            value = outcomes.value_column(other, request)
            refuse_conditions(other, Roles(value, time=find_time(other, {value})), request, theirs)
        other, wanted = select(other, theirs), [c for c in wanted if c not in theirs]
    refuse_conditions(table, roles, request, wanted, other)
    table = levels.choose_output_type(select(table, wanted), roles, request.wanted)
    table = _with_times(table, roles, request)

    roles.cluster = None if request.cluster is None else table.find(request.cluster, "cluster")
    by = [table.find(name, "by") for name in request.by if not splitting.is_unit(name, table)]
    if roles.model in by:
        raise ValueError("`by` cannot be the column of the models: each group would hold one.")
    used = {*by, *(table.find(c.column, "where") for c in wanted if c.relation in ("=", "!="))}
    table, compared = _of_models(table, roles, request, used | _labelling(table, other, request))

    table, chosen, joined_on = _paired(table, other, roles, compared, request, by)
    if roles.is_undated and roles.cluster is None and chosen is not None:
        # All rounds forecast the same outcomes, so only those are independent.
        same = [
            keys.codes_of(table, c, roles)
            for c in chosen.columns
            if c not in (roles.time, roles.event)
        ]
        table, roles.cluster = table.adding("outcome", keys.numbered(same, len(table)))
    for column in by:
        if chosen is None or column not in chosen.columns:
            refuse_selection(table, roles, request, column, table.labels(column), "by")
    if roles.weights is not None and roles.weights is roles.observed:
        raise selection_error(f"`weights` is {roles.weights}, which")
    classes: tuple[str, ...] = ()
    if request.wanted.kind == "classes":
        table, classes = forms.with_classes(table, roles)
        chosen = chosen and chosen.without(roles.event)
        known = request.wanted._replace(labels=request.wanted.labels + classes)
        request = replace(request, wanted=known)
    if chosen is None or request.id_columns or roles.is_undated:
        # No two origins are then held against each other.
        ahead = ahead._replace(step={})
    key_columns = [] if chosen is None else chosen.columns
    warn_of_labels(table, roles, key_columns, by)

    schema = _schema(roles, compared, key_columns, by, joined_on)
    shared = Source(schema=schema, leads=ahead, row_names=table.places, classes=classes)
    table, splits = splitting.with_units(table, roles, request.by)
    parts, panels = _split(table, roles, [split.column for split in splits], request), []
    axes = [split.axis(table.take(np.array([rows[0] for rows in parts]))) for split in splits]
    for number, rows in enumerate(parts):
        own = replace(shared, label=label_of(axes, number))
        part = replace(table.take(rows), notes=notes.within(title_of(own.label)))
        panels.append(align(part, roles, compared.within(rows), chosen, own, request))
    return Groups(panels, axes, list(dict.fromkeys(name for x in panels for name in x.models)))


def _schema(
    roles: Roles,
    compared: models.Models,
    key_columns: list[Column],
    by: list[Column],
    joined_on: tuple[str, ...],
) -> Schema:
    named = {column.name: "key" for column in key_columns} | roles.by_name()
    named |= {column.name: "by" for column in by}
    named |= {c.name: "forecast" for model in compared.named.values() for c in model.columns}
    sides = {
        x: getattr(roles, x)
        for x in ("observed", "time", "origin", "horizon", "cluster", "weights")
    }
    return Schema(
        {role: str(column) for role, column in sides.items() if column is not None},
        named,
        tuple(column.name for column in key_columns),
        joined_on,
        has_members=roles.member is not None and roles.event is None,
    )


def _paired(
    table: Table,
    other: Table | None,
    roles: Roles,
    compared: models.Models,
    request: Request,
    by: list[Column],
) -> tuple[Table, keys.KeyColumns | None, tuple[str, ...]]:
    """The table with its outcomes, the keys of a long one, and the columns of the join."""
    has_class_rows = request.wanted.kind == "classes" and roles.event is not None
    is_long = has_class_rows or any([roles.model, roles.level, roles.member])
    if other is None:
        may_be_events = request.wanted.kind != "classes" or roles.output_type is not None
        chosen = keys.choose(table, None, roles, compared, request, by) if is_long else None
        return with_events(table, roles, may_be_events), chosen, ()
    chosen = keys.choose(table, other, roles, compared, request, by)
    table, joined_on = outcomes.join(table, other, roles, request, chosen.columns + by)
    return table, chosen if is_long else None, joined_on


def _labelling(table: Table, other: Table | None, request: Request) -> set[Column]:
    """The columns that identify an outcome, and so are no forecasts, whatever they hold."""
    labels = {table.find(name, "id_columns") for name in request.id_columns}
    labels |= {table.find(text.partition("=")[0].strip(), "on") for text in request.on}
    shared = [c for c in table.columns if other is not None and c.name and other.has(c.name)]
    return labels | {
        c for c in shared if not is_among(c.name, ["value"]) and not table.has_fractions(c)
    }


def _of_models(
    table: Table, roles: Roles, request: Request, used: set[Column]
) -> tuple[Table, models.Models]:
    """The models to compare, and their rows alone."""
    compared = models.find(table, roles, request, used)
    rows = np.zeros(len(table), bool)
    for model in compared.named.values():
        rows |= model.rows
    return table.take(rows), compared.within(rows)


def _split(table: Table, roles: Roles, by: list[Column], request: Request) -> list[np.ndarray]:
    """The rows of each group."""
    if not by:
        return [np.arange(len(table))]
    splits = pd.DataFrame(dict(enumerate(map(table.labels, by))))
    numbers = splits.groupby(list(splits), sort=True).ngroup().to_numpy()
    check("groups", numbers.max() + 1)
    groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
    if roles.level not in by or request.wanted.levels is None:
        return groups
    if len(request.wanted.levels) > 1:
        raise ValueError("With `by` the level, each group has its own `target`. Leave it out.")
    at_level = levels.of_rows(table, roles) == round(request.wanted.levels[0], levels.DIGITS)
    if not at_level.any():
        raise ValueError("No row has the level that `target` asks for. Leave it out.")
    return [rows for rows in groups if at_level[rows[0]]]


def _with_times(table: Table, roles: Roles, request: Request) -> Table:
    mark_if_undated(table, roles)
    for column in filter(None, [roles.time, roles.origin]):
        absent = pd.isna(table.times(column, request.needs_dates).instants)
        target = table.first_of(["target"], "where")
        if target is not None and 0 < absent.sum() < len(table):  # as a hub's peaks have none
            undated = sorted(set(table.texts(target)[absent]) - set(table.texts(target)[~absent]))
            if undated:
                table.notes.add("undated_targets", names=list(map(repr, undated)))
                kept = ~np.isin(table.texts(target), undated)
                table, absent = table.take(kept), absent[kept]
        if absent.all():
            raise ValueError(f"The time column {column} is empty. Fill it or remove it.")
        if absent.any():
            table.notes.add(
                "rows_without_time", about=column, rows=absent.sum(), row=table.row_name(absent)
            )
            table = table.take(~absent)
        if column.holds_dates and 0 < table.zones(column).sum() < len(table):
            table.notes.add("some_zones", about=column)
    return table
