"""One pair's tests from the host: in float32, or in float64 where rounding could matter."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import jax
import numpy as np

from ..method import Options, Rows, Signs, Supremum, pvalue_of_rank
from .job import Reading
from .randomization import Draws, randomize
from .scaling import in_user_units, merge_rounding, outgrows_float32, standardized

_FEW_SIGNS = 10  # below which ties abound, and float32 would be tried in vain


class Precision(StrEnum):
    AUTO = "auto"
    SINGLE = "float32"
    DOUBLE = "float64"


class Drawn(NamedTuple):
    """One reading, in the user's units."""

    statistic: float
    pvalue: float  # NaN where the statistic is not finite
    null: np.ndarray  # without the observed sign vector

    @classmethod
    def of(cls, reading: Reading, found: Draws, scale: float) -> "Drawn":
        """`scale` is the statistic's unit."""
        statistic, rank, null, tolerance, used = found
        is_zero = abs(statistic) <= tolerance and not reading.is_custom
        null = np.multiply(null[:used], scale, dtype=float)
        return cls(
            0.0 if is_zero else float(statistic) * scale, float(rank) / (1 + len(null)), null
        )


class Tested(NamedTuple):
    drawn: dict[Reading, Drawn]
    precision: Precision
    is_in_doubt: bool  # whether rounding may have moved a p-value


def run_on_host(
    signs: Signs,
    rows: Rows,
    options: Options,
    readings: Sequence[Reading],
    precision: Precision,
    shifts: np.ndarray | None = None,
) -> Tested:
    """For rows of float64 that all have a weight above 0."""

    def run(rows: Rows, options: Options, precision: Precision) -> Tested:
        floats = rows._replace(groups=None), options, shifts
        narrowed, own, moves = jax.tree.map(lambda x: np.asarray(x, precision.value), floats)
        with jax.enable_x64(precision is Precision.DOUBLE):
            found = randomize(signs, narrowed._replace(groups=rows.groups), own, readings, moves)
        drawn = {
            x: Drawn.of(x, found[x], float(in_user_units(1.0, x.functional, options)))
            for x in found
        }
        is_in_doubt = precision is Precision.SINGLE and any(
            _turns_on_rounding(x, found[x], rows, options) for x in found
        )
        return Tested(drawn, precision, is_in_doubt)

    is_delicate = options.runs_user_code or options.has_unusual_statistic
    is_delicate |= rows.sign_count() < _FEW_SIGNS
    with np.errstate(all="ignore"):  # what is not finite shows in the p-value
        if precision is Precision.SINGLE or (precision is Precision.AUTO and not is_delicate):
            standard = standardized(rows, options)
            is_blurred = bool(outgrows_float32(jax.tree.map(lambda x: x[None], standard[0]))[0])
            if precision is Precision.SINGLE:
                tested = run(*standard, precision)
                return tested._replace(is_in_doubt=tested.is_in_doubt or is_blurred)
            if not is_blurred and not (tested := run(*standard, Precision.SINGLE)).is_in_doubt:
                return tested
        rows = merge_rounding(rows) if options.thetas is None else rows
        return run(*standardized(rows, options), Precision.DOUBLE)


def _turns_on_rounding(reading: Reading, found: Draws, rows: Rows, options: Options) -> bool:
    """Whether so many draws lie within rounding of a statistic that its p-value is in doubt."""
    statistic, rank, null, tolerance, used = found
    p = pvalue_of_rank(float(rank), int(used))
    if np.isnan(p):
        return True
    is_count = isinstance(reading.functional, Supremum) and reading.grid == "exact"
    if reading.is_shifted or (is_count and options.target.degree == 0 == np.ptp(rows.weights)):
        return False  # the one has no p-value, and the ties of the other are real
    distances = abs(null[:used] - statistic)
    near = (distances <= 4 * tolerance).sum()
    if statistic <= tolerance and (10 * near < used or tolerance == 0):
        return False  # a statistic of zero
    # One draw, or a fraction of the Monte Carlo error, is not worth a second test.
    most = max(1, np.sqrt(used * p * (1 - p)) / 4, rank / 500)
    if near > most and _shows_each_row(rows, reading.functional.degree(options.target.degree)):
        near -= (distances <= tolerance / 8).sum()  # real ties, where few signs reach a statistic
    return bool(near > most)


def _shows_each_row(rows: Rows, degree: float) -> bool:
    """Whether a usual row's share of a statistic outlasts rounding beside the largest row's."""
    gaps, largest = abs(rows.first - rows.second), max(abs(x).max() for x in rows[:3])
    spread = gaps.max() / np.median(gaps[gaps > 0]) * max(largest, 1) ** max(degree - 1, 0)
    return bool(spread < (1 << 18) * rows.weights.min())
