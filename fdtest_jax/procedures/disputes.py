"""What the refined test says of the paper's decisions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes
from ..inputs import Data, Settings
from ..kernels import (
    SHORT_PAGE,
    Precision,
    Processes,
    Refinement,
    SharedSigns,
    Tested,
    refined_floor,
)
from ..method import PAGE, Custom, Power, Supremum
from ..reports import null_in_words
from ..results import Dispute, DominanceResult, Key
from .adjustment import holm
from .diagnostics import Aim

_PILOT = PAGE - 1  # draws that mostly settle a decision
_SURE = 4.5  # standard errors: a pilot misleads once in 300,000 times, at the very limit
_GLANCES = SHORT_PAGE - 1, 2 * PAGE - 1  # draws that settle a plain case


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
        if self._has_same_cells and self.paper.pvalue <= low:  # fewer cells can only lower it
            flipped = 0.0
        elif self._has_same_cells and self._test.kept.all():
            flipped = self.paper.pvalue
        else:
            flipped = 1.0 if self._pilot(self._test.flipped) > _above(high) else self._flipped
        if flipped > high or not self._options.redraws:
            return flipped
        return flipped if self._is_beyond_redraws(low) else max(flipped, self._redrawn)

    def _is_beyond_redraws(self, level: float) -> bool:
        """Whether the first redraws show that their p-value is below `level`."""
        if self._signs.draws < 2 * _PILOT or level * (1 + self._signs.draws) < 1:
            return False
        if _below(level) > 0:
            return self._pilot(self._test.redrawn_on_all_cells) < _below(level)
        return any(self._towers_over(x, level) for x in _GLANCES if 4 * x < self._signs.draws)

    def _towers_over(self, draws: int, level: float) -> bool:
        """No count of a few draws can show so small a level, but their size can.

        If their tail is no heavier than the exponential one, this misleads as rarely as a pilot.
        """
        glance = self._test.redrawn_on_all_cells(self._signs.no_more_than(draws))
        (fn,), unseen = self._options.functionals, np.log(300_000) / draws
        power = fn.power if isinstance(fn, Power) and not isinstance(fn, Supremum) else 1
        reach = max(np.log(level) / np.log(unseen), 1.5) ** power
        return bool(glance.statistics[0] > reach * glance.nulls.max())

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
    floors: Mapping[Key, float]  # what some of their p-values are known to reach
    advance: Callable[[int], Any] = lambda _: None  # the progress


def is_checked(config: Settings) -> bool:
    return not config.options.is_refined and config.null != "equal"


def floors_of(data: Data, config: Settings, processes: Processes) -> dict[Key, float]:
    """For both nulls of a pair, from the process that the paper's test has just drawn."""
    if not is_checked(config) or config.options.has_own_statistic:
        return {}
    (first, second), found = data.forecasts, {}
    for name, fn in zip(config.names, config.options.functionals, strict=True):
        if isinstance(fn, Power) and config.options.grid_for(fn) != "exact":
            found[first, second, name] = refined_floor(processes, fn)
            found[second, first, name] = refined_floor(processes, replace(fn, side=-1))
    return found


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
    data_of, config, signs, floors, advance = checks
    if not is_checked(config) or isinstance(config.functional(results[0].statistic_name), Custom):
        return []

    def opinion(result: DominanceResult) -> SecondOpinion:
        return SecondOpinion(result, data_of([result.first, result.second]), config, signs)

    raw, low, high = np.array([x.pvalue for x in results]), level / len(results), level
    if stepped_down is not None:
        low = high = max(level / (1 + (~stepped_down).sum()), raw[stepped_down].max(initial=0))
    pvalues, spared = np.ones(len(results)), 0
    for i in np.argsort(-raw, kind="stable").tolist():
        result = results[i]
        floor = floors.get((result.first, result.second, result.statistic_name), 0)
        if result.statistic != 0 and floor <= high:
            pvalues[i] = opinion(result).within(low, high)
        if stepped_down is None and pvalues[i] > high:  # each such null lowers Holm's last limit
            spared += 1
            high = level / (1 + spared)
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
