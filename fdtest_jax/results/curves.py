"""A Murphy diagram shows each forecast's mean elementary score as a function of the threshold θ."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._text import counted, nearest
from ..analysis import CurveDifference, Curves
from ..reports import confidence, render

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MurphyCurves(Curves):
    """This result holds the exact Murphy curve of each forecast.

    A lower score is better. A forecast dominates another if its curve is nowhere higher.
    """

    def difference(self, first: str | None = None, second: str | None = None) -> MurphyDifference:
        """Return the curve of `first` minus that of `second`, with its intervals and its band.

        The names may be left out if there are just two forecasts.
        """
        names = list(self._curves) if first is None and second is None else [first, second]
        if len(names) != 2:
            raise ValueError(
                f"Name two of the forecasts {list(self._curves)} as `first` and `second`."
            )
        for name in names:
            if name not in self._curves:
                raise ValueError(f"No forecast is named {name!r}. {nearest(name, self._curves)}")
        if names[0] == names[1]:
            raise ValueError(
                f"`first` and `second` are both {first!r}. Name two different forecasts."
            )
        pair = self._rows.of([str(name) for name in names])
        return MurphyDifference(pair, self._spec, self._span, self._thetas)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curves, and return the axes. Several levels or classes are averaged."""
        from ..reports.figures import draw_curves

        return draw_curves(ax, self.chart())

    def _caption(self) -> str:
        return f"Murphy curves for {self.target.in_words()}, n = {self.n:,}"

    def _table(self) -> tuple[list[str], list[list[object]]]:
        rows = [[name, self.areas[name], loss] for name, loss in self.losses.items()]
        return ["forecast", "area under the curve", self.loss_name], rows

    def __repr__(self) -> str:
        return f"{self._caption()}\n{render.text(*self._table())}"

    def _repr_html_(self) -> str:
        return render.html(*self._table(), [self._caption()])


class MurphyDifference(CurveDifference):
    """This result holds the mean score of `first` minus that of `second`, as a function of θ.

    Where the difference is above zero, `first` is worse. The arrays are (θ,), or (level, θ) for a
    target with several levels or classes, such as `Quantiles`.
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the difference, and return the axes. Several levels or classes give a heat map."""
        from ..reports.figures import draw_difference

        return draw_difference(ax, self.chart({}))

    def _table(self) -> tuple[str, list[str], list[list[object]]]:
        caption = (
            f"{self.first} less {self.second}: the {confidence(self.significance)} band over "
            f"all θ is ± {self.band:.3g}, and excludes zero on "
            f"{counted(len(self.ranges), 'range')}."
        )
        columns = {"worse": "forecast", "from": "low", "to": "high"}
        columns |= {"level": "level"} if self._spec.target.part_levels else {}
        widest = sorted(sorted(self.ranges, key=lambda r: r.low - r.high)[:12])
        if len(widest) < len(self.ranges):
            caption += " The 12 widest:"
        return (
            caption,
            list(columns),
            [[getattr(x, name) for name in columns.values()] for x in widest],
        )

    def __repr__(self) -> str:
        caption, header, rows = self._table()
        return render.paragraph(caption) + (f"\n{render.text(header, rows)}" if rows else "")

    def _repr_html_(self) -> str:
        caption, header, rows = self._table()
        return render.html(header if rows else [], rows, [caption])
