"""This module finds the header among a file's title lines, and the body under it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...notes import Notes
from ..names import plain
from ..vocabulary import OBSERVED
from . import times
from .numbers import read_cell

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average"}


def _is_comment(cell: object) -> bool:
    return str(cell).lstrip().startswith("#") and read_cell(cell).kind == "text"


def _is_data(rows: Sequence[Sequence[object]], i: int) -> bool:
    """Return whether a row holds nothing but numbers, dates, and labels that recur below it."""
    cells = [str(cell).strip() for cell in rows[i]]
    is_date = ~np.isnat(times.from_text(cells).instants) | list(map(times.looks_like_one, cells))
    below = [row for row in rows[i + 1 :] if len(row) == len(cells)]
    return all(
        is_date[k]
        or (cell and read_cell(cell).kind != "text")
        or any(str(row[k]).strip() == cell for row in below)
        for k, cell in enumerate(cells)
    )


def find_header(rows: Sequence[Sequence[object]], expected: Sequence[str]) -> int | None:
    """Return the number of the header, which is the fullest row above the numbers, or None."""
    # pandas writes no name above an index.
    filled = [
        sum(bool(str(cell).strip()) for cell in row) + (len(row) == 2 and row[0] == "" != row[1])
        for row in rows
    ]
    numbers = [sum(read_cell(cell).is_number for cell in row) for row in rows]
    body = [i for i, row in enumerate(rows) if numbers[i] and not _is_comment(row[0])]
    if not body:
        return next((i for i, count in enumerate(filled) if count > 1), None)
    usual_filled, usual_numbers = (np.median([x[i] for i in body]) for x in (filled, numbers))
    start = next(i for i in body if numbers[i] >= usual_numbers and filled[i] >= usual_filled)
    wanted = {plain(name) for name in expected}

    def merit(i: int) -> tuple[float, ...]:
        known = len({plain(x) for x in rows[i] if plain(x) in wanted or x in OBSERVED})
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
        if filled[i] >= max(2, usual_filled - 1) and not (numbers[i] and _is_data(rows, i))
    ]
    return max(candidates, key=merit, default=None)


def names_of(header: Sequence[object]) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in header]
    return [names[0].removeprefix("# "), *names[1:]]


def trim(body: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the body without its empty rows, comments, footnotes and a last row of totals."""
    blank = body.to_numpy() == ""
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
