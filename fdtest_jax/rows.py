"""This module holds forecasts and outcomes as flat rows, beside what their source says of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from ._arrays import Array, runs_from
from .panel import Panel
from .source import Source


@dataclass(frozen=True, eq=False)
class Rows:
    """A reader gives the rows of many groups in this form, and a figure takes those of one.

    A reader marks what is missing with NaN. A figure's rows are complete, and have their `blocks`.
    """

    forecasts: tuple[np.ndarray, ...]  # for each model: (row, *columns)
    observed: np.ndarray
    weights: np.ndarray
    models: tuple[str, ...] = ()
    source: Source = field(default_factory=Source)
    places: np.ndarray | None = None  # in the arrays of `source`, unless they are all, in its order
    blocks: Array = None  # which sign each row takes: 0, 1, …
    numbers: Array = None  # each row's place among all of its group's
    widening: float = 1.0  # the factor by which the blocks understate a variance
    times: int = 0  # their distinct time points, for `monitor`

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def first(self) -> np.ndarray:
        return self.forecasts[0]

    @property
    def second(self) -> np.ndarray:
        return self.forecasts[1]

    @property
    def values(self) -> tuple[np.ndarray, ...]:
        """Return the forecasts and the outcomes, which are all the arrays in the outcomes' unit."""
        return *self.forecasts, self.observed

    @property
    def panel(self) -> Panel:
        """Return the rows as a batch of one."""
        blocks = None if self.blocks is None else self.blocks[None]
        return Panel(
            np.stack(self.forecasts)[None], self.observed[None], self.weights[None], blocks
        )

    @property
    def n_signs(self) -> int:
        return int(self.blocks.max()) + 1

    def forecast(self, model: str) -> np.ndarray:
        return self.forecasts[self.models.index(model)]

    def of(self, models: Sequence[str]) -> "Rows":
        return replace(self, forecasts=tuple(map(self.forecast, models)), models=tuple(models))

    def take(self, rows: np.ndarray) -> "Rows":
        """Return the rows at these places."""
        names = ("forecasts", "observed", "weights", "blocks", "numbers")
        columns = jax.tree.map(lambda x: x[rows], {name: getattr(self, name) for name in names})
        return replace(self, **columns, places=rows if self.places is None else self.places[rows])

    def aligned(self, column: np.ndarray) -> np.ndarray:
        """Return a column of `source` for these rows."""
        return column if self.places is None else column[self.places]

    def row_name(self, row: int) -> str:
        """Return what a message calls a row."""
        rows = np.array([row])
        places, numbers = (rows if x is None else x[rows] for x in (self.places, self.numbers))
        return str(self.source.names_of_rows(places, numbers)[0])


class Stack(NamedTuple):
    """A stack holds groups that have the same models and columns, one after another."""

    rows: Rows
    numbers: np.ndarray  # of the groups, in ascending order
    sizes: np.ndarray  # their rows

    @classmethod
    def of_one(cls, rows: Rows) -> "Stack":
        return cls(rows, np.zeros(1, int), np.array([len(rows)]))

    @property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    def take(self, groups: np.ndarray) -> "Stack":
        """Return the groups at these places, which must be in ascending order."""
        if len(groups) == len(self.sizes):
            return self
        sizes = self.sizes[groups]
        rows = self.rows.take(runs_from(self.starts[groups], sizes))
        return Stack(rows, self.numbers[groups], sizes)
