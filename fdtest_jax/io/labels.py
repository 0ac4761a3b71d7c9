"""Columns are paired by position, which their pandas or xarray labels must not contradict."""

import itertools
from collections.abc import Mapping
from typing import Any

from .request import Data

_ROWS, _COLUMNS = "indexes", "columns"


def is_pandas(values: Data) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "axes")


def _labels(values: Data) -> dict[str, Any]:
    """Return the labels of each axis as a pandas index, under the name that a message uses."""
    if is_pandas(values):
        return dict(zip((_ROWS, _COLUMNS), values.axes, strict=False))
    if not (hasattr(values, "coords") and hasattr(values, "indexes")):
        return {}
    axes = dict(zip(values.dims, (_ROWS, _COLUMNS), strict=False))
    return {
        axes.get(name, f"coordinates {name!r}"): coordinate.to_index()
        for name, coordinate in values.coords.items()
        if coordinate.ndim == 1
    }


def _contradict(what: str, ours: Any, theirs: Any, are_pandas: bool) -> bool:
    """Return whether two indexes show that pairing by position would be wrong."""
    if ours.equals(theirs):
        return False
    shared = ours.to_flat_index().isin(theirs.to_flat_index())
    if what == _ROWS:  # dates beside row numbers say nothing, but pandas would not pair them
        return are_pandas or bool(shared.any())
    return bool(ours.is_unique and shared.all())  # the same labels in another order


def check_labels(columns: Mapping[str, Data], rows_only: bool = False) -> None:
    """Refuse any two columns whose labels contradict pairing them by position."""
    labels = {name: _labels(values) for name, values in columns.items()}
    for one, other in itertools.combinations(filter(labels.get, columns), 2):
        are_pandas = is_pandas(columns[one]) and is_pandas(columns[other])
        for what in (what for what in labels[one] if what in labels[other]):
            if rows_only and what != _ROWS:
                continue
            if _contradict(what, labels[one][what], labels[other][what], are_pandas):
                raise ValueError(
                    f"The {what} of `{one}` and `{other}` differ. Align them, as with "
                    "pd.concat(axis=1) or xr.align; or pass .to_numpy() to pair them by position."
                )
