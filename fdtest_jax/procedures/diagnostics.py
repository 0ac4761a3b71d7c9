"""Whether the test suits the data, in the spirit of the paper's conditions C2 and C3."""

from typing import NamedTuple

import numpy as np

from .._notes import Notes, counted
from ..inputs import Data, Settings, pvalue_floor
from ..results import Diagnostics

_LARGEST = 3


class Aim(NamedTuple):
    """What a p-value must reach, once it is adjusted for the number of tests."""

    level: float
    tests: int = 1
    ways: int = 1  # 2 where the negated signs give the reverse null the same statistic


def _autocorrelation(sums: np.ndarray) -> float:
    """Of their signed roots, in which a few rows cannot hide a dependence."""
    roots = np.sign(sums) * np.sqrt(np.abs(sums))
    roots -= roots.mean()
    return float((roots[1:] * roots[:-1]).sum() / ((roots * roots).sum() or 1))


def _concentration(terms: np.ndarray) -> float:
    squares = np.sort(terms**2)
    return float(squares[-_LARGEST:].sum() / (squares.sum() or 1))


def diagnose(data: Data, totals: np.ndarray, aim: Aim, notes: Notes) -> Diagnostics:
    """`totals` are the rows' loss differences."""
    first, second = data.forecasts.values()
    labels, pair = data.signing.labels, " and ".join(map(repr, data.forecasts))
    differs = (first != second).reshape(len(first), -1).any(1)
    scaled = totals / (np.abs(totals).max() or 1)
    sums = np.bincount(labels, scaled)
    sample = slice(None, None, 1 + first.size // 100_000)
    ties = np.unique(np.concatenate([first[sample], second[sample]]), return_counts=True)[1]
    found = Diagnostics(
        int(differs.sum()),
        int(np.count_nonzero(np.bincount(labels, differs))),
        _concentration(sums),
        float(ties.max() / ties.sum()),
        _autocorrelation(sums),
    )
    # Differences that come in spells are ordinary, and are why the data chose longer blocks.
    in_spells = data.signing.are_joined

    def say(text: str, kind: str) -> None:
        return notes.note(text) if in_spells else notes.warn(text, kind)

    terms, noun = (scaled, "row") if in_spells else (sums, "sign")
    count = found.differing_rows if in_spells else found.differing_signs
    if not found.differing_rows:
        notes.note(f"{pair} are identical, so p = 1 both ways.")
    elif 0.5**found.differing_signs > aim.level >= 0.5**data.n_signs:
        say(
            f"{pair} differ in only {counted(found.differing_rows, 'row')}, under "
            f"{counted(found.differing_signs, 'sign')}, which is too few for a rejection.",
            "few differences",
        )
    elif count >= 30 and (share := _concentration(terms)) > 0.9:
        say(
            f"For {pair}, {_LARGEST} of {counted(count, noun)} carry {share:.0%} of the variance, "
            "which leaves the test little power. Check those rows, or keep their thresholds out "
            "with `bounds`.",
            "concentration",
        )
    return found


def check_reach(data: Data, config: Settings, aim: Aim, notes: Notes) -> None:
    """Warn if no p-value could reach the aim."""
    level, tests, ways = aim
    adjusted = f", adjusted for {max(tests, ways)} tests," if max(tests, ways) > 1 else ""
    draws = config.options.draws
    if max(tests, ways) * pvalue_floor(data.n_signs, config.null) > level:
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
