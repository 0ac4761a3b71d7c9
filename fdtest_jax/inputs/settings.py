"""The keywords of a test, checked once and then carried as one frozen object."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from .._user_code import UserFunction
from ..engine import Precision, Reading, readings_of
from ..method import DEFAULT_CELLS, GENERATOR, Functional, Options, Ramp, functional_named, side_of
from ..targets import Mean, Target
from .columns import as_floats
from .targets import as_target
from .values import one_of, whole_number

MAX_DRAWS = 10_000_000
MAX_COLUMNS = 65_536  # cells or points, times the levels


@dataclass(frozen=True)
class Seed:
    """A JAX key as plain numbers, which costs no call into JAX."""

    words: tuple[int, ...]
    generator: str = GENERATOR

    def for_jax(self) -> jax.Array:
        data = jax.numpy.asarray(np.array(self.words, "uint32"))
        return jax.random.wrap_key_data(data, impl=self.generator)


def _as_key(key: Any) -> tuple[Seed, int | list[int]]:
    """A key, and how to report it."""
    if isinstance(key, jax.Array | np.ndarray):
        if key.dtype == np.uint32 and key.shape == (2,):
            return Seed(tuple(key.tolist())), key.tolist()
        if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
            if key.shape:
                raise ValueError("`key` holds several keys. Give one, or use `vmap` on the core.")
            seed = Seed(tuple(jax.random.key_data(key).tolist()), str(jax.random.key_impl(key)))
            return seed, list(seed.words)
        key = key.item() if key.ndim == 0 else key
    # Without x64, JAX would cut a larger seed down to its low 32 bits.
    if not isinstance(key, numbers.Integral) or isinstance(key, bool) or not 0 <= int(key) < 2**32:
        raise ValueError(
            f"`key` is {key!r}. Give a whole seed from 0 to {2**32 - 1}, or a JAX key."
        )
    return Seed((0, int(key))), int(key)


def _functionals(statistic: Any, null: str) -> dict[str, Functional]:
    """By name, and each once."""
    given = statistic if isinstance(statistic, list | tuple) and statistic else [statistic]
    found: dict[str, Functional] = {}
    for place, item in enumerate(given):
        fn = functional_named(item, side_of(null))
        if fn not in found.values() and not (callable(item) and item in given[:place]):
            found[f"{fn.name}_{len(found) + 1}" if fn.name in found else fn.name] = fn
    return found


def _bounds(bounds: Any) -> np.ndarray | None:
    if bounds is None:
        return None
    values = as_floats(bounds, "bounds")
    if values.shape != (2,) or not values[0] < values[1]:
        raise ValueError(
            f"`bounds` is {bounds!r}, which holds no threshold. Give (low, high) with low < high; "
            "either may be infinite."
        )
    return values


def _grid(grid: Any, bounds: np.ndarray | None) -> tuple[int | str, np.ndarray | None]:
    if isinstance(grid, str):
        return grid, None
    if np.ndim(grid) == 0:
        return whole_number(grid, "grid", 1, MAX_COLUMNS), None
    thetas = as_floats(grid, "grid")
    if thetas.ndim != 1 or not len(thetas) or not np.isfinite(thetas).all():
        raise ValueError("`grid` must be a flat array of finite θ, with at least one.")
    if bounds is not None and not ((bounds[0] <= thetas) & (thetas <= bounds[1])).any():
        raise ValueError("No θ of `grid` lies within `bounds`. Widen them, or leave them out.")
    return "auto", np.unique(thetas)


def _threshold_weight(weight: Any) -> UserFunction | Ramp | None:
    if weight is None or callable(weight):
        return None if weight is None else UserFunction(weight, "threshold_weight")
    points = as_floats(weight, "threshold_weight")
    if (
        points.shape[1:] != (2,)
        or not np.isfinite(points).all()
        or (np.diff(points[:, 0]) <= 0).any()
        or (points[:, 1] < 0).any()
        or not points[:, 1].any()
    ):
        raise ValueError(
            "`threshold_weight` must be a function of θ, or points (θ, weight) with rising θ and "
            "weights that are at least 0 and not all 0."
        )
    return Ramp(tuple(map(tuple, points.tolist())))


@dataclass(frozen=True)
class Settings:
    options: Options  # in the user's units
    names: tuple[str, ...]  # of `options.functionals`
    null: str
    key: Seed
    seed: int | list[int]  # the key, as it is reported
    precision: Precision

    @property
    def target(self) -> Target:
        return self.options.target

    @cached_property
    def target_text(self) -> str:
        return self.target.as_text()

    @cached_property
    def tests(self) -> list[tuple[int, str, list[Reading]]]:
        """Each statistic's name and readings, for the way 1. The way −1 follows, with −D for D."""
        return [
            (way, name, readings_of(self.options, replace(fn, side=way * fn.side)))
            for way in (1, -1)
            for name, fn in zip(self.names, self.options.functionals, strict=True)
        ]

    def functional(self, name: str) -> Functional:
        return self.options.functionals[self.names.index(name)]

    def with_target(self, target: Any) -> "Settings":
        options = replace(self.options, target=as_target(target).afresh())
        for fn in options.functionals:
            grid = options.grid_for(fn)
            cells = len(options.thetas) if grid == "points" else 0 if grid == "exact" else int(grid)
            columns = cells * len(options.target.part_levels or [None])
            if columns > MAX_COLUMNS:
                raise ValueError(
                    f"`grid` gives {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Use "
                    f"fewer ({DEFAULT_CELLS} cells is usual), or 'exact'."
                )
        return replace(self, options=options)


def checked_settings(
    target: Any,
    statistic: Any = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: Any = None,
    threshold_weight: Any = None,
    precision: str = "auto",
    method: str = "paper",
) -> Settings:
    functionals, bounds = _functionals(statistic, null), _bounds(bounds)
    grid, thetas = _grid(grid, bounds)
    options = Options(
        Mean(),
        thetas,
        bounds,
        functionals=tuple(functionals.values()),
        grid=grid,
        draws=whole_number(draws, "draws", 1, MAX_DRAWS),
        threshold_weight=_threshold_weight(threshold_weight),
    ).with_method(method)
    chosen = Precision(one_of(precision, "precision", *(x.value for x in Precision)))
    return Settings(options, tuple(functionals), null, *_as_key(key), chosen).with_target(target)
