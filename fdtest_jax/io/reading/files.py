"""This module finds the files that a source stands for, and the model that each belongs to."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote

from ..._text import nearest
from ..names import matching
from ..request import Data
from .hub import config_path

_KINDS, _PACKINGS = "csv|tsv|txt|parquet|pq|arrow|feather|xlsx|dta", "gz|bz2|xz|zst|zip"
_SUFFIX = re.compile(rf"(\.snappy)?\.({_KINDS})(\.({_PACKINGS}))?$|\.({_PACKINGS})$", re.I)
_ROUND = re.compile(r"^\d{4}-\d\d-\d\d-(?=.)")  # a hub's files start with their date
_HUB_FOLDERS = ("model-output", "data-processed")


class ModelFile(NamedTuple):
    """This is a file or a frame, with the model whose forecasts it holds."""

    source: Data
    model: str
    is_named: bool  # by the user or by a folder, so that no column in it can say otherwise
    partitions: Mapping[str, str] = {}  # from folders such as `target=visits`


def title(part: ModelFile) -> str:
    """Return what a message calls a file or a frame."""
    return str(part.source) if isinstance(part.source, str | os.PathLike | tuple) else part.model


def is_file(source: Data) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def is_data_file(path: PurePath) -> bool:
    """Return whether a file's name suggests data.

    Arrow, Spark and macOS begin the names of their own files with _ or a dot.
    """
    is_hidden = any(part.startswith((".", "_", "~$")) and part != ".." for part in path.parts)
    is_text = path.name.lower().startswith(("readme", "metadata", "license"))
    return bool(_SUFFIX.search(path.name)) and not (is_hidden or is_text)


def _folder(source: Data) -> Path | None:
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    return path if path is not None and source != "" and path.is_dir() else None


def _stem(path: PurePath) -> str:
    return _ROUND.sub("", _SUFFIX.sub("", path.name))


def in_tree(paths: Sequence[PurePath], sources: Sequence[object], name: object) -> list[ModelFile]:
    """Return the data files among the paths in a folder or archive.

    Each subfolder or file is a model.
    """
    by_path = {path: x for path, x in zip(paths, sources, strict=True) if is_data_file(path)}
    in_hub = {
        PurePath(*path.parts[i + 1 :]): source
        for path, source in by_path.items()
        for i, part in enumerate(path.parts[:-1])
        if part in _HUB_FOLDERS
    }
    by_path = in_hub or by_path
    if not by_path:
        raise ValueError(
            f"{name} holds no CSV, Parquet, Arrow, xlsx or Stata file. Name one that does."
        )
    files = sorted((*_without_partitions(path), i) for i, path in enumerate(by_path))
    # A top folder that holds all of the files names no model, so it is stripped.
    while not in_hub and len({x[0] for x, *_ in files}) == 1 and all(len(x) > 1 for x, *_ in files):
        files = [(names[1:], partitions, i) for names, partitions, i in files]
    kept = list(by_path.values())
    return [_model_file(kept[i], names, dict(partitions)) for names, partitions, i in files]


def _without_partitions(path: PurePath) -> tuple[tuple[str, ...], list[tuple[str, str]]]:
    """Return the plain parts of a path, and the (column, value) of folders such as `target=x`."""
    *folders, name = path.parts
    pairs = [unquote(x).replace("__HIVE_DEFAULT_PARTITION__", "").partition("=") for x in folders]
    return (*(x for x in folders if "=" not in x), name), [(k, x) for k, mark, x in pairs if mark]


def _model_file(source: Data, names: tuple[str, ...], partitions: dict[str, str]) -> ModelFile:
    """Return a file whose model is its top folder, or else its own name."""
    is_in_folder = len(names) > 1
    model = names[0] if is_in_folder else _stem(PurePath(*names))
    return ModelFile(source, model, is_in_folder, partitions)


def _in_folder(folder: Path) -> list[ModelFile]:
    folder = next((folder / x for x in _HUB_FOLDERS if (folder / x).is_dir()), folder)
    paths = [Path(root, x) for root, _, names in os.walk(folder, followlinks=True) for x in names]
    within = PurePath(folder.name if folder.name in _HUB_FOLDERS else "")
    return in_tree([within / path.relative_to(folder) for path in paths], paths, folder)


def _of_one_model(source: Data, model: str) -> list[ModelFile]:
    if isinstance(source, list | tuple):
        return [x for item in source for x in _of_one_model(item, model)]
    folder = _folder(source)
    files = [ModelFile(source, model, True)] if folder is None else _in_folder(folder)
    return [x._replace(model=model, is_named=True) for x in files]


def hub_config_of(source: Data) -> Path | None:
    return None if (folder := _folder(source)) is None else config_path(folder)


def _in_list(sources: Sequence[Data]) -> list[ModelFile]:
    if not sources or not all(isinstance(x, str | os.PathLike) for x in sources):
        raise ValueError(
            "A list of data must hold paths. For frames, give a dict of them by model."
        )
    parts, names = [], Counter(Path(source).name for source in sources)
    for source in sources:
        path = Path(source).expanduser().absolute()
        if path.is_dir():
            parts += _of_one_model(path, path.name)
        else:  # files of one name are told apart by their folders
            parts.append(
                ModelFile(source, path.parent.name if names[path.name] > 1 else _stem(path), False)
            )
    return parts


def _holds_tables(value: Data) -> bool:
    """Return whether a value in a dict is one or more tables, and not a column."""
    if isinstance(value, list | tuple):  # a column of text is a list too
        is_path = (
            isinstance(x, os.PathLike) or (isinstance(x, str) and _SUFFIX.search(x)) for x in value
        )
        return bool(value) and (all(is_path) or all(hasattr(x, "columns") for x in value))
    return is_file(value) or hasattr(value, "columns")


def parts_of(source: Data) -> list[ModelFile] | None:
    """Return the files or frames that a source consists of, or None for a single one."""
    if isinstance(source, Mapping) and source and all(map(_holds_tables, source.values())):
        return [x for name, given in source.items() for x in _of_one_model(given, str(name))]
    if isinstance(source, list | tuple):
        return _in_list(source)
    folder = _folder(source)
    return None if folder is None else _in_folder(folder)


def paths_of(source: Data) -> list[Path]:
    """Return every file that a source stands for, whether or not its model is asked for."""
    if (parts := parts_of(source) if _folder(source) else None) is not None:
        return [
            x.absolute() for x in (*(part.source for part in parts), hub_config_of(source)) if x
        ]
    if isinstance(source, str | os.PathLike):
        return [Path("/dev/stdin" if source == "-" else source).expanduser().absolute()]
    if hasattr(source, "dims"):  # xarray keeps the name of the file that it has opened
        variables = getattr(source, "data_vars", {}).values()
        names = (
            x.encoding.get("source") for x in (source, *variables)
        )  # which may be a Zarr folder
        return [Path(name).absolute() for name in names if isinstance(name, str | os.PathLike)]
    if isinstance(source, Mapping):
        return [x for value in source.values() for x in paths_of(value)]
    if isinstance(source, list | tuple) and source and not isinstance(source[0], float | int):
        return [x for item in source if _is_named_file(item) for x in paths_of(item)]
    return paths_of(getattr(source, "name", None)) if is_file(source) else []


def _is_named_file(item: Data) -> bool:
    """Return whether an item of a list is xarray data or an existing path.

    A list may also be a column of text.
    """
    is_path = isinstance(item, str | os.PathLike)
    return hasattr(item, "dims") or (is_path and os.path.exists(os.path.expanduser(item)))


def wanted(parts: list[ModelFile], models: Sequence[str]) -> list[ModelFile]:
    """Return the files of these models, or all files if their contents may name the models."""
    names = list(dict.fromkeys(part.model for part in parts))
    places = {model: matching(model, names) for model in models}
    unknown = [model for model, matches in places.items() if not matches]
    if unknown and all(part.is_named for part in parts):
        raise ValueError(f"The data have no model {unknown[0]!r}. {nearest(unknown[0], names)}")
    chosen = {names[i] for matches in places.values() for i in matches}
    return parts if unknown or not models else [part for part in parts if part.model in chosen]
