"""This module writes a call as Python code, so that a page can say how to make it again."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..targets import Target

_MOST_ITEMS = 300


def as_call(function: Callable[..., Any], given: Mapping[str, Any]) -> str:
    """Return the call with the arguments that are not the defaults. Data appear by a name."""
    lines = []
    for name, parameter in inspect.signature(function).parameters.items():
        code = _as_code(given[name], name)
        if parameter.default is parameter.empty:
            lines.append(code)
        elif code != repr(parameter.default):
            lines.append(f"{name}={code}")
    arguments = "".join(f"    {line},\n" for line in lines)
    return f"import fdtest_jax as fd\n\nfd.{function.__name__}(\n{arguments})"


def _as_code(value: Any, name: str) -> str:
    if isinstance(value, Target):
        parameters = (_as_code(getattr(value, x), x) for x in value.parameter_names())
        public = next(x.__name__ for x in type(value).__mro__ if x.__name__[0] != "_")
        return f"fd.{public}({', '.join(parameters)})"
    if callable(value):
        return getattr(value, "__name__", name).replace("<lambda>", name)
    plain = _as_plain(value, holds_data=name in ("data", "outcomes"))
    return name if plain is ... else repr(plain)


class _Float(float):
    def __repr__(self) -> str:
        return super().__repr__() if math.isfinite(self) else f"float('{float(self)}')"


def _as_plain(value: Any, holds_data: bool) -> Any:
    """Return a value in Python's own types, or an ellipsis, as a page must not carry the data."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_ITEMS:
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if value is None or (isinstance(value, int | float) and not holds_data):
        return _Float(value) if isinstance(value, float) else value
    if not isinstance(value, list | tuple | Mapping) or len(value) > _MOST_ITEMS:
        return ...
    keys = list(value) if isinstance(value, Mapping) else range(len(value))
    items = [_as_plain(value[key], holds_data) for key in keys]
    if any(item is ... for item in items):
        return ...
    return dict(zip(keys, items, strict=True)) if isinstance(value, Mapping) else items
