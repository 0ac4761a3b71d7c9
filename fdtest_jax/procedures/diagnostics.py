"""Whether the test suits the data, in the spirit of the paper's conditions C2 and C3."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._notes import Notes, counted
from ..inputs import Data, Settings, pvalue_floor
from ..method import long_block
from ..results import Diagnostics

_LARGEST = 3


class Aim(NamedTuple):
    """What a p-value must reach, once it is adjusted for the number of tests."""

    level: float
    tests: int


def signed_roots(sums: np.ndarray) -> np.ndarray:
    """In these, a few rows cannot hide a dependence."""
    return np.sign(sums) * np.sqrt(np.abs(sums))


def autocorrelation(values: np.ndarray, weights: Sequence[float] = (1,)) -> tuple[float, float]:
    """Summed over the lags from 1 with these weights, and its z-score."""
    centred = values - values.mean()
    products = centred[1:] * np.convolve(centred, weights)[: len(centred) - 1]
    if not products.any():
        return 0.0, 0.0
    return products.sum() / (centred @ centred), products.sum() / np.linalg.norm(products)


def _on_average(steps: int, null: str, aim: Aim) -> str:
    signs = math.ceil(steps / long_block(steps))
    if aim.tests * pvalue_floor(signs, null) <= aim.level:
        return "To test which is better on average, set `block` to 'auto'."
    return (
        "Setting `block` to 'auto' would test which is better on average, but leave only "
        f"{counted(signs, 'sign')}: too few to reject."
    )


def diagnose(
    data: Data, config: Settings, totals: np.ndarray, aim: Aim, notes: Notes
) -> Diagnostics:
    """`totals` are the rows' loss differences."""
    first, second = data.forecasts.values()
    labels, pair = data.signing.labels, " and ".join(map(repr, data.forecasts))
    differs = (first != second).reshape(len(first), -1).any(1)
    sums = np.bincount(labels, totals / (np.abs(totals).max() or 1))
    squares, (correlation, z) = np.sort(sums**2), autocorrelation(signed_roots(sums))
    sample = slice(None, None, 1 + first.size // 100_000)
    ties = np.unique(np.concatenate([first[sample], second[sample]]), return_counts=True)[1]
    found = Diagnostics(
        int(differs.sum()),
        int(np.count_nonzero(np.bincount(labels, differs))),
        float(squares[-_LARGEST:].sum() / (squares.sum() or 1)),
        float(ties.max() / ties.sum()),
        float(correlation),
    )
    if not found.differing_rows:
        notes.note(f"{pair} are identical, so p = 1 both ways.")
    elif 0.5**found.differing_signs > aim.level >= 0.5**data.n_signs:
        notes.warn(
            f"{pair} differ in only {counted(found.differing_rows, 'row')}, under "
            f"{counted(found.differing_signs, 'sign')}, which is too few for a rejection.",
            kind="few differences",
        )
    elif found.concentration > 0.9 and found.differing_signs >= 30:
        notes.warn(
            f"For {pair}, {_LARGEST} of {found.differing_signs:,} signs carry "
            f"{found.concentration:.0%} of the variance, which leaves the test little power. Check "
            "those rows, or keep their thresholds out with `bounds`.",
            kind="concentration",
        )
    if data.signing.in_order and correlation > 0.2 and z > 2.326:
        notes.warn(
            f"The score differences of {pair} are autocorrelated ({correlation:.2f} at lag 1), so "
            "the p-values may be too small. For multi-step forecasts set `horizon`. "
            + _on_average(data.n_signs, config.null, aim),
            kind="autocorrelation",
        )
    return found


def check_reach(data: Data, config: Settings, aim: Aim, notes: Notes) -> None:
    """Warn if no p-value could reach the aim."""
    level, tests = aim
    adjusted = f", adjusted for {tests} tests," if tests > 1 else ""
    draws = config.options.draws
    if tests * pvalue_floor(data.n_signs, config.null) > level:
        remedy = (
            "More rows would help."
            if data.n_signs == len(data.observed)
            else "More dates or cutoffs would help, or a shorter `block`, or a sign a series "
            "(`cluster`) where the series are independent."
        )
        notes.warn(
            f"With only {counted(data.n_signs, 'sign')}, no p-value{adjusted} can reach "
            f"{level:g}: too few to reject. {remedy}",
            kind="few signs",
        )
    elif tests / (draws + 1) > level:
        notes.warn(
            f"With {counted(draws, 'draw')}, no p-value{adjusted} can reach {level:g}. Set `draws` "
            f"to {int(np.ceil(10 * tests / level)) - 1} or more."
        )
