"""What the analysis returns, and reports are made from: plain values that compute nothing."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .method import Boundary
from .targets import Target

Json: TypeAlias = Any  # plain values, as JSON or TOML holds them
Names = str | Sequence[str] | None
Pair = tuple[str, str]
Polyline = tuple[np.ndarray, np.ndarray]  # θ, and the values there


class Diagnostics(NamedTuple):
    """A few figures on one pair of forecasts."""

    differing_rows: int  # in which the two forecasts differ at all
    differing_signs: int  # signs that cover such a row; the others change nothing
    concentration: float  # the share of the variance that the three largest signs carry
    tied_share: float  # the share of all forecast values that equal the commonest one
    autocorrelation: float  # of the loss differences' signed roots, from one sign to the next


class Calibration(NamedTuple):
    """Of one forecast, with a number for each level."""

    measure: str  # "hit rate", the share of outcomes at or below a quantile; or "bias"
    values: tuple[float, ...]
    expected: tuple[float, ...]  # of a right forecast


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairTest:
    """A test of the null that `first` dominates `second`, or equals it."""

    first: str
    second: str
    statistic_name: str
    statistic: float  # T(D), in the data's units
    pvalue: float
    look_pvalue: float  # for this look alone; the same without `monitor`
    boundary: Boundary
    min_pvalue: float  # the smallest that these signs and draws could give
    draws: int  # sign vectors tried
    exhaustive: bool  # whether those are all there are
    n: int  # rows tested
    dropped: int  # incomplete rows
    n_signs: int  # the independent rows or blocks that the test rests on
    signs: str  # which rows share a sign, in words
    block: int | None
    on_average: bool  # whether the null is on average; otherwise it is given the past
    target: Target
    null: str
    method: str
    grid: int | str  # a number of cells, "exact" or "points"
    bounds: tuple[float, float] | None
    seed: int | list[int]  # a list is a JAX key's data
    precision: str
    diagnostics: Diagnostics
    calibration: dict[str, Calibration]

    @property
    def standard_error(self) -> float:
        """The p-value's Monte Carlo error; 0 if every sign vector was tried."""
        p = self.look_pvalue
        return 0.0 if self.exhaustive else self.pvalue / p * math.sqrt(p * (1 - p) / self.draws)


@dataclass(frozen=True, repr=False, kw_only=True)
class RegretBound:
    """The most that choosing the first forecast costs, as a share of the second's mean loss."""

    estimate: float
    bound: float  # from above, with confidence 1 − significance; infinite if the data are too few
    significance: float
    target: Target
    n: int
    n_signs: int


class LossMoments(NamedTuple):
    """Of two forecasts' mean losses, in a `unit` whose fourth power is in range."""

    first: float
    second: float
    difference: float
    variances: tuple[float, float, float]  # of those three; the rows of a sign are a cluster
    unit: float
    are_positive: bool
    n: int
    degrees: int
    boundary: Boundary
    is_early: bool  # whether a look has too few rare outcomes for an interval

    @property
    def are_of_copies(self) -> bool:
        """Whether the two losses differ by no more than the rounding of a copy."""
        own, _, of_difference = self.variances
        return not self.difference or bool(self.difference**2 + of_difference <= 1e-6 * own)

    def swapped(self) -> "LossMoments":
        a, b, difference = self.variances
        return self._replace(
            first=self.second,
            second=self.first,
            difference=-self.difference,
            variances=(b, a, difference),
        )


class Skill(NamedTuple):
    """By the familiar loss, against the reference model, on the rows that the two share."""

    skill: float  # the share of the reference's loss that is saved
    skill_low: float
    skill_high: float
    difference: float  # the loss, less the reference's
    difference_low: float
    difference_high: float
    dm_pvalue: float  # of equal loss, two-sided
    n_shared: int


class Backtest(NamedTuple):
    """Of a value at risk."""

    hits: int  # its exceptions: outcomes beyond it
    expected_hits: float
    calibration_pvalue: float  # two-sided
    zone: str  # Basel's "green", "yellow" or "red"


class Standing(NamedTuple):
    model: str
    loss: float  # on its own rows
    n: int
    gap: Skill
    regret_bound: float  # the largest against the models that it was tested against
    regret_against: str | None  # the model that gives it
    calibration: Calibration | None
    log_loss: float | None  # of probabilities
    backtest: Backtest | None

    def calibration_columns(self) -> dict[str, float]:
        """Of many levels, the two outermost hit rates; of many biases, the largest."""
        if self.calibration is None:
            return {}
        values = self.calibration.values
        if self.calibration.measure == "bias":
            return {"bias": max(values, key=abs)}
        if len(values) == 1:
            return {"hit_rate": values[0]}
        return {"hit_rate_low": values[0], "hit_rate_high": values[-1]}

    def as_row(self) -> dict[str, object]:
        gap = self.gap._asdict()
        first = ["skill", "skill_low", "skill_high", "dm_pvalue"]
        return {
            "model": self.model,
            "loss": self.loss,
            **{name: gap.pop(name) for name in first},
            "regret_bound": self.regret_bound,
            "n": self.n,
            **self.calibration_columns(),
            **({} if self.log_loss is None else {"log_loss": self.log_loss}),
            **({} if self.backtest is None else self.backtest._asdict()),
            "regret_against": self.regret_against,
            **gap,
        }


class Evidence(NamedTuple):
    """The narrowest thresholds, and levels or classes, at which a statistic gathers."""

    ranges: list[tuple[float, float]]  # at most two; none if the curves show no such place
    share: float = 0  # of the evidence, that they hold
    covered: float = 0  # the share of the outcomes in them; for probabilities, of the forecasts
    parts: Sequence[int] = ()  # the places of the levels or classes
    losing: int = 0  # how many of all those have the higher loss


class Heavy(NamedTuple):
    """A few among many, that make up most of a sum."""

    names: list[str]
    share: float
    among: int


class Range(NamedTuple):
    """Thresholds on which `forecast` is significantly worse than the other."""

    forecast: str
    low: float
    high: float
    level: Hashable = None  # of a quantile; or a class's label


class Coverage(NamedTuple):
    """Of one model's forecasts. All levels of a quantile forecast count as one row."""

    rows: int
    with_partner: int  # in any other model
    with_outcome: int


@dataclass(frozen=True)
class Pairing:
    roles: dict[str, str]  # by column
    keys: tuple[str, ...]  # that say which forecasts are for one outcome; none if each row is one
    joined_on: tuple[str, ...]  # the columns that found the outcomes in a table of their own
    models: dict[str, Coverage]


class CurveChart(NamedTuple):
    """Murphy curves. Those of several levels are averaged."""

    lines: dict[str, Polyline]
    thresholds: np.ndarray  # where the forecasts lie: the part of the axis that is worth seeing
    target: Target
    n: int


class DifferenceChart(NamedTuple):
    """The first's Murphy curve less the second's."""

    pair: Pair
    lines: list[Polyline]  # one for each level or class
    thresholds: np.ndarray
    target: Target
    significance: float
    band: float
    ranges: list[Range]
    interval: tuple[np.ndarray, ...]  # θ, and the two ends there; empty for several levels
    evidence: Mapping[str, Evidence]  # by the forecast that it speaks against


class GroupCharts(NamedTuple):
    curves: CurveChart  # of the best few models
    lowest: CurveChart  # of more of them
    differences: list[DifferenceChart]  # the most telling first
    running: dict[str, Polyline]  # each model's loss less the reference's, summed over time


class Period(NamedTuple):
    """A span of time in which one forecast had the lower expected loss."""

    start: Any
    end: Any
    better: str
    difference: float  # the first's mean loss less the second's
    pvalue: float


class Fluctuation(NamedTuple):
    """The first's loss less the second's, summed over a moving window."""

    pair: Pair
    sums: Polyline  # at the end of each window
    band: float  # that holds for all windows at once
    periods: list[Period]


class TimeChart(NamedTuple):
    """The first's Murphy curve less the second's, in each stretch of time."""

    pair: Pair
    edges: np.ndarray  # of the stretches
    lines: list[Polyline]
    thresholds: np.ndarray


class Decomposition(NamedTuple):
    """loss = miscalibration − discrimination + uncertainty."""

    model: str
    loss: float
    miscalibration: float
    discrimination: float
    uncertainty: float
    recalibrated_loss: float  # on rows that the recalibration has not seen


class Reliability(NamedTuple):
    """What a forecast should have been, at each of its values."""

    forecasts: np.ndarray
    recalibrated: np.ndarray
    low: np.ndarray  # as a calibrated forecast would give, at each value on its own
    high: np.ndarray


class RateGrid(NamedTuple):
    """A study's rejection rates."""

    axes: dict[str, list[Json]]  # the varied names, then "statistic" and "significance"
    numbers: np.ndarray  # on those axes: the rate, its standard error and its interval
    fixed: dict[str, Json]  # varied names that are held at one value
    adjusted_at: dict[str, Json]  # where each test is given its size; empty if it is not
    replications: int
    record: Mapping[str, Json]
    null_regions: Mapping[str, tuple[float, float]]  # along the varied names for which one is known

    @property
    def varied(self) -> list[str]:
        return list(self.axes)[:-2]
