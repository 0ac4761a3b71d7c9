"""The result of one test."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core._target import Target
from . import render
from .diagnostics import Diagnostics
from .targets import in_words, spec


def null_in_words(first: str, second: str, null: str) -> str:
    relation = "dominates" if null == "dominates" else "is as good as"
    return f"{first} {relation} {second}"


def meaning(null: str, bounds: tuple[float, float] | None) -> str:
    relation = "at least as good as" if null == "dominates" else "equal to"
    where = "" if bounds is None else f" in [{bounds[0]:g}, {bounds[1]:g}]"
    return f"given the past, its expected score is {relation} the other's at every threshold{where}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult:
    """A test of the null that `first` dominates `second`, or equals it, given the past."""

    statistic: float  # T(D), in the data's units
    pvalue: float
    null_distribution: np.ndarray = field(repr=False)  # the draws of T(D*)
    n: int  # rows tested
    first: str
    second: str
    target: Target
    null: str
    statistic_name: str
    grid: int | str  # a number of cells, "exact" or "points"
    bounds: tuple[float, float] | None
    draws: int  # sign vectors tried
    exhaustive: bool  # whether those are all there are
    seed: int | list[int]  # a list is a JAX key's data
    n_signs: int
    signs: str  # which rows share a sign, in words
    block: int | None
    min_pvalue: float  # the smallest that these signs and draws could give
    dropped: int  # incomplete rows
    precision: str
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def standard_error(self) -> float:
        """The p-value's Monte Carlo error; 0 if every sign vector was tried."""
        return 0.0 if self.exhaustive else math.sqrt(self.pvalue * (1 - self.pvalue) / self.draws)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as in an entry of `tests` in the JSON output."""
        same = ["n", "dropped", "n_signs", "signs", "block", "min_pvalue", "draws", "exhaustive"]
        return {
            "first": self.first,
            "second": self.second,
            "statistic": self.statistic_name,
            "value": self.statistic,
            "pvalue": self.pvalue,
            "standard_error": self.standard_error,
            **{name: getattr(self, name) for name in same},
            "target": spec(self.target),
            "null": self.null,
            "seed": self.seed,
            "grid": self.grid,
            "precision": self.precision,
            "diagnostics": self.diagnostics._asdict(),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the randomization distribution with the observed value. Returns the axes."""
        from ..plots.tests import null_distribution

        title = f"Null: {null_in_words(self.first, self.second, self.null)}"
        return null_distribution(
            ax, self.null_distribution, self.statistic, self.pvalue, self.statistic_name, title
        )

    def _facts(self) -> list[list[str]]:
        grid = f"{self.grid} cells" if isinstance(self.grid, int) else self.grid
        error = "exact" if self.exhaustive else f"Monte Carlo error {self.standard_error:.2g}"
        draws = f"all {self.draws:,} sign vectors" if self.exhaustive else f"{self.draws:,}"
        null = null_in_words(self.first, self.second, self.null)
        return [
            ["Null", f"{null}: {meaning(self.null, self.bounds)}"],
            ["Target", in_words(self.target)],
            ["Statistic", f"{self.statistic_name} = {self.statistic:.4g} (grid: {grid})"],
            ["p-value", f"{self.pvalue:.4g} ({error}; smallest possible {self.min_pvalue:.2g})"],
            ["Rows", f"n = {self.n:,}, with {self.signs} ({self.n_signs:,} signs)"],
            ["Draws", f"{draws}, seed {self.seed}"],
            *(["Note", text] for text in self.notes),
            *(["Warning", text] for text in self.warnings),
        ]

    def __repr__(self) -> str:
        return render.facts(self._facts())

    def _repr_html_(self) -> str:
        return render.html([], self._facts())
