"""This module reads and unpacks the bytes of a file, within the limits on size."""

import contextlib
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from xopen import xopen

from ..limits import Budget, check, limit
from ..request import Data

_CHUNK = 1 << 24
BINARY = (b"PAR1", b"ARROW1", b"<stata_dta>", b"PK\x03\x04")


class Member(NamedTuple):
    """A member is a file in a zip archive."""

    archive: zipfile.ZipFile
    name: str

    def __str__(self) -> str:
        return self.name


@contextlib.contextmanager
def _opened(source: Data) -> Iterator[IO[bytes]]:
    """Open a source for unpacking. xopen is given no name, so that it judges by the content."""
    with contextlib.ExitStack() as stack:
        if isinstance(source, Member):
            raw: IO[bytes] = source.archive.open(source.name)
        else:
            raw = io.BytesIO(source) if isinstance(source, bytes) else _nameless(source)
        yield stack.enter_context(xopen(stack.enter_context(raw), "rb", threads=0))


def _nameless(path: Data) -> IO[bytes]:
    return open(os.open(Path(path).expanduser(), os.O_RDONLY | getattr(os, "O_BINARY", 0)), "rb")


def _rereadable(source: Data) -> Data:
    """Return a source that can be read twice. A stream cannot, so its bytes are returned."""
    if isinstance(source, Member) or (
        not hasattr(source, "read") and Path(source).expanduser().is_file()
    ):
        return source
    with contextlib.ExitStack() as stack:
        if not hasattr(source, "read"):
            source = sys.stdin.buffer if source == "-" else stack.enter_context(_nameless(source))
        data = source.read(limit("unpacked bytes") + 1)
    check("unpacked bytes", len(data))
    return data.encode() if isinstance(data, str) else data


def unpacked(source: Data, budget: Budget) -> bytes:
    """Return the unpacked bytes. A first pass only counts, so that a refusal takes no memory."""
    try:
        kept = _rereadable(source)
        with _opened(kept) as file:
            chunk = file.read(_CHUNK)
            is_text = not chunk.startswith(BINARY) and b"\0\0\0\0" not in chunk[:200]
            while chunk:
                lines = max(chunk.count(b"\n"), chunk.count(b"\r")) if is_text else 0
                budget.spend(len(chunk), lines)
                chunk = file.read(_CHUNK)
        with _opened(kept) as file:
            return file.read()
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"Cannot read {source}: {cause}. Check the path and the file.") from None
