"""Outcomes that are kept in a table of their own."""

import numpy as np
import pandas as pd

from ..._text import listed
from ..names import OBSERVED, VINTAGE
from ..reading import Column, Table
from ..request import Request
from . import join_columns
from .events import with_events
from .join_columns import Link
from .keys import numbered
from .roles import Roles
from .where import Condition, select


def value_column(other: Table, request: Request) -> Column:
    names = [request.observed] if request.observed else [*OBSERVED, "value"]
    value = (
        other.find(names[0], "observed") if request.observed else other.first_of(names, "observed")
    )
    if value is None:
        raise ValueError(
            f"Name the outcomes' column as `observed`: one of {listed(other.columns)}."
        )
    return value


def _of_kind(other: Table, roles: Roles) -> tuple[Table, set[Column]]:
    """A hub's oracle table repeats an outcome for each output type, as 0 or 1 for some.

    Gives the rows that suit the forecasts, and the columns that then join nothing.
    """
    kind, event = (other.first_of([name], "outcomes") for name in ("output_type", "output_type_id"))
    if kind is None:
        return other, {event} if event is not None and roles.event is None else set()
    kinds = other.texts(kind)
    if roles.event is not None and event is not None and (kinds == roles.event_kind).any():
        return other.take(kinds == roles.event_kind), {kind}
    return other.take(~np.isin(kinds, ["pmf", "cdf"])), {kind, event or kind}


def releases(other: Table, request: Request) -> tuple[Table, Column | None]:
    """In an order that puts the release that counts first."""
    column, vintage = other.first_of(VINTAGE, "vintage"), request.vintage
    if vintage is None:
        return other, column
    if column is None:
        raise ValueError(
            f"`vintage` is given, but `outcomes` has no column of releases among "
            f"{listed(other.columns)}. Call it as_of."
        )
    if vintage not in ("latest", "first"):
        try:
            other = select(other, [Condition(column.name, "<=", vintage)])
        except ValueError:
            raise ValueError(
                f"No release in {column} is as old as the `vintage` {vintage!r}. Give 'latest', "
                "'first', or a date like 2020-12-31."
            ) from None
    if not (column.holds_dates or other.is_numeric(column)):
        raise ValueError(
            f"`vintage` needs dates or numbers in {column}. Choose by `where` instead."
        )
    released = other.times(column, strict=False).instants
    other.refuse(column, pd.isna(released), "is no date of a release. Give each row one.")
    order = np.argsort(released, kind="stable")
    return other.take(order if vintage == "first" else order[::-1]), column


def _looked_up(
    other: Table, links: list[Link], values: np.ndarray, release: Column | None, request: Request
) -> np.ndarray:
    """For each forecast, the row of its outcome; −1 if there is none."""
    count = len(links[0].left)
    numbers = numbered([np.concatenate([x.left, x.right]) for x in links], count + len(other))
    rows = pd.DataFrame({"key": numbers[count:], "value": values}).dropna()
    if request.vintage is not None and release is not None:
        rows["release"] = other.labels(release)[rows.index]
        rows = rows[rows.release == rows.groupby("key").release.transform("first")]
    rows = rows.drop_duplicates()
    clash = rows[rows.duplicated("key", keep=False) & rows.key.isin(numbers[:count])]
    if len(clash):
        key = other.describe([link.theirs for link in links], clash.index[0])
        remedy = "Keep one with `where`, or add the column that tells them apart to the forecasts."
        if release is not None and request.vintage is None:
            remedy = f"Set `vintage` to 'latest', 'first' or a date, to choose by {release}."
        raise ValueError(f"`outcomes` has several values for {key}. {remedy}")
    by_key = np.full(numbers.max() + 1, -1)
    by_key[rows.key] = rows.index
    return by_key[numbers[:count]]


def join(
    table: Table, other: Table, roles: Roles, request: Request, pairs_on: list[Column]
) -> tuple[Table, tuple[str, ...]]:
    """Give each row its outcome. Also returns the columns that were joined."""
    value = value_column(other, request)
    other, unused = _of_kind(other, roles)
    other, release = releases(other, request)
    unused |= {
        value,
        *roles.values,
        *filter(None, [roles.model, roles.level, roles.member, roles.counted]),
    }
    if release is not None and (request.vintage is not None or not table.has(release.name)):
        unused.add(release)
    links = join_columns.choose(table, other, roles, request, pairs_on, unused)
    has_classes = roles.event_kind == "pmf" or request.wanted.kind == "classes"
    if has_classes and not other.is_numeric(value):  # the classes that came
        values = np.where(other.labels(value) < 0, np.nan, other.texts(value))
    else:
        values = other.measurements(value)
    rows = _looked_up(other, links, values, release, request)
    if (rows < 0).all():
        link = min(links, key=lambda x: np.isin(x.left, x.right).mean())
        ours = np.argmin(np.isin(link.left, link.right))
        theirs = np.argmin(np.isin(link.right, link.left))
        is_one = not np.isin(link.left, link.right).any()
        shown = [link] if is_one else links  # where only their combinations differ
        raise ValueError(
            f"No row of `outcomes` matches a forecast on {listed(repr(str(x)) for x in links)}: "
            f"{table.title or 'the data'} has "
            f"{table.describe([x.ours for x in shown], int(ours))}, and "
            f"{other.title or 'the table of outcomes'} has "
            f"{other.describe([x.theirs for x in shown], int(theirs))}. "
            "Spell these alike, or name the columns to join in "
            f"`on`.{' Or set `vintage`.' * bool(release)}"
        )
    table.notes.add("joined", column=value, keys=[repr(str(link)) for link in links])
    if (rows < 0).any():
        table.notes.add("unmatched", rows=(rows < 0).sum(), row=table.row_name(rows < 0))
    outcomes = np.where(rows < 0, np.nan, values[rows])
    table, roles.observed = table.adding(f"{value.name} (outcomes)", outcomes)
    is_by_event = any(link.ours is roles.event for link in links)
    return with_events(table, roles, is_by_event), tuple(map(str, links))
