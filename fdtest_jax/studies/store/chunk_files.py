"""This module writes and reads chunks as files, and also reads the batches of format 1."""

import hashlib
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...records import Json
from .ledger import Chunk
from .outline import cap_of, labels_of, sources_of, statistics_of

NAME = re.compile(r"\d+-\d+-([0-9a-f]{16})\.npz")
OLD_NAME = re.compile(r"(\d+)-(\d+)\.npy")


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def as_file(chunk: Chunk) -> tuple[str, bytes]:
    """Return the name of a chunk's file, which holds its checksum, and the file's content."""
    about = {name: value for name, value in chunk._asdict().items() if name != "pvalues"}
    file = io.BytesIO()
    np.savez(file, about=np.array(json.dumps(about).encode()), pvalues=chunk.pvalues)
    data = file.getvalue()
    return f"{chunk.start:09}-{chunk.stop:09}-{_checksum(data)}.npz", data


def read(path: Path) -> Chunk | None:
    """Return the chunk in a file, or None if the file is damaged."""
    data = path.read_bytes()
    if not path.stem.endswith(_checksum(data)):
        return None
    arrays = np.load(io.BytesIO(data), allow_pickle=False)
    about = json.loads(arrays["about"].item())
    tests = tuple((source, name) for source, name in about["tests"])
    return Chunk(about["start"], tuple(about["points"]), tests, about["cap"], arrays["pvalues"])


def read_old(path: Path, config: Mapping[str, Json]) -> Chunk | None:
    """Return the chunk in a file of format 1, or None if the file is damaged.

    Such a file has no checksum. But no statistic has the p-value 0, so zeroed bytes show.
    """
    start, stop = map(int, path.stem.split("-"))
    points, sources = tuple(labels_of(config)), sources_of(config)
    try:
        pvalues = np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        return None
    if pvalues.shape != (stop - start, len(points), len(sources)):
        return None
    of_statistics = pvalues[..., : len(statistics_of(config))]
    if ((of_statistics < 0.5 / (1 + config["draws"])) | (of_statistics > 1)).any():
        return None
    return Chunk(start, points, tuple(zip(sources, sources, strict=True)), cap_of(config), pvalues)
