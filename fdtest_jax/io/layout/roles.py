"""Which column is which: by the user's word, or else by its name and its contents."""

import re
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ..._text import listed
from .. import names as known
from ..names import is_among, plain
from ..reading import Column, Table
from ..request import Request
from .contents import counts_time, is_label

_ISSUED = re.compile("origin|issue|init|vintage|survey|made|base|ref|round|start|birth")


@dataclass
class Roles:
    observed: Column | None = None
    model: Column | None = None
    values: tuple[Column, ...] = ()
    calendar: tuple[Column, ...] = ()  # that the time is made of
    level: Column | None = None
    member: Column | None = None  # of an ensemble; or the class, where all form one forecast
    output_type: Column | None = None
    time: Column | None = None
    origin: Column | None = None
    horizon: Column | None = None
    counted: Column | None = None  # a horizon that was counted from the dates
    event: Column | None = None  # the threshold or class that a probability is for
    event_kind: str | None = None  # "cdf" or "pmf"
    cluster: Column | None = None
    weights: Column | None = None
    series: Column | None = None  # their numbers
    scale: Column | None = None
    time_is_origin: bool = False  # whether the only time is that of the forecast's issue
    is_undated: bool = False  # whether the outcomes have no time, as a season's peak has none
    stated_level: float | None = None  # of all rows, where the output type gives it

    def taken(self) -> set[Column]:
        columns = [getattr(self, field.name) for field in fields(self)]
        return {
            column
            for column in [*columns, *self.values, *self.calendar]
            if isinstance(column, Column)
        }

    def by_name(self) -> dict[str, str]:
        roles = {getattr(self, field.name): field.name for field in fields(self)}
        roles |= dict.fromkeys(self.values, "forecast")
        return {column.name: role for column, role in roles.items() if isinstance(column, Column)}


def find_time(table: Table, taken: set[Column], observed: Column | None = None) -> Column | None:
    free = [column for column in table.columns if column not in taken]
    dates = [column for column in free if column.holds_dates]
    numbers = [column for column in free if not column.holds_dates and table.is_numeric(column)]
    named = [
        c
        for c in numbers
        if is_among(c.name, [*known.TIME, "year"]) and is_label(table, c, observed)
    ]
    for names, columns in ((known.TIME, dates), ([None], dates), ([*known.TIME, "year"], named)):
        for name in names:
            fitting = [c for c in columns if name is None or plain(c.name) == plain(name)]
            if len(fitting) == 1:
                return fitting[0]
    years = [c for c in numbers if not dates and counts_time(table, c, observed)]
    forecast = [c for c in years if re.search("target|valid", plain(c.name))]
    fitting = forecast or [c for c in years if not _ISSUED.search(plain(c.name))] or years
    return fitting[0] if len(fitting) == 1 else None


def with_calendar(table: Table, roles: Roles, request: Request) -> Table:
    """A year beside its quarter, month, week, day or hour is one date."""
    year = roles.time
    if year is None or request.time or year.holds_dates or "year" not in plain(year.name):
        return table
    names = {unit: plain(year.name).replace("year", unit) for unit in known.CALENDAR}
    parts = {unit: table.find(name, "time") for unit, name in names.items() if table.has(name)}
    if len(parts) == 1:
        return table
    roles.time, roles.calendar = None, tuple(parts.values())
    if not all(map(table.is_numeric, parts.values())):
        return table
    x = {unit: table.numbers(column) for unit, column in parts.items()}
    month = x.get("month", 3 * x.get("quarter", 1) - 2)
    day = x.get("day", 1) + (0 if {"day", "month"} <= x.keys() else 7 * x.get("week", 1) - 7)
    months = pd.to_datetime(
        pd.DataFrame({"year": x["year"], "month": month, "day": 1}), errors="coerce"
    )
    dates = months + pd.to_timedelta(24 * (day - 1) + x.get("hour", 0), "h")
    table, roles.time = table.adding(" + ".join(c.name for c in parts.values()), dates.to_numpy())
    return table


def mark_if_undated(table: Table, roles: Roles) -> None:
    time = roles.time
    if time and roles.origin and (table.labels(time) < 0).all():
        roles.time, roles.origin, roles.horizon, roles.counted = roles.origin, None, None, None
        roles.time_is_origin = roles.is_undated = True


def _is_horizon(table: Table, column: Column, roles: Roles) -> bool:
    """A `step` may as well count the rows or the dates."""
    if column.spans is not None or not table.is_numeric(column):
        return column.spans is not None
    if not is_label(table, column, roles.observed):
        return False
    if plain(column.name) != "step" or roles.origin is not None:
        return True
    if roles.time is None:
        return False
    steps, dates = table.cell_numbers(column), table.cell_numbers(roles.time)
    counts = [len(np.unique(x)) for x in (steps, dates)]
    return counts[0] < counts[1] and 2 * counts[0] <= len(table)


def _as_in_grib(table: Table, roles: Roles, step: Column, request: Request) -> None:
    """Weather archives call the origin `time`, beside `step` and perhaps `valid_time`."""
    time = table.first_of(["time"], "time")
    if time is None or not time.holds_dates:
        return
    if time is not roles.time and _precedes(table, time, roles.time):
        roles.origin = time
    elif time is roles.time and step.spans is not None and request.time is None:
        roles.time, roles.origin = None, time
        table.notes.add("time_as_origin", time=time, step=step)


def _precedes(table: Table, origin: Column, time: Column | None) -> bool:
    """A `vintage` may as well be that of the outcomes, and come after them."""
    if time is None or not time.holds_dates:
        return time is None
    issued, valid = (table.times(column, strict=False).instants for column in (origin, time))
    return bool((issued <= valid).mean() > 0.5)


def _names_models(table: Table, column: Column, roles: Roles) -> bool:
    """A column `model` may number the models, or be one."""
    if not table.is_numeric(column):
        return True
    return 4 * len(column.texts) <= len(table) and bool(is_label(table, column, roles.observed))


def _find_level(table: Table, taken: set[Column]) -> Column | None:
    for name in known.LEVEL + known.MAYBE_LEVEL:
        column = table.first_of([name], "level_column")
        if column is None or column in taken:
            continue
        values = table.loose_numbers(column)[0]
        repeats = 2 * len(np.unique(values)) <= len(values)
        if name in known.LEVEL or (repeats and ((values > 0) & (values < 1)).all()):
            return column
    return None


def assign(table: Table, request: Request) -> Roles:
    def given(name: str | None, option: str) -> Column | None:
        return None if name is None else table.find(name, option)

    def customary(names: list[str], option: str) -> Column | None:
        column = table.first_of(names, option)
        return None if column in roles.taken() | forecasts else column

    named = [c for name, more in (request.forecasts or {}).items() for c in more or [name]]
    forecasts = {table.find(name, "forecasts") for name in named if table.has(name)}
    roles = Roles(
        observed=given(request.observed, "observed") if request.outcomes is None else None,
        model=given(request.model_column, "model_column"),
        values=tuple(table.find(name, "value_column") for name in request.value_column),
        level=given(request.level_column, "level_column"),
        time=given(request.time, "time"),
        weights=given(request.weights, "weights"),
        scale=given(request.scale and request.scale.column, "scale"),
    )
    if roles.observed is None and request.outcomes is None:
        roles.observed = _find_observed(table, roles.taken() | forecasts)
    if roles.model is None and (roles.values or not named or len(forecasts) < len(named)):
        model = customary(known.MODEL, "model_column")
        if model is not None and (roles.values or _names_models(table, model, roles)):
            roles.model = model
    if roles.model is not None:
        forecasts = set()
    if roles.model is not None and not roles.values:
        value = customary(known.VALUE, "value_column")
        if value is None:
            raise ValueError(
                f"The table lists its models in {roles.model}. Name the column of their forecasts "
                "as `value_column`."
            )
        roles.values = (value,)
    if roles.values and roles.model is None:
        raise ValueError("`value_column` is for long tables. Name their `model_column` too.")
    matrices = {column for column in table.columns if column.name in request.matrices}
    roles.level = roles.level or _find_level(table, roles.taken() | forecasts | matrices)
    if roles.level is not None:
        roles.output_type = customary(["output_type", "type"], "where")
    origin = customary(known.ORIGIN, "time")
    if origin is not None and (origin.holds_dates or plain(origin.name) == "cutoff"):
        roles.origin = origin
    maybe = None if roles.origin else customary(known.MAYBE_ORIGIN, "time")
    maybe = maybe if maybe is not None and maybe.holds_dates else None
    roles.time = roles.time or find_time(table, roles.taken() | forecasts | {maybe}, roles.observed)  # type: ignore[arg-type]
    if maybe is not None and _precedes(table, maybe, roles.time):
        roles.origin = maybe
    names = known.HORIZON + [c.name for c in table.columns if known.is_horizon(c.name)]
    for horizon in filter(None, (customary([name], "by") for name in names)):
        if is_among(horizon.name, ["step", "prediction_timedelta"]) and roles.origin is None:
            _as_in_grib(table, roles, horizon, request)
        if _is_horizon(table, horizon, roles):
            roles.horizon = horizon
            break
    if roles.time is None:  # an origin alone still orders the rows
        roles.time_is_origin = roles.origin is not None
        roles.time, roles.origin = roles.origin, None
    return roles


def _find_observed(table: Table, taken: set[Column]) -> Column:
    fitting = [
        c for c in table.columns if plain(c.name) in map(plain, known.OBSERVED) and c not in taken
    ]
    if len(fitting) != 1:
        raise ValueError(
            "Name the column of the outcomes as `observed`, or a table of them as `outcomes`. The "
            f"columns are {listed(table.columns, 25)}."
        )
    table.notes.add("outcomes", column=fitting[0])
    return fitting[0]
