"""Beside its forecasts, each outcome may have a weight, a cluster and a scale."""

import numpy as np
import pandas as pd

from ..._arrays import ranks
from ..combinations import needed, numbered
from ..reading import Column, Table
from ..request import Request
from ..role_table import OF_SERIES, Role
from ..roles import Layout, key_ranks
from ..scales import naive_scales
from ..values import refuse_codes_in_history
from .join import by_release, link


def sides_of(layout: Layout, request: Request) -> dict[str, Column]:
    """Return the columns that have one value for each outcome, by their fields in `Source`."""
    table, roles = layout.table, layout.roles
    sides = {"observed": layout.observed}
    named = [
        ("weights", "weights", request.weights),
        ("scales", "scale", request.scale_column),
        ("clusters", "cluster", request.cluster),
    ]
    sides |= {field: table.find(name, keyword) for field, keyword, name in named if name}
    if layout.is_undated and request.cluster is None:
        # All rounds forecast the same outcomes, so only those are independent.
        same = [x for x in layout.keys if roles.of(x) not in (Role.ORIGIN, Role.EVENT)]
        outcomes = numbered([key_ranks(table, roles, x) for x in same], len(table))
        sides["clusters"] = table.derived("outcome", outcomes)
    if request.scale and request.scale.kind == "naive":
        sides["scales"] = table.derived("scale", _naive_scales(layout, request, request.scale.lag))
    return sides


def _series_numbers(
    layout: Layout, history: Table, partners: dict[Column, Column], times: np.ndarray
) -> list[np.ndarray]:
    """Return the number of each row's series, in the table and in its history."""
    links = {
        ours: link(layout, ours, history, theirs)
        for ours, theirs in partners.items()
        if layout.roles.of(ours) in (*OF_SERIES, Role.LABEL)
    }
    # A label that `where` or `by` names is a series too if one time has several outcomes.
    labels = {x: links[x].right for x in links if layout.roles.of(x) is Role.LABEL}
    series = [x for x in links if x not in labels]
    series += needed([times, *(links[x].right for x in series)], labels, len(history))
    both = [np.append(links[x].left, links[x].right) for x in series]
    return np.split(numbered(both, len(layout.table) + len(history)), [len(layout.table)])


def _naive_scales(layout: Layout, request: Request, lag: int) -> np.ndarray:
    """Return each row's scale, from the outcomes up to its origin, or before the first forecast.

    The earlier outcomes come from the table of outcomes, or else from all of this table's rows.
    """
    table, time = layout.table, layout.time
    if layout.outcomes is None:
        history, observed = table.whole, layout.observed
        partners = {column: column for column in layout.roles.entries}
    else:
        history, observed = by_release(layout.outcomes, request), layout.outcomes.observed
        partners = layout.outcomes.partners
    if time is None or time not in partners:
        raise ValueError(
            "`scale` is 'naive', which needs the outcomes' times. Name them as `time`."
        )
    y, times = history.measurements(observed), history.times(partners[time]).instants
    ours, theirs = _series_numbers(layout, history, partners, history.time_ranks(partners[time]))
    firsts = dict.fromkeys(columns[0] for columns in layout.models.columns.values())
    has_forecast = np.any([~np.isnan(table.measurements(x)) for x in firsts], 0)

    instants = [table.times(x).instants for x in filter(None, [time, layout.origin])]
    past, due, *issued = np.split(
        ranks(np.concatenate([times, *instants])).astype(int),
        len(history) + len(table) * np.arange(len(instants)),
    )
    never = max(past.max(), due.max()) + 1
    ends = _least(np.where(has_forecast, due, never), [ours, *issued])
    for origins in issued:
        # The models' origins for one outcome may differ a little. The earliest counts.
        outcomes = [key_ranks(table, layout.roles, x) for x in layout.keys]
        ends = np.minimum(ends, origins + 1)
        ends = _least(ends, outcomes) if layout.is_long else ends
    last_ends = np.zeros(max(ours.max(), theirs.max()) + 1, int)
    np.maximum.at(last_ends, ours, ends)
    is_past = past < last_ends[theirs]
    if not table.spelling.codes.are_declared:
        refuse_codes_in_history(y[is_past], theirs[is_past], history.take(is_past).row_name)
    rows = pd.DataFrame({"series": theirs, "time": past, "y": y})
    return naive_scales(rows[is_past], lag, ours, ends)


def _least(values: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    """Return for each row the least of the values among the rows that have its labels."""
    return pd.Series(values).groupby(numbered(labels, len(values))).transform("min").to_numpy()
