"""The cell means of d, without the matrix: a straight piece of d_k is one line on all its cells.

The work is in float64, on data that float32 can hold, so the running sums lose nothing.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...method import Grid, Rows
from ...targets import Line, Target


class Segments(NamedTuple):
    """The pieces of all d_k that are not empty, times their row's factor in D."""

    groups: np.ndarray
    start: np.ndarray
    end: np.ndarray
    line: Line

    def absolute(self) -> "Segments":
        """Those of |d_k|: each is cut where it crosses zero."""
        value, slope, anchor = self.line
        root = anchor - value / np.where(slope == 0, np.nan, slope)
        crosses = (self.start < root) & (root < self.end)
        rows = np.append(np.arange(len(root)), np.flatnonzero(crosses))
        start = np.append(self.start, root[crosses])
        end = np.append(np.where(crosses, root, self.end), self.end[crosses])
        line = Line(value[rows], slope[rows], anchor[rows])
        sign = np.sign(line.area(start, end))
        return Segments(self.groups[rows], start, end, _times(line, sign))


def _times(line: Line, factors: np.ndarray) -> Line:
    return Line(line.value * factors, line.slope * factors, line.anchor)


def segments_of(part: Target, rows: Rows, grid: Grid) -> Segments:
    return segments_between(
        part, rows._replace(weights=rows.factors()), grid.lower[0], grid.upper[-1]
    )


def segments_between(part: Target, rows: Rows, low: np.ndarray, high: np.ndarray) -> Segments:
    """For rows whose weights are their factors. Each row may have limits of its own."""
    pieces, factors = part.pieces(*rows[:3]), rows.weights.astype(float)
    ends = [np.clip(knot, low, high) for knot in pieces.knots]
    groups, numbers = [], []
    for (start, end), line in zip(pairwise(ends), pieces.lines, strict=True):
        filled = np.flatnonzero(start < end)
        groups.append(rows.groups[filled])
        numbers.append([x[filled] for x in (start, end, *_times(line, factors))])
    start, end, *lines = (np.concatenate(x, dtype=float) for x in zip(*numbers, strict=True))
    return Segments(np.concatenate(groups), start, end, Line(*lines))


class Spans(NamedTuple):
    """Segments on a grid: part of a first and of a last cell, and all of the cells between."""

    grid: Grid  # of one part
    groups: np.ndarray
    first: np.ndarray
    last: np.ndarray
    head: np.ndarray  # what a segment adds to the mean of its first cell
    tail: np.ndarray  # and of its last, if that is another
    covers: np.ndarray  # whether there are cells between
    value: np.ndarray  # the line on those is value + slope · θ; 0 if there are none
    slope: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return (self.grid.lower.astype(float) + self.grid.upper) / 2

    def covering(self, values: np.ndarray, count: int = 1) -> np.ndarray:
        """For each cell, the sum of `values` over the segments that cover it: (count, cells)."""
        opened = self._binned(np.minimum(self.first + 1, self.last), values, count)
        return (opened - self._binned(self.last, values, count)).cumsum(1)

    def sums(self, count: int = 1) -> np.ndarray:
        """The cell means of each of `count` groups, or of all rows: (count, cells)."""
        lines = self.covering(self.value, count) + self.covering(self.slope, count) * self.middles
        lines *= self.covering(self.covers, count) > 0  # elsewhere, what is left is rounding
        ends = self._binned(self.first, self.head, count) + self._binned(
            self.last, self.tail, count
        )
        return (lines + ends) * self.grid.weights

    def times(self, factors: np.ndarray) -> "Spans":
        head, tail, value, slope = factors * np.array(
            [self.head, self.tail, self.value, self.slope]
        )
        return self._replace(head=head, tail=tail, value=value, slope=slope)

    def squares(self) -> np.ndarray:
        """For each cell, the sum of the squares of the groups' cell means, in O(n log n).

        A group's means follow a line that each segment changes four times, and end at 0.
        """
        width, flat = len(self.grid.widths), np.zeros(len(self.first))
        cells = np.concatenate([self.first, self.first + 1, self.last, self.last + 1])
        order = np.argsort(np.tile(self.groups, 4) * np.intp(width + 1) + cells)
        value = np.concatenate(
            [self.head, self.value - self.head, self.tail - self.value, -self.tail]
        )
        slope = np.concatenate([flat, self.slope, -self.slope, flat])
        a, b, cells = value[order].cumsum(), slope[order].cumsum(), cells[order]
        aa, ab, bb = (
            np.bincount(cells, np.diff(x, prepend=0), width + 1).cumsum()[:-1]
            for x in (a * a, a * b, b * b)
        )
        return (aa + (2 * ab + bb * self.middles) * self.middles) * self.grid.weights**2

    def _binned(self, cells: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        width = len(self.grid.widths)
        bins = cells if count == 1 else self.groups * np.intp(width) + cells
        return np.bincount(bins, values, count * width).reshape(count, width).astype(float)


def spans_of(segments: Segments, grid: Grid) -> Spans:
    upper = grid.upper.astype(float)
    first = np.searchsorted(upper, segments.start, "right")
    return spans_between(segments, grid, first, np.searchsorted(upper, segments.end, "left"))


def spans_between(segments: Segments, grid: Grid, first: np.ndarray, last: np.ndarray) -> Spans:
    """For segments whose first and last cells are known."""
    groups, start, end, line = segments
    lower, upper = grid.lower.astype(float), grid.upper.astype(float)
    head = line.area(start, np.minimum(end, upper[first])) / (upper - lower)[first]
    tail = line.area(lower[last], end) / (upper - lower)[last] * (last > first)
    covers = last > first + 1
    return Spans(
        grid, groups, first, last, head, tail, covers, line.at(0) * covers, line.slope * covers
    )
