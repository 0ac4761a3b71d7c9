"""Whatever tells rows apart has a role. The known roles come first, and then any further label.

A further label is a series if the outcomes differ along it. If they repeat, its rows are several
forecasts of one outcome, and either its name or the user must say what it means.
"""

from dataclasses import replace

import numpy as np

from ..._text import listed
from .. import vocabulary as words
from ..combinations import distinct, needed, numbered
from ..reading import Column
from ..request import Request
from ..role_table import Role
from .contents import FEWEST_ROWS, Contents, TableRoles, key_ranks, named
from .labels import grouping
from .time import with_windows

Ranks = dict[Column, np.ndarray]  # each row's label in some columns

_MOSTLY = 0.7  # of a grid's places are filled, if labels form one
_JUDGED_ROWS = 100_000  # are enough to rank labels by
_WITHIN = Role.MODEL, Role.LEVEL, Role.MEMBER  # these tell the rows of one outcome apart
_MAY_BE_KEYS = Role.ORIGIN, Role.QUANTITY, Role.LONGITUDE, Role.LABEL, Role.KNOWN


def _others(ranks: Ranks, *columns: Column) -> list[np.ndarray]:
    """Return the labels of all columns except these."""
    return [labels for column, labels in ranks.items() if column not in columns]


def _fills_grid(one: np.ndarray, other: np.ndarray) -> bool:
    """Return whether most labels of one kind occur beside each label of another."""
    rows = len(one)
    return distinct([one, other], rows) >= _MOSTLY * distinct([one], rows) * distinct([other], rows)


def _may_be_key(contents: Contents, roles: TableRoles, column: Column) -> bool:
    """Return whether a column without a role may tell rows apart."""
    table, time = contents.table, roles.one(Role.TIME) or roles.one(Role.ORIGIN)
    # A label that is different in nearly every row is of use only to pair several rows.
    is_of_use = bool(roles.all(*_WITHIN, Role.EVENT)) or len(contents.counts(column)) < 0.9 * len(
        table
    )
    if not table.is_numeric(column):
        return is_of_use
    if roles.one(Role.MODEL):
        is_row_number = not column.name or column.name in words.ROW_NUMBER
        return contents.recurs(column) or not (is_row_number or table.has_fractions(column))
    # A wide table's numbers are forecasts, unless they are whole and form a pattern.
    if not (is_of_use and contents.is_whole(column)):
        return False
    recurs_on_dates = time is not None and _fills_grid(table.labels(column), table.labels(time))
    return recurs_on_dates or contents.is_counter(column)


def _worst_first(contents: Contents, roles: TableRoles, labels: Ranks, keys: Ranks) -> Ranks:
    """Return the labels from worst to best. A good label does not split the rows of one outcome."""
    if len(labels) < 2:
        return labels
    subjects = numbered(list(keys.values()), len(contents.table))
    # A large table is judged on every k-th subject, with all rows of that subject.
    is_judged = subjects % -(-len(subjects) // _JUDGED_ROWS) == 0
    judged = replace(contents, table=contents.table.take(is_judged))
    outcomes = numbered([subjects[is_judged], *judged.outcome_ranks()], len(judged.table))

    def merit(column: Column) -> tuple[int, bool, bool, int, str]:
        splits = distinct([outcomes, labels[column][is_judged]], len(outcomes))
        values = len(judged.counts(column))
        return -splits, column in roles, contents.is_no_forecast(column), -values, column.name

    return {column: labels[column] for column in sorted(labels, key=merit)}


def _replicates(contents: Contents, label: np.ndarray) -> bool:
    """Return whether one large set of outcomes stands once under each value of a label."""
    rows, outcomes = len(label), contents.outcome_ranks()
    count, values = distinct(outcomes, rows), distinct([label], rows)
    is_grid = distinct([*outcomes, label], rows) == count * values >= _MOSTLY * rows
    return count >= FEWEST_ROWS and values > 1 and is_grid


def _further_labels(contents: Contents, roles: TableRoles, known: Ranks) -> Ranks:
    """Return the labels that are needed to tell the rows apart, beside the known ones."""
    table, rows = contents.table, len(contents.table)
    if distinct(list(known.values()), rows) == rows:
        return {}
    labels = {x: key_ranks(table, roles, x) for x in roles.all(*_MAY_BE_KEYS) if x not in known}
    # A column of comments or identifiers is costly to parse, so it comes up only if it must.
    free = roles.free(table.columns)
    recurring = list(filter(contents.recurs_often, free))
    for columns in (recurring, [column for column in free if column not in recurring]):
        labels |= {x: table.labels(x) for x in columns if _may_be_key(contents, roles, x)}
        if is_complete := distinct([*known.values(), *labels.values()], rows) == rows:
            break
    keys = {column: x for column, x in known.items() if roles.of(column) not in _WITHIN}
    if not (is_complete or roles.one(Role.MODEL)):
        # A wide table needs no keys, so a label that leaves some rows alike may be an accident.
        first = next(iter(keys.values()), None)
        labels = {
            column: x
            for column, x in labels.items()
            if column in roles
            or (
                _replicates(contents, x)
                if first is None
                else _fills_grid(x, first) and contents.is_text(column)
            )
        }
    kept = needed(list(known.values()), _worst_first(contents, roles, labels, keys), rows)
    return {column: labels[column] for column in kept}


def _with_repeating_label(contents: Contents, roles: TableRoles, column: Column) -> TableRoles:
    """Return the roles with a label along which the outcomes repeat, if its name explains that."""
    table, name = contents.table, column.name
    if name in words.MEMBER and not roles.all(Role.MEMBER, Role.LEVEL):
        return roles.giving(column, Role.MEMBER, "its name, and the outcomes repeat along it")
    if name in words.WINDOW and roles.one(Role.TIME) and not roles.one(Role.ORIGIN):
        return with_windows(table, roles, column)
    if name in words.LEAD or name in words.ORIGIN:
        return roles.giving(column, Role.LABEL, "its name, and it tells rows apart")
    values = listed(map(repr, list(dict.fromkeys(table.sample(column)))[:3]))
    cause, join = f"The outcomes repeat along {column}", ""
    if contents.observed is None:
        cause = f"`outcomes` lacks {column}"
        join = f" If it has another name there, list all keys in `on`, this one as {name}=other."
    raise ValueError(
        f"{cause} ({values}), so its rows are several forecasts of one outcome. Say what it "
        "means: name it as `model_column`, `member`, `level_column` or `by`, keep one value with "
        f"`where`, or give it the role 'origin', 'lead' or 'series' in `roles`.{join}"
    )


def _refuse_second_date(roles: TableRoles, column: Column) -> None:
    """Refuse a second column of dates among the keys, unless the user has named the time."""
    if (time := roles.one(Role.TIME)) and not roles.is_declared(time):
        raise ValueError(
            f"Both {time} and {column} hold dates, and it takes both to tell the rows apart. Name "
            "the time of the outcomes as `time`, and give the other the role 'origin' or 'series' "
            "in `roles`."
        )


def _with_meanings(
    contents: Contents, roles: TableRoles, ranks: Ranks, joined: list[Column], by: list[Column]
) -> TableRoles:
    """Return the roles with what each label means that tells the rows apart."""
    rows, is_joined = len(contents.table), contents.observed is None
    # Beside separate outcomes, a series or a shared label is judged too.
    open_roles = (None, Role.SERIES, Role.LABEL) if is_joined else (None,)
    doubted = [x for x in ranks if roles.of(x) in open_roles]
    origins = [key_ranks(contents.table, roles, x) for x in roles.all(Role.ORIGIN)]
    for column in roles.all(Role.QUANTITY) if is_joined else ():
        # Its values are other outcomes, unless they only restate the lead, as "2 wk ahead" does.
        if column in ranks and column not in joined and column.name not in words.SCENARIO:
            others = _others(ranks, column) + origins
            doubted += [column] * (
                distinct(others, rows) < distinct([*others, ranks[column]], rows)
            )
    every = distinct(list(ranks.values()), rows) if doubted and is_joined else rows
    for column in doubted:
        others = _others(ranks, column)
        if is_joined and distinct(others, rows) == every:
            continue
        if is_joined:
            differ = column in joined
        else:
            differ = (
                not _replicates(contents, ranks[column])
                if not others
                else contents.differ_along(others)
            )
        if roles.of(column) is None and contents.table.holds_dates(column):
            _refuse_second_date(roles, column)
        if differ and roles.of(column) is not Role.SERIES:
            role = Role.TIME_PART if column.name in words.TIME_PART else Role.SERIES
            roles = roles.giving(column, role, "the outcomes differ along it")
        elif not (differ or roles.is_declared(column) or column in by):
            roles = _with_repeating_label(contents, roles, column)
    return roles


def _with_counter_as_time(
    contents: Contents, roles: TableRoles, ranks: Ranks, labels: list[Column]
) -> TableRoles:
    """Return the roles with a time for a panel that has none, as its rows are not independent."""
    rows = len(contents.table)
    if len(labels) < 2 or distinct(list(ranks.values()), rows) < rows:
        return roles  # they are traits of the rows, as the region and the plan of a customer are
    labels = needed(_others(ranks, *labels), {x: ranks[x] for x in labels}, rows)
    kept = {column: ranks[column] for column in labels}
    if len(kept) < 2 or not any(
        _fills_grid(kept[x], numbered(_others(kept, x), rows)) for x in kept
    ):
        return roles
    counters = [x for x in named(labels, words.COUNTER) if contents.counts_steps(x)]
    if len(counters) != 1:
        raise ValueError(
            f"The table has no time, and its rows are told apart by {listed(labels)}. Rows that "
            "share one of these may be alike. Name the `time`, or as `cluster` the column whose "
            "labels are independent, or set `independent` if all rows are."
        )
    return roles.giving(counters[0], Role.TIME, "its name, and it tells rows apart")


def with_keys(
    contents: Contents, roles: TableRoles, request: Request, joined: list[Column]
) -> tuple[TableRoles, list[Column]]:
    """Return the roles, and the keys: the columns that say which rows are about one outcome.

    The `joined` columns are those that a table of outcomes has too.
    """
    table, by = contents.table, grouping(roles, request)
    keys = roles.all(Role.TIME) or roles.all(Role.ORIGIN)
    keys += roles.all(Role.LEAD, Role.EVENT, Role.SERIES)
    if not request.id_columns:
        keys += roles.all(Role.LONGITUDE, Role.QUANTITY)
        keys += [x for x in joined if roles.of(x) in (Role.LABEL, Role.KNOWN)]
    ranks = {x: key_ranks(table, roles, x) for x in keys + by + roles.all(*_WITHIN)}
    further = _further_labels(contents, roles, ranks)
    ranks |= further
    if request.has_outcomes:
        roles = _with_meanings(contents, roles, ranks, joined, by)
    else:
        roles = roles.adding(further, Role.SERIES, "it tells rows apart")
    keys += [column for column in further if roles.of(column) is not Role.MEMBER]
    if not (roles.all(Role.TIME, Role.ORIGIN) or request.tells_signs):
        labels = [x for x in keys if roles.of(x) not in (Role.EVENT, Role.QUANTITY) and x not in by]
        roles = _with_counter_as_time(contents, roles, ranks, labels)
    if not keys and roles.one(Role.MODEL):  # as where each model has one row
        keys = by or [x for x in roles.free(table.columns) if not table.has_fractions(x)][:1]
    return roles, keys
