"""These records hold what a table or a grid says of its rows, beside their values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .notes import Later

ALL = "all"  # the slice, and the value, of the group that has all rows


class Leads(NamedTuple):
    """This record holds what the whole table says of how far ahead it forecasts."""

    origin_unseen: bool = False  # whether the outcome at an origin's own date is still unknown
    first: float = 1  # the horizon of the first unknown outcome: 1, 0 or, for nowcasts, less
    in_steps: bool = False  # whether the horizon counts origins or, without them, dates
    step: Mapping[str, Any] = {}  # by model: origins this far apart make different horizons
    times_are_origins: bool = False  # whether the rows are dated by when they were forecast
    is_undated: bool = False  # whether all origins forecast the same outcomes, as a season's peak


class Assigned(NamedTuple):
    """This record is one line in the table of roles."""

    column: str
    role: str
    reason: str


class Schema(NamedTuple):
    """A schema says how the whole table was read."""

    columns: Mapping[str, str] = {}  # what it calls the time, the horizon and the like
    roles: tuple[Assigned, ...] = ()
    keys: tuple[str, ...] = ()  # the columns that say which forecasts are for one outcome
    joined_on: tuple[str, ...] = ()  # those that found the outcomes in a table of their own
    has_members: bool = False  # whether the forecasts are known to be ensembles
    outcome: str = ""  # its plain name
    where: tuple[str, ...] = ()  # the conditions that the rows meet
    known: frozenset[str] = frozenset()  # "weights" or "scales", if known before the outcomes
    gains: Mapping[str, int] = {}  # by model: 1 or −1, if the names say which sign is a gain


@dataclass(frozen=True, eq=False)
class Source:
    """A source holds the time points, series and labels that belong to the rows of a stack.

    Each array has a value for each row of a stack, or is None if there is no such column.
    """

    schema: Schema = Schema()
    leads: Leads = Leads()

    times: np.ndarray | None = None
    clock: np.ndarray | None = None  # the times as the local clock shows them
    horizons: np.ndarray | None = None
    clusters: np.ndarray | None = None
    series: np.ndarray | None = None  # places in `series_names`
    series_names: Sequence[str] = ()
    scales: np.ndarray | None = None  # what `scale` divides by, where the reader knows it
    origins: Mapping[str, np.ndarray] = field(default_factory=dict)  # by model
    keys: Sequence[np.ndarray] = ()  # the text in each of the schema's
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)  # by column, to hand rows back
    positions: Mapping[str, np.ndarray] = field(default_factory=dict)  # in the table, by model
    row_names: Any = None  # by position; infinity is the position of a row that a model lacks

    are_events: bool = False  # whether all outcomes are 0 or 1, also those of other groups
    levels: tuple[float, ...] | None = None  # of the forecasts, where the table states them
    classes: tuple[Hashable, ...] = ()  # if there are any, an outcome is a place among these
    column_labels: Mapping[str, tuple[Hashable, ...]] = field(default_factory=dict)  # by model

    def first_positions(self, models: Sequence[str]) -> np.ndarray:
        return reduce(np.minimum, (self.positions[name] for name in models))

    def names_of_rows(
        self, places: np.ndarray, numbers: np.ndarray, models: np.ndarray | None = None
    ) -> Later:
        """Return what messages call the rows at these places, which have `numbers` in their groups.

        In a long table, the row is that of each of the `models` (by their places), or the first.
        """
        positions = np.full(len(places), np.inf)
        clocks = np.full(len(places), None)
        if self.positions:
            each = np.array([x[places] for x in self.positions.values()])
            positions = each.min(0) if models is None else each[models, np.arange(len(places))]
        if self.clock is not None:
            clocks = self.clock[places]
        return Later(partial(_row_name, self.row_names), positions, clocks, numbers)


def _row_name(row_names: Any, position: float, clock: Any, number: int) -> str:
    if np.isfinite(position):
        return f"row {row_names[int(position)]}"
    if clock is None:
        return f"row {number} (counting from 0)"
    return np.datetime_as_string(clock, "auto") if clock.dtype.kind == "M" else f"time {clock:g}"


class Axis(NamedTuple):
    """An axis is a column of `by`, or a dimension of a grid."""

    name: str
    values: np.ndarray | Sequence[str]  # in their own type and order
    texts: Sequence[str]
    places: np.ndarray  # each group's, among the values


def label_of(axes: Sequence[Axis], number: int) -> dict[str, str]:
    return {axis.name: axis.texts[axis.places[number]] for axis in axes}


def title_at(axes: Sequence[Axis], number: int) -> str:
    return title_of(label_of(axes, number))


def are_slices(axes: Sequence[Axis], numbers: np.ndarray) -> np.ndarray:
    """Return whether each of these groups is a slice, whose rows another group holds too."""
    by_name = {axis.name: axis for axis in axes}
    if not {"slice", "value"} <= by_name.keys():
        return np.zeros(len(numbers), bool)
    return (np.array(by_name["slice"].texts) != ALL)[by_name["slice"].places[numbers]]


def title_of(label: Mapping[str, str]) -> str:
    parts = [f"{name}={value}" for name, value in label.items()]
    if list(label)[-2:] == ["slice", "value"]:
        parts[-2:] = [f"{label['slice']}={label['value']}" if label["slice"] != ALL else "all rows"]
    return ", ".join(parts)
