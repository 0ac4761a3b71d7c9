"""Which column is which: by the user's word, or else by the names that known tools use."""

from dataclasses import dataclass, fields

import numpy as np

from ..._text import listed
from .. import names as known
from ..names import is_among, plain
from ..reading import Column, Table
from ..request import Request

# Numbers under these names identify a row, and are no forecast.
IDENTIFIERS = {
    *map(plain, known.TIME + known.ORIGIN + known.MAYBE_ORIGIN + known.CALENDAR + known.HORIZON),
    *["", "id", "index", "row", "uniqueid", "series", "seriesid", "location", "fold", "h"],
}


@dataclass
class Roles:
    observed: Column | None = None
    model: Column | None = None
    values: tuple[Column, ...] = ()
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
    time_is_origin: bool = False  # whether the only time is that of the forecast's issue
    stated_level: float | None = None  # of all rows, where the output type gives it

    def taken(self) -> set[Column]:
        columns = [getattr(self, field.name) for field in fields(self)]
        return {column for column in [*columns, *self.values] if isinstance(column, Column)}

    def by_name(self) -> dict[str, str]:
        roles = {getattr(self, field.name): field.name for field in fields(self)}
        roles |= dict.fromkeys(self.values, "forecast")
        return {column.name: role for column, role in roles.items() if isinstance(column, Column)}


def find_time(table: Table, taken: set[Column]) -> Column | None:
    free = [column for column in table.columns if column not in taken]
    dates = [column for column in free if column.holds_dates]
    counts = [c for c in free if is_among(c.name, [*known.TIME, "year"]) and table.is_numeric(c)]
    finer = any(table.has(name) for name in known.CALENDAR[1:])
    for names, columns in (
        (known.TIME, dates),
        ([None], dates),
        (known.TIME + ["year"] * (not finer), counts),
    ):
        for name in names:
            fitting = [c for c in columns if name is None or plain(c.name) == plain(name)]
            if len(fitting) == 1:
                return fitting[0]
    return None


def _is_horizon(table: Table, column: Column, roles: Roles) -> bool:
    """A `step` may as well count the rows or the dates."""
    if column.spans is not None or not table.is_numeric(column):
        return column.spans is not None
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
    )
    if roles.model is None and (roles.values or not named or len(forecasts) < len(named)):
        model = customary(known.MODEL, "model_column")
        if model is not None and (roles.values or not table.is_numeric(model)):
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
    if roles.observed is None and request.outcomes is None:
        roles.observed = _find_observed(table, roles.taken() | forecasts)
    matrices = {column for column in table.columns if column.name in request.matrices}
    roles.level = roles.level or _find_level(table, roles.taken() | forecasts | matrices)
    if roles.level is not None:
        roles.output_type = customary(["output_type", "type"], "where")
    origin = customary(known.ORIGIN, "time")
    if origin is not None and (origin.holds_dates or plain(origin.name) == "cutoff"):
        roles.origin = origin
    maybe = None if roles.origin else customary(known.MAYBE_ORIGIN, "time")
    maybe = maybe if maybe is not None and maybe.holds_dates else None
    roles.time = roles.time or find_time(table, roles.taken() | forecasts | {maybe})  # type: ignore[arg-type]
    if maybe is not None and _precedes(table, maybe, roles.time):
        roles.origin = maybe
    horizon = customary(known.HORIZON, "by")
    if horizon is not None and plain(horizon.name) == "step" and roles.origin is None:
        _as_in_grib(table, roles, horizon, request)
    if horizon is not None and _is_horizon(table, horizon, roles):
        roles.horizon = horizon
    if roles.time is None:  # an origin alone still orders the rows
        roles.time, roles.origin, roles.time_is_origin = (
            roles.origin,
            None,
            roles.origin is not None,
        )
    if roles.time is not None and request.time is None:
        table.notes.add("time", column=roles.time)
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
