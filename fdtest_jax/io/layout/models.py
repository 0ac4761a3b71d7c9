"""Which models to compare, and where their forecasts stand."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._text import listed, nearest
from ..limits import check
from ..names import matching, suggests_a_label
from ..reading import Column, Table
from ..request import Request
from . import forms, levels
from .contents import is_label
from .roles import Roles

_INTERVAL = re.compile(r"(.+)-(lo|hi)-(\d+(?:\.\d+)?)")  # statsforecast and mlforecast
_QUANTILE = re.compile(r"(.+?)(?:_ql?(0\.\d+)|-q-(\d+))")  # neuralforecast, Darts and TimeGPT
_OF_ANOTHER = re.compile(  # what says more of a model's forecast
    r"(.+?)(?:-(?:loc|scale|df|mu|sigma|logits|probs|rate|total_count)|[-_](lower|upper|sd|std|se))"
)
_MEDIAN = "-median"  # neuralforecast


class Model(NamedTuple):
    columns: tuple[Column, ...]
    rows: np.ndarray  # a mask


class Models(NamedTuple):
    named: dict[str, Model]
    levels: tuple[float, ...] | None = None  # of the columns, where their names state them

    def within(self, rows: np.ndarray) -> "Models":
        """For the table of these rows, without the models that have none of them."""
        named = {name: x._replace(rows=x.rows[rows]) for name, x in self.named.items()}
        return self._replace(named={name: x for name, x in named.items() if x.rows.any()})


def prophet_interval(table: Table, roles: Roles) -> tuple[Column, ...]:
    names = [f"{column.name}_{end}" for column in roles.values[:1] for end in ("lower", "upper")]
    return tuple(table.find(name, "value_column") for name in names if table.has(name))


def _has_values(table: Table, name: str, model: Model, asked_for: bool, is_ensemble: bool) -> bool:
    part = table.take(model.rows)
    empty = [column for column in model.columns if np.isnan(part.measurements(column)).all()]
    if is_ensemble and len(empty) < len(model.columns):  # it is smaller than the others
        return True
    if empty and asked_for:
        raise ValueError(f"The forecast {name!r} has no values in column {empty[0]}. Leave it out.")
    if empty:
        table.notes.add("empty_model", about=repr(name))
    return not empty


def _of_long(table: Table, roles: Roles, request: Request) -> Models:
    assert roles.model is not None
    texts, labels = table.texts(roles.model), table.labels(roles.model)
    table.refuse(roles.model, labels < 0, "is no model's name. Give each row one.")
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    check("models", len(request.forecasts or firsts))
    names, columns = list(texts[firsts]), roles.values
    interval = prophet_interval(table, roles)
    if roles.level is None and roles.stated_level is None and not request.value_column:
        _refuse_centre(columns[0].name, interval, request, "as `value_column`")
    if (
        request.wanted.kind == "quantiles"
        and roles.level is None
        and len(interval) == 2
        and len(columns) == 1
    ):
        columns = interval
        table.notes.add("interval_columns", columns=interval)
    models = {}
    for name, own in (request.forecasts or dict.fromkeys(names, ())).items():
        places = matching(name, names)
        if len(places) != 1:
            raise ValueError(f"Column {roles.model} has no model {name!r}. {nearest(name, names)}")
        if own:
            raise ValueError("In a long table, name a forecast's columns as `value_column`.")
        models[names[places[0]]] = Model(columns, labels == labels[firsts[places[0]]])
    return Models(models)


def _interval_columns(table: Table) -> dict[str, dict[float, Column]]:
    intervals: dict[str, dict[float, Column]] = {}
    for column in table.columns:
        if match := _INTERVAL.fullmatch(column.name):
            level = 0.5 + float(match[3]) / 200 * (1 if match[2] == "hi" else -1)
        elif match := _QUANTILE.fullmatch(column.name):
            level = float(match[2] or int(match[3]) / 100)
        else:
            continue
        at = intervals.setdefault(match[1], {})
        at[round(level, levels.DIGITS)] = table.find(column.name, "forecasts")
    for name, at in intervals.items():
        if table.has(name + _MEDIAN):
            at[0.5] = table.find(name + _MEDIAN, "forecasts")
    return intervals


def _refuse_centre(centre: str, bounds: Sequence[object], request: Request, option: str) -> None:
    """Only the user knows the level of an interval's end."""
    if bounds and request.wanted.kind == "quantile" and request.wanted.levels != (0.5,):
        raise ValueError(
            f"{centre!r} is the centre of an interval, and not the quantile that `target` asks "
            f"for. If one of {listed(bounds)} is at that level, name it {option}."
        )


def _obvious(
    table: Table,
    roles: Roles,
    request: Request,
    used: set[Column],
    intervals: dict[str, dict[float, Column]],
) -> list[str]:
    names, owners = [], {column: name for name, at in intervals.items() for column in at.values()}
    taken, is_asked = roles.taken() | used, request.forecasts is not None
    for column in (c for c in table.columns if c not in taken and table.is_numeric(c)):
        more = _OF_ANOTHER.fullmatch(column.name)
        if more and not is_asked and (table.has(more[1]) or more[1] in intervals or not more[2]):
            _refuse_centre(
                more[1], [column] * (more[2] in ("lower", "upper")), request, "as the forecast"
            )
            table.notes.add("no_forecast", about=column)
            continue
        may_be_any = (
            column in owners or column.name in request.matrices or request.wanted.kind == "classes"
        )
        label = (
            False
            if may_be_any and not suggests_a_label(column.name)
            else is_label(table, column, roles.observed)
        )
        if label is None and not is_asked:
            raise ValueError(
                f"Column {column} has a few whole numbers that do not follow the outcomes, so "
                "it may be a label or a forecast. Name the forecasts."
            )
        if not label:
            names.append(owners.get(column, column.name))
        elif column.name and not is_asked:
            table.notes.add("no_forecast", about=column)
    return list(dict.fromkeys(names))


def _named(
    table: Table,
    roles: Roles,
    request: Request,
    used: set[Column],
    intervals: dict[str, dict[float, Column]],
) -> Mapping[str, tuple[str, ...]]:
    """Each model, with its columns unless its name says which."""
    if request.forecasts and request.wanted.kind not in ("members", "classes"):
        return request.forecasts
    free = _obvious(table, roles, request, used, intervals)
    bundles = forms.bundles(table, roles, request, free)
    if request.forecasts:
        asked = request.forecasts.items()
        return {k: own or (() if table.has(k) else bundles.get(k, ())) for k, own in asked}
    stems = {column: stem for stem, columns in bundles.items() for column in columns}
    return {name: bundles.get(name, ()) for name in (stems.get(x, x) for x in free)}


def _of_wide(table: Table, roles: Roles, request: Request, used: set[Column]) -> Models:
    wanted, intervals = request.wanted, _interval_columns(table)
    names = _named(table, roles, request, used, intervals)
    check("models", len(names))
    everywhere, models, chosen = np.ones(len(table), bool), {}, None
    offered = {
        name: set(intervals[name]) for name in names if name in intervals and not names[name]
    }
    has_medians = all(0.5 in intervals.get(name, ()) and not names[name] for name in names)
    wants_levels = wanted.kind.startswith("quantile") and (wanted.levels != (0.5,) or has_medians)
    has_no_points = wanted.kind == "unknown" and not any(map(table.has, offered))
    if offered and roles.level is None and (wants_levels or has_no_points):
        chosen = levels.choose(
            table, wanted, {k: v | {0.5} if wanted.levels else v for k, v in offered.items()}
        )
    for name, own in names.items():
        if chosen is None or own:
            if not own and wanted.levels == (0.5,) and 0.5 in intervals.get(name, ()):
                own = (intervals[name][0.5].name,)
            columns = tuple(table.find(column, "forecasts") for column in own or [name])
            models[name if own else columns[0].name] = Model(columns, everywhere)
            continue
        at = dict(intervals.get(name, {}))
        if 0.5 in chosen and 0.5 not in at and table.has(name):
            at[0.5] = table.find(name, "forecasts")
            table.notes.add("point_as_median")
        if set(chosen) <= set(at):
            models[name] = Model(tuple(at[level] for level in chosen), everywhere)
        elif request.forecasts:
            raise ValueError(
                f"{name!r} has no columns for the levels {listed(chosen)}. Leave it out."
            )
        else:
            table.notes.add("model_without_levels", about=repr(name), levels=chosen)
    return Models(models, chosen)


def find(table: Table, roles: Roles, request: Request, used: set[Column]) -> Models:
    """The models named in the request, or else the obvious ones."""
    is_long = roles.model is not None
    models = _of_long(table, roles, request) if is_long else _of_wide(table, roles, request, used)
    asked = request.forecasts is not None
    is_ensemble = request.wanted.kind == "members"
    named = {k: v for k, v in models.named.items() if _has_values(table, k, v, asked, is_ensemble)}
    if any(roles.observed in model.columns for model in named.values()):
        raise ValueError(
            f"Column {roles.observed} is both a forecast and `observed`. Name another."
        )
    if len(named) < 2:
        raise ValueError(
            f"A comparison needs two forecasts, but has {listed(map(repr, named)) or 'none'}. Name "
            f"them from the columns {listed(table.columns, 25)}, or for a long table name its "
            "`model_column` and `value_column`."
        )
    if not asked:
        table.notes.add("forecasts", names=listed(named, 50))
    return Models(named, models.levels)
