"""The groups of a comparison, and where each lies. Imports no pandas."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .pairing import Group


class Axis(NamedTuple):
    """A column of `by`, or a dimension of a grid."""

    name: str
    values: Any  # in their own type and order
    texts: Sequence[str]
    places: np.ndarray  # each group's, among the values


class Groups(NamedTuple):
    each: Sequence[Group]  # those of a grid are read when they are asked for
    axes: list[Axis]
    models: list[str]
    sizes: np.ndarray  # how many rows each has
    coordinates: Any = None  # of a grid, as xarray holds them

    @property
    def is_grid(self) -> bool:
        return self.coordinates is not None


def label_of(axes: Sequence[Axis], number: int) -> dict[str, str]:
    return {axis.name: axis.texts[axis.places[number]] for axis in axes}


def title_of(label: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in label.items())
