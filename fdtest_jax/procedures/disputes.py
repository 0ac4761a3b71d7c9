"""What the refined test says of the paper's decisions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..inputs import Data, Settings
from ..kernels import Precision, Refinement, SharedSigns, Tested
from ..method import PAGE, Custom
from ..reports import null_in_words
from ..results import Dispute, DominanceResult
from .adjustment import holm
from .diagnostics import Aim

_PILOT = PAGE - 1  # draws that mostly settle a decision
_SURE = 4.5  # standard errors: a pilot misleads once in 300,000 times, at the very limit


class SecondOpinion:
    """The refined p-value for a result of the paper's test, worked out as far as it matters."""

    def __init__(
        self, paper: DominanceResult, data: Data, config: Settings, signs: SharedSigns
    ) -> None:
        self.paper, self._signs = paper, signs
        options = replace(config.options, functionals=(config.functional(paper.statistic_name),))
        self._options = options.with_method("refined")
        # Cells in float64 cost n × cells a draw, so a check takes them only where it must.
        self._test = Refinement(data.rows(), self._options, Precision.AUTO)

    @cached_property
    def _flipped(self) -> float:
        if self._has_same_cells and self._test.kept.all():
            return self.paper.pvalue
        return float(self._test.flipped(self._signs).pvalues[0])

    @cached_property
    def _redrawn(self) -> float:
        return float(self._test.redrawn(self._signs).pvalues[0]) if self._options.redraws else 0.0

    @property
    def pvalue(self) -> float:
        return max(self._flipped, self._redrawn)

    @property
    def _has_same_cells(self) -> bool:
        return self.paper.grid == self._options.grid_for(self._options.functionals[0])

    def within(self, low: float, high: float) -> float:
        """The p-value. But 0 may stand for one up to `low`, and 1 for one above `high`."""
        if self.paper.statistic == 0:
            return 1.0
        if self._has_same_cells and self.paper.pvalue <= low:  # fewer cells can only lower it
            flipped = 0.0
        elif self._has_same_cells and self._test.kept.all():
            flipped = self.paper.pvalue
        else:
            flipped = 1.0 if self._pilot(self._test.flipped) > _above(high) else self._flipped
        if flipped > high or not self._options.redraws:
            return flipped
        if _below(low) > 0 and self._pilot(self._test.redrawn_on_all_cells) < _below(low):
            return flipped
        return max(flipped, self._redrawn)

    def _pilot(self, draw: Callable[[SharedSigns], Tested]) -> float:
        """The share of the first draws that reach the statistic; NaN if all are as quick."""
        if self._signs.draws < 2 * _PILOT:
            return np.nan
        return float(draw(self._signs.no_more_than(_PILOT)).pvalues[0]) - 1 / (1 + _PILOT)


def _above(level: float) -> float:
    return level + _SURE * (level / _PILOT) ** 0.5 + _SURE / _PILOT


def _below(level: float) -> float:
    return level - _SURE * (level / _PILOT) ** 0.5


class Checks(NamedTuple):
    """What the refined tests need."""

    data_of: Callable[[list[str]], Data]
    config: Settings
    signs: SharedSigns
    advance: Callable[[int], Any] = lambda _: None  # the progress


def is_checked(config: Settings) -> bool:
    return not config.options.is_refined and config.null != "equal"


def disputes(
    results: Sequence[DominanceResult],
    checks: Checks,
    level: float,
    notes: Notes,
    place: str = "",
    stepped_down: np.ndarray | None = None,
) -> list[Dispute]:
    """Of one statistic's tests, those that the refined test decides otherwise. Warns.

    Both are adjusted by Holm. If the paper's decisions are `stepped_down`, the refined p-values
    are held against the limit that those imply.
    """
    data_of, config, signs, advance = checks
    if not is_checked(config) or isinstance(config.functional(results[0].statistic_name), Custom):
        return []

    def opinion(result: DominanceResult) -> SecondOpinion:
        return SecondOpinion(result, data_of([result.first, result.second]), config, signs)

    raw, low, high = np.array([x.pvalue for x in results]), level / len(results), level
    if stepped_down is not None:
        low = high = max(level / (1 + (~stepped_down).sum()), raw[stepped_down].max(initial=0))
    pvalues = np.empty(len(results))
    for i, result in enumerate(results):
        pvalues[i] = opinion(result).within(low, high)
        advance(1)
    if stepped_down is None:
        paper, refined = holm(raw) <= level, holm(pvalues) <= level
    else:
        paper, refined = stepped_down, (pvalues <= high) & (stepped_down | (raw > high))
    found = []
    for i in np.flatnonzero(paper != refined).tolist():
        result, kind = results[i], "refined" if refined[i] else "paper"
        found.append(Dispute(result.first, result.second, result.statistic_name, kind))
        if notes.has_warned(kind):  # only the first of a kind is shown, with its p-values
            notes.one_more(kind)
        else:
            aim = Aim(level, len(results))
            notes.warn(_warning(opinion(result), refined[i], aim, place), kind)
    return found


def _warning(opinion: SecondOpinion, refined_rejects: bool, aim: Aim, place: str) -> str:
    result, (level, tests) = opinion.paper, aim
    paper = f"the paper's test ({result.statistic_name}, p = {result.pvalue:.4g})"
    refined = f"the refined test (p = {opinion.pvalue:.4g})"
    null = f'"{null_in_words(result.first, result.second, result.null)}"{place}'
    where = f"At the {100 * level:g}% level" + (
        f", adjusted for {tests} tests" if tests > 1 else ""
    )
    if refined_rejects:
        return (
            f"{where}, {refined} rejects {null}, but {paper} does not. The paper's can miss a "
            "failure at some thresholds beside a large gain at others. Set `method` to 'refined'."
        )
    return (
        f"{where}, {paper} rejects {null}, but {refined} does not. The paper's rejects too often "
        "where forecasts are close and outcomes rare or skewed. Set `method` to 'refined'."
    )
