"""The keywords of a test, checked once and then carried as one frozen object."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from ..core._api import side_of
from ..core._functionals import Custom, Functional, Supremum, functional
from ..core._problem import DEFAULT_CELLS, Options
from ..core._target import Target
from ..core._targets import Scores
from .columns import as_floats
from .targets import as_target
from .user_code import Ramp, pinned

MAX_DRAWS = 10_000_000
MAX_COLUMNS = 65_536  # cells or points, times the levels


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise ValueError(f"`{name}` is {value!r}. Give a whole number from {low} to {high:,}.")
    return int(value)


def probability(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"`{name}` is {value!r}. Give a number between 0 and 1: 5% is 0.05.")
    return float(value)


def one_of(value: Any, name: str, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` is {value!r}. Give {' or '.join(map(repr, choices))}.")
    return value


def as_key(key: Any) -> tuple[jax.Array, int | list[int]]:
    """A JAX key, and how to report it."""
    if isinstance(key, jax.Array | np.ndarray):
        if key.dtype == np.uint32 and key.shape == (2,):
            key = jax.random.wrap_key_data(jax.numpy.asarray(key), impl="threefry2x32")
        if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
            if key.shape:
                raise ValueError("`key` holds several keys. Give one, or use `vmap` on the core.")
            return key, np.asarray(jax.random.key_data(key)).tolist()
        key = key.item() if key.ndim == 0 else key
    # Without x64, JAX would cut a larger seed down to its low 32 bits.
    if not isinstance(key, numbers.Integral) or isinstance(key, bool) or not 0 <= int(key) < 2**32:
        raise ValueError(
            f"`key` is {key!r}. Give a whole seed from 0 to {2**32 - 1}, or a JAX key."
        )
    data = np.array([0, key], np.uint32)
    return jax.random.wrap_key_data(data, impl="threefry2x32"), int(key)  # type: ignore[arg-type]


def name_of(fn: Functional) -> str:
    if isinstance(fn, Custom):
        return fn.fn.__name__
    return "sup" if isinstance(fn, Supremum) else f"T{fn.power:g}"


def _functionals(statistic: Any, null: str) -> dict[str, Functional]:
    found: dict[str, Functional] = {}
    for item in statistic if isinstance(statistic, list | tuple) and statistic else [statistic]:
        fn = functional(pinned(item, "statistic") if callable(item) else item, side_of(null))
        if fn not in found.values():
            name = name_of(fn)
            found[f"{name}_{len(found) + 1}" if name in found else name] = fn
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


def _threshold_weight(weight: Any) -> Callable[..., Any] | None:
    if weight is None or callable(weight):
        return None if weight is None else pinned(weight, "threshold_weight")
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
    key: jax.Array
    seed: int | list[int]
    precision: str

    @property
    def target(self) -> Target:
        return self.options.target

    def with_target(self, target: Any) -> "Settings":
        target = as_target(target)
        if isinstance(target, Scores):
            target = Scores(pinned(target.fn, "target"))
        options = replace(self.options, target=target)
        for fn in options.functionals:
            grid = options.grid_for(fn)
            cells = len(options.thetas) if grid == "points" else 0 if grid == "exact" else int(grid)
            columns = cells * len(getattr(target, "levels", [None]))
            if columns > MAX_COLUMNS:
                raise ValueError(
                    f"`grid` gives {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Use "
                    f"fewer ({DEFAULT_CELLS} cells is usual), or 'exact'."
                )
        return replace(self, options=options)


def settings(
    target: Any,
    statistic: Any = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: Any = None,
    threshold_weight: Any = None,
    precision: str = "auto",
) -> Settings:
    functionals, bounds = _functionals(statistic, null), _bounds(bounds)
    grid, thetas = _grid(grid, bounds)
    options = Options(
        Target(),
        thetas,
        bounds,
        tuple(functionals.values()),
        grid,
        whole_number(draws, "draws", 1, MAX_DRAWS),
        _threshold_weight(threshold_weight),
    )
    precision = one_of(precision, "precision", "auto", "float32", "float64")
    return Settings(options, tuple(functionals), null, *as_key(key), precision).with_target(target)
