"""Any source of rows as a `Table`: a file, standard input, a frame, or one of them a model."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._notes import Notes, listed, nearest
from ..labels import check_labels
from ..request import Spelling
from .header import find_header, names_of, trim
from .table import Column, Table
from .text import read_text

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_OLD_STATA = re.compile(rb"[h-s][\x01\x02]\x01")  # version, byte order and file type
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.\d+")  # what pandas and readr call an empty name


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def read(source: Any, spelling: Spelling, expected: Sequence[str], notes: Notes) -> Table:
    if (
        isinstance(source, Mapping)
        and source
        and all(_is_file(part) or hasattr(part, "columns") for part in source.values())
    ):
        return _stack({str(k): read(v, spelling, expected, notes) for k, v in source.items()})
    if _is_file(source):
        names, frame, spelling = _read_file(source, spelling, expected, notes)
    else:
        names, frame = _from_frame(source)
    if not len(frame):
        raise ValueError("The table has no rows. It needs one for each outcome.")
    names = ["" if _UNNAMED.fullmatch(name) else name for name in names]
    columns = [Column(name, frame.iloc[:, i]) for i, name in enumerate(names)]
    columns = [column for column in columns if column.name or any(column.texts)]
    return Table(tuple(columns), np.arange(len(frame)), frame.index.to_numpy(), spelling, notes)


def _stack(tables: dict[str, Table]) -> Table:
    """One table a model, as a long table."""
    shared = [c.name for c in next(iter(tables.values())).columns if c.name]
    shared = [name for name in shared if all(table.has(name) for table in tables.values())]
    columns = [
        Column(name, pd.concat([table.find(name, "data").cells for table in tables.values()]))
        for name in shared
        if name not in ("model", "model_id")
    ]
    models = np.repeat(list(tables), [len(table) for table in tables.values()])
    places = np.array(
        [f"{row} of {name}" for name, table in tables.items() for row in table.places]
    )
    return replace(
        next(iter(tables.values())),
        columns=(Column("model", models), *columns),
        rows=np.arange(len(models)),
        places=places,
    )


def _from_frame(source: Any) -> tuple[list[str], Any]:
    if isinstance(source, Mapping):
        source = _from_columns(source)
    elif type(source).__module__.startswith("polars") and hasattr(source, "lazy"):
        source = source.lazy().collect()
        source = pd.DataFrame(
            {c.name: c.to_numpy() if c.dtype.is_numeric() else c.to_list() for c in source}
        )
    elif hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if not isinstance(source, pd.DataFrame):
        raise ValueError(
            f"The data are a {type(source).__name__}. Give a path, a pandas or polars frame, or a "
            "dict of columns."
        )
    names, index = [str(name) for name in source.columns], source.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    levels = [
        level
        for level in levels
        if (level.name is not None or level.dtype.kind not in "iu") and str(level.name) not in names
    ]
    cells = [*map(pd.Series, levels), *(source.iloc[:, i] for i in range(len(names)))]
    frame = pd.DataFrame({i: x.reset_index(drop=True) for i, x in enumerate(cells)})
    for i in frame:
        if isinstance(frame[i].dtype, pd.PeriodDtype):
            frame[i] = frame[i].dt.to_timestamp()
    return [*("" if x.name is None else str(x.name) for x in levels), *names], frame


def _from_columns(columns: Mapping[Any, Any]) -> Any:
    """pandas aligns Series on their indexes. Any other column is paired by position."""
    if not all(isinstance(x, pd.Series) for x in columns.values()):
        check_labels(columns)
    try:
        return pd.DataFrame(
            {
                k: v if isinstance(v, pd.Series | list | np.ndarray) else np.asarray(v)
                for k, v in columns.items()
            }
        )
    except ValueError as error:
        raise ValueError(
            f"The columns do not form a table ({error}). Give flat columns of one length."
        ) from None


def _bytes(source: Any) -> bytes:
    try:
        if hasattr(source, "read"):
            data = source.read()
        else:
            data = (
                sys.stdin.buffer.read() if source == "-" else Path(source).expanduser().read_bytes()
            )
        data = data.encode() if isinstance(data, str) else data
        for magic, module in _COMPRESSED.items():
            if data.startswith(magic):
                return module.decompress(data)  # type: ignore[no-any-return]
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"Cannot read {source}: {cause}. Check the path and the file.") from None
    return data  # type: ignore[no-any-return]


def _read_file(
    source: Any, spelling: Spelling, expected: Sequence[str], notes: Notes
) -> tuple[list[str], Any, Spelling]:
    data = _bytes(source)
    readers = {b"PAR1": pd.read_parquet, b"<stata_dta>": pd.read_stata, b"PK\x03\x04": _read_sheets}
    reader = next((fn for magic, fn in readers.items() if data.startswith(magic)), None)
    if _OLD_STATA.match(data):
        reader = pd.read_stata
    if reader is None:
        return read_text(data, spelling, expected, notes)
    try:
        content = reader(io.BytesIO(data))
    except ImportError:
        raise ValueError(
            f"Reading {source} needs pyarrow (Parquet) or openpyxl (xlsx). The extra 'files' "
            "installs both."
        ) from None
    except (ValueError, OSError, KeyError, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read {source}: {error}. Save it again, or as CSV.") from None
    if isinstance(content, dict):
        return *_from_sheets(content, spelling.sheet, expected, notes), spelling
    names, frame = _from_frame(content)
    frame.index += 1
    return names, frame, spelling


def _read_sheets(file: Any) -> Any:
    return pd.read_excel(
        file, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl"
    )


def _from_sheets(
    sheets: dict[str, Any], name: str | None, expected: Sequence[str], notes: Notes
) -> tuple[list[str], Any]:
    filled = [key for key, cells in sheets.items() if cells.shape[1] > 1]
    if name is None and len(filled) != 1:
        raise ValueError(f"The workbook has the sheets {listed(sheets)}. Name one as `sheet`.")
    if name is not None and name not in sheets:
        raise ValueError(f"`sheet`: no sheet is named {name!r}. {nearest(name, sheets)}")
    cells = sheets[name or filled[0]]
    cells.index += 1
    header = find_header(cells.head(200).to_numpy().tolist(), expected)
    if header is None:
        raise ValueError("Found no header in the sheet. Put the columns' names above the numbers.")
    return names_of(cells.iloc[header]), trim(cells.iloc[header + 1 :], notes)
