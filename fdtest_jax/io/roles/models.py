"""The models to compare are found here, with the columns that hold their forecasts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._text import listed, nearest
from ...targets import Form
from .. import vocabulary as words
from ..combinations import first_rows
from ..limits import check
from ..names import matching, plain
from ..reading import Column, Table
from ..request import Request
from ..role_table import OF_SERIES, Role
from .contents import FEWEST_ROWS, Contents, TableRoles, key_ranks, named
from .offers import Offer, columns_for, offers_of


class Models(NamedTuple):
    """This holds the models to compare, and the columns of their forecasts."""

    columns: Mapping[str, tuple[Column, ...]]  # by model
    levels: tuple[float, ...] | None = None  # of those columns, where their names state them
    places: np.ndarray | None = None  # in a long table: the model for each rank of its labels


def _classes(contents: Contents, wanted: Form) -> list[str]:
    """Return the classes that the names of columns may end in."""
    if wanted.kind != "classes" or contents.observed is None:
        return [*wanted.labels]
    return [*wanted.labels, *filter(None, dict.fromkeys(contents.table.texts(contents.observed)))]


def _offers_of_long(contents: Contents, roles: TableRoles, wanted: Form) -> list[Offer]:
    """Return the forecasts that a row of a long table may hold, of which there should be one."""
    table, free = contents.table, roles.free(contents.table.columns)
    names = words.LOSS if wanted.kind == "losses" else words.VALUE
    value = next(filter(table.is_numeric, named(free, names)), None)
    if value is not None:  # then other columns are not even loaded, unless their names are parts
        may_be_members = wanted.kind == "members"
        free = [
            x for x in free if x is value or words.is_part_of(x.name, value.name, may_be_members)
        ]
    numbers = [x for x in free if x.name and table.is_numeric(x) and not table.holds_dates(x)]
    numbers = [x for x in numbers if x is value or not contents.is_counter(x)]
    offers = offers_of(numbers, wanted, _classes(contents, wanted), is_long=True)
    if value is not None and value.name in offers and (bare := offers.get("")):
        of_value = offers.pop(value.name)  # as `mean` stands beside `0.1` and `0.9`
        bare.point, bare.bounds = of_value.point, bare.bounds + of_value.bounds
    ensembles = [
        x for x in offers.values() if x.parts and (value is None or wanted.kind == "members")
    ]
    customary = [x for x in offers.values() if value is not None and x.point is value]
    return ensembles or customary or list(offers.values())


def _lists_models(contents: Contents, roles: TableRoles, column: Column, request: Request) -> bool:
    """Return whether a row holds one forecast, or the outcomes recur under a column's labels."""
    table = contents.table
    if not contents.is_label(column) or (table.is_numeric(column) and not contents.recurs(column)):
        return False
    roles = roles.giving(column, Role.MODEL, "")
    if request.value_column:
        return True
    if column is table.files:  # which may as well be the parts of one wide table
        numbers = filter(table.is_numeric, roles.free(table.columns))
        forecasts = [x for x in numbers if x.name and not contents.is_counter(x)]
        if len(offers_of(forecasts, request.wanted, (), is_long=True)) == 1:
            return True
    elif len(_offers_of_long(contents, roles, request.wanted)) == 1:
        return True
    keys = [key_ranks(table, roles, x) for x in roles.all(Role.TIME, Role.LEAD, *OF_SERIES)]
    return contents.shared_outcomes(keys, table.labels(column)) > 0.5


def with_model(contents: Contents, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with the column that lists the models, if the table is a long one."""
    table, files = contents.table, contents.table.files
    if roles.one(Role.MODEL) or (roles.all(Role.FORECAST) and not request.value_column):
        return roles
    if files is not None and table.files_are_models and files not in roles:
        return roles.giving(files, Role.MODEL, "the names of the tables")
    free = roles.free(table.columns)
    proposed = {x: "its name" for x in named(free, words.MODEL) if x is not files and not x.lacking}
    proposed |= {x: "the names of the files" for x in free if x is files}
    for column, reason in proposed.items():
        if _lists_models(contents, roles, column, request):
            return roles.giving(column, Role.MODEL, reason)
    if request.value_column:
        raise ValueError("`value_column` is for long tables. Name their `model_column` too.")
    return roles


def _with_values(
    table: Table,
    columns: Mapping[str, tuple[Column, ...]],
    is_filled: Mapping[str, list[bool]],
    request: Request,
) -> list[str]:
    """Return the models that have values in their columns. An ensemble may lack some members."""
    has_values = any if request.wanted.kind in ("members", "unknown") else all
    for name in (name for name in columns if not has_values(is_filled[name])):
        column = columns[name][is_filled[name].index(False)]
        table.measurements(column)  # which refuses text
        if request.forecasts:
            raise ValueError(
                f"The forecast {name!r} has no values in column {column}. Leave it out."
            )
        table.notes.add("empty_model", about=repr(name))
    return [name for name in columns if has_values(is_filled[name])]


def _asked_ranks(table: Table, model: Column, request: Request) -> dict[str, int]:
    """Return the rank of each model's label, in the order of `forecasts`, or else of the table."""
    labels = table.labels(model)
    table.refuse(model, labels < 0, "is no model's name. Give each row one.")
    firsts = np.sort(first_rows(labels))
    firsts = firsts[firsts < len(labels)]
    check("models", len(request.forecasts or firsts))
    names = list(table.take(firsts).texts(model))
    ranks = {}
    for name, columns in (request.forecasts or dict.fromkeys(names, ())).items():
        places = matching(name, names)
        if len(places) != 1:
            raise ValueError(f"Column {model} has no model {name!r}. {nearest(name, names)}")
        if columns:
            raise ValueError("In a long table, name a forecast's columns as `value_column`.")
        ranks[names[places[0]]] = int(labels[firsts[places[0]]])
    return ranks


def of_long(contents: Contents, roles: TableRoles, request: Request) -> tuple[Table, Models]:
    """Return the rows of the models that are asked for, and those models."""
    table, (model,) = contents.table, roles.all(Role.MODEL)
    columns, levels = tuple(roles.all(Role.FORECAST)), None
    if not request.value_column:
        offers = _offers_of_long(contents, roles, request.wanted)
        if len(offers) != 1:
            raise ValueError(
                f"The table lists its models in {model}. Name the column of their forecasts as "
                f"`value_column`: one of {listed(roles.free(table.columns), 25)}. If they are "
                "numbered samples, set `target` to 'distribution'."
            )
        chosen, levels = columns_for({"": offers[0]}, request, table.notes)
        columns = chosen[""]
    ranks, labels = _asked_ranks(table, model, request), table.labels(model)
    counts = np.array([np.bincount(labels, ~np.isnan(table.loose_numbers(x))) for x in columns])
    is_filled = {name: (counts[:, rank] > 0).tolist() for name, rank in ranks.items()}
    names = _with_values(table, dict.fromkeys(ranks, columns), is_filled, request)
    places = np.full(labels.max() + 1, -1)
    places[[ranks[name] for name in names]] = range(len(names))
    table = table if (places >= 0).all() else table.take(places[labels] >= 0)
    return table, Models(dict.fromkeys(names, columns), levels, places)


def _is_forecast(
    contents: Contents, column: Column, request: Request, are_fractional: bool
) -> bool:
    """Return whether a column without a role is a forecast, of outcomes that may be fractional."""
    table, name = contents.table, column.name
    if not name or not table.is_numeric(column) or table.holds_dates(column):
        return False
    if name in request.matrices or words.ending_of(name).kind in ("level", "member"):
        return True
    if contents.is_counter(column):
        return False
    if are_fractional and not request.forecasts and len(table) >= FEWEST_ROWS:
        varies = contents.is_whole(column) and len(contents.counts(column)) > 1
        if varies and not contents.follows(column):
            raise ValueError(
                f"Column {column} has whole numbers that do not follow the outcomes, so it may be "
                "a label or a forecast. Name the `forecasts`, or give it the role 'unused' in "
                "`roles`."
            )
    return True


def _asked_offers(table: Table, offers: dict[str, Offer], names: list[str]) -> dict[str, Offer]:
    """Return the offers of these models. A name may also be that of one level's column."""
    asked, stems = {}, list(offers)
    for name in names:
        places = matching(name, stems)
        if table.has(name) or len(places) != 1:
            column = table.find(name, "forecasts")
            asked[column.name] = offers.get(column.name, Offer(column))
        else:
            asked[stems[places[0]]] = offers[stems[places[0]]]
    return asked


def _refuse_ordered_settings(table: Table, columns: list[Column]) -> None:
    """Refuse columns such as `net_0.1` and `net_0.9` if they lie in the order of quantiles."""
    by_stem: dict[str, dict[float, Column]] = {}
    for column in (x for x in columns if words.may_end_in_setting(x.name)):
        ending = words.ending_of(column.name)
        by_stem.setdefault(ending.stem, {})[ending.level] = column
    for by_level in (x for x in by_stem.values() if len(x) > 1 and len(table) >= FEWEST_ROWS):
        rises = np.diff(
            [table.loose_numbers(by_level[level]) for level in sorted(by_level)], axis=0
        )
        if (rises > 0).sum() > 20 * (rises < 0).sum():
            raise ValueError(
                f"The columns {listed(by_level.values())} lie in order, as quantiles do. Set "
                "`target` to 'quantiles'; or to 'mean', if each is a model of its own."
            )


def of_wide(
    contents: Contents, roles: TableRoles, request: Request, are_fractional: bool
) -> Models:
    """Return the models of a wide table, whose outcomes may be fractional."""
    table, asked = contents.table, request.forecasts or {}
    stems = [name for name, columns in asked.items() if not columns]
    free = roles.free(table.columns)
    if asked:  # then other columns are not even loaded
        free = [x for x in free if plain(x.name).startswith(tuple(map(plain, stems)))]
    numbers = [x for x in free if _is_forecast(contents, x, request, are_fractional)]
    numbers = [table.find(x.name, "forecasts") for x in roles.all(Role.FORECAST) + numbers]
    offers = offers_of(numbers, request.wanted, _classes(contents, request.wanted), is_long=False)
    offers = _asked_offers(table, offers, stems) if asked else offers
    check("models", len(offers))
    if request.wanted.kind == "unknown":
        _refuse_ordered_settings(table, [x.point for x in offers.values() if x.point])
    columns, levels = columns_for(offers, request, table.notes)
    for name, names_given in asked.items():
        if names_given:
            columns[name] = tuple(table.find(x, "forecasts") for x in names_given)
    columns = dict(sorted(columns.items(), key=lambda x: matching(x[0], list(asked))))
    is_filled = {
        name: [not np.isnan(table.measurements(x)).all() for x in of_model]
        for name, of_model in columns.items()
    }
    names = _with_values(table, columns, is_filled, request)
    return Models({name: columns[name] for name in names}, levels)


def with_forecasts(table: Table, roles: TableRoles, models: Models, request: Request) -> TableRoles:
    """Return the roles with the columns of the models, of which there must be two or more."""
    columns = [column for of_model in models.columns.values() for column in of_model]
    if (observed := roles.one(Role.OBSERVED)) in columns:
        raise ValueError(f"Column {observed} is both a forecast and `observed`. Name another.")
    if len(models.columns) < 2:
        found = listed(map(repr, models.columns)) or "none"
        raise ValueError(
            f"A comparison needs two forecasts, but has {found}. Name them as `forecasts` from "
            f"the columns {listed(table.columns, 25)}, or for a long table name its "
            "`model_column` and `value_column`."
        )
    if not request.forecasts:
        table.notes.add("forecasts", names=listed(models.columns, 50))
    return roles.adding(columns, Role.FORECAST, "numbers that have no other role")
