"""One pair's tests from the host: in float32, or in float64 where rounding could matter."""

from collections.abc import Sequence

import jax
import numpy as np

from .._arrays import Array
from ..method import Reading, Signs, Supremum, TestSpec, pvalue_of_rank
from ..panel import Panel
from .draws import Drawn, Draws, randomize
from .scaling import as_floats_of, in_user_units, merge_rounding, outgrows_float32, standardized

_FEW_SIGNS = 10  # below which ties abound, and float32 would be tried in vain


def draw(panel: Panel, spec: TestSpec, readings: Sequence[Reading], shifts: Array = None) -> Drawn:
    """In the user's units, for complete rows of float64 that all have a weight above 0."""
    signs = Signs.of(panel, spec.key.words, spec.draws)

    def run(panel: Panel, spec: TestSpec, precision: str, is_blurred: bool = False) -> Drawn:
        narrow, narrow_spec, narrow_shifts = as_floats_of(precision, (panel, spec, shifts))
        with jax.enable_x64(precision == "float64"):
            drawn = randomize(signs, narrow, narrow_spec, readings, narrow_shifts)
        return {
            reading: for_user(reading, draws, spec)._replace(
                is_in_doubt=precision == "float32"
                and (is_blurred or _turns_on_rounding(reading, draws, panel, spec))
            )
            for reading, draws in drawn.items()
        }

    with np.errstate(all="ignore"):  # what is not finite shows in the p-value
        if tries_float32(panel, spec):
            standard, standard_spec = standardized(panel, spec)
            is_blurred = outgrows_float32(standard)
            if spec.precision == "float32":
                return run(standard, standard_spec, "float32", is_blurred)
            if not is_blurred:
                drawn = run(standard, standard_spec, "float32")
                if not any(x.is_in_doubt for x in drawn.values()):
                    return drawn
        merged = merge_rounding(panel) if spec.thetas is None else panel
        return run(*standardized(merged, spec), "float64")


def tries_float32(panel: Panel, spec: TestSpec) -> bool:
    is_delicate = spec.runs_user_code or spec.has_unusual_statistic or panel.n_signs < _FEW_SIGNS
    return spec.precision == "float32" or (spec.precision == "auto" and not is_delicate)


def for_user(reading: Reading, draws: Draws, spec: TestSpec) -> Draws:
    """From those of standardized data: in float64, in the user's units, without unused places."""
    unit, used = float(in_user_units(1.0, reading.functional, spec)), int(draws.used)
    statistic, tolerance = float(draws.statistic), float(draws.tolerance)
    is_zero = abs(statistic) <= tolerance and not reading.is_custom
    return Draws(
        0.0 if is_zero else statistic * unit,
        float(draws.rank),
        np.multiply(draws.null[:used], unit, dtype=float),
        tolerance * unit,
        used,
        "float32" if draws.null.itemsize == 4 else "float64",
    )


def _turns_on_rounding(reading: Reading, draws: Draws, panel: Panel, spec: TestSpec) -> bool:
    """Whether so many draws lie within rounding of a statistic that its p-value is in doubt."""
    statistic, rank, tolerance, used = draws.statistic, draws.rank, draws.tolerance, draws.used
    p = pvalue_of_rank(float(rank), int(used))
    if np.isnan(p):
        return True
    is_count = isinstance(reading.functional, Supremum) and reading.grid == "exact"
    if reading.is_shifted or (is_count and spec.target.degree == 0 == np.ptp(panel.weights)):
        return False  # the one has no p-value, and the ties of the other are real
    distances = abs(draws.null[:used] - statistic)
    near = (distances <= 4 * tolerance).sum()
    if statistic <= tolerance and (10 * near < used or tolerance == 0):
        return False  # a statistic of zero
    # One draw, or a fraction of the Monte Carlo error, is not worth a second test.
    most = max(1, np.sqrt(used * p * (1 - p)) / 4, rank / 500)
    if near > most and _shows_each_row(panel, reading.functional.degree(spec.target.degree)):
        near -= (distances <= tolerance / 8).sum()  # real ties, where few signs reach a statistic
    return bool(near > most)


def _shows_each_row(panel: Panel, degree: float) -> bool:
    """Whether a usual row's share of a statistic outlasts rounding beside the largest row's."""
    gaps, largest = abs(panel.first - panel.second), max(abs(x).max() for x in panel.values)
    spread = gaps.max() / np.median(gaps[gaps > 0]) * max(largest, 1) ** max(degree - 1, 0)
    return bool(spread < (1 << 18) * panel.weights.min())
