"""This module checks a caller's keywords once, and makes them into a `TestSpec`."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ._text import nearest
from ._user_code import UserFunction
from ._values import one_of, probability, share, whole_number
from .io import as_floats
from .method import (
    REFINED,
    Costs,
    DependenceOptions,
    Functional,
    LogWeight,
    Method,
    Ramp,
    Scale,
    Seed,
    TestSpec,
    functional_named,
    method_named,
    side_of,
)
from .targets import BY_NAME, Classes, Losses, Mean, Quantiles, Target, as_numbers

MAX_DRAWS = 10_000_000
SPAN = re.compile(r"(\d*)\s*(s|min|h|H|d|D|w|W|M|Q|Y)")  # of time, as a `block`
NAIVE = re.compile(r"naive(?::([1-9]\d*))?")
COMBINATIONS = "average", "weighted", "local", "selection"
MAX_COLUMNS = 65_536  # cells or points, times the levels


def _as_seed(key: Any) -> Seed:
    if isinstance(key, jax.Array | np.ndarray):
        if key.dtype == np.uint32 and key.shape == (2,):
            return Seed(tuple(key.tolist()), reported=key.tolist())
        if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
            if key.shape:
                raise ValueError("`key` holds several keys. Give one, or use `vmap` on the core.")
            words = jax.random.key_data(key).tolist()
            return Seed(tuple(words), str(jax.random.key_impl(key)), words)
        key = key.item() if key.ndim == 0 else key
    # Without x64, JAX would cut a larger seed down to its low 32 bits.
    if not isinstance(key, numbers.Integral) or isinstance(key, bool) or not 0 <= int(key) < 2**32:
        raise ValueError(
            f"`key` is {key!r}. Give a whole seed from 0 to {2**32 - 1}, or a JAX key."
        )
    return Seed((0, int(key)), reported=int(key))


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


def _threshold_weight(weight: Any) -> UserFunction | Ramp | LogWeight | None:
    if isinstance(weight, str):
        one_of(weight, "threshold_weight", "log")
        return LogWeight()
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


def _scale(scale: object) -> Scale | None:
    if scale is None:
        return None
    if not isinstance(scale, str) or (scale.startswith("naive:") and not NAIVE.fullmatch(scale)):
        raise ValueError(
            f"`scale` is {scale!r}. Give 'naive', 'naive:12', 'forecast', 'log' or a column's name."
        )
    if naive := NAIVE.fullmatch(scale):
        return Scale("naive", lag=int(naive[1] or 1))
    return Scale(scale) if scale in ("forecast", "log") else Scale("column", scale)


def _costs(keywords: Mapping[str, Any]) -> Costs | None:
    if (costs := keywords.get("costs")) is None:
        return None
    values = as_floats(costs, "costs")
    if values.shape != (2,) or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            f"`costs` is {costs!r}. Give two positive numbers: the cost of a false alarm or a unit "
            "too many, and that of a miss or a unit too few."
        )
    _refuse_beside("costs", "say what a row's loss is", keywords, "scale")
    return Costs(*values.tolist())


def _refuse_beside(option: str, meaning: str, keywords: Mapping[str, Any], *others: str) -> None:
    """Refuse these `others` beside an option, and any keyword that chooses thresholds."""
    given = [x for x in ("bounds", "threshold_weight", *others) if keywords.get(x) is not None]
    for name in given + ["grid"] * bool(np.ndim(keywords.get("grid", 0))):
        raise ValueError(f"`{option}` and `{name}` both {meaning}. Leave one of them out.")


def _combinations(combine: object) -> tuple[str, ...]:
    names = () if combine is None else combine if isinstance(combine, list | tuple) else [combine]
    return tuple(dict.fromkeys(one_of(x, "combine", *COMBINATIONS) for x in names))


def as_target(target: object) -> Target:
    """Return the target, given either as a `Target` or as text with its name and parameters."""
    if isinstance(target, Target):
        if any(np.ndim(x) for x in jax.tree.leaves(target)):
            raise ValueError("`target` holds a batch of levels. Use `vmap` on the core for that.")
        return target
    if not isinstance(target, str):
        raise ValueError(f"`target` is {target!r}. Give one such as Mean() or Quantile(0.05).")
    name, *words = map(str.strip, target.replace(",", ":").split(":"))
    name = name.lower()
    if name not in (known := [*BY_NAME, "interval", "ordered"]):
        raise ValueError(f"`target` is {target!r}. {nearest(name, known)}")
    if name == "ordered":
        return Classes(words or None, ordered=True)
    if name == "interval":
        return _interval(target, as_numbers(words))
    named = BY_NAME[name].from_words(words)
    if named is None:
        numbers = [x for x in BY_NAME[name].parameter_names() if x not in BY_NAME[name].static]
        form = f"{name}:{','.join(numbers).upper()}".rstrip(":")
        raise ValueError(f"`target` is {target!r}. Write {form}, with numbers such as 0.05.")
    return named


def _interval(text: str, numbers: list[float] | None) -> Target:
    if numbers is None or len(numbers) != 1 or not 0 < numbers[0] < 1:
        raise ValueError(f"`target` is {text!r}. Write a 90% interval as interval:0.9.")
    return Quantiles([round(0.5 + side * numbers[0] / 2, 12) for side in (-1, 1)])


def _statistics(statistic: object, null: str) -> tuple[Functional, ...]:
    """Return the functionals that `statistic` names, without repeats."""
    given = statistic if isinstance(statistic, list | tuple) and statistic else [statistic]
    distinct = [x for i, x in enumerate(given) if not (callable(x) and x in given[:i])]
    return tuple(dict.fromkeys(functional_named(x, side_of(null)) for x in distinct))


def _dependence(keywords: Mapping[str, Any], method: Method) -> DependenceOptions:
    horizon, block, independent = map(keywords.get, DependenceOptions._fields)
    if horizon is not None:
        horizon = whole_number(horizon, "horizon", 1, 10**9)
    if not isinstance(block, str | None):
        block = whole_number(block, "block", 1, 10**9)
    options = DependenceOptions(horizon, block, bool(independent))
    given = [x for x in ("horizon", "block", "cluster") if keywords.get(x) is not None]
    given += ["independent"] * options.independent
    stands_alone = options.independent or options.span is not None
    if (stands_alone and len(given) > 1) or (horizon and options.fixes_blocks):
        names = " and ".join(f"`{name}`" for name in given)
        raise ValueError(f"{names} each say which rows form a block. Give one.")
    if options.span is not None and not (
        (span := SPAN.fullmatch(options.span)) and int(span[1] or 1)
    ):
        raise ValueError(
            f"`block` is {block!r}. Give a number, 'auto', or a span such as '6h', '1D', '2W', "
            "'1M', '1Q' or '1Y'."
        )
    is_open = method.chooses_blocks and block is None and not independent
    return options._replace(block="auto") if is_open else options


def with_target(spec: TestSpec, target: object) -> TestSpec:
    """Return the spec with this target, and refuse a weight or a grid that does not suit it."""
    spec = replace(spec, target=as_target(target).without_compile_cache())
    if spec.is_log_loss:  # float32 cannot tell how near 1 a probability is
        if getattr(spec.target, "ordered", False):
            raise ValueError(
                "`threshold_weight` is 'log', but the log loss knows no order. Set `target` to "
                "'classes', or leave the weight out."
            )
        weight = LogWeight(spec.target.part_levels is not None)
        spec = replace(spec, threshold_weight=weight, precision="float64")
    for grid in map(spec.grid_for, spec.statistics):
        cells = len(spec.thetas) if grid == "points" else 0 if grid == "exact" else int(grid)
        if (columns := cells * len(spec.target.part_levels or [None])) > MAX_COLUMNS:
            raise ValueError(
                f"`grid` gives {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Use fewer "
                f"({spec.method.cells} cells is usual), or 'exact'."
            )
    return spec


def checked_spec(keywords: Mapping[str, Any]) -> TestSpec:
    """Return the spec for a public function's keywords.

    A keyword that the function lacks takes the default of `compare`.
    """
    get = keywords.get
    method = method_named(keywords.get("method", REFINED.name))
    statistics = _statistics(get("statistic", "T1"), get("null", "dominates"))
    bounds = _bounds(get("bounds"))
    grid, thetas = _grid(get("grid", "auto"), bounds)
    spec = TestSpec(
        Mean(),
        thetas,
        bounds,
        statistics=statistics,
        grid=grid,
        draws=whole_number(keywords["draws"], "draws", 1, MAX_DRAWS),
        threshold_weight=_threshold_weight(get("threshold_weight")),
        method=method,
        key=_as_seed(keywords["key"]),
        precision=one_of(get("precision", "auto"), "precision", "auto", "float32", "float64"),
        dependence=_dependence(keywords, method),
        missing=one_of(get("missing", "drop"), "missing", "raise", "drop"),
        has_declared_codes=get("missing_values") is not None,
        significance=probability(get("significance", 0.05), "significance"),
        adjust=one_of(get("adjust", "stepdown"), "adjust", "holm", "stepdown"),
        margin=None if get("margin") is None else share(get("margin"), "margin"),
        scale=_scale(get("scale")),
        costs=_costs(keywords),
        combine=_combinations(get("combine")),
    )
    if isinstance(as_target(keywords["target"]), Losses):
        _refuse_beside("target", "say what the loss is", keywords, "scale", "costs")
        spec = replace(spec, thetas=np.zeros(1))  # a given loss is the same at every threshold
    if get("monitor") is not None:
        planned = whole_number(get("monitor"), "monitor", 2, 10**9)
        spec = spec.monitored(planned)
    return with_target(spec, keywords["target"])
