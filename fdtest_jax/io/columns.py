"""This module converts a user's columns to float64 arrays of the right shape."""

from collections.abc import Mapping

import jax
import numpy as np

from .._arrays import ranks
from ..targets import is_law, is_missing
from .labels import check_labels, is_pandas
from .request import Data

MAX_VALUES = 50_000_000  # in one forecast: rows × levels


def _refuse_if_too_long(size: int, name: str) -> None:
    if size > MAX_VALUES:
        raise ValueError(
            f"`{name}` has {size:,} values, and the limit is {MAX_VALUES:,}. Test them in parts."
        )


def as_floats(values: Data, name: str) -> np.ndarray:
    """Return the values as a float64 array, in which any library's missing values are NaN."""
    if isinstance(values, jax.core.Tracer):
        raise ValueError(f"`{name}` is traced. Under jit, vmap or grad, use fdtest_jax.core.")
    if is_law(values):
        raise ValueError(f"`{name}` is a distribution. Set `target` to 'distribution'.")
    _refuse_if_too_long(int(np.prod(getattr(values, "shape", 0))), name)
    try:
        array = np.asarray(values)
        if array.dtype == object and is_pandas(values):
            array = values.to_numpy(object, na_value=np.nan)
        if array.dtype.kind not in "fiubOV" or (
            array.dtype == object and any(isinstance(x, str) for x in array.flat)
        ):
            raise TypeError("it holds text, dates or complex numbers")
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"`{name}` is no array of real numbers ({str(error).splitlines()[0]}). Convert it, or "
            "let `compare` read the table."
        ) from None
    _refuse_if_too_long(array.size, name)
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def refuse_unless_finite(values: np.ndarray, name: str, remedy: str | None) -> None:
    """Refuse infinite values, and also NaN unless `remedy` is None."""
    bad = np.isinf(values) if remedy is None else ~np.isfinite(values)
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        problem, remedy = (
            ("NaN", remedy)
            if np.isnan(values[place])
            else ("infinite", "Correct it, or remove that row.")
        )
        raise ValueError(f"`{name}` is {problem} in row {place[0]} (counting from 0). {remedy}")


def shaped(values: Data, name: str, columns: tuple[int, ...] = ()) -> np.ndarray:
    """Return the values as a float64 array of the shape (row, *columns)."""
    array = as_floats(values, name)
    if array.ndim == 0 or not len(array):
        raise ValueError(f"`{name}` has no rows. Give a value for each outcome.")
    if array.shape[1:] != columns and {array.shape[1:], columns} != {(), (1,)}:
        form = (
            f"n × {columns[0]} for this `target`"
            if columns
            else "one value a row, or a `target` of several columns, such as 'distribution'"
        )
        raise ValueError(f"`{name}` has the shape {array.shape}. Give {form}.")
    return array.reshape(len(array), *columns)


def as_labels(values: Data, name: str) -> np.ndarray:
    """Return the rank of each row's label, or NaN where the label is missing."""
    labels = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if labels.ndim not in (1, 2):
        raise ValueError(f"`{name}` is {values!r}. Give a label for each row.")
    absent = (
        np.vectorize(is_missing, [bool])(labels) if labels.dtype == object else labels != labels
    )
    if np.ma.isMaskedArray(values):
        absent |= np.ma.getmaskarray(values)
    if labels.ndim == 2:  # a column, or labels of several parts
        labels = labels[:, 0] if labels.shape[1] == 1 else np.fromiter(map(tuple, labels), object)
        absent = absent.any(1)
    present, ranked = labels[~absent], np.full(len(labels), np.nan)
    try:
        ranked[~absent] = ranks(present)
    except TypeError:  # labels of mixed types
        ranked[~absent] = ranks(np.array([repr(label) for label in present]))
    return ranked


def check_alignment(
    given: Mapping[str, Data], arrays: Mapping[str, np.ndarray], rows_only: bool
) -> None:
    """Refuse columns whose lengths or labels disagree, since rows are paired by position."""
    (first, length), *others = ((name, len(array)) for name, array in arrays.items())
    for name, other in others:
        if other != length:
            raise ValueError(
                f"`{name}` has {other:,} rows, but `{first}` has {length:,}. Give columns of one "
                "length, with NaN where a value is missing."
            )
    check_labels(given, rows_only)
