"""The groups of a comparison, and where each lies. Imports no pandas."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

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


def refuse_idle_weights(lows: np.ndarray, highs: np.ndarray) -> None:
    """From the least and the largest weight of each group. A mask of 0 and 1 does its work."""
    if not (lows < highs).any() and len(np.unique(highs[highs > 0])) > 1:
        raise ValueError(
            "`weights` differ between the groups alone, and each group is tested on its own, so "
            "they would do nothing. Pool the groups under them: with `dim`, as in ['time', 'lat', "
            "'lon'], or with `slices` in place of `by`. Or leave them out."
        )
