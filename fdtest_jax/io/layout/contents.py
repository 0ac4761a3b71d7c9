"""Whether a column of numbers forecasts the outcomes or labels their rows. A name only hints."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..names import COORDINATES, is_among, plain, suggests_a_label
from ..reading.table import Column, Table

_FEWEST = 12  # rows, in which a pattern shows


def _is_a_loop(x: np.ndarray) -> bool:
    """As a program writes it: counting up, in runs or in rounds."""
    counts = np.unique(x, return_counts=True)[1]
    is_even = counts.min() == counts.max() > 1
    return len(x) >= _FEWEST and len(counts) > 1 and (is_even or len(np.unique(np.diff(x))) <= 2)


def _is_orderly(x: np.ndarray) -> bool:
    gaps, steps = np.diff(np.unique(x)), np.diff(x)
    is_spaced = len(gaps) > 2 and np.isclose(gaps, np.median(gaps), 0.1).mean() > 0.8
    return bool((x % 1 == 0).all() or is_spaced or (steps >= 0).all() or (steps <= 0).all())


class _Likeness(NamedTuple):
    is_within: bool  # the outcomes' range, mostly
    correlation: float
    is_related: bool  # beyond chance
    has_fractions: bool  # whether the outcomes have


def _likeness(table: Table, values: np.ndarray, observed: Column | None) -> _Likeness | None:
    if observed is None or not table.is_numeric(observed):
        return None
    y = table.loose_numbers(observed)[0]
    known = np.isfinite(values) & np.isfinite(y)
    if known.sum() < 3:
        return None
    x, y = values[known], y[known]
    with np.errstate(all="ignore"):
        r = np.nan_to_num(np.corrcoef(x, y)[0, 1])
    is_within = ((y.min() <= x) & (x <= y.max())).mean() > 0.5
    return _Likeness(is_within, r, abs(r) * len(x) ** 0.5 > 3, (y % 1 != 0).any())


def is_label(
    table: Table, column: Column, observed: Column | None, hinted: bool = False
) -> bool | None:
    """None if it may be either. `hinted` counts as a name that suggests a label."""
    values = table.loose_numbers(column)[0]
    x, hinted = values[np.isfinite(values)], hinted or suggests_a_label(column.name)
    if is_among(column.name, COORDINATES) or not column.name:
        return True
    if not len(x) or not (hinted or ((x % 1 == 0).all() and np.ptp(x) > 0)):
        return hinted
    like = _likeness(table, values, observed)
    if hinted:
        follows = like is not None and like.is_within and like.correlation > 0.5
        may_be_poor = not _is_orderly(x) and (like is None or like.is_within)
        return _is_a_loop(x) or not (follows or may_be_poor)
    if like is None or (like.is_within and (like.is_related or not like.has_fractions)):
        return False
    is_coarse = len(x) >= _FEWEST and 4 * len(np.unique(x)) <= len(x)
    return _is_a_loop(x) or (None if is_coarse and not like.is_related else False)


def counts_time(table: Table, column: Column, observed: Column | None) -> bool:
    """Whether it holds years, or such as 202001 and 20200131."""
    x = table.loose_numbers(column)[0]
    x = np.unique(x[np.isfinite(x)])
    if len(x) < 3 or (x % 1).any() or not 1800 <= x[0] < 1e8:
        return False
    years = x // 10 ** (len(str(int(x[0]))) - 4)
    are_years = years[0] >= 1800 and years[-1] <= 2200 and (np.diff(years) <= 1).all()
    like = _likeness(table, table.loose_numbers(column)[0], observed)
    is_named = bool(
        re.search("year|yr|season|date|time|period|week|month|quarter", plain(column.name))
    )
    is_apart = like is not None and not like.is_within
    return bool(are_years and (is_named or is_apart) and is_label(table, column, observed, True))


def repeats_outcomes(table: Table, column: Column, observed: Column) -> bool:
    """Whether each of its values has the same outcomes, as the members of an ensemble do."""
    outcomes = pd.Series(table.cell_numbers(observed))
    counts = outcomes.groupby(table.cell_numbers(column)).nunique()
    if len(counts) < 2 or counts.median() < 0.9 * outcomes.nunique():
        return False
    shares = pd.crosstab(table.cell_numbers(column), outcomes % 7, normalize="index")
    return outcomes.nunique() >= _FEWEST or bool(shares.std().max() < 1e-9)
