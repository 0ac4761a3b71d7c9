"""This module loads the user's functions that a config names. Loading one runs its file."""

import hashlib
import importlib
import sys
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..._text import nearest

Function = Callable[..., Any]  # a user's design, rival, statistic or weight


def _run_file(path: Path) -> types.ModuleType:
    """Run a file from its text, and return the module. Cached bytecode may outlast a quick edit."""
    source = path.read_bytes()
    name = f"_fdtest_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load(given: str | Function, key: str, base: Path, built_in: Iterable[str] = ()) -> Function:
    """Return the function `module:function` or `file.py:function`.

    Files are relative to the folder `base`.
    """
    if callable(given):
        return given
    place, _, name = given.rpartition(":")
    if not place:
        hint = f"{nearest(given, built_in)} " if built_in else ""
        raise ValueError(
            f"`{key}` is {given!r}. {hint}Name your own as 'module:function' or 'file.py:function'."
        )
    path, before = (base / Path(place).expanduser()).resolve(), list(sys.path)
    is_file = place.endswith(".py")
    sys.path += [str(path.parent if is_file else base), str(Path.cwd())]
    try:
        module = _run_file(path) if is_file else importlib.import_module(place)
    except Exception as error:
        raise ValueError(
            f"`{key}`: cannot load {place} ({type(error).__name__}: {error}). Check the name, "
            "which is relative to the config, and that the file runs."
        ) from error
    finally:
        sys.path[:] = before
    if not callable(getattr(module, name, None)):
        known = [k for k, v in vars(module).items() if callable(v) and not k.startswith("_")]
        raise ValueError(f"`{key}`: {place} has no function {name!r}. {nearest(name, known)}")
    return getattr(module, name)
