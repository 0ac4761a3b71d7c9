"""The tables of several files, as one long table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..names import MODEL, ORIGIN, SUBJECTS, is_among, is_horizon
from . import files
from .table import Column, Table


class _Places:
    """What a message calls a row, worked out when one is needed."""

    def __init__(self, titles: list[str], tables: Sequence[Table]) -> None:
        self.titles, self.places = titles, [table.places for table in tables]
        self.ends = np.cumsum([len(table) for table in tables])

    def __len__(self) -> int:
        return int(self.ends[-1])

    def __getitem__(self, row: int) -> str:
        i = int(np.searchsorted(self.ends, row, "right"))
        return f"{self.places[i][row - self.ends[i] + len(self.places[i])]} of {self.titles[i]}"


def _joined(columns: list[Column]) -> Column:
    cells = [column.cells for column in columns]
    if (
        len({str(x.dtype) for x in cells}) > 1
    ):  # pandas would turn whole numbers or zones into others
        cells = [x.astype(object) for x in cells]
    whole = Column(columns[0].name, pd.concat(cells))
    if all(column.codes is not None for column in columns):
        whole.codes = np.concatenate([column.codes for column in columns])  # type: ignore[misc]
    return whole


def _shared_names(tables: Sequence[Table]) -> list[str]:
    """The columns that every table has. The others are left out, and that is said."""
    names = list(dict.fromkeys(c.name for table in tables for c in table.columns if c.name))
    shared = [name for name in names if all(table.has(name) for table in tables)]
    left = [name for name in names if name not in shared and not is_among(name, MODEL)]
    if subjects := [name for name in left if is_among(name, SUBJECTS + ORIGIN) or is_horizon(name)]:
        tables[0].notes.add("partial_keys", columns=list(map(repr, subjects)))
    elif left:
        tables[0].notes.add("partial_columns", columns=list(map(repr, left)))
    return [c.name for c in tables[0].columns if c.name in shared]


def stacked(
    parts: Sequence[files.ModelFile], tables: Sequence[Table], model_column: str | None
) -> Table:
    names = _shared_names(tables)
    columns = [_joined([table.find(name, "data") for table in tables]) for name in names]
    is_stated = any(is_among(name, [model_column or "model", "model_id"]) for name in names)
    if any(part.is_named for part in parts) or (
        not is_stated and any(part.model for part in parts)
    ):
        models = np.array([part.model for part in parts], object).repeat(list(map(len, tables)))
        columns = [c for c in columns if not is_among(c.name, ["model", "model_id"])]
        columns.insert(0, Column("model", models))
    places = _Places(list(map(files.title, parts)), tables)
    return replace(tables[0], columns=tuple(columns), rows=np.arange(len(places)), places=places)
