"""Leads are converted to steps of time here, for tables and for xarray data."""

import numpy as np

HOURS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0, "day": 24.0, "week": 168.0}
HOURS |= {"month": 730.5, "quarter": 2191.5, "year": 8766.0}
HOURS |= {"s": HOURS["second"], "min": HOURS["minute"], "h": 1.0, "d": 24.0}


def are_steps(leads: np.ndarray, time_points: float) -> bool:
    """Return whether leads without a unit count time points, as 1, 2, 3 do and 24, 48 do not."""
    values = np.unique(leads[np.isfinite(leads)])
    if not len(values):
        return True
    counts_from_one = 1 in values and 6 * values.max() <= time_points  # and not a day's hours
    return bool((values % 1 == 0).all() and (counts_from_one or values.max() < 6))


def in_steps(hours: np.ndarray, spacing: float) -> np.ndarray:
    """Return leads in hours as steps of `spacing` hours. Months are rounded to whole ones."""
    ratio = hours / spacing
    return np.where((spacing > 24 * 27) & (ratio > 0.7), np.round(ratio), ratio)


def time_of_issue_error(time: str, lead: str) -> ValueError:
    """Return the error for a time that may be either the time of issue or the valid time."""
    return ValueError(
        f"Beside {lead!r}, {time!r} may be the time of issue or the valid time. If it is the valid "
        "time, name it as `time`. If it is the time of issue, give it the role 'origin' in `roles`."
    )
