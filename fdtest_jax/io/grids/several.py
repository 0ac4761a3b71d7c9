"""A Dataset for each model: the variables that they share are groups."""

import bisect
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...notes import Notes
from ...panel import Panel
from ...source import Axis, label_of
from ..groups import Groups
from ..request import Data, Request
from .cells import cells_of
from .conventions import is_ancillary
from .variables import by_name, opened, variables_of

_LACKED = "–"  # on an axis that a variable does not have, as a surface has no levels


class _Chained(Sequence[Panel]):
    def __init__(self, parts: list[Groups], axes: list[Axis]) -> None:
        self._parts, self._axes = [x.panels for x in parts], axes
        self._starts = [0, *itertools.accumulate(map(len, self._parts))]

    def _placed(self, number: int, panel: Panel) -> Panel:
        return replace(panel, source=replace(panel.source, label=label_of(self._axes, number)))

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, number: Any) -> Any:
        part = bisect.bisect(self._starts, number) - 1
        return self._placed(number, self._parts[part][number - self._starts[part]])

    def __iter__(self) -> Iterator[Panel]:
        return itertools.starmap(self._placed, enumerate(itertools.chain(*self._parts)))


def _joined(name: str, parts: list[Groups]) -> Axis:
    own = [
        next((x for x in part.axes if x.name == name), None)
        or Axis(name, [_LACKED], [_LACKED], np.zeros(len(part.panels), int))
        for part in parts
    ]
    values = {text: x for axis in own for text, x in zip(axis.texts, axis.values, strict=True)}
    places = [pd.Index(list(values)).get_indexer(x.texts)[x.places] for x in own]
    return Axis(
        name, pd.Index(list(values.values())).to_numpy(), list(values), np.concatenate(places)
    )


def by_variable(data: Data, request: Request, notes: Notes) -> Groups | None:
    """None unless the data are of this kind."""
    data = by_name(data)
    if not isinstance(data, Mapping) or isinstance(data, xr.Dataset):
        return None
    sources, truth = {str(k): opened(x) for k, x in data.items()}, opened(request.outcomes)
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
        and not (
            str(name).endswith(("_bnds", "_bounds")) or is_ancillary(name, datasets[0].data_vars)
        )
        and name not in others
    ]
    if len(names) < 2 or request.observed in others:
        return None

    def groups_of(name: str) -> Groups:
        def own(x: Data) -> Data:
            return x[name] if isinstance(x, xr.Dataset) else x

        narrowed = replace(request, outcomes=own(truth))
        given = {k: own(x) for k, x in sources.items()} | others
        return cells_of(variables_of(given, narrowed, notes), narrowed, notes)

    parts = list(map(groups_of, names))
    places = np.repeat(np.arange(len(names)), [len(x.panels) for x in parts])
    axes = [Axis("variable", names, names, places)]
    axes += [_joined(k, parts) for k in dict.fromkeys(x.name for part in parts for x in part.axes)]
    return Groups(_Chained(parts, axes), axes, parts[0].models, {})
