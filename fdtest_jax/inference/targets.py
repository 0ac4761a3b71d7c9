"""Targets as text: "quantile:0.05" in, and words out."""

import dataclasses
from typing import Any

import numpy as np

from .._notes import listed, nearest
from ..core import _targets
from ..core._target import Target
from ..core._targets import Quantiles, Scores

_CLASSES: dict[str, Any] = {
    name.lower(): cls
    for name, cls in vars(_targets).items()
    if dataclasses.is_dataclass(cls) and not name.startswith("_") and cls is not Scores
}


def as_target(target: Any) -> Target:
    """A target from itself, or from its name and parameters."""
    if isinstance(target, Target):
        if target.__class__ is not Scores and any(np.ndim(x) for x in _numbers(target)):
            raise ValueError("`target` holds a batch of levels. Use `vmap` on the core for that.")
        return target
    if not isinstance(target, str):
        raise ValueError(f"`target` is {target!r}. Give one such as Mean() or Quantile(0.05).")
    name, *words = target.strip().lower().replace(",", ":").split(":")
    if name not in (*_CLASSES, "interval"):
        raise ValueError(f"`target` is {target!r}. {nearest(name, [*_CLASSES, 'interval'])}")
    fields = (
        ["coverage"] if name == "interval" else [f.name for f in dataclasses.fields(_CLASSES[name])]
    )
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = None
    if numbers is None or (len(numbers) != len(fields) and not (name == "quantiles" and numbers)):
        form = ":".join([name, ",".join(fields).upper()]).rstrip(":")
        raise ValueError(f"`target` is {target!r}. Write {form}, with numbers such as 0.05.")
    if name == "interval":
        if not 0 < numbers[0] < 1:
            raise ValueError(f"`target` is {target!r}. Write a 90% interval as interval:0.9.")
        return Quantiles([round(0.5 + side * numbers[0] / 2, 12) for side in (-1, 1)])
    return Quantiles(numbers) if name == "quantiles" else _CLASSES[name](*numbers)


def _numbers(target: Target) -> list[Any]:
    values = list(vars(target).values())
    return list(values[0]) if isinstance(target, Quantiles) else values


def spec(target: Target) -> str:
    """The text that `as_target` reads."""
    name = type(target).__name__.lower()
    if isinstance(target, Scores):
        return name
    return f"{name}:{','.join(map(repr, _numbers(target)))}".rstrip(":")


def in_words(target: Target) -> str:
    if isinstance(target, Scores):
        return "your own scores"
    if isinstance(target, Quantiles):
        levels = [f"{level:g}" for level in target.levels]
        if len(levels) > 5:
            return f"the {len(levels)} quantiles from {levels[0]} to {levels[-1]}"
        return f"the quantiles at {listed(levels)}"
    name = {"Shortfall": "expected shortfall", "Huber": "Huber functional"}.get(
        type(target).__name__, type(target).__name__.lower()
    )
    details = " and ".join(f"{key} {value:g}" for key, value in vars(target).items())
    return f"the {name} at {details}" if details else f"the {name}"
