"""A table's groups become arrays here, with a row for each outcome and a column for each level."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import ranks, runs_from
from ..._text import listed
from ...rows import Rows, Stack
from ...source import Source
from ..combinations import first_rows, numbered, places_within
from ..groups import kinds_of
from ..limits import check
from ..reading import Column, Table
from ..request import Request
from ..role_table import OF_SERIES, Role
from ..roles import Layout, class_labels, key_ranks, levels_of_rows, shared_levels
from .by import typed_values
from .leads import horizons_of


class _Part(NamedTuple):
    """A part holds the rows of some groups of a table, one group after another."""

    table: Table
    groups: np.ndarray  # each row's group
    owners: np.ndarray  # each row's model in a long table, or else 0
    slots: np.ndarray  # each row's place among the `labels`, or else 0
    labels: np.ndarray  # the levels or the classes that the rows state

    def take(self, rows: np.ndarray) -> "_Part":
        groups, owners, slots = (x[rows] for x in (self.groups, self.owners, self.slots))
        return _Part(self.table.take(rows), groups, owners, slots, self.labels)


def stacks_of(
    layout: Layout,
    parts: list[np.ndarray],
    source: Source,
    request: Request,
    sides: dict[str, Column],
) -> list[Stack]:
    """Return the groups as aligned stacks. Groups with the same columns share a stack.

    `parts` holds the rows of each group, and `source` what all groups share. `sides` holds further
    columns, by their fields in `Source`.
    """
    table, roles = layout.table, layout.roles
    sizes = np.fromiter(map(len, parts), int)
    if len(parts) > 1 or len(parts[0]) < len(table):
        table = table.take(np.concatenate(parts))
    owners = slots = np.zeros(len(table), int)
    labels = np.zeros(1)
    if (model := roles.one(Role.MODEL)) and layout.models.places is not None:
        owners = layout.models.places[table.labels(model)]
    if roles.one(Role.LEVEL):
        labels, slots = levels_of_rows(table, roles)
    elif (event := roles.one(Role.EVENT)) and event not in layout.keys:
        slots, labels = pd.factorize(table.texts(event))
    whole = _Part(table, np.arange(len(parts)).repeat(sizes), owners, slots, labels)

    count = len(layout.models.columns) if model else 1
    offered = np.zeros((len(parts), count, len(labels)), bool)
    offered[whole.groups, owners, slots] = True
    stacks, starts = [], sizes.cumsum() - sizes
    for numbers in kinds_of(offered.reshape(len(parts), -1)):
        is_whole = len(numbers) == len(parts)
        part = whole if is_whole else whole.take(runs_from(starts[numbers], sizes[numbers]))
        part = part._replace(table=replace(part.table, notes=table.notes.within(numbers)))
        aligned, groups = _align(part, offered[numbers[0]], layout, source, request, sides)
        stacks.append(Stack(aligned, numbers, np.bincount(groups)[numbers]))
    return stacks


def _outcome_numbers(part: _Part, layout: Layout) -> np.ndarray:
    """Return the number of each row's outcome, ordered by group, time and the other keys."""
    table, time = part.table, layout.time
    # The keys go by their names, so that the order of the columns cannot matter.
    keys = sorted(layout.keys, key=lambda x: (x is not time, x.name))
    labels = [table.time_ranks(x) if x is time else key_ranks(table, layout.roles, x) for x in keys]
    if layout.is_long and not keys:
        raise ValueError(
            "No column says which forecasts are for the same outcome. Add a date or a number to "
            "the long table, and name it in `id_columns`."
        )
    if time is None and not layout.is_long:
        return np.arange(len(table))
    numbers = numbered([part.groups, *labels], len(table))
    if time is None:  # the outcomes then keep the order in which the table lists them
        return ranks(first_rows(numbers))[numbers]
    if layout.is_long or numbers.max() + 1 == len(table):
        return numbers
    return numbered([numbers, np.arange(len(table))], len(table))  # no key tells them apart


def _per_outcome(
    table: Table, column: Column, values: np.ndarray, rows: np.ndarray, keys: list[Column]
) -> np.ndarray:
    """Return the one value that the rows of each outcome must agree on."""
    result, known = np.full(rows.max() + 1, np.nan), ~np.isnan(values)
    given = slice(None) if known.all() else known
    result[rows[given]] = values[given]
    suspects = np.flatnonzero(known & (values != result[rows]))
    # The files of several models round one outcome differently, some to float32.
    stated, kept = values[suspects], result[rows[suspects]]
    are_alike = (
        np.isclose(stated, kept, 1e-12, 0)
        | (stated == kept.astype("f4"))
        | (kept == stated.astype("f4"))
    )
    for i in suspects[~are_alike][:1]:
        cells = dict.fromkeys(table.take(known & (rows == rows[i])).texts(column))
        raise ValueError(
            f"Column {column} has the values {listed(cells)} for {table.describe(keys, i)}. "
            "Correct them, or name the column that tells these rows apart in `id_columns`."
        )
    return result


def _slots(
    part: _Part, offered: dict[str, np.ndarray], rows: np.ndarray, layout: Layout, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels or classes to test, and each row's place in its forecast, or −1 if none."""
    if layout.roles.one(Role.LEVEL):
        levels_by_model = {name: set(part.labels[x].tolist()) for name, x in offered.items()}
        labels = np.array(shared_levels(request.wanted, levels_by_model, part.table.notes))
    elif member := layout.roles.one(Role.MEMBER):
        # Samples are often numbered on from one forecast to the next.
        forecasts = numbered([part.owners, rows], len(rows))
        slots = places_within(forecasts, part.table.labels(member))
        return np.arange(slots.max() + 1), slots
    else:
        labels = part.labels[np.any(list(offered.values()), 0)]
    return labels, pd.Index(labels).get_indexer(part.labels)[part.slots]


def _refuse_repeats(part: _Part, places: np.ndarray, size: int, layout: Layout) -> None:
    is_taken = np.zeros(size, bool)
    is_taken[places] = True
    if np.count_nonzero(is_taken) < len(places):
        row = int(pd.Series(places).duplicated().argmax())
        key = part.table.describe(layout.keys + layout.roles.all(Role.LEVEL, Role.MEMBER), row)
        raise ValueError(
            f"{list(layout.models.columns)[part.owners[row]]!r} has two forecasts for {key}. "
            "Remove one, or name the column that tells them apart in `id_columns`."
        )


def _placed(
    values: np.ndarray, places: np.ndarray, shape: tuple[int, ...], blank: Any
) -> np.ndarray:
    """Return an array with the values at these places in it. Of several, the first counts."""
    result = np.full(shape, blank, values.dtype)
    # NumPy keeps the last of repeated assignments, so the order is reversed.
    result.ravel()[places[::-1]] = values[::-1]
    return result


def _of_outcomes(
    table: Table, layout: Layout, sides: dict[str, Column], rows: np.ndarray
) -> dict[str, Any]:
    """Return the fields of `Source` that have one value for each outcome."""
    fields: dict[str, Any] = {}
    for field, column in sides.items():
        if field == "clusters":
            labels = key_ranks(table, layout.roles, column)
            values = np.where(labels < 0, np.nan, labels)
        else:
            values = table.measurements(column)
        fields[field] = _per_outcome(table, column, values, rows, layout.keys)
    return fields


def _of_keys(firsts: Table, layout: Layout) -> dict[str, Any]:
    """Return the fields of `Source` that the keys give, from the first row of each outcome."""
    fields: dict[str, Any] = {"horizons": horizons_of(firsts, layout)}
    if layout.time is not None:
        times = firsts.times(layout.time)
        fields |= {"times": times.instants, "clock": times.clock}
    if layout.is_long:
        fields["keys"] = [firsts.texts(column) for column in layout.keys]
    series = replace(layout, table=firsts).numbered(*OF_SERIES)
    if series.any():
        examples = firsts.take(first_rows(series))
        columns = [x for x in firsts.columns if layout.roles.of(x) in OF_SERIES]
        texts = [cells for cells in map(examples.texts, columns) if (cells != cells[0]).any()]
        fields |= {"series": series, "series_names": list(map(", ".join, zip(*texts, strict=True)))}
    return fields


def _labels(firsts: Table, layout: Layout) -> dict[str, np.ndarray]:
    """Return the columns by which a user knows each outcome's row, or else its place."""
    roles = layout.roles
    keys = [*roles.all(*OF_SERIES, Role.TIME_PART, Role.TIME, Role.ORIGIN, Role.LEAD), *layout.keys]
    columns = [column for column in firsts.columns if column in keys]
    return {x.name or "index": typed_values(firsts, x) for x in columns} or {"row": firsts.rows}


def _align(
    part: _Part,
    is_offered: np.ndarray,
    layout: Layout,
    source: Source,
    request: Request,
    sides: dict[str, Column],
) -> tuple[Rows, np.ndarray]:
    """Return a row for each outcome, and each row's group.

    `is_offered` has the shape (owner, level). An owner is a model of a long table; a wide table has
    a single owner.
    """
    models, is_wide = layout.models.columns, layout.models.places is None
    owners = {name: 0 if is_wide else place for place, name in enumerate(models)}
    owners = {name: owner for name, owner in owners.items() if is_offered[owner].any()}
    rows = _outcome_numbers(part, layout)
    labels, slots = _slots(
        part, {k: is_offered[x] for k, x in owners.items()}, rows, layout, request
    )
    if not (is_wanted := slots >= 0).all():
        part, slots = part.take(is_wanted), slots[is_wanted]
        rows = numbered([rows[is_wanted]], len(slots))
    table, shape = part.table, (len(is_offered), int(rows.max()) + 1, len(labels))
    check("forecast values", shape[1] * shape[2] * len(owners))
    cells = part.owners * shape[1] + rows
    places = cells * shape[2] + slots
    _refuse_repeats(part, places, math.prod(shape), layout)

    def by_model(values: np.ndarray, blank: Any) -> dict[str, np.ndarray]:
        placed = _placed(values, cells, shape[:2], blank)
        return {name: placed[owner] for name, owner in owners.items()}

    placed = {  # once for all models of a long table, which share their columns
        columns: np.stack(
            [_placed(table.measurements(x), places, shape, np.nan) for x in columns], -1
        )
        for columns in dict.fromkeys(models[name] for name in owners)
    }
    forecasts = [
        placed[models[name]][owner].reshape(shape[1], -1) for name, owner in owners.items()
    ]
    firsts = first_rows(rows)
    fields = _of_outcomes(table, layout, sides, rows) | _of_keys(table.take(firsts), layout)
    fields["labels"] = _labels(table.take(firsts), layout) if request.keeps_keys else {}
    fields["positions"] = by_model(table.rows.astype(float), np.inf)
    fields["levels"] = (
        tuple(labels.tolist()) if layout.roles.one(Role.LEVEL) else layout.models.levels
    )
    if layout.origin is not None:
        issued = table.times(layout.origin)
        fields["origins"] = by_model(issued.instants, "NaT" if issued.are_dates else np.nan)
    if request.wanted.kind == "classes":
        are_in_rows, known = layout.roles.one(Role.EVENT), request.wanted.labels
        fields["column_labels"] = {
            name: tuple(labels) if are_in_rows else class_labels(models[name], known)
            for name in owners
        }
    observed, weights = fields.pop("observed"), fields.pop("weights", np.ones(shape[1]))
    aligned = Rows(tuple(forecasts), observed, weights, tuple(owners), replace(source, **fields))
    return aligned, part.groups[firsts]
