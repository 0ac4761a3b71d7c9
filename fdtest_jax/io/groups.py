"""The groups of a comparison, and where each lies. Imports no pandas."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..panel import Panel
from ..source import Axis


class Groups(NamedTuple):
    panels: Sequence[Panel]  # those of a large grid are read when they are asked for
    axes: list[Axis]
    models: list[str]
    coordinates: Mapping[str, object] | None = None  # of a grid, as xarray holds them

    @property
    def is_grid(self) -> bool:
        return self.coordinates is not None
