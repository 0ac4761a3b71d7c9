"""Value at risk together with expected shortfall."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, namespace
from .._notes import Notes, counted
from .point import Identified, Quantile
from .redrawing import TwoOutcomes, around_quantile
from .target import AtLevel, Form, Line, Pieces


@dataclass(frozen=True)
class Shortfall(AtLevel):
    """Value at risk q and expected shortfall e at `level` α: forecasts are n × 2, (q, e).

    Both describe the **lower** tail of the outcome, in its own sign: for returns they are
    negative, and e ≤ q. The scores are those of Ziegel, Krüger, Jordan and Fasciati (2020):

        S_θ = 1{θ ≤ e} (θ − z) + 1{θ ≤ y} (y − θ),  where z = q − 1{y ≤ q} (q − y)/α
    """

    degree = 1
    columns = (2,)
    right_continuous = False
    familiar_loss = ("mean FZ0 loss", 1.0)
    loss_is_area = False
    open_end = 0
    noun = "expected shortfall"

    @property
    def form(self) -> Form:  # type: ignore[override]
        return Form("pair", (self.level,))

    def _tail(self, x: Array, y: Array) -> Array:
        """z, whose expectation is the true shortfall when q is the true quantile."""
        return x[:, 0] - namespace(x, y).maximum(x[:, 0] - y, 0) / self.level

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        xp = namespace(theta, x, y)
        return xp.where(theta <= x[:, 1], theta - self._tail(x, y), 0) + xp.maximum(y - theta, 0)

    def loss(self, x: Array, y: Array) -> Array:
        """FZ0, the mixture with weights 1/θ² on θ < 0. It is NaN unless e < 0."""
        with np.errstate(all="ignore"):
            return self._tail(x, y) / x[:, 1] + namespace(x).log(-x[:, 1]) - 1

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        xp = namespace(first, second, y)
        e1, e2, z1, z2 = first[:, 1], second[:, 1], self._tail(first, y), self._tail(second, y)
        above, zero = e1 >= e2, xp.zeros_like(y)
        return Pieces(
            [zero - np.inf, xp.where(above, e2, e1), xp.where(above, e1, e2)],
            [
                Line(z2 - z1, zero, zero),
                Line(zero, xp.where(above, zero + 1, -1), xp.where(above, z1, z2)),
            ],
        )

    def two_outcomes(
        self, first: Array, second: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> TwoOutcomes:
        above_both = namespace(first, second).maximum(first[:, 0], second[:, 0])
        return around_quantile(self.level, first[:, 0], y, present, first[:, 1], above_both)

    def margins(self, x: Array) -> list[tuple[Identified, Array]]:
        return [(Quantile(self.level), x[:, 0])]

    def thresholds(self, x: Array) -> Array:
        return x[:, 1]

    def span(self, first: Array, second: Array) -> tuple[Array, Array]:
        # Differences are constant below the lowest shortfall, so a short stretch stands for all.
        low, high = super().span(first[:, 1], second[:, 1])
        least, most = super().span(first, second)
        return low - namespace(low).where(most > least, (most - least) / 10, 1), high

    def check(self, name: str, x: np.ndarray, y: np.ndarray, notes: Notes) -> None:
        wrong, rows = (x[:, 1] > x[:, 0]).sum(), (~np.isnan(x).any(1)).sum()
        tail = (
            f", and set the level of `target` to {1 - self.level:.10g}" if self.level > 0.5 else ""
        )
        problem = (
            f"The shortfall of {name!r} lies above its value at risk in {counted(wrong, 'row')}. "
            "Give (value at risk, shortfall) in that order, for the lower tail and in the "
            "outcome's sign. If they are positive losses, negate them, with the outcomes if those "
            f"are losses too{tail}."
        )
        if 2 * wrong > rows:
            raise ValueError(problem)
        if wrong:
            notes.warn(problem)
