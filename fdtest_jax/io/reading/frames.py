"""This module reads frames, dicts of columns and workbooks into names and cells."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..._text import listed, nearest
from ...notes import Notes
from ..labels import check_labels
from ..request import Data
from .header import find_header, names_of, trim


def from_frame(source: Data) -> tuple[list[str], pd.DataFrame]:
    """Return the names and the cells of a frame's columns, including any meaningful index."""
    if isinstance(source, Mapping):
        source = _from_columns(source)
    elif type(source).__module__.startswith("polars") and hasattr(source, "lazy"):
        source = source.lazy().collect()
        source = pd.DataFrame(
            {c.name: c.to_numpy() if c.dtype.is_numeric() else c.to_list() for c in source}
        )
    elif isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    elif hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if not isinstance(source, pd.DataFrame):
        raise ValueError(
            f"The data are a {type(source).__name__}. Give a path, a pandas or polars frame, or a "
            "dict of columns."
        )
    if isinstance(source.columns, pd.DatetimeIndex | pd.PeriodIndex):  # as samples by time come
        source = source.T
    names, index = [str(name) for name in source.columns], source.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    levels = [
        level
        for level in levels
        if (level.name is not None or level.dtype.kind not in "iu") and str(level.name) not in names
    ]
    cells = [*map(pd.Series, levels), *(source.iloc[:, i] for i in range(len(names)))]
    frame = pd.DataFrame({i: x.reset_index(drop=True) for i, x in enumerate(cells)}, copy=False)
    return [*("" if x.name is None else str(x.name) for x in levels), *names], frame


def _from_columns(columns: Mapping[str, Data]) -> pd.DataFrame:
    """Return a frame that aligns Series on their indexes, and other columns by position."""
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


def read_sheets(file: Data) -> dict[str, pd.DataFrame]:
    return pd.read_excel(
        file, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl"
    )


def from_sheets(
    sheets: dict[str, pd.DataFrame], name: str | None, expected: Sequence[str], notes: Notes
) -> tuple[list[str], pd.DataFrame]:
    """Return the names and the cells of the named sheet, or of the only one that holds a table."""
    filled = [key for key, cells in sheets.items() if cells.shape[1] > 1]
    if name is None and len(filled) != 1:
        raise ValueError(f"The workbook has the sheets {listed(sheets)}. Name one as `sheet`.")
    if name is not None and name not in sheets:
        raise ValueError(f"`sheet`: no sheet is named {name!r}. {nearest(name, sheets)}")
    cells = sheets[name or filled[0]]
    # Messages count rows from 1, as a spreadsheet does.
    cells.index += 1
    header = find_header(cells.head(200).to_numpy().tolist(), expected)
    if header is None:
        raise ValueError("The sheet has no header. Put the columns' names above the numbers.")
    return names_of(cells.iloc[header]), trim(cells.iloc[header + 1 :], notes)
