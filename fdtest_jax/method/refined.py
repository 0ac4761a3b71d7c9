"""The refined test: the paper's, with redrawn outcomes and a contact set. It is not in the paper.

Signs cannot stand in for a rare outcome that did not come, so D° redraws the outcomes. And where
the first forecast is far better, the draws would drown a failure elsewhere, so those cells go.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, group_sums, namespace, stacked_map
from ..targets import Target, TwoOutcomes
from .differences import score_differences
from .functionals import Functional
from .grid import Grid, grid_of
from .hits import hit_rule, hit_seeds
from .multipliers import signs
from .problem import Options, Rows
from .randomization import process, pvalue

# In standard deviations. Tied data reach −1.5 and −3.5 exactly, where rounding must not decide.
_LOW, _DEEP = -1.5 + 1e-4, -3.5 - 1e-4


def refined_test(
    key: jax.Array, rows: Rows, options: Options, functional: Functional
) -> tuple[Array, Array, Array, Array]:
    """T(D), its p-value, and the draws of T(D*) and of T(D°)."""
    grid, n = grid_of(rows, options, options.grid_for(functional)), len(rows.observed)
    sigma = signs(key, options.draws, n)[:, rows.groups]
    seeds, numbers = hit_seeds(key, n), jnp.arange(options.draws, dtype="uint32")

    def paths(rows: Rows, options: Options, grid: Grid) -> tuple[Array, Array, Array]:
        two = two_outcomes(rows, options)
        d, low, high = (terms(y, rows, options, grid) for y in (rows.observed, two.low, two.high))
        hits = hit_rule(seeds, rows, two).hits(numbers).T.astype(d.dtype)
        flipped = process(sigma, d)
        redrawn = high.sum(0)[None] + process(hits, low - high)
        path, variance = path_and_variance(rows, options, grid, two)
        kept = contact_set(path, variance, grid.widths[0])[None]
        return path[None], flipped * kept, redrawn * kept

    by_part = stacked_map(on_part(paths, rows, options), *parts_of(rows, options, grid))
    (t,), flipped, redrawn = (functional(grid.path(jnp.hstack(x))) for x in by_part)
    return t, jnp.maximum(pvalue(t, flipped), pvalue(t, redrawn)), flipped, redrawn


def terms(observed: Array, rows: Rows, options: Options, grid: Grid) -> Array:
    """What each row would add to D with these outcomes: (rows, columns)."""
    d = score_differences(rows._replace(observed=observed), options, grid)
    return d * rows.factors()[:, None]


def two_outcomes(rows: Rows, options: Options) -> TwoOutcomes:
    """For one part of a target."""
    zero, one = ((value - options.origin) / options.unit for value in (0, 1))
    return options.target.two_outcomes(*rows[:3], rows.weights > 0, (zero, one))


def path_and_variance(
    rows: Rows, options: Options, grid: Grid, two: TwoOutcomes | None
) -> tuple[Array, Array]:
    """D, and the larger of the variances of D* and, with independent hits, of D°."""
    d = terms(rows.observed, rows, options, grid)
    flipped = (group_sums(d, rows.groups, len(d)) ** 2).sum(0)
    if two is None:
        return d.sum(0), flipped
    gap = terms(two.low, rows, options, grid) - terms(two.high, rows, options, grid)
    redrawn = ((two.chance * (1 - two.chance))[:, None] * gap**2).sum(0)
    return d.sum(0), namespace(d).maximum(flipped, redrawn)


def contact_set(path: Array, variance: Array, widths: Array) -> Array:
    """Which cells stay, after Linton, Song and Whang (2010): all but low runs with a deep cell.

    One limit would not do: where cells are nearly independent, it drops too many by chance.
    """
    xp = namespace(path)
    t = xp.where(widths > 0, path, 0) / xp.sqrt(xp.where(variance > 0, variance, np.inf))
    is_low = (t <= _LOW) | (widths == 0)  # an empty cell does not end a run
    run = (~is_low).astype("int32").cumsum()
    deep_cells = group_sums((t < _DEEP).astype("int32"), run, len(path) + 1)
    return ~is_low | (deep_cells[run] == 0)


def parts_of(rows: Rows, options: Options, grid: Grid) -> tuple[Any, ...]:
    """The arguments of `on_part`, stacked. Each part has outcomes and runs of its own."""
    return *options.target.parts(rows.first, rows.second), grid


def on_part(fn: Callable[..., Any], rows: Rows, options: Options) -> Callable[..., Any]:
    """`fn(rows, options, grid)`, as if one part were the whole target."""

    def apply(part: Target, first: Array, second: Array, grid: Grid) -> Any:
        own = rows._replace(first=first, second=second), replace(options, target=part)
        return fn(*own, Grid(*(x[None] for x in grid)))

    return apply
