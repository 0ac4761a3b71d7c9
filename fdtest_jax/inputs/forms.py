"""A table's forecasts in the form that the target tests."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes, counted
from ..tables import Group, Request, check_labels, has_a_table_a_model, is_gridded
from ..targets import Target, column_labels, is_law, quantiles_of
from .columns import as_floats, refuse_unless_finite

_OFFSET = 0.25  # so that no row's number is a code for "missing"


class _Labelled(NamedTuple):
    values: np.ndarray
    columns: tuple[Any, ...]


class _SomeRows(NamedTuple):
    """Of a law. NaN stands for a row that it lacks."""

    law: Any
    rows: np.ndarray

    def ppf(self, level: float) -> np.ndarray:
        values = quantiles_of(self.law, [level])[:, 0]
        return _rows_of(values, self.rows) if len(values) > 1 else values + 0 * self.rows


def _rows_of(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    found = values[np.nan_to_num(rows).astype(int)].astype(float)
    found[np.isnan(rows)] = np.nan
    return found


def _is_wide(value: Any) -> bool:
    is_nested = isinstance(value, list | tuple) and bool(value) and np.ndim(value[0]) == 1
    return is_nested or len(getattr(value, "shape", ())) == 2 or is_law(value)


def _flattened(value: Any, request: Request) -> Any:
    """A matrix of one column is a column, unless its name may be that of a class."""
    is_labelled = request.wanted.kind == "classes" and hasattr(value, "columns")
    if getattr(value, "shape", ())[1:] != (1,) or is_labelled:
        return value
    return value.iloc[:, 0] if hasattr(value, "iloc") else np.ravel(value)


def set_aside(data: Any, request: Request) -> tuple[Any, dict[str, Any]]:
    """From a dict, the forecasts that fit no column. Their rows' numbers stand in for them."""
    if not isinstance(data, Mapping) or is_gridded(data) or has_a_table_a_model(data):
        return data, {}
    data, codes = {name: _flattened(x, request) for name, x in data.items()}, request.spelling.codes
    wide = {name: x for name, x in data.items() if _is_wide(x) and request.may_be_forecast(name)}
    flat = [x for name, x in data.items() if name not in wide and hasattr(x, "__len__")]
    if not wide or not flat:
        return data, {}
    check_labels({str(name): x for name, x in data.items()}, rows_only=True)
    n, aside = len(flat[0]), {}
    for name, x in wide.items():
        values: Any = _SomeRows(x, np.empty(0)) if is_law(x) else codes.blanked(as_floats(x, name))
        rows = len(quantiles_of(x, [0.5]) if is_law(x) else x)
        if rows != n and not (rows == 1 and is_law(x)):
            raise ValueError(
                f"{name!r} has {rows:,} rows, but the outcomes {n:,}. Give one length."
            )
        if isinstance(values, np.ndarray):
            refuse_unless_finite(values, name, None)
            values = _Labelled(values, column_labels(x) or ())
        aside[str(name)] = values
    return {k: np.arange(n) + _OFFSET if k in wide else x for k, x in data.items()}, aside


def _in_own_form(group: Group, name: str, aside: Mapping[str, Any]) -> Any:
    x, own = group.forecasts[name], aside.get(name)
    if own is None:
        return _Labelled(x, group.column_labels.get(name, ()))
    if isinstance(own, _SomeRows):
        return own._replace(rows=x[:, 0])
    return own._replace(values=_rows_of(own.values, x[:, 0]))


def _as_array(forecast: Any, name: str) -> np.ndarray:
    if isinstance(forecast, _SomeRows):
        raise ValueError(f"{name!r} is a distribution. Set `target` to 'distribution'.")
    return forecast.values if isinstance(forecast, _Labelled) else forecast


def settled(
    group: Group, target: Target, aside: Mapping[str, Any], notes: Notes
) -> tuple[Group, Target]:
    """The group and the target as they are tested. `aside` is from `set_aside`."""
    for name in (name for name in aside if group.roles.get(name, "forecast") != "forecast"):
        raise ValueError(f"{name!r} has several columns, but is no forecast. Give it one.")
    given = {name: _in_own_form(group, name, aside) for name in group.forecasts}
    target, forecasts = target.settled(given, _as_array, notes)
    observed, width = group.observed, math.prod(target.columns)
    if group.classes:
        observed = _rows_of(target.coded(list(group.classes)), observed)
    for name, x in forecasts.items():
        if x.shape[1] != width:
            raise ValueError(
                f"{name!r} has {counted(x.shape[1], 'column')}, but {target.in_words()} needs "
                f"{width}. Change `target`, as to 'distribution' for members or 'classes' for "
                "probabilities; or name each forecast with its columns, as in name=column1,column2 "
                "(a dict of lists in Python)."
            )
        forecasts[name] = x.reshape(len(x), *target.columns)
        target.check(name, forecasts[name], observed, notes)
    return replace(group, forecasts=forecasts, observed=observed), target
