"""From the host to the core and back: centre, scale, pad, and choose the precision."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from .._notes import Notes
from .._tuning import tuned
from ..core._functionals import Custom, Functional, Supremum, is_steep
from ..core._grid import row_totals
from ..core._problem import Options, Rows
from ..core._randomization import Draws, centred_suprema, randomize, signs_for
from ..core._signs import draws_used
from .data import Data
from .settings import Settings

_EPS32, _EPS64 = float(np.finfo("float32").eps), float(np.finfo("float64").eps)


class Outcome(NamedTuple):
    """One functional's test, in the user's units."""

    statistic: float
    pvalue: float
    null: np.ndarray  # without the observed sign vector
    precision: str


class _Problem(NamedTuple):
    """Rows and options on the unit scale, in float64."""

    rows: Rows
    options: Options
    unit: float


def padded_length(n: int) -> int:
    """Few distinct shapes mean few compilations. The core skips the padding."""
    step = 1 << max(8, (n - 1).bit_length() - (0 if n <= 1 << 16 else 4))
    return -(-n // step) * step


def _standardized(data: Data, options: Options, merge: bool) -> _Problem:
    first, second = data.forecasts.values()
    columns, unit = [first, second, data.observed], 1.0
    if merge:
        columns = _merge_rounding(columns)
    if not options.runs_user_code:
        # The median, as one wild row would drag the mean. A power of two keeps counts exact.
        sample = slice(None, None, 1 + len(first) // 50_000)
        centre = np.median(np.concatenate([first[sample], second[sample]]))
        columns = [x - centre for x in columns]
        sizes = np.abs(np.concatenate([x[sample].ravel() for x in columns]))
        unit = float(2 ** np.round(np.log2(np.median(sizes[sizes > 0])))) if sizes.any() else 1.0
        columns = [x / unit for x in columns]
        thetas, bounds = (
            None if x is None else (x - centre) / unit for x in (options.thetas, options.bounds)
        )
        options = replace(
            options, target=options.target.rescaled(unit), thetas=thetas, bounds=bounds
        )
    n, signs = len(first), data.n_signs
    spare = padded_length(n) - n
    columns = [np.concatenate([x, np.repeat(x[:1], spare, 0)]) for x in columns]
    columns += [np.pad(x, (0, spare)) for x in (data.weights, data.signing.labels.astype("int32"))]
    rows = Rows(*columns)
    groups = None if signs == n or n <= 256 else 1 << max(6, (signs - 1).bit_length())
    return _Problem(rows, replace(options, max_groups=groups), unit)


def _merge_rounding(columns: list[np.ndarray]) -> list[np.ndarray]:
    """Make 0.1 + 0.2 equal 0.3. A supremum would treat the sliver between them as real."""
    values, places = np.unique(np.concatenate([x.ravel() for x in columns]), return_inverse=True)
    distinct = np.diff(values, prepend=-np.inf) > 2 * _EPS64 * np.abs(values)
    merged = values[np.maximum.accumulate(np.where(distinct, np.arange(len(values)), 0))][places]
    parts = np.split(merged, np.cumsum([x.size for x in columns])[:-1])
    return [part.reshape(x.shape) for part, x in zip(parts, columns, strict=True)]


def _outgrows_float32(problem: _Problem, n: int) -> bool:
    """Whether float32 would blur the gaps between the forecasts, or lose a row beside another."""
    first, second, observed, weights = (np.asarray(x)[:n] for x in problem.rows[:4])
    gap, size = np.abs(first - second), np.maximum(np.abs(first), np.abs(second))
    blurred = (gap > 0) & (gap < 100 * _EPS32 * size)
    largest = max(size.max(), np.abs(observed).max(), 1 / weights.min())
    return bool(100 * blurred.sum() > (gap > 0).sum() or largest > 1 << 16)


def _turns_on_rounding(found: Draws, options: Options, weighted: bool, used: int) -> bool:
    """Whether so many draws lie within rounding of a statistic that its p-value is in doubt."""
    for fn, statistic, rank, null, tolerance in zip(options.functionals, *found, strict=True):
        p = float(rank) / (1 + used)
        if np.isnan(p):
            return True
        if (
            isinstance(fn, Supremum)
            and options.target.degree == 0
            and options.grid_for(fn) == "exact"
            and not weighted
        ):
            continue  # a count of rows: its ties are real
        near = (np.abs(null[:used] - statistic) <= 4 * tolerance).sum()
        if statistic <= tolerance and (10 * near < used or tolerance == 0):
            continue  # a statistic of zero
        # One draw, or a fraction of the Monte Carlo error, is not worth a second compilation.
        if near > max(1, np.sqrt(used * p * (1 - p)) / 4, rank / 500):
            return True
    return False


def _call(fn: Any, key: jax.Array, problem: _Problem, precision: str) -> Any:
    rows = problem.rows
    with jax.enable_x64(precision == "float64"), np.errstate(over="ignore"):
        rows = Rows(*[*(np.asarray(x, precision) for x in rows[:4]), rows.groups])
        return jax.device_get(tuned(fn)(key, rows, problem.options))


def _test(key: jax.Array, rows: Rows, options: Options) -> tuple[Draws, jax.Array]:
    return randomize(signs_for(key, rows, options), rows, options), row_totals(rows, options)


def _to_user_units(fn: Functional, problem: _Problem) -> float:
    degree = problem.options.target.degree
    if isinstance(fn, Custom):
        return 1.0
    return np.float64(problem.unit) ** (
        degree if isinstance(fn, Supremum) else degree * fn.power + 1
    )


def run(
    data: Data, settings: Settings, functionals: tuple[Functional, ...], notes: Notes
) -> tuple[list[Outcome], np.ndarray]:
    """Test the two forecasts of `data`. Also gives each row's ∫ d_k dθ, in some unit."""
    options, precision = replace(settings.options, functionals=functionals), settings.precision
    n, used = len(data.observed), draws_used(data.n_signs, options.draws)
    # With few signs ties abound, and float32 would be tried in vain.
    delicate = options.runs_user_code or any(map(is_steep, functionals)) or data.n_signs <= 16
    if precision == "auto" and delicate:
        precision = "float64"
    if precision != "float64":
        problem = _standardized(data, options, merge=False)
        doubtful = _outgrows_float32(problem, n)
        if precision == "float32" or not doubtful:
            found, totals = _call(_test, settings.key, problem, "float32")
            doubtful |= _turns_on_rounding(found, options, np.ptp(data.weights) > 0, used)
        if precision == "float32" and doubtful:
            notes.warn("Rounding in float32 may have moved a p-value. Set `precision` to 'auto'.")
        precision = "float64" if doubtful and precision == "auto" else "float32"
    if precision == "float64":
        problem = _standardized(data, options, merge=options.thetas is None)
        found, totals = _call(_test, settings.key, problem, precision)
    if np.isnan(found.rank).any():
        raise ValueError(
            "The statistic is not finite. Check that your own scores, `statistic` and "
            "`threshold_weight` are finite for every θ, and the weight never negative."
            if options.runs_user_code
            else f"The data span more than {precision} can hold. Remove the extreme rows."
        )
    outcomes = []
    for fn, statistic, rank, null, tolerance in zip(functionals, *found, strict=True):
        is_zero = abs(statistic) <= tolerance and not isinstance(fn, Custom)
        with np.errstate(over="ignore", invalid="ignore"):
            scale = _to_user_units(fn, problem)
            value, null = float(float(statistic) * scale), null[:used].astype(float) * scale
        outcomes.append(
            Outcome(0.0 if is_zero else value, float(rank) / (1 + used), null, precision)
        )
    return outcomes, totals[:n].astype(float)


def band_draws(data: Data, settings: Settings) -> np.ndarray:
    """Draws of the largest error, over all θ, of the mean score difference."""
    problem = _standardized(data, settings.options, merge=settings.options.thetas is None)
    draws = _call(centred_suprema, settings.key, problem, "float64")
    scale = _to_user_units(Supremum(), problem) / np.sqrt(len(data.observed))
    return draws[: draws_used(data.n_signs, settings.options.draws)] * scale
