"""A sweep's folder: the record, and a file of p-values for each finished batch."""

import contextlib
import io
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._notes import listed
from .record import FORMAT_VERSION, identity

RECORD, BATCHES, RESULTS, FIGURE = "record.json", "pvalues", "results.csv", "power.png"
_BATCH = re.compile(r"(\d+)-(\d+)\.npy")


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()

    def write(self, name: str, data: bytes) -> None:
        """Whole or not at all, whenever the process ends."""
        path, partial = self.path / name, self.path / ".partial"
        try:
            path.parent.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise OSError(
                f"Cannot write {path}: {error.strerror}. The finished batches are kept; mend "
                "that, and run the same sweep again."
            ) from error

    def record(self) -> dict[str, Any]:
        path = self.path / RECORD
        try:
            record = json.loads(path.read_bytes())
            is_newer = record["format_version"] > FORMAT_VERSION
            if not is_newer:
                identity(record)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{path} is no record of a sweep ({error}). Name another folder."
            ) from None
        if is_newer:
            raise ValueError(f"{path} is in a newer format than this release reads. Upgrade.")
        return record  # type: ignore[no-any-return]

    def pvalues(self, record: Mapping[str, Any]) -> np.ndarray:
        """The finished replications, up to the first gap or damaged file."""
        shape = math.prod(map(len, record["config"]["vary"].values())), len(record["tests"])
        names = filter(None, (_BATCH.fullmatch(x.name) for x in self.path.glob(f"{BATCHES}/*")))
        parts, done = [np.empty((0, *shape))], 0
        for start, stop, name in sorted((int(m[1]), int(m[2]), m[0]) for m in names):
            if not start <= done < stop:
                continue
            try:
                part = np.load(self.path / BATCHES / name, allow_pickle=False)
            except (ValueError, EOFError):
                continue
            if part.shape == (stop - start, *shape):
                parts.append(part[done - start :])
                done = stop
        return np.concatenate(parts)

    def add(self, start: int, pvalues: np.ndarray) -> None:
        data = io.BytesIO()
        np.save(data, pvalues)
        self.write(f"{BATCHES}/{start:09}-{start + len(pvalues):09}.npy", data.getvalue())

    def keep(self, record: Mapping[str, Any]) -> None:
        self.write(RECORD, (json.dumps(record, indent=2) + "\n").encode())

    def _earlier(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """What earlier runs have added to the record. Refuses a folder that is another's."""
        if not (self.path / RECORD).exists():
            if taken := [x for x in (BATCHES, RESULTS, FIGURE) if (self.path / x).exists()]:
                raise ValueError(
                    f"{self.path} holds {listed(taken)} but no {RECORD}. Name another folder."
                )
            return {"runs": []}
        stored = self.record()
        old, new = identity(stored), identity(record)
        if changed := [name for name in new | old if old.get(name) != new.get(name)]:
            raise ValueError(
                f"{self.path} holds the run of another sweep, which differs in {listed(changed)}. "
                "Name another folder, or undo the change."
            )
        return {name: stored[name] for name in ("runs", "witness") if name in stored}

    @contextlib.contextmanager
    def claimed(self, record: dict[str, Any]) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        """Hold the folder for a sweep. Gives its record with earlier runs, and what is done."""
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
            earlier, done = self._earlier(record), self.pvalues(record)
            if len(done) < record["config"]["replications"]:
                earlier["runs"].append(record["runs"][0] | {"first_replication": len(done)})
            yield record | earlier, done
        finally:
            lock.release()
