"""Finding the header among title lines, and the body under it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...notes import Notes
from ..names import plain
from .numbers import read_cell

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}


def _is_comment(cell: object) -> bool:
    return str(cell).lstrip().startswith("#") and read_cell(cell).kind == "text"


def find_header(rows: Sequence[Sequence[object]], expected: Sequence[str]) -> int | None:
    """The header among a file's first rows: the fullest one above the numbers."""
    filled = [sum(bool(str(cell).strip()) for cell in row) for row in rows]
    numbers = [sum(read_cell(cell).is_number for cell in row) for row in rows]
    body = [i for i, row in enumerate(rows) if numbers[i] and not _is_comment(row[0])]
    if not body:
        return next((i for i, count in enumerate(filled) if count > 1), None)
    usual_filled, usual_numbers = (np.median([x[i] for i in body]) for x in (filled, numbers))
    start = next(i for i in body if numbers[i] >= usual_numbers and filled[i] >= usual_filled)
    wanted = {plain(name) for name in expected}

    def merit(i: int) -> tuple[float, ...]:
        known = len(wanted & {plain(cell) for cell in rows[i]})
        words = sum(read_cell(cell).kind == "text" for cell in rows[i])
        return (
            known,
            numbers[i] == 0,
            not _is_comment(rows[i][0]),
            min(words, usual_filled - 1),
            i < start,
            words,
        )

    candidates = [
        i
        for i in range(start + 1)
        if filled[i] >= max(2, usual_filled - 1) and numbers[i] < filled[i]
    ]
    return max(candidates, key=merit, default=None)


def names_of(header: Sequence[object]) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in header]
    return [names[0].removeprefix("# "), *names[1:]]


def trim(body: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The body without its empty rows, comments, footnotes and a last row of totals."""
    blank = np.column_stack([_blank(body[column]) for column in body])
    filled = (~blank).sum(1)
    keep = filled > 0
    for i in np.flatnonzero(filled == 1):
        keep[i] = not _is_comment(body.iat[i, 0])
    footnotes = 0
    hashes_label = (keep & (filled > 1)).any() and _is_comment(
        body.iat[np.argmax(keep & (filled > 1)), 0]
    )
    for i in np.flatnonzero(keep)[::-1]:
        cells = body.iloc[i][~blank[i]]
        if read_cell(cells.iloc[0]).kind != "text":
            break
        if filled[i] == 1 or (_is_comment(cells.iloc[0]) and not hashes_label):
            footnotes += 1
        elif (
            plain(cells.iloc[0]) in _SUMMARIES
            and (body[cells.index[0]] == cells.iloc[0]).sum() == 1
        ):
            notes.add("summary_row", about=body.index[i], label=cells.iloc[0])
        else:
            break
        keep[i] = False
    if footnotes:
        notes.add("footnotes", lines=footnotes)
    return body[keep]


def _blank(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([not str(cell).strip() for cell in distinct.tolist()] + [True])[codes]
