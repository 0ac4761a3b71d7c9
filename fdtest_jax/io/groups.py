"""This module describes the groups of a comparison, and where each lies. It imports no pandas."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..rows import Stack
from ..source import Assigned, Axis
from .request import Request

Report = Callable[[tuple[Assigned, ...]], object]  # is given the roles, before any later refusal


class Extent(NamedTuple):
    """An extent says what a stack holds, which is known before the stack is read."""

    numbers: np.ndarray  # of its groups
    sizes: np.ndarray  # their rows
    models: tuple[str, ...]
    width: int  # the values in one forecast

    @classmethod
    def of(cls, stack: Stack) -> "Extent":
        return cls(stack.numbers, stack.sizes, stack.rows.models, stack.rows.first.shape[1])


class Groups(NamedTuple):
    """This holds the stacks of all groups, and the axes on which the groups lie."""

    stacks: Sequence[Stack]  # those of a large grid are read when they are asked for
    extents: list[Extent]  # one for each stack
    axes: list[Axis]
    models: list[str]
    coordinates: Mapping[str, object] | None = None  # of a grid, as xarray holds them
    request: Request | None = None  # by which a table was read, with the edges of its cuts
    slabs: Sequence[Any] = ()  # of a grid, from which its stacks are read

    @property
    def is_in_dask(self) -> bool:
        return any(slab.chunks for slab in self.slabs)

    @property
    def is_grid(self) -> bool:
        return self.coordinates is not None

    @property
    def size(self) -> int:
        """Return the number of groups."""
        return sum(len(x.numbers) for x in self.extents)


def kinds_of(features: np.ndarray) -> list[np.ndarray]:
    """Return the numbers of the groups that have equal `features` (group, feature), kind by kind.

    The kinds are in the order of their first groups.
    """
    _, firsts, kinds = np.unique(features, return_index=True, return_inverse=True, axis=0)
    owners = firsts[kinds.ravel()]
    order = np.argsort(owners, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)


def refuse_idle_weights(lows: np.ndarray, highs: np.ndarray) -> None:
    """Refuse weights that differ between the groups but within none, and so have no effect.

    `lows` and `highs` are each group's least and largest weight. A mask of 0 and 1 is allowed, as
    it does have an effect.
    """
    if not (lows < highs).any() and len(np.unique(highs[highs > 0])) > 1:
        raise ValueError(
            "`weights` differ between the groups alone, and each group is tested on its own, so "
            "they would do nothing. Pool the groups under them: with `dim`, as in ['time', 'lat', "
            "'lon'], or with `slices` in place of `by`. Or leave them out."
        )
