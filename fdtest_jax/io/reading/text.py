"""This module reads delimited text files: their encoding, their separator and their cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
from bs4.dammit import UnicodeDammit

from ...notes import Notes
from ..limits import check
from ..request import Spelling
from .header import find_header, names_of, trim
from .numbers import read_cell

_SEPARATORS = ["\t", ";", "|", ",", " "]  # a comma may also be a decimal mark, so it comes late
_SAMPLE = 200


def decode(data: bytes, encoding: str | None) -> str:
    """Return a file's text with plain newlines, and refuse bytes that are no text."""
    known = [encoding] if encoding else ["utf-8", "cp1252"]
    decoded = UnicodeDammit(data, user_encodings=known)
    # Where no known encoding fits, UnicodeDammit goes on to guess. A guess is refused.
    is_known = decoded.original_encoding in (
        *map(str.lower, known),
        decoded.detector.sniffed_encoding,
    )
    if decoded.unicode_markup is None or decoded.contains_replacement_characters or not is_known:
        raise ValueError(
            f"The file is not text in {' or '.join(known)}. Set `encoding`, or save it as CSV, "
            "Parquet, xlsx or Stata."
        )
    text = decoded.unicode_markup
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"Line {line} holds a NUL character. Remove it, set `encoding`, or save the file as "
            "CSV, Parquet, xlsx or Stata."
        )
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _without_comments(body: str, separator: str, width: int) -> str:
    """Return the text with lines that start with # emptied, unless the # begins a row's label."""
    starts_with_number = re.search(r"^[-\d]", body[:10_000], re.M)

    def kept(match: re.Match[str]) -> str:
        (cells,) = _rows([match[0]], separator)
        is_row = len(cells) == width and any(read_cell(x).kind != "text" for x in cells[1:] if x)
        is_struck_out = starts_with_number and re.match(r"#+\s*-?\d", cells[0])
        is_missing = read_cell(cells[0]).kind == "missing"
        return match[0] if is_missing or (is_row and not is_struck_out) else ""

    return re.sub(r"^#.*", kept, body, flags=re.M) if "#" in body else body


def _rows(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each line on its own, so that a stray quote in a title harms nothing."""
    for line in lines:
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            yield [line]


def _sniff(lines: list[str], separators: list[str], expected: Sequence[str]) -> tuple[str, int]:
    """Return the first separator that splits a header and most lines alike, and the header row."""
    fallback = None
    for separator in separators:
        rows = list(_rows(lines, separator))
        header = find_header(rows, expected)
        if header is None:
            continue
        fallback = fallback or (separator, header)
        widths = Counter(len(row) for row in rows[header + 1 :] if any(row))
        if (
            not widths
            or abs(widths.most_common(1)[0][0] - len(rows[header]))
            <= 1
            < widths.most_common(1)[0][0]
        ):
            return separator, header
    if fallback is None:
        raise ValueError(
            "The file has no header. Put the names of its columns on a line above the numbers. "
            "If they are there, set `separator`."
        )
    return fallback


def read_text(
    data: bytes, spelling: Spelling, expected: Sequence[str], notes: Notes
) -> tuple[list[str], pd.DataFrame, Spelling]:
    """Return the column names, the cells as text indexed by line, and the detected spelling."""
    text = decode(data, spelling.encoding) if data else ""
    if not text or text.isspace():
        raise ValueError("The file is empty. It needs a header and a row for each outcome.")
    lines = [line[1] for line in islice(re.finditer(r"(?=[\s\S])(.*)\n?", text), _SAMPLE)]
    check("characters in a line", max(map(len, lines)))
    given = {"tab": "\t", "space": " "}.get(spelling.separator or "", spelling.separator)
    separator, header = _sniff(lines, [given] if given else _SEPARATORS, expected)
    head, *sample = _rows([lines[header].removeprefix("# "), *lines[header + 1 :]], separator)
    names, rest = names_of(head), [*text.split("\n", header + 1), ""][header + 1]
    rest = _without_comments(rest, separator, len(names))
    width = max([len(names) + 1, *map(len, sample)])
    try:
        body = pd.read_csv(
            # Blank lines replace the header, so that the rows keep their line numbers.
            io.StringIO("\n" * (header + 1) + rest + "\n"),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        cause = str(error).removeprefix("Error tokenizing data. C error: ").strip()
        raise ValueError(
            f"The file cannot be split into {len(names)} columns ({cause}). Close any open quote, "
            "and put quotes around cells that hold the separator."
        ) from None
    body.index += 1
    body = trim(body, notes)

    # R writes row names with no cell above them. An unquoted 1,5 would also give a cell too many.
    quoted = rest.lstrip().startswith('"')
    if (
        len(body)
        and (body[len(names)] != "").mean() > 0.5
        and (separator != "," or quoted)
        and body[0].is_unique
    ):
        names = ["", *names]
    extra = (body.iloc[:, len(names) :] != "").any(axis=1)
    if extra.any():
        raise ValueError(
            f"Row {extra.idxmax()} has more cells than the header's {len(names)}. Put quotes "
            f"around cells that hold {separator!r}, or set `separator`."
        )
    body = body.iloc[:, : len(names)]
    _check_short_rows(text, body, names, separator, notes)
    return names, body, replace(spelling, separator=separator)


def _check_short_rows(
    text: str, body: pd.DataFrame, names: list[str], separator: str, notes: Notes
) -> None:
    """Refuse a row that lacks a cell, as the others may have moved into its place.

    Some programs leave out empty cells at the end of a row. Those rows come in runs, or last.
    """
    last = max(i for i, name in enumerate(names) if name)
    suspects = body.index[body[last] == ""]
    if not len(suspects):
        return
    lines = text.split("\n")
    rows = _rows([lines[i - 1] for i in suspects], separator)
    short = [i for i, row in zip(suspects, rows, strict=True) if len(row) <= last]
    has_neighbour = np.isin(np.add.outer(short, [-1, 1]), [*short, body.index[-1] + 1]).any(1)
    for row in np.array(short)[~has_neighbour | (separator == " ")][:1]:
        raise ValueError(
            f"Row {row} has fewer cells than the header, so it is not clear which one is missing. "
            "Write NA in its place."
        )
    if short:
        notes.add("short_rows", about=short[0], rows=len(short))
