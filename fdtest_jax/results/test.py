"""The result of one test."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..reports import facts_of, render
from ..targets import Target


class Diagnostics(NamedTuple):
    """A few figures on one pair of forecasts."""

    differing_rows: int  # in which the two forecasts differ at all
    differing_signs: int  # signs that cover such a row; the others change nothing
    concentration: float  # the share of the variance that the three largest signs carry
    tied_share: float  # the share of all forecast values that equal the commonest one
    autocorrelation: float  # of the loss differences' signed roots, from one sign to the next


class Calibration(NamedTuple):
    """Of one forecast, with a number for each level."""

    measure: str  # "hit rate", the share of outcomes at or below a quantile; or "bias"
    values: tuple[float, ...]
    expected: tuple[float, ...]  # of a right forecast


def as_plain(calibration: dict[str, Calibration]) -> dict[str, Any]:
    return {
        name: {"measure": measure, "values": list(values), "expected": list(expected)}
        for name, (measure, values, expected) in calibration.items()
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult:
    """A test of the null that `first` dominates `second`, or equals it."""

    statistic: float  # T(D), in the data's units
    pvalue: float
    null_distribution: np.ndarray = field(repr=False)  # the draws that the p-value comes from
    n: int  # rows tested
    first: str
    second: str
    target: Target
    null: str
    on_average: bool  # whether the null is on average; otherwise it is given the past
    method: str
    statistic_name: str
    grid: int | str  # a number of cells, "exact" or "points"
    bounds: tuple[float, float] | None
    draws: int  # sign vectors tried
    exhaustive: bool  # whether those are all there are
    seed: int | list[int]  # a list is a JAX key's data
    n_signs: int  # the independent rows or blocks that the test rests on
    signs: str  # which rows share a sign, in words
    block: int | None
    min_pvalue: float  # the smallest that these signs and draws could give
    dropped: int  # incomplete rows
    precision: str
    diagnostics: Diagnostics
    calibration: dict[str, Calibration]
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
            "target": self.target.as_text(),
            "null": self.null,
            "on_average": self.on_average,
            "method": self.method,
            "seed": self.seed,
            "grid": self.grid,
            "precision": self.precision,
            "diagnostics": self.diagnostics._asdict(),
            "calibration": as_plain(self.calibration),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the randomization distribution with the observed value. Returns the axes."""
        from ..reports.figures import null_distribution

        return null_distribution(ax, self)

    def __repr__(self) -> str:
        return render.facts(facts_of(self))

    def _repr_html_(self) -> str:
        return render.html([], facts_of(self))
