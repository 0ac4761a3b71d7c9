"""A sweep's folder holds the record, and a file of p-values for each finished batch."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import filelock

from ... import _files
from ..._text import listed
from ...records import Json
from . import chunk_files, growth
from .ledger import Chunk
from .outline import ADDED, Record

FORMAT_VERSION = 6
METHOD_VERSION = 3  # rises when the refined test or the choice of blocks changes its meaning
# Each rises with the meaning of that test alone. A record without it has the first.
SPA_VERSION = MANY_MODELS_VERSION = 2
SIGNS_VERSION = 3  # rises when a key gives other signs
# What records before format 3 lack. JAX's setting is taken to have been its default.
EARLIER_VERSIONS = {"method": 1, "signs": 1, "jax_threefry_partitionable": True}

RECORD = "record.json"
BATCHES = "pvalues"
RESULTS = "results.csv"
METRICS = "metrics.csv"
FIGURE = "power.png"


class FolderContents(NamedTuple):
    record: dict[str, Json]
    chunks: list[Chunk]
    damaged: list[Path]


class Folder:
    """This class reads, writes and locks the folder of one sweep."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()

    def write(self, name: str, data: bytes) -> None:
        try:
            (self.path / name).parent.mkdir(exist_ok=True)
            _files.write(self.path / name, data)
        except OSError as error:
            raise OSError(
                f"{error} So are the finished batches; fix that, and run the same sweep again."
            ) from error

    def stored_files(self) -> list[Path]:
        """Return the files that a study is read from."""
        return [x.absolute() for x in (self.path / RECORD, *self.path.glob(f"{BATCHES}/*"))]

    def record(self) -> dict[str, Json]:
        """Return the stored record, with defaults for the keys that older formats lack."""
        path = self.path / RECORD
        try:
            record = json.loads(path.read_bytes())
            is_newer = record["format_version"] > FORMAT_VERSION
            if not is_newer:
                record["config"] = ADDED | record["config"]
                record.setdefault("versions", EARLIER_VERSIONS)
                growth.conflicts(record, record)  # which reads all that matters
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{path} is no record of a sweep ({error}). Name another folder."
            ) from None
        if is_newer:
            raise ValueError(f"{path} is in a newer format than this release reads. Upgrade.")
        return record

    def chunks(self, record: Mapping[str, Json]) -> tuple[list[Chunk], list[Path]]:
        """Return the finished batches, and the files that are damaged."""
        paths = sorted(self.path.glob(f"{BATCHES}/*"))
        if record["format_version"] == 1:
            paths = [x for x in paths if chunk_files.OLD_NAME.fullmatch(x.name)]
            by_path = {x: chunk_files.read_old(x, record["config"]) for x in paths}
        else:
            by_path = {x: chunk_files.read(x) for x in paths if chunk_files.NAME.fullmatch(x.name)}
        return [x for x in by_path.values() if x], [path for path, x in by_path.items() if not x]

    def add(self, chunks: Sequence[Chunk]) -> None:
        for name, data in map(chunk_files.as_file, chunks):
            self.write(f"{BATCHES}/{name}", data)

    def keep(self, record: Record, damaged: Sequence[Path] = ()) -> None:
        """Write the record, and set the damaged files aside."""
        self.write(RECORD, (json.dumps(record, indent=2) + "\n").encode())
        for path in damaged:
            path.replace(path.with_suffix(".damaged"))

    def _earlier(self, record: Mapping[str, Json]) -> dict[str, Json] | None:
        """Return the record of earlier runs, or None. Refuse a folder that holds another study."""
        if not (self.path / RECORD).exists():
            if taken := [
                x for x in (BATCHES, RESULTS, METRICS, FIGURE) if (self.path / x).exists()
            ]:
                raise ValueError(
                    f"{self.path} holds {listed(taken)} but no {RECORD}. Name another folder."
                )
            return None
        stored = self.record()
        if any(stored["versions"][x] != record["versions"][x] for x in ("method", "signs")):
            raise ValueError(
                f"{self.path} holds a study of another release, so it "
                "cannot go on here. It still opens with `load_study`. Name a new folder; "
                "`load_study([old, new])` then merges the tests that mean the same."
            )
        if changed := growth.conflicts(stored, record):
            raise ValueError(
                f"{self.path} holds the run of another sweep, which differs in {listed(changed)}. "
                "Name another folder, or undo the change."
            )
        if lacking := growth.dropped(stored, record):
            raise ValueError(
                f"{self.path} holds a study with {listed(lacking)}, which this sweep lacks. A "
                "study can only grow: keep those beside the new values, or name another folder."
            )
        return stored

    @contextlib.contextmanager
    def claimed(self, record: Mapping[str, Json]) -> Iterator[FolderContents | None]:
        """Lock the folder for a sweep, and yield what earlier runs have left, or None."""
        self._earlier(record)  # before the lock, which is a file
        lock_file = self.path / ".lock"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(lock_file, timeout=0)
            lock.acquire()
        except filelock.Timeout:
            raise ValueError(
                f"{self.path} is in use by another sweep. Wait for it, or name another folder. If "
                f"none is running, the lock is stale, as can be without flock: delete {lock_file}."
            ) from None
        except OSError as error:
            raise ValueError(f"Cannot use {self.path}: {error.strerror}. Name a folder.") from None
        try:
            stored = self._earlier(record)
            yield None if stored is None else FolderContents(stored, *self.chunks(stored))
        finally:
            lock.release()
