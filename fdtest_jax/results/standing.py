"""A model's line on the leaderboard."""

from typing import Any, NamedTuple

from .test import Calibration


class Gap(NamedTuple):
    """By the familiar loss, against the reference model, on the rows that the two share."""

    skill: float  # the share of the reference's loss that is saved
    skill_low: float
    skill_high: float
    difference: float  # the loss, less the reference's
    difference_low: float
    difference_high: float
    dm_pvalue: float  # of equal loss, two-sided
    n_shared: int


class Standing(NamedTuple):
    model: str
    loss: float  # on its own rows
    n: int
    gap: Gap
    regret_bound: float  # the largest against the models that it was tested against
    regret_against: str | None  # the model that gives it
    calibration: Calibration | None

    def calibration_columns(self) -> dict[str, float]:
        """Of many levels, the two outermost hit rates; of many biases, the largest."""
        if self.calibration is None:
            return {}
        measure, values, _ = self.calibration
        if measure == "bias":
            return {"bias": max(values, key=abs)}
        if len(values) == 1:
            return {"hit_rate": values[0]}
        return {"hit_rate_low": values[0], "hit_rate_high": values[-1]}

    def as_row(self) -> dict[str, Any]:
        gap = self.gap._asdict()
        first = ["skill", "skill_low", "skill_high", "dm_pvalue"]
        return {
            "model": self.model,
            "loss": self.loss,
            **{name: gap.pop(name) for name in first},
            "regret_bound": self.regret_bound,
            "n": self.n,
            **self.calibration_columns(),
            "regret_against": self.regret_against,
            **gap,
        }
