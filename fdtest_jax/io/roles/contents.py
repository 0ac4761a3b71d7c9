"""A name proposes a role, and these tests of a column's contents confirm it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from .. import vocabulary as words
from ..combinations import first_rows, numbered
from ..follows import follows
from ..reading import Column, Table, spread_rows
from ..role_table import Role, Roles

TableRoles = Roles[Column]

FEWEST_ROWS = 12  # in which a pattern shows
_MOST_STAND_INS = 5


def named(columns: Iterable[Column], names: words.Names) -> list[Column]:
    """Return the columns that have one of these names, with the most customary first."""
    return names.among(columns, lambda column: column.name)


def key_ranks(table: Table, roles: TableRoles, column: Column) -> np.ndarray:
    """Return ranks that are equal where a key's cells mean the same, and −1 where it is missing."""
    role = roles.of(column)
    if role is Role.TIME or (role is Role.ORIGIN and table.holds_dates(column)):
        return table.time_ranks(column)
    if role in (Role.EVENT, Role.LONGITUDE) and table.is_numeric(column):
        values = as_numbers(table, role, column)
        return np.where(np.isnan(values), -1, np.unique(values, return_inverse=True)[1])
    return table.labels(column)


def as_numbers(table: Table, role: Role | None, column: Column) -> np.ndarray:
    """Return numeric labels without their rounding errors, and longitudes from 0 to 360."""
    values = table.loose_numbers(column)
    return values.round(4) % 360 if role is Role.LONGITUDE else values.round(9)


@dataclass(frozen=True)
class Contents:
    """This class tests the contents of a table's columns, also against the outcomes."""

    table: Table
    observed: Column | None
    stand_ins: Sequence[Column] = ()  # forecasts, for outcomes that are in another table

    @classmethod
    def of(cls, table: Table, roles: TableRoles) -> "Contents":
        if observed := roles.one(Role.OBSERVED):
            return cls(table, observed)
        free = [x for x in roles.free(table.columns) if not words.proposes_label(x.name)]
        return cls(table, None, roles.all(Role.FORECAST) or named(free, words.VALUE)[:1] or free)

    @cached_property
    def _sample(self) -> Table:
        return self.table.take(spread_rows(np.arange(len(self.table))))

    def is_whole(self, column: Column) -> bool:
        table = self.table
        return table.is_numeric(column) and not table.has_fractions(column)

    def is_text(self, column: Column) -> bool:
        return not (self.table.is_numeric(column) or self.table.holds_dates(column))

    def follows(self, column: Column) -> bool:
        """Return whether a column follows the outcomes, or else any of their stand-ins."""
        table, codes = self._sample, self.table.spelling.codes
        others = self.stand_ins if self.observed is None else [self.observed]
        numbers = (x for x in others if x is not column and table.is_numeric(x))
        return any(
            follows(
                codes.blanked(table.loose_numbers(column)), codes.blanked(table.loose_numbers(x))
            )
            for x in islice(numbers, _MOST_STAND_INS)
        )

    def counts(self, column: Column) -> np.ndarray:
        """Return how often each of a column's labels occurs."""
        counts = np.bincount(self.table.pick(column.places) + 1)[1:]
        return counts[counts > 0]

    def recurs(self, column: Column) -> bool:
        """Return whether a column's labels occur at least twice on average."""
        return 2 * len(self.counts(column)) <= len(self.table)

    def recurs_often(self, column: Column) -> bool:
        """Return whether a value recurs even within a sample, which is far quicker to see."""
        return bool(column.cells.iloc[self._sample.rows].astype(str).duplicated().any())

    def is_evenly_spaced(self, column: Column) -> bool:
        gaps = np.diff(np.unique(self.table.loose_numbers(column)))
        gaps = gaps[np.isfinite(gaps)]
        return not len(gaps) or bool(np.isclose(gaps, np.median(gaps), 0.1).mean() > 0.8)

    def is_regular(self, column: Column) -> bool:
        """Return whether a column looks written by a loop: it counts, or repeats values evenly."""
        counts = self.counts(column)
        if counts.sum() < FEWEST_ROWS or len(counts) < 2 or counts.min() < counts.max():
            return False
        return bool(counts[0] > 1 or self.is_evenly_spaced(column))

    def is_no_forecast(self, column: Column) -> bool:
        """Return whether a column is text, is regular, or does not follow the outcomes."""
        return (
            not self.table.is_numeric(column) or self.is_regular(column) or not self.follows(column)
        )

    def is_label(self, column: Column) -> bool:
        """Return whether a column holds words, or whole numbers that are no forecast."""
        return not self.table.has_fractions(column) and self.is_no_forecast(column)

    def is_counter(self, column: Column) -> bool:
        """Return whether whole numbers label the rows, by their name or by their pattern."""
        if not self.is_whole(column):
            return False
        if words.proposes_label(column.name):
            return self.is_no_forecast(column)
        # A forecast of an event may well say yes as often as no.
        return self.is_regular(column) and len(self.counts(column)) > 2 and not self.follows(column)

    def counts_steps(self, column: Column) -> bool:
        """Return whether a column's numbers may count time."""
        if not self.table.is_numeric(column) or not self.table.sample(column):
            return False
        return (self.is_whole(column) or self.is_evenly_spaced(column)) and self.is_no_forecast(
            column
        )

    def outcome_ranks(self) -> list[np.ndarray]:
        """Return ranks that are equal for equal outcomes, in a list that is empty without any."""
        if self.observed is None:
            return []
        values = self._outcome_numbers()
        # The files of several models round one outcome differently.
        fractions, exponents = np.frexp(values)
        return [pd.factorize(np.ldexp(fractions.round(9), exponents))[0]]

    def _outcome_numbers(self) -> np.ndarray:
        assert self.observed is not None
        if self.table.is_numeric(self.observed):
            return self.table.loose_numbers(self.observed)
        return np.where((labels := self.table.labels(self.observed)) < 0, np.nan, labels)

    def shared_outcomes(self, keys: Sequence[np.ndarray], label: np.ndarray) -> float:
        """Return the share of rows whose keys and outcome also stand under another label."""
        outcomes = numbered([*keys, *self.outcome_ranks()], len(label))
        labels = np.bincount(outcomes[first_rows(numbered([outcomes, label], len(label)))])
        return float((labels[outcomes] > 1).mean())

    def differ_along(self, keys: Sequence[np.ndarray]) -> bool:
        """Return whether any rows that agree in these keys have different outcomes."""
        outcomes, numbers = self._outcome_numbers(), numbered(keys, len(self.table))
        largest = np.full(numbers.max() + 1, -np.inf)
        np.fmax.at(largest, numbers, outcomes)
        return bool((largest[numbers] - outcomes > 1e-9 * abs(outcomes)).any())
