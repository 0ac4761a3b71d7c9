"""A forecast may be a matrix, whose shape and labels say how it is to be read."""

import numpy as np

from ..targets import column_labels
from .follows import follows
from .request import Data
from .vocabulary import ending_of


def rows_first(forecast: Data, observed: Data, name: str) -> Data:
    """Return a matrix with a row for each outcome, transposing one of (sample, time point)."""
    shape: tuple[int, ...] = getattr(forecast, "shape", ())
    if len(shape) != 2 or shape[1:] != np.shape(observed)[:1] or shape[1] == 1:
        return forecast
    if shape[0] != shape[1] or getattr(getattr(forecast, "columns", None), "inferred_type", "") in (
        "datetime64",
        "period",
    ):
        return forecast.T
    values, y = np.asarray(forecast), np.asarray(observed)
    if values.dtype.kind == y.dtype.kind == "f" and y.ndim == 1:
        by_row, by_column = (follows(values.mean(axis), y) for axis in (1, 0))
        if by_column and not by_row:
            raise ValueError(
                f"{name!r} is square, and its columns follow the outcomes where its rows do not. "
                "Transpose it, so that it has a row for each outcome."
            )
    return forecast


def stated_levels(forecast: Data) -> list[float]:
    """Return the quantile levels that a frame's columns are labelled with, if all of them are."""
    labels = [x[-1] if isinstance(x, tuple) else x for x in column_labels(forecast) or ()]
    endings = [ending_of(str(label)) for label in labels]
    are_levels = all(x.kind == "level" and (x.is_sure or not x.stem) for x in endings)
    return [round(x.level, 6) for x in endings] if are_levels else []
