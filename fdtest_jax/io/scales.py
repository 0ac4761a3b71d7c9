"""The scale of the MASE (Hyndman and Koehler 2006): how much a series changed in the past."""

import numpy as np
import pandas as pd


def naive_scales(history: pd.DataFrame, lag: int, count: int) -> np.ndarray:
    """For each of `count` series, from rows of `series`, `time` and `y`. NaN if it has too few."""
    rows = history.groupby(["series", "time"]).y.first()  # in time order, with each outcome once
    changes = rows.groupby("series").diff(lag).abs()
    return np.asarray(changes.groupby("series").mean().reindex(range(count)), float)
