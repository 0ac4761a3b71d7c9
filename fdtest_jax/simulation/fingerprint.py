"""A digest of what a user's function computes: its code, and the values that it reads.

Folders keep these digests, so the same function must always get the same one.
"""

import functools
import hashlib
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(fn: Any) -> str:
    """The same in any process, and different once the function or a helper of it has changed."""
    digest = hashlib.sha256()
    for part in _parts(fn, {}, top=True):
        digest.update(part.encode() if isinstance(part, str) else part)
    return digest.hexdigest()


def _is_library(module: Any) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    ours = module.__name__.split(".")[0] == __name__.split(".")[0]
    return ours or not file or file.startswith(_LIBRARIES) or "-packages" in file


def _names(code: types.CodeType) -> list[str]:
    nested = [n for c in code.co_consts if isinstance(c, types.CodeType) for n in _names(c)]
    return sorted({*code.co_names, *nested})


def _bytecode(code: types.CodeType) -> str:
    constants = [
        _bytecode(c)
        if isinstance(c, types.CodeType)
        else repr(sorted(map(repr, c)) if isinstance(c, frozenset) else c)
        for c in code.co_consts
    ]
    return f"{code.co_code.hex()} {code.co_names} {constants}"


def _code(fn: types.FunctionType) -> str:
    """Source outlasts a new Python. But a lambda's source is its whole line."""
    try:
        return (
            _bytecode(fn.__code__) if fn.__name__ == "<lambda>" else inspect.getsource(fn.__code__)
        )
    except OSError:
        return _bytecode(fn.__code__)


def _reads(fn: types.FunctionType) -> list[Any]:
    names = _names(fn.__code__)
    values = [fn.__globals__[name] for name in names if name in fn.__globals__]
    for cell in fn.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # not yet assigned
            continue
    modules = [x for x in values if inspect.ismodule(x) and not _is_library(x)]
    values += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [fn.__defaults__, fn.__kwdefaults__, *values]


def _parts(value: Any, seen: dict[int, Any], top: bool = False) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | bytes | int | float | complex | range | Path):
        yield f"{value!r};"
        return
    if id(value) in seen or inspect.ismodule(value):
        return
    seen[id(value)] = value  # kept alive, so that its id is not used again
    children: Any = []
    if isinstance(value, Mapping):
        children = list(value.items())
    elif isinstance(value, list | tuple):
        children = value
    elif isinstance(value, set | frozenset):
        children = sorted(value, key=repr)
    elif isinstance(value, functools.partial):
        children = [value.func, value.args, value.keywords]
    elif inspect.ismethod(value):
        children = [value.__func__, value.__self__]
    elif inspect.isfunction(value) and (top or not _is_library(sys.modules.get(value.__module__))):
        yield _code(value)
        children = _reads(value)
        children += [value.__wrapped__] if hasattr(value, "__wrapped__") else []
    elif hasattr(value, "__wrapped__"):  # such as a jitted function
        yield from _parts(value.__wrapped__, seen, top)
    elif hasattr(value, "__array__") and not inspect.isclass(value):
        try:
            array = np.asarray(value)
        except TypeError:  # a JAX key
            yield repr(value)
        else:
            yield f"{array.dtype}{array.shape}"
            yield repr(array.tolist()) if array.dtype == object else array.tobytes()
    elif inspect.isclass(value) or inspect.isroutine(value):
        yield getattr(value, "__qualname__", "")
        if inspect.isclass(value) and not _is_library(sys.modules.get(value.__module__)):
            children = [v for k, v in vars(value).items() if inspect.isfunction(v) or k[0] != "_"]
    elif isinstance(value, types.SimpleNamespace) or not _is_library(
        sys.modules.get(type(value).__module__)
    ):
        children = [type(value), getattr(value, "__dict__", None)]
    for child in children:
        yield from _parts(child, seen)
