"""This module lays a study out as a journal's table: rows, columns and panels, with a note."""

import itertools
import re
from typing import TYPE_CHECKING

import numpy as np

from .._text import counted, nearest
from ..records import Json, Names, RateGrid
from . import render
from .names import DisplayNames, called, point_in_words

if TYPE_CHECKING:
    import pandas as pd

Point = dict[str, Json]


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _cell(value: float, is_mean: bool) -> str:
    is_usual = not is_mean or value == 0 or 0.01 <= abs(value) < 1e4
    return "–" if np.isnan(value) else f"{value:.3f}" if is_usual else f"{value:.3g}"


class Pivot:
    """By default the tests are the columns, and whatever else varies makes the rows."""

    def __init__(
        self, grid: RateGrid, rows: Names, columns: Names, panels: Names, names: DisplayNames
    ) -> None:
        self.names, self._measure = names, "mean" if grid.are_means else "rate"
        self.grid, given = grid, [*_listed(rows), *_listed(columns), *_listed(panels)]
        for name in given:
            if name not in grid.axes:
                raise ValueError(f"The table has no `{name}`. {nearest(name, grid.axes)}")
            if given.count(name) > 1:
                raise ValueError(f"`{name}` is named twice. Give it one place in the table.")
        self.rows, self.columns, self.panels = map(_listed, (rows, columns, panels))
        if columns is None and "statistic" not in given:
            self.columns = ["statistic"]
        left = [x for x in grid.axes if x not in (*given, *self.columns)]
        self.constant = {x: grid.axes[x][0] for x in left if len(grid.axes[x]) == 1}
        left = [name for name in left if name not in self.constant]
        if rows is None:
            self.rows = left or [x for x in grid.varied if x in self.constant]
            self.constant = {k: x for k, x in self.constant.items() if k not in self.rows}
        else:
            self.panels += left

    def _words(self, point: Point) -> str:
        return point_in_words(point, self.names)

    @property
    def _row_names(self) -> list[str]:
        return [called(name, self.names) for name in self.rows]

    def _keys(self, names: list[str]) -> list[Point]:
        values = itertools.product(*(self.grid.axes[name] for name in names))
        return [dict(zip(names, x, strict=True)) for x in values]

    def _rates(self) -> np.ndarray:
        """Return the table's numbers, with the shape (panels, rows, columns)."""
        parts = self.panels, self.rows, self.columns
        order = [list(self.grid.axes).index(x) for x in itertools.chain(*parts, self.constant)]
        return (
            self.grid.numbers[..., 0].transpose(order).reshape([len(self._keys(x)) for x in parts])
        )

    def _body(self) -> list[tuple[str, list[list[str]]]]:
        """Return each panel's title and lines."""

        def line(key: Point, rates: np.ndarray) -> list[str]:
            cells = [_cell(x, self.grid.are_means) for x in rates]
            values = (f"{x:,}" if k == "n" else called(x, self.names) for k, x in key.items())
            return [*values, *cells]

        return [
            (self._words(panel), list(map(line, self._keys(self.rows), rates)))
            for panel, rates in zip(self._keys(self.panels), self._rates(), strict=True)
        ]

    @property
    def header(self) -> list[str]:
        return [
            *self._row_names,
            *(self._words(key) or self._measure for key in self._keys(self.columns)),
        ]

    @property
    def note(self) -> str:
        grid, constant = self.grid, self.grid.fixed | self.constant
        level = constant.pop("significance", None)
        seeds = grid.record.get("seeds", [grid.record["seed"]])
        # A rate of 0 or 1 is no more certain than one that is a replication away.
        least = 0 if grid.are_means else 1 / grid.replications
        error = np.nan_to_num(grid.numbers[..., 1]).max(initial=least)
        parts = [
            "Means" if grid.are_means else "Rejection rates",
            f" for {self._words(constant)}" if constant else "",
            f" at the {100 * level:g}% level" if level else "",
            f", size-adjusted at {self._words(grid.adjusted_at)}," if grid.adjusted_at else "",
            f" in {counted(grid.replications, 'replication')}, ",
            f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}. ",
            f"Monte Carlo standard errors are at most {error:.2g}.",
            f" {grid.caveat}" * bool(grid.caveat),
        ]
        return "".join(parts)

    def frame(self) -> "pd.DataFrame":
        """The panels are the outer levels of its index."""
        import pandas as pd

        def index(names: list[str]) -> "pd.Index":
            if len(names) > 1:
                return pd.MultiIndex.from_product([self.grid.axes[x] for x in names], names=names)
            return pd.Index(self.grid.axes[names[0]], name=names[0]) if names else [self._measure]

        rates = np.vstack(list(self._rates()))
        frame = pd.DataFrame(rates, index(self.panels + self.rows), index(self.columns))
        frame = frame.rename(index=self.names, columns=self.names)
        for axis in (frame.index, frame.columns):
            axis.names = [self.names.get(x, x) for x in axis.names]
        frame.attrs["note"] = self.note
        return frame

    def lines(self) -> list[list[str]]:
        """Return the table's lines, with one for the title of each panel."""
        spare = [""] * (len(self.header) - 1)
        return [x for title, lines in self._body() for x in [[title, *spare]] * bool(title) + lines]

    @property
    def is_text(self) -> list[bool]:
        return [i < len(self.rows) for i in range(len(self.header))]

    def markdown(self, caption: str) -> str:
        table = render.markdown(self.header, self.lines(), self.is_text)
        above = f"{render.for_markdown(caption)}\n\n" * bool(caption)
        return f"{above}{table}\n{render.for_markdown(self.note)}\n"

    def _latex_header(self) -> list[str]:
        """Return a line for each level of the columns. The outer levels span the inner ones."""
        keys, lines = self._keys(self.columns), []
        for depth, name in enumerate(self.columns[:-1]):
            span = len(self._keys(self.columns[depth + 1 :]))
            titles = [render.for_latex(self._words({name: key[name]})) for key in keys[::span]]
            cells = [""] * len(self.rows) + [rf"\multicolumn{{{span}}}{{c}}{{{x}}}" for x in titles]
            starts = range(len(self.rows) + 1, len(self.header) + 1, span)
            rules = "".join(rf"\cmidrule(lr){{{i}-{i + span - 1}}}" for i in starts)
            lines += [" & ".join(cells) + r" \\", rules]
        inner = [self._words(dict(list(key.items())[-1:])) or self._measure for key in keys]
        return [*lines, render.latex_line([*self._row_names, *inner])]

    def latex(self, caption: str, label: str) -> str:
        """Return the table in LaTeX, for the package booktabs."""
        form = "".join("l" if x else "r" for x in self.is_text)
        if label and not (caption and re.fullmatch(r"[\w:./-]+", label, re.ASCII)):
            raise ValueError(
                f"`label` is {label!r}. Give one such as 'tab:size', and a `caption` to number it."
            )
        lines = [r"\begin{table}", r"\centering"]
        lines += [rf"\caption{{{render.for_latex(caption)}}}"] * bool(caption)
        lines += [rf"\label{{{label}}}"] * bool(label)
        lines += [rf"\begin{{tabular}}{{{form}}}", r"\toprule", *self._latex_header()]
        for title, rows in self._body():
            heading = rf"\multicolumn{{{len(form)}}}{{l}}{{\emph{{{render.for_latex(title)}}}}} \\"
            lines += [r"\midrule", *[heading] * bool(title), *map(render.latex_line, rows)]
        note = rf"\par\smallskip{{\footnotesize {render.for_latex(self.note)}\par}}"
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", note, r"\end{table}", ""])
