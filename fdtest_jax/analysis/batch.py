"""A batch holds some groups as arrays, together with the source of their data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, take
from .._text import quoted
from ..method import in_time_order
from ..notes import Later
from ..panel import Panel
from ..records import BlockRule
from ..rows import Stack
from ..source import Axis, Source, title_at


class Ordered(NamedTuple):
    """This record holds the tested rows of a batch, as `method.in_time_order` sorts them."""

    panel: Panel
    steps: np.ndarray  # (group, row): each row's time point, numbered from 0
    rows: np.ndarray  # (group, row): each row's place in the batch before sorting


@dataclass(frozen=True, eq=False)
class Batch:
    """A batch holds groups that have the same models and target. NaN marks a missing value.

    A group that is shorter than the longest is padded with rows that have no values. Those rows
    repeat the time and the labels of the group's last row.
    """

    panel: Panel  # its `blocks` are NaN where a row's cluster is not known
    models: tuple[str, ...]
    numbers: np.ndarray  # (group,): each group's number in the whole comparison
    sizes: np.ndarray  # (group,): each group's number of rows, without padding
    source: Source
    places: np.ndarray  # (group, row): where each row stands in the arrays of `source`
    axes: Sequence[Axis] = ()  # which name the groups

    # Once the rows have their blocks:
    steps: Array = None  # (group, row): the time points that blocks are made of
    rule: BlockRule = BlockRule()  # with a value for each group
    tested: Array = None  # (group, row): whether any pair has the row

    @classmethod
    def of(cls, stack: Stack, axes: Sequence[Axis] = ()) -> "Batch":
        """Return the groups of a stack as a batch, padded to the length of the longest."""
        rows, sizes = stack.rows, stack.sizes[:, None]
        numbers = np.arange(sizes.max())
        index = stack.starts[:, None] + np.minimum(numbers, sizes - 1)
        is_spare = numbers >= sizes
        forecasts = np.stack([x[index] for x in rows.forecasts], 1)
        observed, weights = rows.observed[index], rows.weights[index]
        forecasts.swapaxes(1, 2)[is_spare] = observed[is_spare] = weights[is_spare] = np.nan
        places = index if rows.places is None else rows.places[index]
        panel = Panel(forecasts, observed, weights)
        return cls(panel, rows.models, stack.numbers, stack.sizes, rows.source, places, axes)

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, groups: np.ndarray) -> "Batch":
        """Return the groups at these places. The batch must not have its blocks yet."""
        numbers, sizes, places = (x[groups] for x in (self.numbers, self.sizes, self.places))
        panel = self.panel.take_groups(groups)
        return replace(self, panel=panel, numbers=numbers, sizes=sizes, places=places)

    def of_models(self, models: tuple[str, ...]) -> "Batch":
        """Return the batch with only these models, in this order."""
        forecasts = self.panel.forecasts[:, list(map(self.models.index, models))]
        return replace(self.with_values(forecasts, self.panel.observed), models=models)

    @cached_property
    def names(self) -> np.ndarray:
        """Return the models' names as an array that can be indexed: (model,)."""
        return np.array(self.models, object)

    @cached_property
    def quoted_names(self) -> np.ndarray:
        return np.array([quoted([name]) for name in self.models], object)

    @cached_property
    def row_numbers(self) -> np.ndarray:
        """Return each row's place in its group: (group, row). Padding repeats the last place."""
        return np.minimum(np.arange(self.places.shape[1]), self.sizes[:, None] - 1)

    @cached_property
    def has_forecast(self) -> np.ndarray:
        """Return whether each model's forecast is complete: (group, model, row)."""
        forecasts = self.panel.forecasts
        return ~np.isnan(forecasts).any(tuple(range(3, forecasts.ndim)))

    @cached_property
    def has_outcome(self) -> np.ndarray:
        """Return whether the outcome is known and has a weight above 0: (group, row)."""
        return ~np.isnan(self.panel.observed) & self.panel.is_present

    @cached_property
    def is_scored(self) -> np.ndarray:
        """Return whether each model has both a forecast and an outcome: (group, model, row)."""
        return self.has_forecast & self.has_outcome[:, None]

    def by_model(self) -> Panel:
        """Return a panel (group × model, 1, row) in which each model keeps all its scored rows."""
        forecasts, observed, weights = self.panel[:3]
        groups, models, rows = self.is_scored.shape
        alone = forecasts.reshape(groups * models, 1, *forecasts.shape[2:])
        weights = np.where(self.is_scored, weights[:, None], 0).reshape(-1, rows)
        return Panel(alone, observed.repeat(models, 0), weights).with_stand_ins()

    @cached_property
    def ordered(self) -> Ordered:
        """Return the tested rows in time order, as the engine takes them."""
        weights = np.where(self.tested, self.panel.weights, 0)
        return Ordered(*in_time_order(self.panel._replace(weights=weights), self.steps))

    @cached_property
    def times(self) -> np.ndarray:
        """Return the number of distinct time points among the tested rows: (group,)."""
        return self.ordered.steps[:, -1] + 1

    def in_order(self, mask: np.ndarray, groups: Array = slice(None)) -> np.ndarray:
        """Return a mask (group, ..., row) with its rows rearranged like those of `ordered`."""
        rows = self.ordered.rows[groups]
        return take(mask, rows.reshape(len(rows), *[1] * (mask.ndim - 2), -1))

    def aligned(self, column: Array) -> Array:
        """Return a column of `source` as (group, row), or None if there is no such column."""
        return None if column is None else column[self.places]

    def with_values(self, forecasts: np.ndarray, observed: np.ndarray) -> "Batch":
        return replace(self, panel=self.panel._replace(forecasts=forecasts, observed=observed))

    def row_names(self, groups: Array, rows: Array, models: Array = None) -> Later:
        """Return the names by which messages refer to one row of each of these groups."""
        return self.source.names_of_rows(self.places[groups, rows], rows, models)

    def row_name(self, group: int, row: int, model: int | None = None) -> str:
        models = None if model is None else np.array([model])
        return str(self.row_names(np.array([group]), np.array([row]), models)[0])

    def error(self, group: int, message: object) -> ValueError:
        """Return an error that names the group at this place."""
        return group_error(self.axes, self.numbers[group], message)


def group_error(axes: Sequence[Axis], number: int, message: object) -> ValueError:
    """Return an error with this message, which names the group if the group has a title."""
    title = title_at(axes, number)
    return ValueError(f"{message} This concerns {title}." if title else str(message))
