"""This module defines the joint target of value at risk and expected shortfall."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._arrays import Array, namespace
from ..notes import note
from .point import Quantile
from .target import AtLevel, Fault, Form, Line, Loss, Margin, Pieces, as_numbers
from .variation import Variation, of_quantile


@dataclass(frozen=True)
class Shortfall(AtLevel):
    """This target is value at risk q and expected shortfall e, at one `level`.

    Forecasts are n × 2, with the columns (q, e), and α stands for the level.

    By default both describe the **lower** tail of the outcome, in its own sign: for returns they
    are negative, and e ≤ q. The scores are those of Ziegel, Krüger, Jordan and Fasciati (2020):

        S_θ = 1{θ ≤ e} (θ − z) + 1{θ ≤ y} (y − θ),  where z = q − 1{y ≤ q} (q − y)/α

    With `tail="upper"` the outcomes are losses, `level` is one such as 0.975, and e ≥ q. That is
    the mirror image: the lower tail at 1 − `level` of the negated data.
    """

    tail: str = "lower"
    static = ("tail",)
    degree = 1
    columns = (2,)
    familiar_loss = Loss("mean FZ0 loss", 1.0)
    loss_is_area = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.tail, str) or self.tail not in ("lower", "upper"):
            raise ValueError(
                f"tail is {self.tail!r}. Give 'lower', or 'upper' for positive losses."
            )

    @property
    def _side(self) -> int:
        """Return the sign that turns the data into those of a lower tail."""
        return -1 if self.tail == "upper" else 1

    @property
    def _share(self) -> Array:
        """Return the share of the outcomes that lie in the tail."""
        return 1 - self.level if self.tail == "upper" else self.level

    @property
    def open_end(self) -> int:  # type: ignore[override]
        return int(self.tail == "upper")

    @property
    def right_continuous(self) -> bool:  # type: ignore[override]
        return self.tail == "upper"

    @property
    def form(self) -> Form:  # type: ignore[override]
        return Form("pair", (self.level,))

    @property
    def noun(self) -> str:  # type: ignore[override]
        return "expected shortfall" + (" of the upper tail" if self.tail == "upper" else "")

    def _as_lower(self, *values: Array) -> tuple[Array, ...]:
        return values if self.tail == "lower" else tuple(-x for x in values)

    def _z(self, x: Array, y: Array) -> Array:
        """Return z of the score, for a lower tail.

        Its expectation is the true shortfall when q is the true quantile.
        """
        return x[..., 0] - namespace(x, y).maximum(x[..., 0] - y, 0) / self._share

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        xp, (theta, x, y) = namespace(theta, x, y), self._as_lower(theta, x, y)
        return xp.where(theta <= x[..., 1], theta - self._z(x, y), 0) + xp.maximum(y - theta, 0)

    def loss(self, x: Array, y: Array) -> Array:
        """Return the FZ0 loss, the mixture with weights 1/θ² on the tail's side of 0.

        It is NaN for a shortfall on the other side.
        """
        x, y = self._as_lower(x, y)
        with np.errstate(all="ignore"):
            return self._z(x, y) / x[..., 1] + namespace(x).log(-x[..., 1]) - 1

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        first, second, y = self._as_lower(first, second, y)
        return self._pieces(first, second, self._z(first, y), self._z(second, y))

    def _pieces(self, first: Array, second: Array, z1: Array, z2: Array, slope: int = 1) -> Pieces:
        """Return the pieces of 1{θ ≤ e} (slope · θ − z), the first forecast's minus the second's.

        The arguments are those of a lower tail.
        """
        xp = namespace(first, second, z1)
        e1 = first[..., 1]
        e2 = second[..., 1]
        above, zero = e1 >= e2, xp.zeros_like(z1)
        sign, z = xp.where(above, zero + 1, -1), xp.where(above, z1, z2)
        pieces = Pieces(
            [zero - np.inf, xp.where(above, e2, e1), xp.where(above, e1, e2)],
            [Line(z2 - z1, zero, zero), Line(sign * (slope - 1) * z, sign * slope, z)],
        )
        return pieces if self.tail == "lower" else pieces.mirrored()

    def variation(
        self, x: Array, y: Array, present: Array, events: tuple[Array, Array]
    ) -> Variation:
        x, y = self._as_lower(x, y)
        return of_quantile(self._share, x[..., 0], y, present)

    def _falls(self, first: Array, second: Array) -> tuple[tuple[Array, ...], list[Array]]:
        """Return both forecasts as lower tails, and how far the outcome can fall below each.

        That is how far each value at risk lies above the first forecast's shortfall. The outcome is
        taken to be that shortfall with the tail's probability, and otherwise to lie above both
        values at risk.
        """
        pair = self._as_lower(first, second)
        return pair, [namespace(x).maximum(x[..., 0] - pair[0][..., 1], 0) for x in pair]

    def spread(self, first: Array, second: Array, size: Array) -> Pieces:
        pair, falls = self._falls(first, second)
        first_spread, second_spread = (size * fall / self._share for fall in falls)
        return self._pieces(pair[0], pair[1], first_spread, second_spread, slope=0)

    def drift(self, first: Array, second: Array, y: Array, slope: Array) -> Pieces:
        pair, falls = self._falls(first, second)
        return self._pieces(*pair, *(x[..., 0] - fall for x, fall in zip(pair, falls, strict=True)))

    def margins(self, x: Array, y: Array) -> list[Margin]:
        return [Margin(Quantile(self.level), x[..., 0], y)]

    def thresholds(self, x: Array) -> Array:
        return x[..., 1]

    def span(self, x: Array) -> tuple[Array, Array]:
        # Differences are constant beyond the farthest shortfall, so a short stretch stands for all.
        low, high = super().span(x[..., 1])
        least, most = super().span(x.reshape(*x.shape[:-2], -1))
        stretch = namespace(low).where(most > least, (most - least) / 10, 1)
        return (low - stretch, high) if self.tail == "lower" else (low, high + stretch)

    def faulty_rows(self, x: np.ndarray, y: np.ndarray) -> Fault:
        outer = max(self.level, 1 - self.level)
        if self.tail == "lower":
            side = "above"
            other = "positive losses"
            target = f"shortfall:{outer:.10g},upper"
        else:
            side = "below"
            other = "returns"
            target = f"shortfall:{1 - outer:.10g}"
        problem = note("shortfall_side", side=side, tail=self.tail, other=other, target=target)
        return Fault(problem, self._side * (x[..., 1] - x[..., 0]) > 0, may_refuse=True)

    @classmethod
    def from_words(cls, words: list[str]) -> Self | None:
        level = as_numbers(words[:1])
        return cls(level[0], *map(str.lower, words[1:])) if level and len(words) <= 2 else None

    def as_text(self) -> str:
        return super().as_text() + (",upper" if self.tail == "upper" else "")
