"""The labels of pandas and xarray columns, which pairing by position must not contradict."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_ROWS, _COLUMNS = "indexes", "columns"


def _labels(values: Any) -> dict[str, Any]:
    """By what a message calls them."""
    library = type(values).__module__.partition(".")[0]
    if hasattr(values, "iloc") and hasattr(values, "axes"):
        return dict(zip((_ROWS, _COLUMNS), values.axes, strict=False))
    if library != "xarray" or not hasattr(values, "coords"):
        return {}
    axes = dict(zip(values.dims, (_ROWS, _COLUMNS), strict=False))
    return {
        axes.get(name, f"coordinates {name!r}"): values.indexes[name]
        if name in axes
        else x.to_index()
        for name, x in values.coords.items()
        if x.ndim == 1 and (name in values.indexes or name not in axes)
    }


def _contradict(what: str, ours: Any, theirs: Any) -> bool:
    """Indexes must be equal. Other labels may differ, but not just in their order."""
    if ours.equals(theirs):
        return False
    return what == _ROWS or bool(np.all(ours.isin(theirs)) and np.all(theirs.isin(ours)))


def check_labels(columns: Mapping[str, Any]) -> None:
    seen: dict[str, tuple[str, Any]] = {}
    for name, values in columns.items():
        for what, labels in _labels(values).items():
            other, expected = seen.setdefault(what, (name, labels))
            if _contradict(what, labels, expected):
                raise ValueError(
                    f"The {what} of `{other}` and `{name}` differ. Align them, as with "
                    "pd.concat(axis=1) or xr.align; or pass .to_numpy() to pair them by position."
                )
