"""Which series each row belongs to, and what `scale` divides it by."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..names import COORDINATES, SUBJECTS, is_among
from ..reading import Column, Table
from ..request import Request
from ..scales import naive_scales
from . import keys, outcomes
from .models import Models
from .roles import Roles, find_time


class Series(NamedTuple):
    columns: list[Column]
    numbers: np.ndarray  # of each row
    names: list[str]


def find_series(table: Table, roles: Roles, models: Models, request: Request) -> Series:
    """By `id_columns`, or customary names; and by other words, where dates still repeat."""
    taken = roles.taken() - {roles.cluster} | {c for x in models.named.values() for c in x.columns}
    free = [c for c in table.columns if c not in taken and not c.holds_dates]
    columns = [c for c in free if is_among(c.name, request.id_columns)] or [
        c
        for c in free
        if is_among(c.name, COORDINATES)
        or (is_among(c.name, SUBJECTS) and not table.has_fractions(c))
    ]
    words = [c for c in free if not (columns or table.is_numeric(c))]
    if words and roles.time is not None:
        within = [roles.time, roles.origin, roles.horizon, roles.model, roles.level, roles.member]
        always = [table.cell_numbers(c) for c in filter(None, within)]
        columns = keys.needed(always, {c: table.cell_numbers(c) for c in words}, len(table))
    numbers = keys.numbered([table.cell_numbers(c) for c in columns], len(table))
    firsts = table.take(np.unique(numbers, return_index=True)[1])
    texts = [x for x in map(firsts.texts, columns) if len(set(x)) > 1]
    return Series(columns, numbers, [", ".join(x) for x in zip(*texts, strict=True)])


def _history(
    past: Table, other: Table | None, roles: Roles, request: Request
) -> tuple[Table, Roles]:
    if other is None:
        return past, roles
    value, other = outcomes.value_column(other, request), outcomes.releases(other, request)[0]
    return other, Roles(value, time=find_time(other, {value}))


def naive_column(
    table: Table,
    past: Table,
    other: Table | None,
    roles: Roles,
    models: Models,
    series: Series,
    request: Request,
) -> np.ndarray:
    """Each row's scale. Earlier outcomes stand in `other`, or else in `past`, the whole table."""
    history, theirs = _history(past, other, roles, request)
    if roles.time is None or theirs.time is None or theirs.observed is None or not request.scale:
        raise ValueError(
            "`scale` is 'naive', which needs the outcomes' times. Name them as `time`."
        )
    renamed = dict(text.partition("=")[::2] for text in request.on if "=" in text)
    pairs = [(c, renamed.get(c.name, c.name)) for c in series.columns]
    labels = [
        np.concatenate(
            [
                keys.comparable(table, c, roles),
                keys.comparable(history, history.find(name, "scale"), roles),
            ]
        )
        for c, name in pairs
        if history.has(name)
    ]
    numbers = keys.numbered([pd.factorize(x)[0] for x in labels], len(table) + len(history))
    ours, own = numbers[: len(table)], numbers[len(table) :]

    has_forecast = np.zeros(len(table), bool)
    for model in models.named.values():
        has_forecast |= model.rows & ~np.isnan(table.measurements(model.columns[0]))

    def earliest(column: Column) -> np.ndarray:
        times = pd.Series(table.times(column, strict=False).instants).where(has_forecast)
        return np.asarray(times.groupby(ours).min().reindex(own))

    times = history.times(theirs.time, strict=False).instants
    is_past = times < earliest(roles.time)
    if roles.origin is not None:
        is_past &= times <= earliest(roles.origin)
    rows = pd.DataFrame({"series": own, "time": times, "y": history.measurements(theirs.observed)})
    return naive_scales(rows[is_past], request.scale.lag, numbers.max() + 1)[ours]
