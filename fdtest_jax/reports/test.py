"""One test, or one regret, laid out for reading."""

import math
from typing import TYPE_CHECKING

from .words import (
    calibration_facts,
    independent,
    meaning,
    method_facts,
    null_in_words,
    percent,
    regret_claim,
)

if TYPE_CHECKING:
    from ..results import DominanceResult, Regret


def facts_of(result: "DominanceResult") -> list[list[str]]:
    grid = f"{result.grid} cells" if isinstance(result.grid, int) else result.grid
    error = "exact" if result.exhaustive else f"Monte Carlo error {result.standard_error:.2g}"
    draws = f"all {result.draws:,} sign vectors" if result.exhaustive else f"{result.draws:,}"
    null = null_in_words(result.first, result.second, result.null)
    return [
        ["Null", f"{null}: {meaning(result)}"],
        ["Target", result.target.in_words()],
        *method_facts(result),
        ["Statistic", f"{result.statistic_name} = {result.statistic:.4g} (grid: {grid})"],
        ["p-value", f"{result.pvalue:.4g} ({error}; smallest possible {result.min_pvalue:.2g})"],
        ["Rows", f"n = {result.n:,}, with {result.signs}: {_independent(result)}"],
        ["Draws", f"{draws}, seed {result.seed}"],
        *calibration_facts(result.calibration),
        *_remarks(result),
    ]


def regret_facts(result: "Regret") -> list[list[str]]:
    claim = regret_claim("first", "second", result.bound, result.significance)
    return [
        ["Regret", f"{percent(result.estimate)} of the mean loss of second, in this sample"],
        ["Bound", claim if math.isfinite(result.bound) else "none"],
        ["Target", result.target.in_words()],
        ["Rows", f"n = {result.n:,}: {_independent(result)}"],
        *_remarks(result),
    ]


def _independent(result: "DominanceResult | Regret") -> str:
    return independent(f"{result.n_signs:,}", result.n_signs < result.n)


def _remarks(result: "DominanceResult | Regret") -> list[list[str]]:
    return [["Note", text] for text in result.notes] + [["Warning", x] for x in result.warnings]
