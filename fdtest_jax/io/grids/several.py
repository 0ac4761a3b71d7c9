"""Where each model has a Dataset, the variables that the Datasets share become groups."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ...notes import Notes
from ...source import Axis
from ..groups import Groups, Report
from ..request import Data, Request
from .cells import cells_of, groups_of
from .conventions import is_ancillary
from .variables import Opened, by_name, grid_of, opened

_LACKED = "–"  # on an axis that a variable does not have, as a surface has no levels


def _joined(name: str, parts: list[Groups]) -> Axis:
    """Return one axis over the groups of all variables, some of which may lack it."""
    axes = [
        next((x for x in part.axes if x.name == name), None)
        or Axis(name, [_LACKED], [_LACKED], np.zeros(part.size, int))
        for part in parts
    ]
    values = {text: x for axis in axes for text, x in zip(axis.texts, axis.values, strict=True)}
    places = [pd.Index(list(values)).get_indexer(x.texts)[x.places] for x in axes]
    return Axis(
        name, pd.Index(list(values.values())).to_numpy(), list(values), np.concatenate(places)
    )


def by_variable(data: Data, request: Request, notes: Notes, report: Report) -> Groups | None:
    """Return the groups of all shared variables, or None unless Datasets share several."""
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

    def of_variable(name: str) -> Groups:
        def variable_in(x: Data) -> Data:
            return x[name] if isinstance(x, xr.Dataset) else x

        narrowed = replace(request, outcomes=variable_in(truth))
        given = {k: variable_in(x) for k, x in sources.items()} | others
        grid = grid_of(Opened.of(given, narrowed, notes), narrowed, notes)
        report(grid.assigned)
        return cells_of(grid, narrowed, notes)

    parts = list(map(of_variable, names))
    places = np.repeat(np.arange(len(names)), [x.size for x in parts])
    axes = [Axis("variable", names, names, places)]
    axes += [_joined(k, parts) for k in dict.fromkeys(x.name for part in parts for x in part.axes)]
    starts = itertools.accumulate((part.size for part in parts), initial=0)
    slabs = [x.renumbered(i) for i, part in zip(starts, parts, strict=False) for x in part.slabs]
    return groups_of(slabs, axes, {}, notes)
