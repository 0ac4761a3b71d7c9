"""A Dataset for each model: the variables that they share are groups."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...notes import Notes
from ...rows import Stack
from ...source import Axis
from ..groups import Extent, Groups, Report
from ..request import Data, Request
from .cells import cells_of
from .conventions import is_ancillary
from .variables import Opened, by_name, grid_of, opened

_LACKED = "–"  # on an axis that a variable does not have, as a surface has no levels


class _Chained(Sequence[Stack]):
    """The stacks of several variables, with their groups numbered on from one to the next."""

    def __init__(self, parts: list[Groups]) -> None:
        starts = itertools.accumulate((x.size for x in parts), initial=0)
        self._parts = [x.stacks for x in parts]
        self._places = [(i, k) for i, x in enumerate(parts) for k in range(len(x.stacks))]
        self.extents: list[Extent] = [
            x._replace(numbers=start + x.numbers)
            for start, part in zip(starts, parts, strict=False)
            for x in part.extents
        ]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: Any) -> Any:
        part, place = self._places[number]
        return self._parts[part][place]._replace(numbers=self.extents[number].numbers)

    def __iter__(self) -> Iterator[Stack]:
        pairs = zip(itertools.chain(*self._parts), self.extents, strict=True)
        return (stack._replace(numbers=extent.numbers) for stack, extent in pairs)


def _joined(name: str, parts: list[Groups]) -> Axis:
    own = [
        next((x for x in part.axes if x.name == name), None)
        or Axis(name, [_LACKED], [_LACKED], np.zeros(part.size, int))
        for part in parts
    ]
    values = {text: x for axis in own for text, x in zip(axis.texts, axis.values, strict=True)}
    places = [pd.Index(list(values)).get_indexer(x.texts)[x.places] for x in own]
    return Axis(
        name, pd.Index(list(values.values())).to_numpy(), list(values), np.concatenate(places)
    )


def by_variable(data: Data, request: Request, notes: Notes, report: Report) -> Groups | None:
    """None unless the data are of this kind."""
    data = by_name(data)
    if not isinstance(data, Mapping) or isinstance(data, xr.Dataset):
        return None
    sources = {str(k): opened(x) for k, x in data.items()}
    truth = opened(request.outcomes)
    datasets = [x for x in (*sources.values(), truth) if isinstance(x, xr.Dataset)]
    asked = (request.forecasts or {}).items()
    if len(datasets) < 2 or any(columns or name not in sources for name, columns in asked):
        return None
    others = {k: x[k] for x in datasets for k in request.others() if k in x.data_vars}
    names = [
        str(name)
        for name, x in datasets[0].data_vars.items()
        if all(name in other.data_vars for other in datasets)
        and (request.time or request.dim) in x.dims
        and not is_ancillary(name, datasets[0].data_vars)
        and name not in others
    ]
    if len(names) < 2 or request.observed in others:
        return None

    def groups_of(name: str) -> Groups:
        def own(x: Data) -> Data:
            return x[name] if isinstance(x, xr.Dataset) else x

        narrowed = replace(request, outcomes=own(truth))
        given = {k: own(x) for k, x in sources.items()} | others
        grid = grid_of(Opened.of(given, narrowed, notes), narrowed, notes)
        report(grid.assigned)
        return cells_of(grid, narrowed, notes)

    parts = list(map(groups_of, names))
    places = np.repeat(np.arange(len(names)), [x.size for x in parts])
    axes = [Axis("variable", names, names, places)]
    axes += [_joined(k, parts) for k in dict.fromkeys(x.name for part in parts for x in part.axes)]
    stacks = _Chained(parts)
    return Groups(stacks, stacks.extents, axes, parts[0].models, {})
