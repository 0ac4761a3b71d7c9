"""A request says what is asked of a table. This module imports no pandas."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from .._text import nearest
from ..method import DependenceOptions, Scale
from ..targets import Form
from .codes import Codes
from .names import is_among

Data: TypeAlias = Any  # whatever a user may pass: a path, a file, a frame, an array, or several


@dataclass(frozen=True)
class Spelling:
    """A spelling says how a file is written. None means that the reader is to find out."""

    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    codes: Codes = field(default_factory=Codes)
    time_format: str | None = None
    time_zone: str | None = None  # of the times that state none

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"`decimal` is {self.decimal!r}. Give '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise ValueError(f"`date_order` is {self.date_order!r}. Give 'dmy' or 'mdy'.")
        if self.separator not in (None, "tab", "space") and len(str(self.separator)) != 1:
            raise ValueError(
                f"`separator` is {self.separator!r}. Give one character, 'tab' or 'space'."
            )
        if self.time_format is not None and "%" not in str(self.time_format):
            raise ValueError(f"`time_format` is {self.time_format!r}. Give one like '%d.%m.%Y'.")
        if self.time_zone and self.time_zone not in (zones := zoneinfo.available_timezones()):
            raise ValueError(f"`time_zone` is {self.time_zone!r}. {nearest(self.time_zone, zones)}")


class Cut(NamedTuple):
    """A cut holds the edges of the ranges into which a column of numbers is divided."""

    column: str
    edges: tuple[float, ...]


@dataclass(frozen=True)
class Request:
    """A request holds the keywords of `compare` that concern the table."""

    forecasts: Mapping[str, tuple[str, ...]] | None = None  # by model: its columns, if named
    observed: str | None = None
    wanted: Form = Form("unknown")
    time: str | None = None
    cluster: str | None = None
    weights: str | None = None
    by: tuple[str, ...] = ()
    slices: tuple[str, ...] = ()
    scale: Scale | None = None
    where: object = None
    model_column: str | None = None
    value_column: tuple[str, ...] = ()
    level_column: str | None = None
    id_columns: tuple[str, ...] = ()
    outcomes: Data = None
    on: tuple[str, ...] = ()
    vintage: str | None = None
    spelling: Spelling = Spelling()
    dependence: DependenceOptions = DependenceOptions()
    dim: str = "time"
    pooled: tuple[str, ...] = ()  # further dimensions of the rows
    member: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)  # by column
    matrices: tuple[str, ...] = ()  # the columns that stand in for a matrix or a distribution
    has_outcomes: bool = True  # false for a table of losses or of new forecasts
    keeps_keys: bool = False  # whether rows are handed back, and so need their labels
    cuts: Mapping[str, Cut] = field(default_factory=dict)  # by their names in `by` and `slices`

    @property
    def scale_column(self) -> str | None:
        return self.scale.column if self.scale else None

    @property
    def tells_signs(self) -> bool:
        """Return whether the user has said which rows are independent, so no time is needed."""
        return self.cluster is not None or self.dependence.independent

    def others(self) -> list[str]:
        """Return the columns that keywords name for another role than a forecast's."""
        named = [self.observed, self.time, self.cluster, self.weights, self.model_column]
        named.append(self.scale_column)
        return [*filter(None, named), *self.by, *self.slices, *self.id_columns, *self.roles]

    def may_be_forecast(self, name: object) -> bool:
        return is_among(name, self.forecasts or ()) or not is_among(name, self.others())

    def names(self) -> list[str]:
        """Return the names that the header is expected to hold."""
        forecasts = [name for key, more in (self.forecasts or {}).items() for name in more or [key]]
        columns = [self.observed, self.time, self.cluster, self.model_column, self.level_column]
        return [*forecasts, *self.by, *self.value_column, *filter(None, columns)]
