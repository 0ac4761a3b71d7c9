"""The randomization test: T(D) against the draws of T(D*)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ._exact import ExactProcess, exact_process
from ._functionals import Custom, Functional, Supremum, is_steep
from ._grid import cell_grid, point_grid
from ._matmul import GridProcess, grid_process
from ._problem import Options, Rows
from ._signs import Signs
from ._stopping import draw_until_decided

Process = GridProcess | ExactProcess


class Draws(NamedTuple):
    """The test's outcome, with a leading axis over the functionals."""

    statistic: Array
    rank: Array  # the p-value is rank / (1 + `Signs.used`)
    null: Array  # (functionals, draws); an enumeration fills the first `Signs.used` places
    tolerance: Array  # a draw this far below the statistic still counts as a tie


def process(rows: Rows, options: Options, grid: int | str) -> Process:
    """The process D, on the grid that `Options.grid_for` names."""
    rows.assert_shapes(options.target)
    options = jax.tree.map(lambda x: jnp.asarray(x, rows.observed.dtype), options)
    if grid == "exact":
        return exact_process(rows, options)
    if grid == "points":
        return grid_process(rows, options, point_grid(rows, options))
    return grid_process(rows, options, cell_grid(rows, options, int(grid)))


def signs_for(key: Array, rows: Rows, options: Options) -> Signs:
    return Signs(key, rows.sign_count(), options.draws)


def is_valid(rows: Rows, options: Options) -> Array:
    """Whether the test is defined. Comparisons with NaN are false, which would give a tiny p."""
    numbers = [*rows[:4], *jax.tree.leaves([options.target, options.thetas])]
    checks = [jnp.isfinite(x) for x in numbers] + [rows.weights >= 0, rows.weights.sum() > 0]
    checks += [jnp.asarray(x) > 0 for x in jax.tree.leaves(options.target)]
    checks.append(jnp.asarray(getattr(options.target.parts(rows.first)[0], "level", 0)) < 1)
    if options.bounds is not None:
        checks.append(jnp.asarray(options.bounds[0] < options.bounds[1]))
    return jnp.stack([check.all() for check in checks]).all()


def tie_tolerance(functional: Functional, source: Process, unit: Array) -> Array:
    """How far rounding may have moved T(D/unit). It follows the summed terms, as T may be zero."""
    path = source.observed.map(lambda x: x / unit)
    eps = jnp.finfo(unit.dtype).eps
    error, value = 2 * eps * source.magnitude / unit, functional(path)
    # The move that raises T most is known, unless the functional is a user's.
    sides = [1, -1, 0] if isinstance(functional, Custom) else [functional.side]
    moved = [path.map(lambda x, s=s: x + (s or jnp.copysign(1, x)) * error) for s in sides]  # type: ignore[misc]
    shift = jnp.stack([jnp.abs(functional(other) - value) for other in moved]).max()
    return shift + eps**0.7 * jnp.abs(value)


def rank(statistic: Array, null: Array, tolerance: Array, used: Array) -> Array:
    """1 + the number of draws with T* ≥ T."""
    counted = jnp.arange(len(null)) < used
    count = (counted & (null >= statistic - tolerance)).sum()
    defined = jnp.isfinite(statistic + tolerance) & ~(counted & jnp.isnan(null)).any()
    return jnp.where(defined, (1 + count).astype(null.dtype), jnp.nan)


def _test(source: Process, signs: Signs, functionals: Sequence[Functional], rescale: bool) -> Draws:
    path, fixed = source.observed, lax.stop_gradient  # a p-value has no gradient
    unit = jnp.ones((), path.widths.dtype)
    if rescale:
        size = fixed(Supremum(side=0)(path))
        unit = jnp.where(size > 0, size, 1)
    values = jnp.stack([fn(path.map(lambda x: x / unit)) for fn in functionals])

    def draw(signs: Signs) -> Array:
        return fixed(source).draw(signs, functionals, unit)

    level = source.options.stop_above
    null = draw(signs) if level is None else draw_until_decided(draw, signs, fixed(values), level)
    tolerance = fixed(jnp.stack([tie_tolerance(fn, source, unit) for fn in functionals]))
    ranks = jax.vmap(rank, (0, 0, 0, None))(fixed(values), null, tolerance, signs.used)
    if not rescale:
        return Draws(values, ranks, null, tolerance)
    back = jnp.stack([unit**fn.power for fn in functionals])  # type: ignore[union-attr]
    return Draws(values * back, ranks, null * back[:, None], tolerance * back)


def randomize(signs: Signs, rows: Rows, options: Options) -> Draws:
    """Test with every functional of `options`, on the same signs."""
    passes: dict[tuple[int | str, bool], list[Functional]] = {}
    for fn in options.functionals:
        passes.setdefault((options.grid_for(fn), is_steep(fn)), []).append(fn)
    found = {}
    for (grid, rescale), functionals in passes.items():
        draws = _test(process(rows, options, grid), signs, functionals, rescale)
        found.update({fn: [x[i] for x in draws] for i, fn in enumerate(functionals)})
    valid = is_valid(rows, options)
    columns = zip(*(found[fn] for fn in options.functionals), strict=True)
    return Draws(*(jnp.where(valid, jnp.stack(column), jnp.nan) for column in columns))


def centred_suprema(key: Array, rows: Rows, options: Options) -> Array:
    """Draws of sup |D*| for the differences less their mean, which give a simultaneous band."""
    sup = Supremum(side=0)
    source = process(rows, options, replace(options, grid="exact").grid_for(sup))
    unit = jnp.ones((), rows.observed.dtype)
    return source.draw(signs_for(key, rows, options), [sup], unit, centred=True)[0]
