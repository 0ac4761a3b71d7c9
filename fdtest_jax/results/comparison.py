"""This module defines the result of `compare`."""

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
    """A comparison holds the tests that `compare` made, with their tables and figures.

    Print it for a summary. With `by`, `groups` holds a comparison for each group.
    """

    @property
    def not_rejected(self) -> list[str]:
        """Return the models whose dominance over another model was not rejected in any group.

        A model in this list is not thereby shown to dominate: the data may just be too few.
        """
        return self._results.not_rejected

    @property
    def confidence_set(self) -> list[str]:
        """Return the models that may dominate all others, best first.

        A model that does dominate all others is in the list with probability at least 1 −
        `significance`. With `by`, the list holds the models that may dominate in every group.
        """
        level, draws = self._results.joint_level, self._results.spec.draws
        if len(self._results) > 1 and level * (1 + draws) < 1:
            warn([str(note("few_draws_for_groups", draws=draws, enough=math.ceil(1 / level)))])
        return self._results.confidence_set

    @property
    def within_margin(self) -> list[str]:
        """Return the models whose regret is shown to be at most `margin`.

        The regret is how much more a model could lose than another, as a share of the other's loss.
        With `by`, it must be within the margin in every group. `compare` must be given `margin`.
        With `costs`, the model's cost must also be shown to be at most `margin` too high.
        """
        if self._results.spec.margin is None:
            raise ValueError("No `margin` was given. Give one to `compare`, such as 0.02 for 2%.")
        return self._results.within_margin

    @cached_property
    def results(self) -> list[DominanceResult]:
        """Return a `DominanceResult` for each test, in the order of the rows of `to_frame()`."""
        return [
            DominanceResult(
                **vars(test), _draws=partial(self._null_distribution, group.number, test)
            )
            for group in self._results
            for test in group.tests
        ]

    @cached_property
    def groups(self) -> dict[str, Comparison]:
        """Return a dict with a comparison for each group, under titles such as "horizon=1"."""
        return {
            title_at(self._all.axes, number): Comparison(self._all, self._provenance, number)
            for number in self._results.facts.group.tolist()
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """Return the notes, which say what was chosen for you and what was left out."""
        return self._results.remarks.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the warnings, which say why a result may mislead."""
        return self._results.remarks.warnings

    def leaderboard(self) -> pd.DataFrame:
        """Return a frame with a row for each group and model, best first within each group.

        The columns hold the mean loss, the skill with its interval, the Diebold–Mariano p-value and
        the upper bound on the regret. Skill is the share of the reference's loss that a model
        saves, where the reference is the benchmark or else the group's leader. Measures of
        calibration are added where the target has them.
        """
        return exports.leaderboard_frame(self._results)

    def scorecard(self) -> pd.DataFrame:
        """Return a frame that compares each model in each group with one common reference.

        The reference is the benchmark, or else the leader over all groups. The columns hold the
        mean loss, the skill with its interval, the bound on the regret, and the tests' finding in
        `dominance`.
        """
        return exports.scorecard_frame(self._results, self._card)

    def ranking(self) -> pd.DataFrame:
        """Return a frame of each model's skill and win rate over all groups, best first.

        Skill is 1 minus the geometric mean of the loss ratios to the benchmark, or else to the
        leader. The win rate is the share of groups and rivals in which the model has the lower
        loss, and a tie counts as half. The intervals resample the groups, and so treat them as
        independent.
        """
        return self._card.ranking.copy()

    def periods(
        self, first: str | None = None, second: str | None = None, window: float = WINDOW
    ) -> pd.DataFrame:
        """Return a frame of the periods in which one of two models had significantly lower loss.

        Each row gives a period's `start` and `end`, the `better` model, the mean loss of `first`
        minus that of `second` as `difference`, and a `pvalue`. The loss differences are summed in a
        moving window, and `window` is the share of the time points that it covers. In each group,
        the chance of any false period is `significance`. By default, the two models are the leader
        and the best model that it was tested against.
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
        """Return a frame that splits each loss into miscalibration − discrimination + uncertainty.

        The frame has a row for each group and model. Recalibration would help a model if its
        cross-fitted `recalibrated_loss` is below its `loss`.
        """
        rows = [
            (group.number, decomposition(scored_rows(self._as_tested(group), model), group.spec))
            for group in self._results
            for model in group.ranked
        ]
        return exports.records_frame(rows, Decomposition._fields, self._results.axes)

    def details(self) -> str:
        """Return a text with all p-values, the settings of the test and the notes."""
        notes = [render.facts(remark_facts(self.notes, ()))] if self.notes else []
        return render.Text("\n\n".join([details_text(self._results), *notes]))

    def matrix(self, statistic: str | None = None) -> pd.DataFrame:
        """Return a frame (model, model) of the adjusted p-values of "row dominates column".

        A small p-value means that the column's model is better at some thresholds, and NaN marks a
        pair that was not tested. `statistic` names one of the tested statistics, by default the
        first. With several groups, call this method on one of `groups`.
        """
        import pandas as pd

        group, names = self._lone("matrix()"), self._results.spec.names
        if statistic not in (None, *names):
            raise ValueError(
                f"`statistic` {statistic!r} was not tested. {nearest(statistic, names)}"
            )
        return pd.DataFrame(group.matrix(statistic), group.models, group.models)

    def murphy(self, *forecasts: str) -> MurphyCurves:
        """Return the Murphy curves of the named forecasts, or by default of all forecasts.

        The curves use the rows that those forecasts share. With several groups, call this method on
        one of `groups`.
        """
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
        """Return the printed summary. `more` is the hint that says where the details are."""
        return summary_text(self._summary, self._results.models, more)

    def _null_distribution(self, number: int, test: PairTest) -> np.ndarray:
        group = self._results.group(number)
        return drawn_again(self._as_tested(group), group.spec, test)
