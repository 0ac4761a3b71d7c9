"""A target from the user's word, such as "quantile:0.05"."""

from typing import Any

import jax
import numpy as np

from .._notes import nearest
from ..targets import BY_NAME, Quantiles, Target, as_numbers


def as_target(target: Any) -> Target:
    """A target from itself, or from its name and parameters."""
    if isinstance(target, Target):
        if any(np.ndim(x) for x in jax.tree.leaves(target)):
            raise ValueError("`target` holds a batch of levels. Use `vmap` on the core for that.")
        return target
    if not isinstance(target, str):
        raise ValueError(f"`target` is {target!r}. Give one such as Mean() or Quantile(0.05).")
    name, *words = map(str.strip, target.replace(",", ":").split(":"))
    name = name.lower()
    if name not in (*BY_NAME, "interval"):
        raise ValueError(f"`target` is {target!r}. {nearest(name, [*BY_NAME, 'interval'])}")
    if name == "interval":
        return _interval(target, as_numbers(words))
    found = BY_NAME[name].from_words(words)
    if found is None:
        numbers = [x for x in BY_NAME[name].parameter_names() if x not in BY_NAME[name].static]
        form = f"{name}:{','.join(numbers).upper()}".rstrip(":")
        raise ValueError(f"`target` is {target!r}. Write {form}, with numbers such as 0.05.")
    return found


def _interval(text: str, numbers: list[float] | None) -> Target:
    if numbers is None or len(numbers) != 1 or not 0 < numbers[0] < 1:
        raise ValueError(f"`target` is {text!r}. Write a 90% interval as interval:0.9.")
    return Quantiles([round(0.5 + side * numbers[0] / 2, 12) for side in (-1, 1)])
