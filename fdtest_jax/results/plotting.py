"""This module draws the figures of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..analysis import (
    difference_chart,
    group_charts,
    reliability,
    running_losses,
    scored_rows,
    shared_rows,
    telling_pairs,
    time_chart,
)
from ..reports import part_names
from .base import Compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots(Compared):
    """This base class gives a comparison its `plot...` methods."""

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the Murphy diagram and the difference behind the verdict, and return the figure.

        Up to twelve groups get a panel each, and more groups are drawn as maps. For a table of
        losses, or for data that are too short to test, the figure shows each model's skill.
        """
        from ..reports import figures

        results = self._results
        if results.tests.empty or results.spec.target.form.kind == "losses":
            return figures.draw_losses(results, self._card.ranking, figure)
        if len(results) > figures.MOST_PANELS:
            return figures.draw_maps(results, figure)
        batches = {x: self._as_tested(x) for x in results if x.is_tested}
        if len(batches) > 1:
            pairs = {
                x: difference_chart(x, batch, telling_pairs(x)[0]) if len(x.models) == 2 else None
                for x, batch in batches.items()
            }
            return figures.draw_groups(pairs, figure)
        ((group, batch),) = batches.items()
        return figures.draw_sheet(group, group_charts(group, batch, 1), results.ranked, figure)

    def plot_matrix(self, ax: Axes | None = None) -> Axes:
        """Draw the adjusted p-values of "row dominates column" as a grid, and return the axes."""
        from ..reports.figures import draw_matrix

        return draw_matrix(self._lone("plot_matrix()"), ax)

    def plot_time(self, ax: Axes | None = None) -> Axes:
        """Draw the best models' cumulative loss minus the reference's, and return the axes.

        The reference is the benchmark, or else the leader, and a rising line means that the
        reference is doing better. Its nearest rival also gets a moving sum, with the band that
        `periods` uses.
        """
        from ..reports.figures import draw_time
        from .page import moving_sums

        batch = self._as_given(group := self._lone("plot_time()"))
        if not (running := running_losses(group, batch)):
            raise ValueError(f"No pair was tested, so there is nothing to draw. {group.obstacle}")
        moving = moving_sums(group, batch)
        return draw_time(group.reference, running, moving, self._results.ranked, ax)

    def plot_differences(
        self, ax: Axes | None = None, first: str | None = None, second: str | None = None
    ) -> Axes:
        """Draw two models' score difference by time and threshold, and return the axes.

        By default, the two models are the leader and the best model that it was tested against.
        """
        from ..reports.figures import draw_time_chart

        group = self._with_scores("plot_differences()")
        pair = self._pair(first, second)
        return draw_time_chart(
            time_chart(shared_rows(self._as_tested(group), pair), group.spec), ax
        )

    def plot_calibration(self, ax: Axes | None = None) -> Axes:
        """Draw the reliability curves of the best four models, and return the axes.

        Several quantiles are shown by their middle level. With three classes or more, the figure
        has a curve for each class, for the leader alone. The page from `to_html` shows such curves
        for a pair of models.
        """
        from ..reports.figures import draw_reliability

        batch = self._as_tested(group := self._with_scores("plot_calibration()"))
        spec, parts = group.spec, part_names(group.spec.target)
        if spec.target.form.kind == "classes" and len(parts) > 1:
            rows = scored_rows(batch, group.ranked[0])
            curves = {name: reliability(rows, spec, i) for i, name in enumerate(parts)}
            return draw_reliability(curves, f"each class, by {group.ranked[0]}", parts, ax)
        curves = {x: reliability(scored_rows(batch, x), spec) for x in group.ranked[:4]}
        return draw_reliability(curves, parts[len(parts) // 2], self._results.ranked, ax)

    def plot_map(
        self, ax: Axes | None = None, first: str | None = None, second: str | None = None
    ) -> Axes:
        """Draw the groups in which each of two models beats the other, and return the axes.

        With more than two models and no names, the map shows which model is best in each group.
        Stations that have `lat` and `lon` are drawn as points.
        """
        from ..reports.figures import draw_map

        if self._only is not None or not self._results.axes:
            raise ValueError("A map needs groups. Give `by`, or xarray data with more dimensions.")
        if first is None and second is None and len(self._results.ranked) > 2:
            return draw_map(self._results, None, ax)
        return draw_map(self._results, self._pair(first, second), ax)
