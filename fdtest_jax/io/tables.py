"""A table takes five steps to its groups: load, filter, assign roles, join, and check and align."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..notes import Notes
from ..source import Assigned, Schema, Source
from . import layout as steps
from .groups import Extent, Groups, Report, refuse_idle_weights
from .reading import Reader
from .request import Data, Request
from .role_table import Role
from .roles import NO_OUTCOMES, Layout, assign_keys, assign_outcomes, assign_values
from .values import are_events


def load_table(
    data: Data,
    request: Request,
    notes: Notes,
    report: Report,
    stated: Mapping[str, tuple[Role, str]] | None = None,
) -> Groups:
    """Return a table's groups.

    `report` is called with the roles, and `stated` holds the roles that the format gives.
    """
    if request.outcomes is None and (request.on or request.vintage):
        raise ValueError("`on` and `vintage` are for a table of `outcomes`. Give one, or neither.")
    models = list(request.forecasts or ())
    table = Reader(request.spelling, request.names(), notes, models).read(data)
    conditions, outcomes, kept_outcomes = steps.conditions(request.where), None, None
    if request.outcomes is not None:
        other = Reader(request.spelling, request.names(), notes).read(request.outcomes)
        theirs = [x for x in conditions if other.has(x.column) and not table.has(x.column)]
        conditions = [x for x in conditions if x not in theirs]
        outcomes = assign_outcomes(other, request)
        kept_outcomes = outcomes._replace(table=steps.select(other, theirs))

    names = [x.column for x in conditions]
    table, roles = assign_keys(table, request, outcomes, names, stated or {})
    steps.refuse_choice_of_outcomes(table, roles, outcomes, request)
    labels = [table.find(x.column, "where") for x in conditions if x.relation in ("=", "!=")]
    table, roles, request = steps.with_cuts(steps.select(table, conditions), roles, request)
    layout = assign_values(table, roles, request, kept_outcomes, labels)
    schema = _schema(layout, request)
    report(schema.roles)

    unjoined = layout
    if outcomes is not None:
        layout, joined_on = steps.join(layout, request)
        schema = schema._replace(joined_on=joined_on)
    steps.refuse_selections(layout, unjoined, request)
    steps.refuse_near_labels(layout, request)
    return _groups(steps.without_totals(layout), schema, request)


def _assigned(layout: Layout) -> tuple[Assigned, ...]:
    """Return the roles in the order of the columns. Computed ones and the outcomes' come last."""
    columns = dict.fromkeys([*layout.table.columns, *layout.roles.entries])
    lines = [Assigned(x.name, *map(str, layout.roles.entries[x])) for x in columns]
    lines = [line for line in lines if line.reason != NO_OUTCOMES]
    if outcomes := layout.outcomes:
        roles = outcomes.roles
        for ours, theirs in outcomes.partners.items():
            roles = roles.giving(theirs, layout.roles.of(ours) or Role.LABEL, f"it joins {ours}")
        roles = roles.adding(outcomes.table.columns, Role.UNUSED, "the join does not need it")
        lines += [Assigned(f"{x.name} (outcomes)", *map(str, y)) for x, y in roles.entries.items()]
    return tuple(lines)


def _schema(layout: Layout, request: Request) -> Schema:
    """Return what the result records about the table's columns."""
    has_several = any(len(columns) > 1 for columns in layout.models.columns.values())
    are_named = any((request.forecasts or {}).values()) or request.value_column
    return Schema(
        roles=_assigned(layout),
        has_members=bool(layout.roles.one(Role.MEMBER) or (has_several and not are_named)),
        outcome=(layout.outcomes or layout).observed.name,
        where=tuple(map("".join, steps.conditions(request.where))),
        gains=layout.gains,
    )


def _groups(layout: Layout, schema: Schema, request: Request) -> Groups:
    """Return the groups of a table whose roles are assigned and whose outcomes are joined."""
    classes: tuple[str, ...] = ()
    if not request.has_outcomes:  # the rows of all classes are still one forecast
        event = layout.roles.one(Role.EVENT) if request.wanted.kind == "classes" else None
        layout = replace(layout, keys=[column for column in layout.keys if column is not event])
    else:
        layout = steps.with_events(layout, request.wanted.kind == "classes")
    if request.wanted.kind == "classes" and request.has_outcomes:
        layout, classes = steps.with_classes(layout)
        wanted = request.wanted._replace(labels=request.wanted.labels + classes)
        request = replace(request, wanted=wanted)
    table, sides = layout.table, steps.sides_of(layout, request)
    named = {
        "observed": layout.observed,
        "time": layout.time,
        "origin": layout.origin,
        "horizon": layout.roles.one(Role.LEAD),
        "weights": sides.get("weights"),
        "cluster": sides.get("clusters"),
    }
    schema = schema._replace(
        columns={role: str(column) for role, column in named.items() if column is not None},
        keys=tuple(column.name for column in layout.keys) if layout.is_long else (),
        known=frozenset(field for field, x in sides.items() if layout.roles.of(x) is Role.KNOWN),
    )
    shared = Source(
        schema=schema,
        leads=steps.leads_of(layout, request),
        row_names=table.places,
        classes=classes,
        are_events=are_events(table.measurements(layout.observed)),
    )
    parts, axes = steps.split(layout, request)
    stacks = steps.stacks_of(layout, parts, shared, request, sides)
    if "weights" in sides:
        lows = [np.fmin.reduceat(x.rows.weights, x.starts) for x in stacks]
        highs = [np.fmax.reduceat(x.rows.weights, x.starts) for x in stacks]
        refuse_idle_weights(np.concatenate(lows), np.concatenate(highs))
    names = list(dict.fromkeys(name for x in stacks for name in x.rows.models))
    return Groups(stacks, list(map(Extent.of, stacks)), axes, names, request=request)
