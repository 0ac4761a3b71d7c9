"""Redrawn outcomes in the form of sign flips, so that the kernels for D* serve D° too.

With σ = −1 for a hit, D° = Σ (d_high + d_low)/2 + Σ σ_k (d_high − d_low)/2.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

from .._arrays import Array, namespace
from ..method import Options, Rows
from ..targets import Line, Pieces, Target, TwoOutcomes


@dataclass(frozen=True)
class Contrast(Target):
    """Half of what a part's scores gain from a low outcome to a high one: y is (low, high)."""

    part: Target

    @property
    def degree(self) -> int:  # type: ignore[override]
        return self.part.degree

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        return (self.part.score(theta, x, y[:, 1]) - self.part.score(theta, x, y[:, 0])) / 2

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        xp = namespace(y)
        low, high = (self.part.pieces(first, second, outcome) for outcome in y.T)
        inner = [*low.knots[1:-1], *high.knots[1:-1]]
        knots = [low.knots[0], *(xp.sort(xp.stack(inner), 0) if inner else ()), low.knots[-1]]
        lines = []
        for start, end in pairwise(knots):
            a, b = _line_after(high, start), _line_after(low, start)
            anchor = xp.where(xp.isfinite(end), end, start)
            value = (a.at(anchor) - b.at(anchor)) / 2
            lines.append(Line(value, (a.slope - b.slope) / 2, anchor))
        return Pieces(knots, lines)


def _line_after(pieces: Pieces, start: Array) -> Line:
    xp, line = namespace(start), pieces.lines[0]
    for knot, later in zip(pieces.knots[1:-1], pieces.lines[1:], strict=True):
        line = Line(*(xp.where(knot <= start, *pair) for pair in zip(later, line, strict=True)))
    return line


def contrasted(rows: Rows, options: Options, two: TwoOutcomes) -> tuple[Rows, Options]:
    """For one part: the problem whose D* is the random part of D°. Each row has its own sign."""
    xp = namespace(two.low)
    outcomes, groups = xp.stack([two.low, two.high], 1), xp.arange(len(two.low), dtype="int32")
    target = Contrast(options.target)
    return rows._replace(observed=outcomes, groups=groups), replace(options, target=target)
