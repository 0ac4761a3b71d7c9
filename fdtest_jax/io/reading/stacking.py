"""The tables of several files become one long table here."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..._text import listed
from ..names import plain
from ..vocabulary import proposes_label
from . import files
from .column import Column
from .table import Table


class _Places:
    """This sequence says what a message calls each row, and builds each name on demand."""

    def __init__(self, titles: list[str], tables: Sequence[Table]) -> None:
        self.titles, self.places = titles, [table.places for table in tables]
        self.ends = np.cumsum([len(table) for table in tables])

    def __len__(self) -> int:
        return int(self.ends[-1])

    def __getitem__(self, row: int) -> str:
        i = int(np.searchsorted(self.ends, row, "right"))
        return f"{self.places[i][row - self.ends[i] + len(self.places[i])]} of {self.titles[i]}"


def _joined_cells(columns: list[Column | None], sizes: list[int]) -> pd.Series:
    cells = [x.cells for x in columns if x is not None]
    if len({str(x.dtype) for x in cells}) > 1 and any(x.dtype.kind != "f" for x in cells):
        cells = [x.astype(object) for x in cells]  # pandas would change whole numbers and zones
    is_given = np.repeat([x is not None for x in columns], sizes)
    joined = pd.concat(cells, ignore_index=True)
    if is_given.all():
        return joined
    return joined.set_axis(np.flatnonzero(is_given)).reindex(range(len(is_given)))


def _joined(columns: list[Column | None], sizes: list[int], titles: list[str]) -> Column:
    name = next(x.name for x in columns if x is not None)
    whole = Column(name, partial(_joined_cells, columns, sizes))
    codes = [x.stata_codes for x in columns if x is not None and x.stata_codes is not None]
    if len(codes) == len(columns):
        whole.stata_codes = np.concatenate(codes)
    whole.lacking = titles[columns.index(None)] if None in columns else ""
    return whole


def _by_name(table: Table) -> dict[str, Column]:
    """Return the columns by a name that matches other tables' columns, whatever its case."""
    counts = Counter(plain(column.name) for column in table.columns)
    return {
        name if (name := plain(x.name)) and counts[name] == 1 else x.name: table.find(
            x.name, "data"
        )
        for x in table.columns
        if x.name
    }


def _refuse_strangers(named: list[dict[str, Column]], titles: list[str]) -> None:
    """Refuse a table that lacks most of the columns that most tables have."""
    counts = Counter(name for columns in named for name in columns)
    usual = [name for name, count in counts.items() if 2 * count > len(named)]
    for columns, title in zip(named, titles, strict=True):
        lacked = [name for name in usual if name not in columns]
        if 2 * len(lacked) > len(usual):
            raise ValueError(
                f"{title} lacks the columns {listed(map(repr, lacked))}, which the other tables "
                "have. Move it away, or name the models to compare as `forecasts`."
            )


def _with_one_value_column(named: list[dict[str, Column]], tables: Sequence[Table]) -> None:
    """Rename each table's unshared column of numbers to "value", if each has exactly one."""
    shared = set.intersection(*map(set, named))
    unshared = [
        [
            name
            for name, x in columns.items()
            if name not in shared and not proposes_label(x.name) and table.is_numeric(x)
        ]
        for columns, table in zip(named, tables, strict=True)
    ]
    if all(len(names) == 1 for names in unshared) and "value" not in shared:
        for columns, (name,) in zip(named, unshared, strict=True):
            columns["value"] = Column("value", columns.pop(name).cells)


def stacked(parts: Sequence[files.ModelFile], tables: Sequence[Table]) -> Table:
    """Return one table with the columns of all. Its `files` name the part that each row is from."""
    titles, sizes = list(map(files.title, parts)), list(map(len, tables))
    named = list(map(_by_name, tables))
    _refuse_strangers(named, titles)
    _with_one_value_column(named, tables)
    names = dict.fromkeys(name for by_name in named for name in by_name)
    columns = [_joined([by_name.get(name) for by_name in named], sizes, titles) for name in names]
    places, models = pd.factorize(np.array([part.model for part in parts], object))
    label = "(file)" if "model" in names else "model"
    origin = Column(label, pd.Categorical.from_codes(places.repeat(sizes), models))
    return replace(
        tables[0],
        columns=(origin, *columns),
        places=_Places(titles, tables),
        files=origin,
        files_are_models=any(part.is_named for part in parts),
    )
