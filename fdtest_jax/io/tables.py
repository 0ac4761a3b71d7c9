"""A table's way to its stacks: read, assign roles, select, pair, join, and split into groups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..notes import Notes
from ..source import Axis, Schema, Source
from .groups import Extent, Groups, refuse_idle_weights
from .layout import (
    Roles,
    assign,
    conditions,
    forms,
    keys,
    leads,
    levels,
    models,
    outcomes,
    select,
    stacks_of,
    warn_of_labels,
    warn_of_unused_times,
    with_events,
)
from .layout import by as splitting
from .layout.chosen_by_outcome import refuse_conditions, refuse_selection
from .layout.roles import find_time, mark_if_undated, with_calendar
from .layout.series import find_series, naive_column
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

    whole, wanted = table, conditions(request.where)
    if other is not None:
        theirs = [c for c in wanted if other.has(c.column) and not table.has(c.column)]
        if theirs:
            value = outcomes.value_column(other, request)
            refuse_conditions(other, Roles(value, time=find_time(other, {value})), request, theirs)
        other = select(other, theirs)
        wanted = [c for c in wanted if c not in theirs]
    refuse_conditions(table, roles, request, wanted, other)
    table = levels.choose_output_type(select(table, wanted), roles, request.wanted)
    table = _with_times(table, roles, request)

    roles.cluster = None if request.cluster is None else table.find(request.cluster, "cluster")
    by = [table.find(name, "by") for name in request.by if not splitting.is_unit(name, table)]
    if roles.model in by:
        raise ValueError("`by` cannot be the column of the models: each group would hold one.")
    slices = [table.find(x, "slices") for x in request.slices if not splitting.is_unit(x, table)]
    used = {
        *by,
        *slices,
        *(table.find(c.column, "where") for c in wanted if c.relation in ("=", "!=")),
    }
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
    _refuse_choices(table, roles, request, {"by": by, "slices": slices}, chosen)
    outcome = roles.observed.name.removesuffix(" (outcomes)") if roles.observed else ""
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
    warn_of_labels(table, roles, key_columns, by, request.scale is not None)

    schema = _schema(roles, compared, key_columns, by, joined_on)._replace(
        outcome=outcome,
        where=tuple(map("".join, conditions(request.where))),
    )
    series = find_series(table, roles, compared, request)
    if request.scale and request.scale.kind == "naive":
        scales = naive_column(table, whole, other, roles, compared, series, request)
        table, roles.scale = table.adding("scale", scales)
    if series.names:
        table, roles.series = table.adding("series", series.numbers)
    shared = Source(
        schema=schema,
        leads=ahead,
        row_names=table.places,
        classes=classes,
        series_names=series.names,
    )
    table, parts, axes = _split(table, roles, request)
    stacks = stacks_of(table, parts, roles, compared, chosen, shared, request)
    refuse_idle_weights(
        *(
            np.concatenate([end.reduceat(x.rows.weights, x.starts) for x in stacks])
            for end in (np.fmin, np.fmax)
        )
    )
    names = list(dict.fromkeys(name for x in stacks for name in x.rows.models))
    return Groups(stacks, list(map(Extent.of, stacks)), axes, names)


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
    labels |= {c for c in shared if is_among(c.name, [request.observed or "", *OBSERVED])}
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


def _refuse_choices(
    table: Table,
    roles: Roles,
    request: Request,
    named: dict[str, list[Column]],
    chosen: keys.KeyColumns | None,
) -> None:
    for option, columns in named.items():
        if roles.model in columns:
            raise ValueError(
                f"`{option}` cannot be the column of the models: each group would hold one."
            )
        for column in (c for c in columns if chosen is None or c not in chosen.columns):
            refuse_selection(table, roles, request, column, table.labels(column), option)
    for option in ("weights", "scale"):
        if (own := getattr(roles, option)) is not None and own is roles.observed:
            raise selection_error(f"`{option}` is {own}, which")


def _split(
    table: Table, roles: Roles, request: Request
) -> tuple[Table, list[np.ndarray], list[Axis]]:
    """The rows of each group, and where it lies."""
    table, splits = splitting.with_units(table, roles, request.by, "by")
    table, slices = splitting.with_units(table, roles, request.slices, "slices")
    by, wanted = [split.column for split in splits], request.wanted.levels
    parts, axes = splitting.rows_by(table, by), list[Axis]()
    if roles.level in by and wanted is not None:
        if len(wanted) > 1:
            raise ValueError("With `by` the level, each group has its own `target`. Leave it out.")
        at_level = levels.of_rows(table, roles) == round(wanted[0], levels.DIGITS)
        if not (parts := [rows for rows in parts if at_level[rows[0]]]):
            raise ValueError("No row has the level that `target` asks for. Leave it out.")
    if slices:
        parts, axes = splitting.sliced(table, parts, slices)
    firsts = table.take(np.array([rows[0] for rows in parts]))
    return table, parts, [*(split.axis(firsts) for split in splits), *axes]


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
