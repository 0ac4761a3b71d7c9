"""Any source of rows as a `Table`: a file, standard input, a frame, or several of them."""

import io
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ..._progress import PATIENCE, bar
from ...notes import Notes
from ..limits import Budget
from ..request import Data, Spelling
from . import files
from .frames import from_frame, from_sheets, read_sheets
from .hub import HubConfig, read_hub_config
from .stacking import stacked
from .table import Column, Table
from .text import read_text
from .unpacking import BINARY, Member, unpacked

_OLD_STATA = re.compile(rb"[h-s][\x01\x02]\x01")  # version, byte order and file type
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # what pandas and readr call an empty name


@dataclass
class Reader:
    """For one table, however many files it comes in."""

    spelling: Spelling
    expected: Sequence[str]  # words that a header may hold
    notes: Notes
    models: Sequence[str] = ()  # those that were asked for; by default all
    model_column: str | None = None
    budget: Budget = field(default_factory=Budget)

    def read(self, source: Data) -> Table:
        parts = files.parts_of(source)
        table = self._one(source) if parts is None else self._several(parts)
        config = files.hub_config_of(source)
        title = str(source) if isinstance(source, str | os.PathLike) else ""
        return replace(table, title=title, hub=read_hub_config(config) if config else HubConfig())

    def _several(self, parts: list[files.ModelFile]) -> Table:
        parts, tables = files.wanted(parts, self.models), []
        with bar(len(parts), "files", delay=PATIENCE, leave=False) as progress:
            for part in parts:
                try:
                    tables.append(_with_partitions(self._one(part.source), part.partitions))
                except ValueError as error:
                    raise ValueError(f"In {files.title(part)}: {error}") from None
                progress.update()
        return stacked(parts, tables, self.model_column)

    def _one(self, source: Data) -> Table:
        if not (files.is_file(source) or isinstance(source, Member)):
            names, frame = from_frame(source)
            self.budget.spend(rows=len(frame))
            return self._table(names, frame, self.spelling)
        data = unpacked(source, self.budget)
        if not (data.startswith(BINARY) or _OLD_STATA.match(data)):
            return self._table(*read_text(data, self.spelling, self.expected, self.notes))
        try:
            return self._binary(data, source)
        except ImportError:
            raise ValueError(
                f"Reading {source} needs pyarrow (Parquet, Arrow) or openpyxl (xlsx). The extra "
                "'files' installs both."
            ) from None
        except (OSError, KeyError, zipfile.BadZipFile) as error:
            raise _unreadable(source, error) from None

    def _binary(self, data: bytes, source: Data) -> Table:
        if data.startswith(b"PK"):
            return self._archive(data, source)
        if data.startswith((b"PAR1", b"ARROW1")):
            is_parquet = data.startswith(b"PAR1")
            self.budget.spend(*_loaded(source, _arrow_size, data, is_parquet))
            reader = pd.read_parquet if is_parquet else pd.read_feather
            return self._numbered(_loaded(source, reader, io.BytesIO(data)))
        table = self._numbered(_loaded(source, pd.read_stata, io.BytesIO(data)))
        codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        for column in table.columns:
            if isinstance(column.cells.dtype, pd.CategoricalDtype):
                column.codes = codes[column.name].to_numpy(float)
        return table

    def _archive(self, data: bytes, source: Data) -> Table:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "[Content_Types].xml" in archive.namelist():
            self.budget.spend(sum(member.file_size for member in archive.infolist()))
            sheets = _loaded(source, read_sheets, io.BytesIO(data))
            content = from_sheets(sheets, self.spelling.sheet, self.expected, self.notes)
            return self._table(*content, self.spelling)
        if isinstance(source, Member):
            raise ValueError(f"{source} is an archive within an archive. Unpack the outer one.")
        members = [Member(archive, x.filename) for x in archive.infolist() if not x.is_dir()]
        if len(members) == 1:
            return self._one(members[0])
        parts = files.in_tree([PurePath(x.name) for x in members], members, source)
        return self._one(parts[0].source) if len(parts) == 1 else self._several(parts)

    def _numbered(self, content: pd.DataFrame) -> Table:
        names, frame = from_frame(content)
        frame.index += 1
        return self._table(names, frame, self.spelling)

    def _table(self, names: list[str], frame: pd.DataFrame, spelling: Spelling) -> Table:
        if not len(frame):
            raise ValueError("The table has no rows. It needs one for each outcome.")
        names = ["" if _UNNAMED.fullmatch(name) else name for name in names]
        columns = [Column(name, frame.iloc[:, i]) for i, name in enumerate(names)]
        columns = [column for column in columns if column.name or any(column.texts)]
        for column in (
            c for c in columns if not c.name and c.holds_dates and "(index)" not in names
        ):
            column.name = "(index)"  # so that several tables meet in it
            break
        rows = np.arange(len(frame))
        return Table(tuple(columns), rows, frame.index.to_numpy(), spelling, self.notes)


def _with_partitions(table: Table, partitions: Mapping[str, str]) -> Table:
    more = (Column(k, [x] * len(table)) for k, x in partitions.items() if not table.has(k))
    return replace(table, columns=(*table.columns, *more))


def _arrow_size(data: bytes, is_parquet: bool) -> tuple[int, int]:
    """The bytes and the rows, from the file's own account."""
    import pyarrow
    from pyarrow import dataset

    form = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
    fragment = form.make_fragment(pyarrow.py_buffer(data))
    rows = fragment.count_rows()
    return 4 * rows * len(fragment.physical_schema), rows


def _unreadable(source: Data, error: Exception) -> ValueError:
    return ValueError(f"Cannot read {source}: {error}. Save it again, or as CSV.")


def _loaded(source: Data, reader: Any, *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except ValueError as error:
        raise _unreadable(source, error) from None
