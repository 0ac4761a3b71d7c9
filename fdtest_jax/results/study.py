"""This module defines the results of `sweep` and of `sample_size`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import PyTree
from .._files import PathLike, saved
from .._values import one_of, probability, whole_number
from ..analysis import Adjusted, RateTable, Replications
from ..notes import Notes, warn
from ..records import Json, Names, RateGrid
from ..reports import (
    DisplayNames,
    Pivot,
    display_names,
    point_in_words,
    render,
    study_html,
    study_text,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

File = PathLike | None


def _frame(table: RateTable) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(table[1], columns=table[0])


class Study:
    """A study holds each replication's p-values and metrics, and their rates and means."""

    def __init__(
        self,
        replications: Replications,
        sampler: Callable[[int, int], PyTree],
        notes: Notes,
        inputs: Sequence[Path],
    ) -> None:
        self._all, self._sampler, self._inputs = replications, sampler, inputs
        self._warnings = Notes(notes.items + replications.notes.items).in_words().warnings

    @property
    def replications(self) -> int:
        """Return the number of replications at each combination of the varied values."""
        return len(self._all.pvalues)

    @property
    def record(self) -> dict[str, Json]:
        """Return a copy of the study's config, seed, versions and devices, as in record.json."""
        return copy.deepcopy(self._all.record)

    @property
    def pvalues(self) -> dict[str, np.ndarray]:
        """Return each test's p-values (*varied names, replication), by the test's name.

        NaN marks a test that failed. The sweep must have kept its p-values (`keep_pvalues`).
        """
        arrays = np.moveaxis(self._all.kept(), 0, -1)
        return {name: arrays[..., i, :].copy() for i, name in enumerate(self._all.names)}

    @property
    def metric_values(self) -> dict[str, np.ndarray]:
        """Return each metric's values (*varied names, replication), by the metric's name.

        NaN marks a value that failed.
        """
        arrays = np.moveaxis(self._all.metrics, 0, -1)
        return {name: arrays[..., i, :].copy() for i, name in enumerate(self._all.metric_names)}

    def metrics(self) -> pd.DataFrame:
        """Return a frame with a row for each metric and each combination of the varied values.

        The columns hold the `mean`, its `standard_error` and 95% interval, and the number of
        replications that `failed`.
        """
        return _frame(self._all.metric_table())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return the warnings, which say why a result may mislead."""
        return self._warnings

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas frame of the rejection rates, with the rows and columns of results.csv.

        It has a row for each combination of the varied values, test and significance level. Each
        rate comes with its standard error and Wilson's 95% interval.
        """
        return _frame(self._all.table())

    def to_csv(self, path: File = None, table: str = "rates") -> str:
        """Return the `table` "rates" or "metrics" as CSV text, and write it to `path` if given."""
        is_rates = one_of(table, "table", "rates", "metrics") == "rates"
        rows = self._all.table() if is_rates else self._all.metric_table()
        return saved(render.comma_separated(*rows), path, self._inputs)

    def size_adjusted(self, /, **null: Json) -> pd.DataFrame:
        """Return a frame like that of `to_frame()`, with size-adjusted rejection rates.

        The keywords give the values at which the null hypothesis holds, such as tau2=1.0. Each test
        gets the critical value at which it has the nominal size there. The standard errors treat
        those critical values as known. A power that the p-values cannot give is NaN, and a warning
        says why.
        """
        if not null:
            raise ValueError("Name the values at which the null holds, such as tau2=1.0.")
        frame, caveat = _frame(self._all.table(null)), self._all.grid(size_adjusted=null).caveat
        frame.attrs["note"] = caveat
        warn(filter(None, [caveat]))
        return frame

    def _grid(
        self,
        significance: float | None,
        tests: Names,
        metrics: Names | bool,
        size_adjusted: Adjusted,
        point: Mapping[str, Json],
    ) -> RateGrid:
        """Return the rejection rates, or the means if metrics are asked for or no test exists."""
        if not metrics and self._all.names:
            return self._all.grid(significance, tests, size_adjusted, point)
        if tests or size_adjusted:
            raise ValueError("Metrics have no `tests` and no size. Show them apart from the rates.")
        return self._all.metric_grid(None if isinstance(metrics, bool) else metrics, point)

    def _pivot(
        self,
        rows: Names = None,
        columns: Names = None,
        panels: Names = None,
        *,
        significance: float | None = None,
        tests: Names = None,
        metrics: Names | bool = None,
        size_adjusted: Adjusted = None,
        names: DisplayNames | None = None,
        **point: Json,
    ) -> Pivot:
        grid = self._grid(significance, tests, metrics, size_adjusted, point)
        shown = {} if names is None else display_names(grid, names)
        return Pivot(grid, rows, columns, panels, shown)

    def table(
        self, rows: Names = None, columns: Names = None, panels: Names = None, **chosen: Json
    ) -> pd.DataFrame:
        """Return the rejection rates as a pivoted frame, with a note in `attrs["note"]`.

        Args:
            rows, columns, panels: Varied names, "statistic" or "significance". By default the tests
                are the columns. Whatever is left makes the rows, or the panels if `rows` is given.
            chosen: `significance`, `tests`, `metrics`, `size_adjusted`, `names` and values such as
                n=200, as in `plot`.
        """
        return self._pivot(rows, columns, panels, **chosen).frame()

    def to_markdown(self, path: File = None, *, caption: str = "", **table: Json) -> str:
        """Return `table(**table)` and its note as Markdown, and write that to `path` if given."""
        table.setdefault("names", {})
        return saved(self._pivot(**table).markdown(caption), path, self._inputs)

    def to_latex(
        self, path: File = None, *, caption: str = "", label: str = "", **table: Json
    ) -> str:
        """Return `table(**table)` as LaTeX for booktabs, and write that to `path` if given."""
        table.setdefault("names", {})
        return saved(self._pivot(**table).latex(caption, label), path, self._inputs)

    def sample(self, replication: int, /, **point: Json) -> PyTree:
        """Return the data of one replication, by running the design again.

        Replications count from 0. The keywords give a value for each name that varies, such as
        tau2=1.0.
        """
        number = whole_number(replication, "replication", 0, self.replications - 1)
        if needed := [
            x for x, values in self._all.vary.items() if len(values) > 1 and x not in point
        ]:
            raise ValueError(f"Give a value for each of {needed}.")
        places = dict.fromkeys(self._all.vary, 0) | {
            k: self._all.index(k, x) for k, x in point.items()
        }
        place = np.ravel_multi_index((0, *places.values()), (1, *self._all.pvalues.shape[1:-1]))
        return self._sampler(number, int(place))

    def smallest_n(self, power: float | None = None) -> pd.DataFrame:
        """Return a frame of the sample size `n` at which each test reaches `power`.

        The size is interpolated between the sizes that were tried. It is NaN if none of them
        reaches `power`, and is the smallest of them if that size already does. By default, `power`
        is that of the sweep's config.
        """
        if "n" not in self._all.vary:
            raise ValueError("`n` did not vary. Give it a list of sizes under `vary`.")
        power = self._all.config["power"] if power is None else probability(power, "power")
        return _frame(self._all.smallest_n(power)).astype({"n": float})

    def plot(
        self,
        ax: Axes | None = None,
        significance: float | None = None,
        *,
        tests: Names = None,
        metrics: Names | bool = None,
        size_adjusted: Adjusted = None,
        names: DisplayNames | None = None,
        caption: str | None = None,
        **point: Json,
    ) -> Axes:
        """Draw the rejection rates against the first name that varies, and return the axes.

        Without `ax`, further varied names get a panel for each value, and the axes of the first
        panel are returned.

        Args:
            tests: The names of the tests to draw.
            metrics: The names of metrics to draw in place of the rates, or True for all of them.
            size_adjusted: Where the null holds, as in {"tau2": 1.0}; or True, if the study knows.
            names: What to call some tests, varied names or cases, as in {"T1": "Ours"}.
            caption: The title, in place of the design's.
            point: Values at which to hold some varied names, such as n=200.
        """
        from ..reports.figures import draw_study

        levels = self._all.config["significance"]
        level = (0.05 if 0.05 in levels else levels[0]) if significance is None else significance
        grid = self._grid(level, tests, metrics, size_adjusted, point)
        warn([grid.caveat] * bool(grid.adjusted_at and grid.caveat))
        return draw_study(ax, grid, display_names(grid, names), caption)

    def plot_pvalues(
        self,
        ax: Axes | None = None,
        /,
        *,
        tests: Names = None,
        names: DisplayNames | None = None,
        discrepancy: bool = False,
        **point: Json,
    ) -> Axes:
        """Draw the distribution of the p-values at one point, such as tau2=1.0; return the axes.

        Args:
            tests: The names of the tests to draw.
            names: What to call some tests or varied names, as in {"T1": "Ours"}.
            discrepancy: Draw each rejection rate minus its level (Davidson and MacKinnon 1998), in
                the band that chance allows a test of the right size at each level.
        """
        from ..reports.figures import draw_pvalues

        if not self._all.names:
            raise ValueError("The study has no tests. Give a `statistic` or `rivals` to the sweep.")
        pvalues = self._all.at(point).reshape(self.replications, -1)
        if pvalues.shape[1] > len(self._all.names):
            raise ValueError(f"Give a value for each of {list(self._all.vary)}.")
        grid = self._all.grid(tests=tests)
        shown = display_names(grid, names)
        lines = {shown[x]: pvalues[:, self._all.names.index(x)] for x in grid.axes["statistic"]}
        return draw_pvalues(ax, lines, point_in_words(point, shown), discrepancy)

    def _summary(self) -> tuple[list[RateGrid], RateTable]:
        grids = [self._all.grid()] if self._all.names else []
        grids += [self._all.metric_grid()] if self._all.metric_names else []
        return grids, self._all.smallest_n(self._all.config["power"])

    def __repr__(self) -> str:
        return study_text(*self._summary())

    def _repr_html_(self) -> str:
        return study_html(*self._summary())


@dataclass(frozen=True, repr=False)
class SampleSize:
    """This result holds the sample size `n` that `sample_size` estimates from a pilot sample.

    `interval` is a 95% interval for the size that the true effect needs, and its upper end may be
    infinite. `study` holds the simulations behind the estimate.
    """

    n: int
    interval: tuple[int, float]
    study: Study
    _aim: str  # in words
    _noun: str

    def __repr__(self) -> str:
        low, high = self.interval
        needed = f"{low:,} to {high:,}" if high < np.inf else f"{low:,} or any number more"
        return render.paragraph(
            f"About {self.n:,} {self._noun}s {self._aim}. The pilot shows its effect only roughly: "
            f"the true one may need {needed} (95%)."
        )
