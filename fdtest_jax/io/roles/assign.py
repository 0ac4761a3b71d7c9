"""Each column gets its role: from a keyword, else from the format, else by its name and contents.

The keys are judged on all rows, and the values on the rows that `where` keeps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._text import listed
from ...targets import Form
from .. import vocabulary as words
from ..combinations import numbered
from ..names import is_among
from ..reading import Column, Table
from ..request import Request
from ..role_table import Role, declared
from . import keys, labels, leads, levels, models, time
from .contents import Contents, TableRoles, key_ranks, named
from .models import Models
from .outcomes import Outcomes, with_partners

NO_OUTCOMES = "it stands in for the outcomes"


@dataclass(frozen=True)
class Layout:
    """A layout holds all that was decided about a table.

    Later steps consult the layout, and never a column's name.
    """

    table: Table  # the rows that are used
    roles: TableRoles
    keys: list[Column]  # that say which rows are about one outcome
    models: Models
    outcomes: Outcomes | None
    splits: list[Column]  # the quantities that form groups of their own
    output: str  # the kind of forecast that the rows hold, such as "cdf", if the table says
    is_undated: bool  # whether the outcomes have no time, as a season's peak has none
    lead_is_in_steps: bool
    gains: dict[str, int]  # by model: 1 or −1, if the names say which sign is a gain

    @property
    def time(self) -> Column | None:
        """Return the column that orders the rows: the time, or else the origin."""
        return self.roles.one(Role.TIME) or self.roles.one(Role.ORIGIN)

    @property
    def origin(self) -> Column | None:
        """Return the column of the origins, unless it already serves as `time`."""
        return self.roles.one(Role.ORIGIN) if self.roles.one(Role.TIME) else None

    @property
    def observed(self) -> Column:
        return self.roles.all(Role.OBSERVED)[0]

    def numbered(self, *roles: Role) -> np.ndarray:
        """Return a number for each row's combination of the labels that have these roles."""
        columns = sorted(self.roles.all(*roles), key=lambda column: column.name)
        return numbered([key_ranks(self.table, self.roles, x) for x in columns], len(self.table))

    @property
    def is_long(self) -> bool:
        """Return whether several rows are about one outcome."""
        return bool(self.roles.all(Role.MODEL, Role.LEVEL, Role.MEMBER, Role.EVENT))


def _declared(table: Table, request: Request, outcomes: Outcomes | None) -> TableRoles:
    """Return the roles that the user's keywords give."""

    def find(name: str, keyword: str) -> Column | None:
        is_theirs = keyword == "roles" and outcomes is not None and outcomes.table.has(name)
        return None if is_theirs and not table.has(name) else table.find(name, keyword)

    # In a long table, `forecasts` names models and no columns.
    asked = [
        name for key, columns in (request.forecasts or {}).items() for name in columns or [key]
    ]
    is_long = request.model_column or request.value_column or table.files_are_models
    within = Role.EVENT if request.wanted.kind == "classes" else Role.MEMBER
    by_keyword: dict[str, tuple[Role, Sequence[str | None]]] = {
        "observed": (Role.OBSERVED, [] if outcomes else [request.observed]),
        "model_column": (Role.MODEL, [request.model_column]),
        "value_column": (Role.FORECAST, request.value_column),
        "forecasts": (Role.FORECAST, asked if all(map(table.has, asked)) and not is_long else []),
        "level_column": (Role.LEVEL, [request.level_column]),
        "member": (within, [request.member]),
        "time": (Role.TIME, [request.time]),
        "weights": (Role.WEIGHTS, [request.weights]),
        "scale": (Role.SCALE, [request.scale_column]),
    }
    return declared(by_keyword, request, find)


def _without_outcomes(table: Table, roles: TableRoles) -> TableRoles:
    """Return the roles with a column of zeros in place of the outcomes, which are not needed."""
    for column in roles.all(Role.OBSERVED) or named(roles.free(table.columns), words.OBSERVED):
        roles = roles.giving(column, Role.UNUSED, "no outcomes are needed")
    return roles.giving(Column("", np.zeros(len(table.places))), Role.OBSERVED, NO_OUTCOMES)


def _with_observed(table: Table, roles: TableRoles, outcomes: Outcomes | None) -> TableRoles:
    """Return the roles with the column of the outcomes, or with copies of separate ones unused."""
    if outcomes is not None:
        # A forecast may have the name of what it forecasts, if it stands alone.
        values = [x for x in roles.free(table.columns) if not words.proposes_label(x.name)]
        copies = [
            x
            for x in values
            if x.name in words.OBSERVED or is_among(x.name, [outcomes.observed.name])
        ]
        others = [x for x in values if x not in copies and table.is_numeric(x)] if copies else []
        copies = [
            x for x in copies if x.name not in words.VALUE and (others or roles.all(Role.FORECAST))
        ]
        if copies:
            table.notes.add("copies_of_outcomes", columns=copies)
        return roles.adding(copies, Role.UNUSED, "`outcomes` holds the outcomes")
    if roles.one(Role.OBSERVED):
        return roles
    candidates = [x for x in table.columns if roles.of(x) in (None, Role.WEIGHTS, Role.SCALE)]
    fitting = named(candidates, words.OBSERVED)
    if len(fitting) != 1:
        raise ValueError(
            "Name the column of the outcomes as `observed`, or a table of them as `outcomes`. The "
            f"columns are {listed(table.columns, 25)}."
        )
    table.notes.add("outcomes", column=fitting[0])
    return roles.giving(fitting[0], Role.OBSERVED, "its name")


def assign_keys(
    table: Table,
    request: Request,
    outcomes: Outcomes | None,
    filtered: list[str],
    stated: Mapping[str, tuple[Role, str]],
) -> tuple[Table, TableRoles]:
    """Return the roles that all rows show, and the table with a `horizon` if one is asked for.

    `filtered` are the names in `where`, and `stated` the roles that the format gives, by name.
    """
    roles = _declared(table, request, outcomes)
    for name, (role, reason) in stated.items():
        roles = roles.adding([table.find(name, "data")] if table.has(name) else [], role, reason)
    if request.has_outcomes:
        roles = _with_observed(table, roles, outcomes)
    else:
        roles = _without_outcomes(table, roles)
    contents = Contents.of(table, roles)
    roles = labels.with_named_labels(contents, roles, request)
    roles = time.with_time(contents, roles, outcomes.times if outcomes else [])
    roles = time.with_origin(contents, roles)
    # A benchmark's tasks have horizons too, but without dates nothing overlaps.
    if request.wanted.kind != "losses" or roles.all(Role.TIME, Role.ORIGIN):
        roles = leads.with_lead(contents, roles)
    if not request.tells_signs:
        time.refuse_unread_times(table, roles, request)
    for column in roles.all(Role.TIME, Role.ORIGIN, Role.LEAD):
        if column.lacking:
            raise ValueError(
                f"{column.lacking} lacks the column {column}, which other tables have. Add it "
                "there, or give it the role 'unused' in `roles`."
            )
    roles = leads.with_both_times(contents, roles, outcomes)

    valid, origin = roles.one(Role.TIME), roles.one(Role.ORIGIN)
    lacks_horizon = is_among("horizon", [*filtered, *request.others()]) and not table.has("horizon")
    if valid and origin and lacks_horizon:
        horizon = leads.counted_horizon(table, roles, valid, origin)
        roles = roles.giving(horizon, Role.LABEL, "counted within each window")
        table = table.with_column(horizon)
    return table, roles


def _dated_rows(table: Table, roles: TableRoles) -> Table:
    """Return the rows that have a time and an origin, where the table has such columns."""
    for column in roles.all(Role.TIME, Role.ORIGIN):
        absent = table.time_ranks(column) < 0
        if absent.all():
            raise ValueError(
                f"The time column {column} is empty. Fill it, or give it the role 'unused' in "
                "`roles`."
            )
        if absent.any():
            row = table.row_name(absent)
            table.notes.add("rows_without_time", about=column, rows=absent.sum(), row=row)
            table = table.take(~absent)
    return table


def _for_columns(request: Request, roles: TableRoles, output: str) -> Request:
    """Return what a forecast's columns must give. Rows may already state its levels or members."""
    if (member := roles.one(Role.MEMBER)) and request.wanted.kind not in ("members", "unknown"):
        raise ValueError(
            f"The table holds samples, by {member}. Set `target` to 'distribution'. If they are no "
            "members of ensembles, give that column the role 'series' in `roles`."
        )
    are_in_rows = output or roles.all(Role.MEMBER, Role.EVENT)
    return replace(request, wanted=Form("point")) if are_in_rows else request


def _with_the_rest(table: Table, roles: TableRoles, request: Request) -> TableRoles:
    """Return the roles with all remaining columns as unused, and note what was assumed."""
    if (order := roles.one(Role.TIME) or roles.one(Role.ORIGIN)) and request.time is None:
        table.notes.add("time", column=order)
    if not (request.forecasts or roles.one(Role.MODEL)):
        numbers = [x for x in roles.free(table.columns) if x.name and table.is_numeric(x)]
        if numbers:
            table.notes.add("unused_columns", columns=numbers)
    return roles.adding(table.columns, Role.UNUSED, "it is no forecast, and no key needs it")


def assign_values(
    table: Table,
    roles: TableRoles,
    request: Request,
    outcomes: Outcomes | None,
    chosen: list[Column],
) -> Layout:
    """Return the layout of the rows that `where` has kept, by the `chosen` columns."""
    roles = models.with_model(Contents.of(table, roles), roles, request)
    roles = levels.with_level(Contents.of(table, roles), roles, request)
    roles = levels.with_member(Contents.of(table, roles), roles, request)
    table, roles, output = levels.choose_output(table, roles, request.wanted)

    valid = roles.one(Role.TIME)
    is_undated = bool(valid and roles.one(Role.ORIGIN) and table.time_ranks(valid).max() < 0)
    for column in roles.all(Role.TIME, Role.LEAD) if is_undated else ():
        roles = roles.giving(column, Role.UNUSED, "these rows have no time")
    table = _dated_rows(table, roles)

    roles = labels.with_keyword_labels(table, roles, request)
    # A label that `where` leaves several values of must still be explained, as any other is.
    constant = [x for x in roles.free(chosen) if not np.ptp(table.labels(x))]
    roles = roles.adding(constant, Role.LABEL, "named in `where`")

    compared = None
    if model := roles.one(Role.MODEL):  # only the rows of the compared models need to be paired
        asked = _for_columns(request, roles, output)
        table, compared = models.of_long(Contents.of(table, roles), roles, asked)
        roles = models.with_forecasts(table, roles, compared, request)
        roles = labels.without_model_names(table, roles, model)
    contents = Contents.of(table, roles)
    if outcomes is not None:
        outcomes = with_partners(contents, roles, outcomes, request, is_undated)
        roles = roles.adding(outcomes.partners, Role.LABEL, "`outcomes` has it too")
    roles, key_columns = keys.with_keys(
        contents, roles, request, list(outcomes.partners if outcomes else ())
    )
    roles = roles.adding(chosen, Role.LABEL, "named in `where`")

    observed = outcomes.observed if outcomes else roles.all(Role.OBSERVED)[0]
    asked = _for_columns(request, roles, output)
    if compared is None:  # a wide table's forecasts are what the keys have left
        are_fractional = (outcomes.table if outcomes else table).has_fractions(observed)
        compared = models.of_wide(contents, roles, asked, are_fractional)
        roles = models.with_forecasts(table, roles, compared, request)
    return Layout(
        table,
        _with_the_rest(table, roles, request),
        key_columns,
        compared._replace(levels=(0.5,)) if output == "median" else compared,
        outcomes,
        labels.quantities_to_split(table, roles, request),
        output or ("pmf" if roles.one(Role.EVENT) else ""),
        is_undated,
        leads.lead_is_in_steps(table.whole, roles),
        words.signs_of_gains(observed.name, compared.columns),
    )
