"""The result of `compare`."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from .._text import nearest
from .._values import probability
from ..analysis import (
    WINDOW,
    decomposition,
    drawn_again,
    fluctuation,
    for_curves,
    scored_rows,
    shared_rows,
)
from ..notes import note, warn
from ..records import Decomposition, PairTest, Period
from ..reports import (
    details_text,
    exports,
    notebook_html,
    remark_facts,
    render,
    summary_text,
)
from ..source import title_at
from .curves import MurphyCurves
from .exporting import Exports
from .plotting import Plots
from .test import DominanceResult

if TYPE_CHECKING:
    import pandas as pd


class Comparison(Plots, Exports):
    """The tests that `compare` made. With `by`, `groups` holds a comparison for each group."""

    @property
    def not_rejected(self) -> list[str]:
        """The models whose dominance over the others was rejected nowhere. That is no proof."""
        return self._results.not_rejected

    @property
    def confidence_set(self) -> list[str]:
        """The models that may dominate all others, best first; with `by`, in every group.

        A model that does is among them with probability 1 − significance.
        """
        level, draws = self._results.joint_level, self._results.spec.draws
        if len(self._results) > 1 and level * (1 + draws) < 1:
            warn([str(note("few_draws_for_groups", draws=draws, enough=math.ceil(1 / level)))])
        return self._results.confidence_set

    @property
    def within_margin(self) -> list[str]:
        """The models whose regret is shown to be at most `margin`; with `by`, in every group."""
        if self._results.spec.margin is None:
            raise ValueError("No `margin` was given. Give one to `compare`, such as 0.02 for 2%.")
        return self._results.within_margin

    @cached_property
    def results(self) -> list[DominanceResult]:
        """Every single test, in the order of `to_frame()`."""
        return [
            DominanceResult(
                **vars(test), _draws=partial(self._null_distribution, group.number, test)
            )
            for group in self._results
            for test in group.tests
        ]

    @cached_property
    def groups(self) -> dict[str, Comparison]:
        """A comparison for each group, by titles such as "horizon=1"."""
        return {
            title_at(self._all.axes, number): Comparison(self._all, self._provenance, number)
            for number in self._results.facts.group.tolist()
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen for you, and what was left out."""
        return self._results.remarks.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._results.remarks.warnings

    def leaderboard(self) -> pd.DataFrame:
        """A frame of the models, best first, with their loss, skill and regret."""
        return exports.leaderboard_frame(self._results)

    def scorecard(self) -> pd.DataFrame:
        """A frame of each group and model, against the benchmark or else the overall leader."""
        return exports.scorecard_frame(self._results, self._card)

    def ranking(self) -> pd.DataFrame:
        """Return each model's skill and win rate over all groups, with their intervals.

        Skill is 1 minus the geometric mean of the loss ratios to the benchmark, or else to the
        leader. The intervals resample the groups, and so take them as independent.
        """
        return self._card.ranking.copy()

    def periods(
        self, first: str | None = None, second: str | None = None, window: float = WINDOW
    ) -> pd.DataFrame:
        """A frame of the spans in which one of two models had the lower loss.

        `window` is the share of the times that is summed. The chance of any false span is
        `significance`. By default the two are the leader, and the benchmark or the next best.
        """
        pair, window = self._pair(first, second), probability(window, "window")
        rows = [
            (group.number, period)
            for group in self._results
            if pair in group.decisive
            for period in fluctuation(
                shared_rows(self._as_given(group), pair), group.spec, window
            ).periods
        ]
        return exports.records_frame(rows, Period._fields, self._results.axes)

    def decompose(self) -> pd.DataFrame:
        """A frame of each model's loss, as miscalibration − discrimination + uncertainty.

        Recalibration would help if the cross-fitted `recalibrated_loss` is below the loss.
        """
        rows = [
            (group.number, decomposition(scored_rows(self._as_tested(group), model), group.spec))
            for group in self._results
            for model in group.ranked
        ]
        return exports.records_frame(rows, Decomposition._fields, self._results.axes)

    def details(self) -> str:
        """All p-values, with the settings of the test and the notes."""
        notes = [render.facts(remark_facts(self.notes, ()))] if self.notes else []
        return render.Text("\n\n".join([details_text(self._results), *notes]))

    def matrix(self, statistic: str | None = None) -> pd.DataFrame:
        """A frame of the adjusted p-values of "row dominates column"."""
        import pandas as pd

        group, names = self._lone("matrix()"), self._results.spec.names
        if statistic not in (None, *names):
            raise ValueError(
                f"`statistic` {statistic!r} was not tested. {nearest(statistic, names)}"
            )
        return pd.DataFrame(group.matrix(statistic), group.models, group.models)

    def murphy(self, *forecasts: str) -> MurphyCurves:
        """The Murphy curves of some forecasts, or of all, on the rows that they share."""
        group = self._with_scores("murphy()")
        for name in set(forecasts) - set(group.models):
            raise ValueError(f"No forecast is named {name!r}. {nearest(name, group.models)}")
        shared = shared_rows(self._as_tested(group), forecasts or group.models)
        return MurphyCurves(shared, for_curves(group.spec))

    def __repr__(self) -> str:
        others = self._summary.other_warnings(self.warnings)
        warnings = f"\n\n{render.facts(remark_facts((), others))}" if others else ""
        return self._text("details() has all p-values and notes.") + warnings

    def _repr_html_(self) -> str:
        return notebook_html(self._summary, self._results.remarks)

    def _text(self, more: str) -> str:
        return summary_text(self._summary, self._results.models, more)

    def _null_distribution(self, number: int, test: PairTest) -> np.ndarray:
        group = self._results.group(number)
        return drawn_again(self._as_tested(group), group.spec, test)
