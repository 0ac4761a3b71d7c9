"""The result of `compare`."""

from __future__ import annotations

import itertools
import json
import math
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._files import PathLike, saved
from .._text import nearest
from .._values import probability
from ..analysis import (
    WINDOW,
    Batch,
    Revisit,
    decomposition,
    difference_chart,
    drawn_again,
    fluctuation,
    for_curves,
    group_charts,
    reliability,
    running_losses,
    scorecard,
    scored_rows,
    shared_rows,
    telling_pairs,
    time_chart,
)
from ..group_records import GroupResult, GroupResults, Scorecard
from ..io import the_model
from ..notes import note, warn
from ..records import Decomposition, Json, Pair, Pairing, PairTest, Period
from ..reports import (
    Summary,
    details_text,
    exports,
    notebook_html,
    outcomes_in_words,
    overview,
    page_html,
    remark_facts,
    render,
    summary,
    summary_text,
    verdict,
)
from ..source import title_at
from .curves import MurphyCurves
from .test import DominanceResult

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Provenance(NamedTuple):
    """Where a comparison came from."""

    revisit: Revisit
    call: str
    files: list[Path]


def _lines(verdicts: list[tuple[str, str]]) -> str:
    return "\n".join(f"{title}: {words}" if title else words for title, words in verdicts)


class Comparison:
    """The tests that `compare` made. With `by`, `groups` holds a comparison for each group."""

    def __init__(
        self, results: GroupResults, provenance: Provenance, only: int | None = None
    ) -> None:
        """`only` is the number of the one group that it stands for."""
        self._all, self._provenance, self._only = results, provenance, only

    @cached_property
    def _results(self) -> GroupResults:
        return self._all if self._only is None else self._all.only(self._only)

    @property
    def verdict(self) -> str:
        """What the first statistic's adjusted p-values say, in words; a line for each group."""
        return _lines([(x.title, verdict(x)) for x in self._results])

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

    @property
    def pairing(self) -> Pairing:
        """Each column's role, the keys, and how many rows found a partner and an outcome."""
        return self._results.pairing

    def leaderboard(self) -> pd.DataFrame:
        """A frame of the models, best first, with their loss, skill and regret."""
        return exports.leaderboard_frame(self._results)

    def scorecard(self) -> pd.DataFrame:
        """A frame of each group and model, against the benchmark or else the overall leader."""
        return exports.scorecard_frame(self._results, self._card)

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
        group = self._lone("murphy()")
        for name in set(forecasts) - set(group.models):
            raise ValueError(f"No forecast is named {name!r}. {nearest(name, group.models)}")
        shared = shared_rows(self._as_tested(group), forecasts or group.models)
        return MurphyCurves(shared, for_curves(group.spec))

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw one page that shows why, and return its matplotlib figure."""
        from ..reports import figures

        if len(self._results) > figures.MOST_PANELS:
            return figures.draw_maps(self._results, figure)
        batches = {x: self._as_tested(x) for x in self._results if x.is_tested}
        if len(batches) > 1:
            pairs = {
                x: difference_chart(x, batch, telling_pairs(x)[0]) if len(x.models) == 2 else None
                for x, batch in batches.items()
            }
            return figures.draw_groups(pairs, figure)
        ((group, batch),) = batches.items()
        both = itertools.permutations(group.ranked, 2) if len(group.models) == 2 else ()
        nulls = {pair: drawn_again(batch, group.spec, group.decisive[pair]) for pair in both}
        return figures.draw_sheet(
            group, group_charts(group, batch, 1), nulls, self._results.ranked, figure
        )

    def plot_matrix(self, ax: Axes | None = None) -> Axes:
        """Draw the matrix of adjusted p-values. Returns the axes."""
        from ..reports.figures import draw_matrix

        return draw_matrix(self._lone("plot_matrix()"), ax)

    def plot_time(self, ax: Axes | None = None) -> Axes:
        """Draw each model's loss less the reference's, summed over time. Returns the axes.

        The nearest rival also gets its moving sum, with the band of `periods`.
        """
        from ..reports.figures import draw_time
        from .page import moving_sums

        batch = self._as_given(group := self._lone("plot_time()"))
        running = running_losses(group, batch)
        moving = moving_sums(group, batch)
        return draw_time(group.reference, running, moving, self._results.ranked, ax)

    def plot_differences(
        self, ax: Axes | None = None, first: str | None = None, second: str | None = None
    ) -> Axes:
        """Draw two models' score differences by time and threshold. Returns the axes."""
        from ..reports.figures import draw_time_chart

        group = self._lone("plot_differences()")
        pair = self._pair(first, second)
        return draw_time_chart(
            time_chart(shared_rows(self._as_tested(group), pair), group.spec), ax
        )

    def plot_calibration(self, ax: Axes | None = None) -> Axes:
        """Draw the reliability curves of the best four models. Returns the axes."""
        from ..reports.figures import draw_reliability

        batch = self._as_tested(group := self._lone("plot_calibration()"))
        curves = {x: reliability(scored_rows(batch, x), group.spec) for x in group.ranked[:4]}
        return draw_reliability(curves, group.spec.target, self._results.ranked, ax)

    def plot_map(
        self, ax: Axes | None = None, first: str | None = None, second: str | None = None
    ) -> Axes:
        """Draw in which groups each of two models beats the other. Returns the axes.

        Without names, and with more than two models, it draws which is best where. Stations with
        `lat` and `lon` are points.
        """
        from ..reports.figures import draw_map

        if self._only is not None or not self._results.axes:
            raise ValueError("A map needs groups. Give `by`, or xarray data with more dimensions.")
        if first is None and second is None and len(self._results.ranked) > 2:
            return draw_map(self._results, None, ax)
        return draw_map(self._results, self._pair(first, second), ax)

    def to_dict(self) -> dict[str, Json]:
        """Plain values: what `fdtest compare --json` prints."""
        results, pairing = self._results, self.pairing
        groups, tests, verdicts = [], [], []
        for group in results:
            groups.append(exports.plain_group(group))
            tests += exports.plain_tests(group)
            verdicts.append((group.title, str(groups[-1]["verdict"])))
        answers = {
            "verdict": _lines(verdicts),
            "not_rejected": results.not_rejected,
            "confidence_set": results.confidence_set,
            "within_margin": None if results.spec.margin is None else results.within_margin,
            "groups": groups,
            "pairing": vars(pairing)
            | {"models": {k: x._asdict() for k, x in pairing.models.items()}},
            "tests": tests,
        }
        return exports.finite(exports.plain_settings(results) | answers | results.remarks._asdict())

    def to_frame(self) -> pd.DataFrame:
        """A pandas frame with a row for each group, ordered pair and statistic."""
        is_table = self._results.coordinates is None  # whose groups are named as in their titles
        return exports.tests_frame(self._results, exports.FULL, is_table)

    def to_xarray(self) -> xr.Dataset:
        """A Dataset over `first`, `second` and the groups' own coordinates; NaN without a test."""
        return exports.dataset(self._results)

    def to_json(self, path: PathLike | None = None) -> str:
        """`to_dict()` as text. Like the other exports, it also writes to `path` if given one."""
        return self._saved(json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n", path)

    def to_csv(self, path: PathLike | None = None, table: str = "tests") -> str:
        """Of the "tests", the "leaderboard" or the "scorecard".

        Text that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        shown = self._table(table, is_for_print=False)
        return self._saved(render.comma_separated(shown.header, shown.rows), path)

    def to_markdown(self, path: PathLike | None = None, table: str = "tests") -> str:
        """The tables of `to_csv`, rounded and headed as in a journal."""
        shown = self._table(table, is_for_print=True)
        notes = " ".join(filter(None, map(render.for_markdown, [shown.caption, *shown.notes])))
        text = render.markdown(shown.header, shown.rows, shown.left)
        return self._saved(f"{text}\n{notes}\n" if notes else text, path)

    def to_latex(self, path: PathLike | None = None, table: str = "tests") -> str:
        """The tables of `to_markdown`, as a tabular."""
        shown = self._table(table, is_for_print=True)
        notes = " ".join(filter(None, map(render.for_latex, [shown.caption, *shown.notes])))
        text = render.latex(shown.header, shown.rows, shown.left)
        return self._saved(f"{text}\n{{\\footnotesize {notes}}}\n" if notes else text, path)

    def to_html(self, path: PathLike | None = None) -> str:
        """One page to send on, with its figures. It needs no other file and no network."""
        return self._saved(self._page(self._provenance.call), path)

    def __repr__(self) -> str:
        warnings = f"\n\n{render.facts(remark_facts((), self.warnings))}" if self.warnings else ""
        return self._text("details() has all p-values and notes.") + warnings

    def _repr_html_(self) -> str:
        return notebook_html(self._summary, self._results.remarks)

    def _text(self, more: str) -> str:
        return summary_text(self._summary, self._results.models, more)

    def _page(self, call: str) -> str:
        from . import page

        results, files = self._results, self._provenance.files
        if len(results) > 1:
            top, sections = page.of_groups(results, self._card, self._as_tested)
        else:
            (group,), sections = results, {}
            top = page.of_group(
                group, self._as_tested(group), self._as_given(group), results.ranked
            )
        title = f"Forecasts of {outcomes_in_words(results.facts.schema)}"
        title += f" in {files[0].name}" if files else ""
        return page_html(title, top, sections, results.remarks, call)

    @cached_property
    def _card(self) -> Scorecard:
        return scorecard(self._results)

    @cached_property
    def _summary(self) -> Summary:
        is_lone = len(self._results) == 1
        return summary(*self._results) if is_lone else overview(self._results, self._card)

    def _table(self, table: str, is_for_print: bool) -> render.TextTable:
        return exports.exported(table, self._results, lambda: self._card, is_for_print)

    def _lone(self, method: str) -> GroupResult:
        first = next(iter(self._results))
        if len(self._results) > 1:
            raise ValueError(f"There are several groups. Use .groups[{first.title!r}].{method}.")
        return first

    def _pair(self, first: str | None, second: str | None) -> Pair:
        names = (x and the_model(x, self._results.ranked, "The model") for x in (first, second))
        return self._all.pair_named(*names)

    def _as_given(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_given(group)

    def _as_tested(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_tested(group)

    def _null_distribution(self, number: int, test: PairTest) -> np.ndarray:
        group = self._results.group(number)
        return drawn_again(self._as_tested(group), group.spec, test)

    def _saved(self, text: str, path: PathLike | None) -> str:
        return saved(text, path, self._provenance.files)
