"""This module writes a file whole or not at all, and never over an input."""

import contextlib
import os
import shutil
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path

PathLike = str | os.PathLike[str]
_MOST_LINKS = 40  # as many as Linux follows


def refuse_input(path: PathLike, inputs: Iterable[Path]) -> None:
    """Refuse a path that is one of the inputs.

    The files themselves are compared, so that no link or other spelling gets past.
    """
    target = Path(path).expanduser()
    if target.is_file() and any(x.exists() and x.samefile(target) for x in inputs):
        raise ValueError(f"{path} is one of the inputs, and would be lost. Give another name.")


def _descriptor_named(path: Path) -> int | None:
    """Return the open stream that a name such as /dev/stdout or /dev/fd/3 stands for, if any.

    Such a name is a link to whatever the shell has opened, which may be a log that it appends to.
    """
    for _ in range(_MOST_LINKS):
        if path.parent.resolve() == Path("/dev/fd").resolve() and path.name.isdigit():
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def write(path: PathLike, data: bytes, inputs: Iterable[Path] = ()) -> None:
    """Replace a regular file in one step, and add to anything else."""
    refuse_input(path, inputs)
    target = Path(path).expanduser()
    if (descriptor := _descriptor_named(target)) is not None:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        with open(descriptor, "wb", closefd=False) as stream_file:
            stream_file.write(data)
        return
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        target.write_bytes(data)
        return
    target = target.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                target.open("ab").close()  # a read-only file stays so
                shutil.copymode(target, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. Any earlier file is kept."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def saved(text: str, path: PathLike | None, inputs: Iterable[Path]) -> str:
    """Return the text, and also write it if there is a `path`."""
    if path is not None:
        write(path, text.encode(), inputs)
    return text
