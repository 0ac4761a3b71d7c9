"""What a table or a grid says of a panel's rows, beside their values."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

ALL = "all"  # the slice, and the value, of the group that has all rows


class Leads(NamedTuple):
    """What the whole table says of how far ahead it forecasts."""

    origin_unseen: bool = False  # whether the outcome at an origin's own date is still unknown
    first: float = 1  # the horizon of the first unknown outcome: 1, 0 or, for nowcasts, less
    in_steps: bool = False  # whether the horizon counts origins or, without them, dates
    scale: float = 1  # the steps in one unit of the horizon
    step: Mapping[str, Any] = {}  # by model: origins this far apart make different horizons


def in_steps(hours: float, spacing: np.timedelta64) -> float:
    """How many steps of the times a unit holds. Months and years count as whole ones."""
    ratio = hours / (spacing / np.timedelta64(1, "h"))
    if hours < 700:
        return ratio
    return round(ratio) if ratio > 0.7 else 1 / round(1 / ratio)


class Schema(NamedTuple):
    """How the whole table was read."""

    columns: Mapping[str, str] = {}  # what it calls the time, the horizon and the like
    roles: Mapping[str, str] = {}  # by column
    keys: tuple[str, ...] = ()  # the columns that say which forecasts are for one outcome
    joined_on: tuple[str, ...] = ()  # those that found the outcomes in a table of their own
    has_members: bool = False  # whether the forecasts are known to be ensembles
    outcome: str = ""  # its plain name
    where: tuple[str, ...] = ()  # the conditions that the rows meet


@dataclass(frozen=True, eq=False)
class Source:
    """Of one group. Each array has a value for each outcome; None if there is no such column."""

    label: Mapping[str, str] = field(default_factory=dict)  # by the columns that make groups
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
    positions: Mapping[str, np.ndarray] = field(default_factory=dict)  # in the table, by model
    row_names: Any = None  # by position; infinity is the position of a row that a model lacks

    levels: tuple[float, ...] | None = None  # of the forecasts, where the table states them
    classes: tuple[Hashable, ...] = ()  # if there are any, an outcome is a place among these
    column_labels: Mapping[str, tuple[Hashable, ...]] = field(default_factory=dict)  # by model

    def first_positions(self, models: Sequence[str]) -> np.ndarray:
        return reduce(np.minimum, (self.positions[name] for name in models))

    def row_name(self, row: int, model: str = "") -> str:
        if self.positions:
            listed = self.positions.get(model, self.first_positions(list(self.positions)))
            if np.isfinite(listed[row]):
                return f"row {self.row_names[int(listed[row])]}"
        if self.clock is not None:
            return (
                np.datetime_as_string(self.clock[row], "auto")
                if self.clock.dtype.kind == "M"
                else f"time {self.clock[row]:g}"
            )
        return f"row {row} (counting from 0)"


class Axis(NamedTuple):
    """A column of `by`, or a dimension of a grid."""

    name: str
    values: np.ndarray | Sequence[str]  # in their own type and order
    texts: Sequence[str]
    places: np.ndarray  # each group's, among the values


def label_of(axes: Sequence[Axis], number: int) -> dict[str, str]:
    return {axis.name: axis.texts[axis.places[number]] for axis in axes}


def is_slice(label: Mapping[str, str]) -> bool:
    """Whether another group holds its rows too."""
    return "value" in label and label.get("slice", ALL) != ALL


def title_of(label: Mapping[str, str]) -> str:
    parts = [f"{name}={value}" for name, value in label.items()]
    if list(label)[-2:] == ["slice", "value"]:
        parts[-2:] = [f"{label['slice']}={label['value']}" if is_slice(label) else "all rows"]
    return ", ".join(parts)
