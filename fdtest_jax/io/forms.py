"""This module converts a table's forecasts to the form that the target tests."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._text import counted
from ..notes import Notes
from ..rows import Rows, Stack
from ..source import Source
from ..targets import (
    Distribution,
    Form,
    Mean,
    Quantile,
    Quantiles,
    Target,
    column_labels,
    is_law,
    quantiles_of,
)
from .columns import as_floats, refuse_unless_finite
from .grids import is_gridded
from .labels import check_labels
from .loading import has_a_table_a_model
from .matrices import rows_first, stated_levels
from .request import Data, Request
from .vocabulary import OBSERVED

_OFFSET = 0.25  # so that no row's number is a code for "missing"


class _Matrix(NamedTuple):
    """This forecast has values of the shape (row, column), and may have labels for its columns."""

    values: np.ndarray
    columns: tuple[Hashable, ...]


class _SomeRows(NamedTuple):
    """This holds some rows of a forecast distribution. NaN in `rows` marks a row that it lacks."""

    distribution: Data
    rows: np.ndarray

    def ppf(self, level: float) -> np.ndarray:
        """Return each row's quantile at this level. A single distribution serves all rows."""
        values = quantiles_of(self.distribution, [level])[:, 0]
        return _rows_of(values, self.rows) if len(values) > 1 else values + 0 * self.rows


Matrices = Mapping[str, _Matrix | _SomeRows]  # the forecasts that fit no column


def _rows_of(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the values in these rows, with NaN where the row's number is NaN."""
    taken = values[np.nan_to_num(rows).astype(int)].astype(float)
    taken[np.isnan(rows)] = np.nan
    return taken


def _is_wide(value: Data) -> bool:
    """Return whether a value is a matrix or a distribution, and so fits no single column."""
    is_nested = isinstance(value, list | tuple) and bool(value) and np.ndim(value[0]) == 1
    return is_nested or len(getattr(value, "shape", ())) == 2 or is_law(value)


def _flattened(value: Data, request: Request) -> Data:
    """Return a matrix of one column as a vector, unless its name may be that of a class."""
    is_labelled = request.wanted.kind == "classes" and hasattr(value, "columns")
    if getattr(value, "shape", ())[1:] != (1,) or is_labelled:
        return value
    return value.iloc[:, 0] if hasattr(value, "iloc") else np.ravel(value)


def extract_matrix_forecasts(data: Data, request: Request) -> tuple[Data, Matrices]:
    """Return the data without the forecasts that fit no column, and those forecasts.

    Only a dict can hold such matrices and distributions. A column of row numbers stands in for each
    of them, so that the rows can be filtered and sorted as in any table.
    """
    if not isinstance(data, Mapping) or is_gridded(data) or has_a_table_a_model(data):
        return data, {}
    data = {name: _flattened(x, request) for name, x in data.items()}
    codes = request.spelling.codes
    outcomes = [
        k for k in data if (k in OBSERVED if request.observed is None else k == request.observed)
    ]
    wide = {
        k: x
        for k, x in data.items()
        if _is_wide(x) and request.may_be_forecast(k) and k not in outcomes
    }
    if wide and len(wide) == len(data) and not request.has_outcomes:
        data["row"] = np.arange(len(next(iter(wide.values()))))
    flat = [data[k] for k in [*outcomes, *data] if k not in wide and hasattr(data[k], "__len__")]
    if not wide or not flat:
        return data, {}
    wide = {name: rows_first(x, flat[0], name) for name, x in wide.items()}
    check_labels({str(name): x for name, x in (data | wide).items()}, rows_only=True)
    # Columns that state their levels are a wide table's, where the levels are chosen and checked.
    by_level = {
        name: {
            f"{name}_q{level:.6f}": column
            for level, column in zip(levels, as_floats(x, name).T, strict=True)
        }
        for name, x in wide.items()
        if request.wanted.kind in ("unknown", "quantile", "quantiles")
        and (levels := stated_levels(x))
    }
    wide = {name: x for name, x in wide.items() if name not in by_level}
    data = {
        k: column
        for name, value in data.items()
        for k, column in by_level.get(name, {name: value}).items()
    }
    n, matrices = len(flat[0]), {}
    for name, x in wide.items():
        values: Data = _SomeRows(x, np.empty(0)) if is_law(x) else codes.blanked(as_floats(x, name))
        length = len(quantiles_of(x, [0.5]) if is_law(x) else x)
        if length != n and not (length == 1 and is_law(x)):
            raise ValueError(
                f"{name!r} has {length:,} rows, but the outcomes {n:,}. Give one length."
            )
        if isinstance(values, np.ndarray):
            refuse_unless_finite(values, name, None)
            values = _Matrix(values, column_labels(x) or ())
        matrices[str(name)] = values
    return {k: np.arange(n) + _OFFSET if k in wide else x for k, x in data.items()}, matrices


def _as_given(rows: Rows, name: str, matrices: Matrices) -> _Matrix | _SomeRows:
    """Return one model's forecasts for these rows, as the matrix or distribution that was given."""
    column, extracted = rows.forecast(name), matrices.get(name)
    if extracted is None:
        return _Matrix(column, rows.source.column_labels.get(name, ()))
    if isinstance(extracted, _SomeRows):
        return extracted._replace(rows=column[:, 0])
    return extracted._replace(values=_rows_of(extracted.values, column[:, 0]))


def _as_array(forecast: Data, name: str) -> np.ndarray:
    if isinstance(forecast, _SomeRows):
        raise ValueError(f"{name!r} is a distribution. Set `target` to 'distribution'.")
    return forecast.values if isinstance(forecast, _Matrix) else forecast


def target_for(source: Source, wanted: Form, notes: Notes) -> Target:
    """Return the target where the user has named none, or no levels. Costs may give a level."""
    if wanted.levels:
        if source.schema.has_members:
            return Distribution(wanted.levels)
        return Mean() if source.are_events and source.levels is None else Quantile(*wanted.levels)
    if source.levels is not None:
        notes.add("target_from_levels")
        return Quantiles(source.levels) if len(source.levels) > 1 else Quantile(source.levels[0])
    if wanted.kind == "quantiles":
        raise ValueError(
            "The table states no levels. Give them in `target`, as in quantiles:0.1,0.9."
        )
    notes.add("target_from_members" if source.schema.has_members else "target_is_mean")
    return Distribution() if source.schema.has_members else Mean()


def sizes_that_occur(stack: Stack, target: Target, matrices: Matrices) -> np.ndarray:
    """Return a mask (group, size) of the ensemble sizes that occur, which decide the levels."""
    groups = np.arange(len(stack.sizes))
    features = [np.zeros((len(stack.sizes), 0), bool)]
    for name in stack.rows.models:
        given = _as_given(stack.rows, name, matrices)
        if isinstance(given, _Matrix) and (sizes := target.sizes(given.values)) is not None:
            occurs = np.zeros((len(groups), sizes.max() + 1), bool)
            occurs[groups.repeat(stack.sizes), sizes] = True
            features.append(occurs[:, 1:])
    return np.hstack(features)


def convert_rows(
    rows: Rows, target: Target, matrices: Matrices, notes: Notes
) -> tuple[Rows, Target]:
    """Return the rows and the target as they are tested."""
    roles, classes = (
        {entry.column: entry.role for entry in rows.source.schema.roles},
        rows.source.classes,
    )
    for name in (name for name in matrices if roles[name] not in ("forecast", "unused")):
        raise ValueError(f"{name!r} has several columns, but is no forecast. Give it one.")
    given = {name: _as_given(rows, name, matrices) for name in rows.models}
    target, forecasts = target.convert_forecasts(given, _as_array, notes)
    observed, width = rows.observed, math.prod(target.columns)
    if classes:
        observed = _rows_of(target.coded(list(classes)), observed)
    for name, forecast in forecasts.items():
        if forecast.shape[1] != width:
            raise ValueError(
                f"{name!r} has {counted(forecast.shape[1], 'column')}, but {target.in_words()} "
                f"needs {width}. Change `target`, as to 'distribution' for members or 'classes' "
                "for probabilities; or name each forecast with its columns, as in "
                "name=column1,column2 (a dict of lists in Python)."
            )
        forecasts[name] = forecast.reshape(len(forecast), *target.columns)
    return replace(rows, forecasts=tuple(forecasts.values()), observed=observed), target
