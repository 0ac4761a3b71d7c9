"""Outcomes that are kept in a table of their own."""

from typing import Any

import numpy as np
import pandas as pd

from ..._notes import counted, listed
from ..reading import Column, Table
from ..request import Request
from .roles import OBSERVED, Roles, find_time


def _keys(table: Table, column: Column, is_time: bool) -> np.ndarray:
    """Values that compare across tables, where one has 01 and the other 1."""
    if is_time or table.holds_dates(column):
        return table.times(column, strict=False).instants.astype(str)
    texts = pd.Series(table.texts(column), dtype=object)
    return np.asarray(texts.map({x: x.lstrip("0") if x.isdigit() else x for x in texts.unique()}))


def join(table: Table, other: Table, roles: Roles, request: Request) -> Table:
    """Give each row its outcome, matched on the columns that the two tables share."""
    value = (
        other.find(request.observed, "observed")
        if request.observed
        else other.first_of([*OBSERVED, "value"], "observed")
    )
    if value is None:
        raise ValueError(
            f"Name the outcomes' column as `observed`: one of {listed(other.columns)}."
        )

    # A hub's oracle table repeats an outcome for each output type, as 0 or 1 for some.
    kind = other.first_of(["output_type"], "outcomes")
    categorical = roles.level is None and table.has("output_type_id") and table.has("output_type")
    categorical = categorical and bool(
        np.isin(table.texts(table.find("output_type", "where")), ["pmf", "cdf"]).all()
    )
    unshared = {value, *roles.values}
    if not categorical:
        unshared |= {kind, other.first_of(["output_type_id"], "outcomes")}  # type: ignore[arg-type]
        if kind is not None:
            other = other.take(~np.isin(other.texts(kind), ["pmf", "cdf"]))

    pairs = [
        (c, other.find(c.name, "outcomes")) for c in table.columns if c.name and other.has(c.name)
    ]
    pairs = [pair for pair in pairs if not unshared & set(pair)]
    if roles.time is not None and all(mine is not roles.time for mine, _ in pairs):
        time = find_time(other, {value, *(theirs for _, theirs in pairs)})
        pairs += [] if time is None else [(roles.time, time)]
    if not pairs:
        raise ValueError(
            f"`outcomes` shares no column with the forecasts, but has {listed(other.columns)}. "
            "Give the columns that identify an outcome the same names in both."
        )
    left: Any = pd.DataFrame(
        {i: _keys(table, a, a is roles.time) for i, (a, _) in enumerate(pairs)}
    )
    right: Any = pd.DataFrame(
        {i: _keys(other, b, a is roles.time) for i, (a, b) in enumerate(pairs)}
    )
    keys = list(left)
    right = (
        right.assign(outcome=other.measurements(value)).dropna(subset="outcome").drop_duplicates()
    )
    clash = right[right.duplicated(keys, keep=False)]
    if len(clash):
        key = other.describe([theirs for _, theirs in pairs], clash.index[0])
        raise ValueError(
            f"`outcomes` has several values for {key}. Keep one with `where`, or add the column "
            "that tells them apart to the forecasts."
        )
    found = left.merge(right, how="left", on=keys)["outcome"].to_numpy(float)
    names = listed(mine for mine, _ in pairs)
    if np.isnan(found).all():
        raise ValueError(
            f"No row of `outcomes` matches a forecast on {names}; the first forecast has "
            f"{table.describe([mine for mine, _ in pairs], 0)}. Spell these alike in both tables."
        )
    unmatched = f" {counted(np.isnan(found).sum(), 'row')} found none." * bool(
        np.isnan(found).any()
    )
    table.notes.note(f"The outcomes in {value} were matched on {names}.{unmatched}")
    table, roles.observed = table.adding(f"{value.name} (outcomes)", found)
    return table
