"""This module exports a comparison as plain values, as tables and as an HTML page."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from .._files import PathLike, saved
from .._values import one_of
from ..records import Json
from ..reports import (
    exports,
    outcomes_in_words,
    page_html,
    render,
    weights_table,
)
from .base import by_group
from .combined import Combinations

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Exports(Combinations):
    """This base class gives a comparison its `to_...` methods."""

    def to_dict(self) -> dict[str, Json]:
        """Return the results as the plain dicts and lists that `fdtest compare --json` prints.

        A number that is not finite becomes None.
        """
        results, pairing = self._results, self.pairing
        groups, tests, verdicts = [], [], []
        for group in results:
            groups.append(exports.plain_group(group))
            tests += exports.plain_tests(group)
            verdicts.append((group.title, str(groups[-1]["verdict"])))
        answers = {
            "verdict": by_group(verdicts),
            "not_rejected": results.not_rejected,
            "confidence_set": results.confidence_set,
            "within_margin": None if results.spec.margin is None else results.within_margin,
            "ranking": self._card.ranking.to_dict("records"),
            "combination_weights": self._plain_weights(),
            "groups": groups,
            "pairing": vars(pairing)
            | {"models": {k: x._asdict() for k, x in pairing.models.items()}},
            "tests": tests,
        }
        return exports.finite(exports.plain_settings(results) | answers | results.remarks._asdict())

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas frame of the tests, with a row for each group, pair and statistic.

        Each pair appears in both orders. By default, a row tests the null hypothesis that `first`
        dominates `second`. `adjusted_pvalue` allows for the other pairs in the group, and
        `fdr_pvalue` controls the false discovery rate across the groups.
        """
        is_table = self._results.coordinates is None  # whose groups are named as in their titles
        return exports.tests_frame(self._results, exports.FULL, is_table)

    def to_xarray(self) -> xr.Dataset:
        """Return the tests as an xarray Dataset, with NaN where there is no test.

        The dimensions are `first`, `second`, `statistic` if there are several, and then those of
        the groups.
        """
        return exports.dataset(self._results)

    def to_json(self, path: PathLike | None = None) -> str:
        """Return `to_dict()` as JSON text, and also write the text to `path` if one is given."""
        return self._saved(json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n", path)

    def to_csv(self, path: PathLike | None = None, table: str = "tests") -> str:
        """Return a table as unrounded comma-separated text, and write it to `path` if given.

        `table` is "tests", "leaderboard", "scorecard", "ranking", "combinations" or "weights". Text
        that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        shown = self._table(table, is_for_print=False)
        return self._saved(render.comma_separated(shown.header, shown.rows), path)

    def to_markdown(self, path: PathLike | None = None, table: str = "tests") -> str:
        """Return a table as Markdown, and also write it to `path` if one is given.

        `table` takes the same names as in `to_csv`. The table is rounded and headed as in a
        journal.
        """
        shown = self._table(table, is_for_print=True)
        notes = " ".join(filter(None, map(render.for_markdown, [shown.caption, *shown.notes])))
        text = render.markdown(shown.header, shown.rows, shown.left)
        return self._saved(f"{text}\n{notes}\n" if notes else text, path)

    def to_latex(self, path: PathLike | None = None, table: str = "tests") -> str:
        """Return a table as a LaTeX tabular, and also write it to `path` if one is given.

        `table` takes the same names as in `to_csv`. The table is rounded and headed as in a
        journal.
        """
        shown = self._table(table, is_for_print=True)
        notes = " ".join(filter(None, map(render.for_latex, [shown.caption, *shown.notes])))
        text = render.latex(shown.header, shown.rows, shown.left)
        return self._saved(f"{text}\n{{\\footnotesize {notes}}}\n" if notes else text, path)

    def to_html(self, path: PathLike | None = None) -> str:
        """Return a report as one HTML page, and also write it to `path` if one is given.

        The page includes its figures, so it needs no other file and no network.
        """
        return self._saved(self._page(self._provenance.call), path)

    def _page(self, call: str) -> str:
        """Return the HTML page, which quotes `call` as the code or command that made it."""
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
        title = "Losses of the models" if results.spec.target.form.kind == "losses" else title
        if results.spec.combine:
            top = top._replace(weights=weights_table(self.combination_weights(), results))
        title += f" in {files[0].name}" if files else ""
        return page_html(title, top, sections, results.remarks, call)

    def _table(self, table: str, is_for_print: bool) -> render.TextTable:
        """Return the named table, either in full or as a journal would print it."""
        frames = {"combinations": self.combinations, "weights": self.combination_weights}
        if (
            one_of(table, "table", "tests", "leaderboard", "scorecard", "ranking", *frames)
            in frames
        ):
            return exports.listed_frame(frames[table]())
        return exports.exported(table, self._results, lambda: self._card, is_for_print)

    def _plain_weights(self) -> Json:
        if not self._results.spec.combine:
            return None
        return json.loads(self.combination_weights().to_json(orient="records", date_format="iso"))

    def _saved(self, text: str, path: PathLike | None) -> str:
        return saved(text, path, self._provenance.files)
