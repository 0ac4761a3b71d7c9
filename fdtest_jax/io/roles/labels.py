"""Some labels get their roles from their names, from a hub's config, or from a keyword."""

import re

from .. import vocabulary as words
from ..combinations import first_rows, needed, numbered
from ..names import is_among
from ..reading import Column, Table
from ..request import Request
from ..role_table import ByKeyword, Role
from .contents import Contents, TableRoles, named


def with_named_labels(contents: Contents, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with the series and the quantities that their names propose."""
    table = contents.table
    of_targets = {name for target in table.hub.targets for name in target.keys}
    stated = [column for column in table.columns if column.name in of_targets]
    roles = roles.adding(stated, Role.QUANTITY, "the hub's config")
    proposals = [
        (Role.QUANTITY, words.QUANTITY, contents.is_text),
        (Role.LONGITUDE, words.LONGITUDE, table.is_numeric),
    ]
    if not request.id_columns:  # which replace the customary series
        proposals.append((Role.SERIES, words.LATITUDE, table.is_numeric))
        proposals.append((Role.SERIES, words.SERIES, contents.is_label))
    for role, names, fits in proposals:
        columns = named(roles.free(table.columns), names)
        roles = roles.adding((x for x in columns if not x.lacking and fits(x)), role, "its name")
    return roles


def with_keyword_labels(table: Table, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with the columns that keywords or a hub use as labels."""
    ids = [table.find(name, "id_columns") for name in request.id_columns]
    roles = roles.adding(ids, Role.SERIES, ByKeyword("named in `id_columns`"))
    task_ids = [column for column in table.columns if column.name in table.hub.task_ids]
    roles = roles.adding(task_ids, Role.SERIES, "the hub's config")
    by_keyword = {"by": request.by, "slices": request.slices, "cluster": [request.cluster]}
    for keyword, names in by_keyword.items():
        columns = [table.find(name, keyword) for name in names if name and table.has(name)]
        roles = roles.adding(columns, Role.LABEL, ByKeyword(f"named in `{keyword}`"))
    return roles


def without_model_names(table: Table, roles: TableRoles, model: Column) -> TableRoles:
    """Return the roles without a series whose labels repeat the model, as `arima_1` does."""
    for column in roles.all(Role.SERIES):
        if roles.is_declared(column) or not 1 < len(column.distinct) <= len(model.distinct):
            continue
        pairs = numbered([table.labels(column), table.labels(model)], len(table))
        firsts = table.take(first_rows(pairs))
        if column.kind == "text" and all(
            re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE)
            for name, text in zip(firsts.texts(model), firsts.texts(column), strict=True)
        ):
            roles = roles.giving(column, Role.UNUSED, f"it repeats {model}")
    return roles


def grouping(roles: TableRoles, request: Request) -> list[Column]:
    """Return the columns of `by`."""
    return [x for x in roles.entries if x.name and is_among(x.name, request.by)]


def quantities_to_split(table: Table, roles: TableRoles, request: Request) -> list[Column]:
    """Return the columns of variables or units in which one model's rows of one group differ."""
    quantities = [x for x in roles.all(Role.QUANTITY) if not is_among(x.name, request.slices)]
    if request.scale is not None or not quantities:
        return []
    apart = [table.labels(x) for x in grouping(roles, request) + roles.all(Role.MODEL)]
    # Of a variable and its unit, the variable names the groups.
    units_first = sorted(quantities, key=lambda x: (x.name not in words.UNIT, x.name))
    return needed(apart, {x: table.labels(x) for x in units_first}, len(table))
