"""Users' functions, made safe to cache a compilation for."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from .._fingerprint import fingerprint


class _Pinned:
    """Stands for a function while nothing that it reads has changed.

    JAX caches on a function's identity, so it would miss a new value of a global variable.
    """

    def __init__(self, fn: Callable[..., Any], argument: str) -> None:
        self.fn, self.argument, self.digest = fn, argument, fingerprint(fn)
        self.__name__ = getattr(fn, "__name__", "custom").replace("<lambda>", "custom")

    def __call__(self, *args: Any) -> Any:
        try:
            result = jnp.asarray(self.fn(*args))
        except (TypeError, jax.errors.JAXIndexError) as error:
            raise ValueError(
                f"`{self.argument}` could not be traced ({str(error).splitlines()[0]}). Check its "
                "arguments, and write it with jax.numpy, with jnp.where in place of `if`."
            ) from error
        if result.size != 1:
            raise ValueError(f"`{self.argument}` gave the shape {result.shape}. Return one number.")
        self.digest = fingerprint(self.fn)  # what it changes itself is no reason to trace again
        return result.reshape(())


@functools.lru_cache(maxsize=128)
def _slot(fn: Callable[..., Any], argument: str) -> list[_Pinned]:
    return [_Pinned(fn, argument)]


def pinned(fn: Callable[..., Any], argument: str) -> Callable[..., Any]:
    try:
        slot = _slot(fn, argument)
    except TypeError:  # unhashable
        return _Pinned(fn, argument)
    if slot[0].digest != fingerprint(fn):
        slot[0] = _Pinned(fn, argument)
    return slot[0]


@dataclass(frozen=True)
class Ramp:
    """The weight that joins some points (θ, weight) by lines, and is constant beyond them."""

    points: tuple[tuple[float, float], ...]

    def __call__(self, theta: Any) -> Any:
        thetas, weights = jnp.asarray(self.points, theta.dtype).T
        return jnp.interp(theta, thetas, weights)
