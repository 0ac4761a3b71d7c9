"""A column of levels, members or classes says which part of a forecast each row holds."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._text import listed
from ...notes import Notes
from ...targets import Form
from .. import vocabulary as words
from ..combinations import distinct
from ..names import is_among
from ..reading import Column, Table
from ..request import Request
from ..role_table import Role
from .contents import Contents, TableRoles, named

DIGITS = 6  # levels that agree to here are one, also if one was kept in float32
_OUTPUT_TYPES = "quantile", "mean", "median", "point", "pmf", "cdf", "sample"


class Output(NamedTuple):
    """This holds the rows of the kind of forecast that the target needs."""

    table: Table
    roles: TableRoles
    kind: str = ""  # one of the output types, if the table has any


def _is_level(contents: Contents, roles: TableRoles, column: Column) -> bool:
    """Return whether a column's contents confirm that it holds quantile levels."""
    table, is_customary = contents.table, column.name in words.LEVEL
    if not table.is_numeric(column) or not table.sample(column):
        return is_customary  # a hub's `output_type_id` holds words too, or nothing
    if is_customary and roles.one(Role.MODEL):
        return True
    values, whole = table.loose_numbers(column), replace(contents, table=table.whole)
    fits = is_customary or ((values > 0) & (values < 1)).all()
    return bool(fits and whole.recurs(column) and whole.is_no_forecast(column))


def _is_setting(contents: Contents, roles: TableRoles, column: Column, wanted: Form) -> bool:
    """Return whether a column such as `alpha` is a model's parameter, as each has one value."""
    if column.name not in words.SETTING or wanted.kind not in ("point", "unknown"):
        return False
    table = contents.table
    models = [table.labels(x) for x in roles.all(Role.MODEL)]
    if distinct([*models, table.labels(column)], len(table)) > distinct(models, len(table)):
        return False
    if wanted.kind == "unknown":
        raise ValueError(
            f"Column {column} may hold a quantile's level or a model's parameter. Give the "
            "`target`: 'quantiles' if it is a level, and else 'mean'."
        )
    return True


def with_level(contents: Contents, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with the column of the levels, and that of the output types beside it."""
    table, free = contents.table, roles.free(contents.table.columns)
    if roles.one(Role.LEVEL) is None and request.wanted.kind != "losses":
        proposed = named(free, words.LEVEL) + named(free, words.MAYBE_LEVEL)
        fitting = [column for column in proposed if _is_level(contents, roles, column)]
        fitting = [x for x in fitting[:1] if not _is_setting(contents, roles, x, request.wanted)]
        roles = roles.adding(fitting, Role.LEVEL, "its name, and its values")
    proposed = named(free, words.OUTPUT_TYPE) if roles.one(Role.LEVEL) else []
    fitting = [x for x in proposed if set() < set(table.sample(x)) <= set(_OUTPUT_TYPES)]
    return roles.adding(fitting[:1], Role.OUTPUT_TYPE, "its name, and its values")


def with_member(contents: Contents, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with the column of members or classes that the target asks for.

    Without such a target, a `number` is a member only if the outcomes repeat along it.
    """
    kind, level, is_long = request.wanted.kind, roles.one(Role.LEVEL), roles.one(Role.MODEL)
    if roles.all(Role.MEMBER, Role.EVENT, Role.OUTPUT_TYPE):
        return roles
    if kind not in ("members", "classes"):
        proposed = named(roles.free(contents.table.columns), words.SAMPLE_ID) if is_long else []
        # Without another key, it numbers the outcomes, as in a test set.
        has_keys = roles.all(Role.TIME, Role.ORIGIN, Role.SERIES) or request.id_columns
        proposed = [x for x in proposed if has_keys and not is_among(x.name, request.others())]
        return roles.adding(proposed if not level else [], Role.MEMBER, "its name")
    if level and kind == "members" and contents.table.has_fractions(level):
        raise ValueError(f"{level} holds quantile levels. Set `target` to 'quantiles'.")
    role, names = (Role.EVENT, words.CLASS) if kind == "classes" else (Role.MEMBER, words.MEMBER)
    for column in [level] if level else named(roles.free(contents.table.columns), names):
        fits = is_long or (contents.recurs(column) and contents.is_label(column))
        if fits and not is_among(column.name, request.others()):
            return roles.giving(column, role, "its name, and the target")
    return roles


def _preferred_kinds(wanted: Form) -> list[list[str]]:
    """Return lists of the output types that suit a target, with the best list first.

    Within a list, each model contributes the first type that it has.
    """
    if wanted.kind == "quantile" and wanted.levels == (0.5,):
        return [["median", "0.5 quantile", "point"], ["quantile"]]
    return {
        "unknown": [[kind] for kind in _OUTPUT_TYPES],
        "members": [["sample"]],
        "classes": [["pmf"]],
        "point": [["mean", "point"], ["pmf"], ["cdf"]],
    }.get(wanted.kind, [["quantile"]])


def choose_output(table: Table, roles: TableRoles, wanted: Form) -> Output:
    """Keep the kind of forecast that the target needs, as hubs have several in one table."""
    level, stated, model = map(roles.one, (Role.LEVEL, Role.OUTPUT_TYPE, Role.MODEL))
    if level is None:
        return Output(table, roles)
    if stated is None:  # text is then a mistake, and no other kind of forecast
        names, kinds = ["quantile", "point"], np.isnan(table.numbers(level)).astype(int)
    else:
        names, kinds = list(stated.texts), table.pick(stated.places) % len(stated.texts)

    def present() -> set[str]:
        return {names[i] for i in np.flatnonzero(np.bincount(kinds))}

    def rows_of(kind: str) -> np.ndarray:
        return (np.array(names) == kind)[kinds]

    preferred = _preferred_kinds(wanted)
    if "0.5 quantile" in preferred[0] and {"median", "point"} & present():
        is_half = rows_of("quantile") & (table.loose_numbers(level).round(DIGITS) == 0.5)
        names, kinds = [*names, "0.5 quantile"], np.where(is_half, len(names), kinds)
    offered = present()
    alike = next(
        (present_kinds for x in preferred if (present_kinds := [k for k in x if k in offered])),
        None,
    )
    if alike is None:
        raise ValueError(
            f"The table holds forecasts of the kind {listed(sorted(offered))} (see {level}), "
            "which do not suit `target`. Leave it out, or ask for a quantile that the table has."
        )
    kind = "median" if "0.5 quantile" in preferred[0] and alike != ["quantile"] else alike[0]
    if len(offered) > 1:
        models = np.zeros(len(table), int) if model is None else table.labels(model)
        kept = np.zeros(len(table), bool)
        for each in alike:
            kept |= rows_of(each) & ~np.isin(models, models[kept])
        table.notes.add("output_type", kinds=sorted(offered), kind=" or ".join(alike))
        for name in pd.unique(table.texts(model)[~np.isin(models, models[kept])]) if model else ():
            table.notes.add("model_without_kind", about=repr(name), kind=kind)
        table = table.take(kept)
    if kind != "quantile":
        role = {"pmf": Role.EVENT, "cdf": Role.EVENT, "sample": Role.MEMBER}.get(kind, Role.UNUSED)
        roles = roles.giving(level, role, f"the rows of the type {kind} are used")
    return Output(table, roles, kind)


def are_numbers_of_levels(levels: np.ndarray) -> bool:
    """Return whether some values count from 0 or 1, but not through all percentages."""
    values = np.unique(levels[np.isfinite(levels)])
    return bool(1 < len(values) < 99 and values[0] in (0, 1) and (np.diff(values) == 1).all())


def as_shares(levels: np.ndarray, name: str, largest: float) -> np.ndarray:
    """Return levels between 0 and 1. They are percentages if the `largest` lies above 1."""
    if are_numbers_of_levels(levels):
        raise ValueError(
            f"{name} counts up to {largest:g}, and so numbers the levels without stating them. "
            "Write them as shares or percentages."
        )
    return (levels / (100 if largest > 1 else 1)).round(DIGITS)


def levels_of_rows(table: Table, roles: TableRoles) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct levels in ascending order, and each row's place among them."""
    column = roles.one(Role.LEVEL)
    assert column is not None
    places = table.pick(column.places) + 1
    rows = np.full(len(column.distinct) + 1, -1)
    rows[places] = np.arange(len(places))
    examples = table.take(rows[rows >= 0])
    given = examples.numbers(column)
    # After where="quantile=1", the other rows still show that it is a percentage.
    judged = examples if roles.one(Role.OUTPUT_TYPE) or given.max() != 1 else table.whole
    levels = as_shares(given, str(column), np.nanmax(judged.loose_numbers(column), initial=0))
    examples.refuse(column, np.isnan(levels), "is no level. Give each quantile one.")
    examples.refuse(column, (levels < 0) | (levels > 1), "is no level. Write 5% as 0.05 or 5.")
    distinct, rows[rows >= 0] = np.unique(levels, return_inverse=True)
    return distinct, rows[places]


def shared_levels(wanted: Form, offered: dict[str, set[float]], notes: Notes) -> tuple[float, ...]:
    """Return the levels to test, given those that each model offers."""
    every = sorted(set.union(*offered.values()))
    if wanted.levels is not None:
        for level in wanted.levels:
            if round(level, DIGITS) not in every:
                raise ValueError(
                    f"{'`costs` ask' if wanted.kind == 'unknown' else '`target` asks'} for the "
                    f"level {level:g}, but the table has {listed(every, 30)}."
                )
        return tuple(round(level, DIGITS) for level in wanted.levels)
    shared = sorted(set.intersection(*offered.values()) - {0, 1})
    if not shared:
        raise ValueError(
            "The models share no quantile level in (0, 1). Name those that do as `forecasts`."
        )
    if len(shared) < len(every):
        notes.add("unshared_levels", levels=[x for x in every if x not in shared])
    offers = Counter(level for levels in offered.values() for level in levels - {0, 1})
    if lost := sorted(x for x, models in offers.items() if 1 < models < len(offered)):
        lacking = [repr(name) for name, levels in offered.items() if set(lost) - levels]
        notes.add("lost_levels", levels=lost, names=lacking)
    return tuple(shared)
