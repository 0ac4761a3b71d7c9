"""This module reads a file, standard input, a frame, or several of them into a `Table`."""

import io
import os
import re
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ..._progress import PATIENCE, bar
from ...notes import Notes
from ..limits import Budget
from ..request import Data, Spelling
from . import files
from .column import Column
from .frames import from_frame, from_sheets, read_sheets
from .hub import HubConfig, read_hub_config
from .stacking import stacked
from .table import Table
from .text import read_text
from .unpacking import BINARY, Member, unpacked

_OLD_STATA = re.compile(rb"[h-s][\x01\x02]\x01")  # version, byte order and file type
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # what pandas and readr call an empty name


@dataclass
class Reader:
    """A reader loads one table, however many files it comes in."""

    spelling: Spelling
    expected: Sequence[str]  # names that the keywords give
    notes: Notes
    models: Sequence[str] = ()  # those that were asked for; by default all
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
        return stacked(parts, tables)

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
            if is_parquet:
                columns, places = _loaded(source, _parquet_columns, data, source)
                return self._of_columns(columns, places, self.spelling)
            return self._numbered(_loaded(source, pd.read_feather, io.BytesIO(data)))
        table = self._numbered(_loaded(source, pd.read_stata, io.BytesIO(data)))
        codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        for column in table.columns:
            if isinstance(column.cells.dtype, pd.CategoricalDtype):
                column.stata_codes = codes[column.name].to_numpy(float)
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
        return self._of_columns(_columns(names, frame), frame.index, spelling)

    def _of_columns(self, columns: list[Column], places: pd.Index, spelling: Spelling) -> Table:
        if not len(places):
            raise ValueError("The table has no rows. It needs one for each outcome.")
        table = Table(tuple(columns), places, spelling, self.notes)
        for column in columns:
            column.name = "" if _UNNAMED.fullmatch(column.name) else column.name
        columns = [column for column in columns if column.name or table.sample(column)]
        for column in columns:
            if not column.name and not table.has("(index)") and table.holds_dates(column):
                column.name = "(index)"  # so that several tables meet in it
        return replace(table, columns=tuple(columns))


def _columns(names: list[str], frame: pd.DataFrame) -> list[Column]:
    return [Column(name, frame.iloc[:, i]) for i, name in enumerate(names)]


def _parquet_columns(data: bytes, source: Data) -> tuple[list[Column], pd.Index]:
    """Return the columns, which are decoded only if they are used, and the rows' numbers."""
    import pyarrow
    from pyarrow import parquet

    plain = parquet.ParquetFile(pyarrow.py_buffer(data))
    schema, sizes = plain.schema_arrow, Counter[str]()
    for i, k in np.ndindex(plain.metadata.num_row_groups, plain.metadata.num_columns):
        chunk = plain.metadata.row_group(i).column(k)
        sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
    # Text that takes under four bytes a row is stored as a dictionary, and is best read as one.
    texts = [x.name for x in schema if x.type in (pyarrow.string(), pyarrow.large_string())]
    labels = [name for name in texts if sizes[name] < 4 * plain.metadata.num_rows]
    file = parquet.ParquetFile(pyarrow.py_buffer(data), read_dictionary=labels)

    def cells(name: str) -> pd.Series:
        return file.read([name]).to_pandas(ignore_metadata=True).iloc[:, 0]

    index = pd.read_parquet(io.BytesIO(data), columns=[])
    in_index = (schema.pandas_metadata or {}).get("index_columns", ())
    lazy_columns = [
        Column(x, partial(_loaded, source, cells, x)) for x in schema.names if x not in in_index
    ]
    return [*_columns(*from_frame(index)), *lazy_columns], pd.RangeIndex(
        1, file.metadata.num_rows + 1
    )


def _with_partitions(table: Table, partitions: Mapping[str, str]) -> Table:
    more = (Column(k, [x] * len(table)) for k, x in partitions.items() if not table.has(k))
    return replace(table, columns=(*table.columns, *more))


def _arrow_size(data: bytes, is_parquet: bool) -> tuple[int, int]:
    """Return an estimate of the bytes, and the number of rows, from the file's metadata."""
    import pyarrow
    from pyarrow import dataset

    form = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
    fragment = form.make_fragment(pyarrow.py_buffer(data))
    rows = fragment.count_rows()
    return 4 * rows * len(fragment.physical_schema), rows


def _unreadable(source: Data, error: Exception) -> ValueError:
    return ValueError(f"Cannot read {source}: {error}. Save it again, or as CSV.")


def _loaded(source: Data, reader: Any, *arguments: Any) -> Any:
    """Return what `reader` gives, and turn its failure into an error that names the source."""
    try:
        return reader(*arguments)
    except (ValueError, OSError) as error:
        raise _unreadable(source, error) from None
