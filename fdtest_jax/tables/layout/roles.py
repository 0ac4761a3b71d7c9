"""Which column is which: by the user's word, or else by the names that known tools use."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ..._notes import listed
from ..names import plain
from ..reading import Column, Table
from ..request import Request

OBSERVED = [
    "observed",
    "y",
    "truth",
    "actual",
    "actuals",
    "obs",
    "observation",
    "outcome",
    "true_value",
    "oracle_value",
]
_MODEL = ["model", "model_id", "model_name", "forecaster", "method"]
_VALUE = ["value", "predicted", "prediction", "forecast", "yhat"]
_LEVEL = ["quantile", "quantile_level", "output_type_id"]
_MAYBE_LEVEL = ["level", "alpha", "tau", "q"]
_TIME = [
    "target_end_date",
    "target_date",
    "valid_date",
    "valid_time",
    "ds",
    "datetime",
    "timestamp",
    "date",
    "dt",
    "time",
    "period",
    "t",
]
_ORIGIN = [
    "cutoff",
    "reference_date",
    "origin_date",
    "forecast_date",
    "issue_date",
    "init_time",
    "origin",
]
_CALENDAR = ["year", "quarter", "month", "week", "day", "hour"]
# Numbers under these names identify a row, and are no forecast.
IDENTIFIERS = {
    *map(plain, _TIME + _ORIGIN + _CALENDAR),
    *["", "id", "index", "row", "uniqueid", "series", "seriesid", "location", "fold"],
    *["horizon", "h", "lead", "step"],
}


@dataclass
class Roles:
    observed: Column | None = None
    model: Column | None = None
    values: tuple[Column, ...] = ()
    level: Column | None = None
    output_type: Column | None = None
    time: Column | None = None
    origin: Column | None = None
    horizon: Column | None = None
    cluster: Column | None = None
    weights: Column | None = None
    stated_level: float | None = None  # of all rows, where the output type gives it

    def taken(self) -> set[Column]:
        columns = [getattr(self, field.name) for field in fields(self)]
        return {column for column in [*columns, *self.values] if isinstance(column, Column)}


def find_time(table: Table, taken: set[Column]) -> Column | None:
    free = [column for column in table.columns if column not in taken]
    dates = [column for column in free if table.holds_dates(column)]
    counts = [column for column in free if table.is_numeric(column)]
    finer = any(table.has(name) for name in _CALENDAR[1:])
    for names, columns in (
        (_TIME, dates),
        ([None], dates),
        (_TIME + ["year"] * (not finer), counts),
    ):
        for name in names:
            found = [c for c in columns if name is None or plain(c.name) == plain(name)]
            if len(found) == 1:
                return found[0]
    if dates:
        table.notes.warn(
            f"The columns {listed(dates)} hold dates, and none was used. Name the outcome's as "
            "`time`, so that the rows are ordered and those of one date share a sign."
        )
    return None


def _find_level(table: Table, taken: set[Column]) -> Column | None:
    for name in _LEVEL + _MAYBE_LEVEL:
        column = table.first_of([name], "level_column")
        if column is None or column in taken:
            continue
        values = table.loose_numbers(column)[0]
        repeats = 2 * len(np.unique(values)) <= len(values)
        if name in _LEVEL or (repeats and ((values > 0) & (values < 1)).all()):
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
        model = customary(_MODEL, "model_column")
        if model is not None and (roles.values or not table.is_numeric(model)):
            roles.model = model
    if roles.model is not None:
        forecasts = set()
    if roles.model is not None and not roles.values:
        value = customary(_VALUE, "value_column")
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
    roles.level = roles.level or _find_level(table, roles.taken() | forecasts)
    if roles.level is not None:
        roles.output_type = customary(["output_type", "type"], "where")
    origin = customary(_ORIGIN, "time")
    if origin is not None and (table.holds_dates(origin) or plain(origin.name) == "cutoff"):
        roles.origin = origin
    horizon = customary(["horizon"], "by")
    if horizon is not None and table.is_numeric(horizon):
        roles.horizon = horizon
    roles.time = roles.time or find_time(table, roles.taken() | forecasts)
    if roles.time is None:  # an origin alone still orders the rows
        roles.time, roles.origin = roles.origin, None
    if roles.time is not None and request.time is None:
        table.notes.note(f"The rows are ordered by the time column {roles.time}.")
    return roles


def _find_observed(table: Table, taken: set[Column]) -> Column:
    found = [c for c in table.columns if plain(c.name) in map(plain, OBSERVED) and c not in taken]
    if len(found) != 1:
        raise ValueError(
            "Name the column of the outcomes as `observed`, or a table of them as `outcomes`. The "
            f"columns are {listed(table.columns, 25)}."
        )
    table.notes.note(f"The outcomes are in {found[0]}.")
    return found[0]


def with_horizon(table: Table, roles: Roles) -> Table:
    """Cross-validation frames have no horizon column: count the steps in each window."""
    if roles.origin is None or roles.time is None or table.has("horizon"):
        return table
    window = [table.labels(roles.origin)]
    window += [table.labels(c) for c in [table.first_of(["unique_id"], "by")] if c is not None]
    times = pd.Series(table.times(roles.time, strict=False).instants)
    table, roles.horizon = table.adding("horizon", times.groupby(window).rank("dense").to_numpy())
    return table
