"""The scale of the MASE (Hyndman and Koehler 2006) is how much a series changed in the past."""

import numpy as np
import pandas as pd


def naive_scales(
    history: pd.DataFrame, lag: int, series: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Return the mean absolute change of each of some series, before its time in `ends`.

    The history has the columns `series`, `time` and `y`, and time points are whole numbers. A
    series gets NaN throughout if it shows no change before its earliest end.
    """
    rows = history.groupby(["series", "time"]).y.first()  # in time order, with each outcome once
    changes = rows.groupby("series").diff(lag).abs().dropna()
    by_series = changes.groupby("series")
    means = (by_series.cumsum() / (by_series.cumcount() + 1)).to_numpy()
    owners, times = (changes.index.get_level_values(x).to_numpy(int) for x in ("series", "time"))
    # One integer holds both series and time, so one search finds each last change before its end.
    span = max(ends.max(), times.max(initial=0)) + 1
    last = np.searchsorted(owners * span + times, series * span + ends) - 1
    has_history = np.append(owners, -1)[last] == series
    lacks_history = np.bincount(series, ~has_history) > 0
    return np.where(lacks_history[series], np.nan, np.append(means, np.nan)[last])
