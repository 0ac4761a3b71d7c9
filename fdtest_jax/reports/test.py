"""This module lays out one test, or one regret, for reading."""

import math
from collections.abc import Sequence

from ..method import method_named
from ..records import Calibration, Json, PairTest, RegretBound
from .words import (
    calibration_facts,
    independent,
    looks_facts,
    meaning,
    null_in_words,
    percent,
    regret_claim,
)


def facts_of(result: PairTest) -> list[list[str]]:
    grid = f"{result.grid} cells" if isinstance(result.grid, int) else result.grid
    error = "exact" if result.exhaustive else f"Monte Carlo error {result.standard_error:.2g}"
    draws = f"all {result.draws:,} sign vectors" if result.exhaustive else f"{result.draws:,}"
    null = null_in_words(result.first, result.second, result.null)
    return [
        ["Null", f"{null}: {meaning(result)}"],
        ["Target", result.target.in_words()],
        ["Method", method_named(result.method).words],
        ["Statistic", f"{result.statistic_name} = {result.statistic:.4g} (grid: {grid})"],
        ["p-value", f"{result.pvalue:.4g} ({error}; smallest possible {result.min_pvalue:.2g})"],
        ["Rows", f"n = {result.n:,}, with {result.signs}: {_independent(result)}"],
        ["Draws", f"{draws}, seed {result.seed}"],
        *looks_facts(result.monitor),
        *calibration_facts(result.calibration, result.target),
    ]


def regret_facts(result: RegretBound) -> list[list[str]]:
    claim = regret_claim("first", "second", result.bound, result.significance)
    return [
        ["Regret", f"{percent(result.estimate)} of the mean loss of second, in this sample"],
        ["Bound", claim if math.isfinite(result.bound) else "none"],
        ["Target", result.target.in_words()],
        ["Rows", f"n = {result.n:,}: {_independent(result)}"],
    ]


def _independent(result: PairTest | RegretBound) -> str:
    return independent(f"{result.n_signs:,}", result.n_signs < result.n)


def with_remarks(
    facts: list[list[str]], notes: Sequence[str], warnings: Sequence[str]
) -> list[list[str]]:
    """Return the facts between the warnings, which lead as they may void the rest, and notes."""
    return remark_facts((), warnings) + facts + remark_facts(notes, ())


def remark_facts(notes: Sequence[str], warnings: Sequence[str]) -> list[list[str]]:
    return [["Note", text] for text in notes] + [["Warning", text] for text in warnings]


def plain_calibration(calibration: dict[str, Calibration]) -> dict[str, object]:
    return {
        name: {"measure": measure, "values": list(values), "expected": list(expected)}
        for name, (measure, values, expected) in calibration.items()
    }


def plain_test(test: PairTest) -> dict[str, Json]:
    """Return a test as an entry of `tests` in the JSON output."""
    same = (
        "pvalue standard_error n dropped n_signs signs block min_pvalue draws exhaustive "
        "target null "
        "on_average method seed grid precision"
    )
    return {
        "first": test.first,
        "second": test.second,
        "statistic": test.statistic_name,
        "value": test.statistic,
        **{name: getattr(test, name) for name in same.split()},
        "diagnostics": test.diagnostics._asdict(),
        "calibration": plain_calibration(test.calibration),
    } | {"target": test.target.as_text()}
