"""The analysis returns these records of plain values, and the reports are made from them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._arrays import Array
from ._text import counted
from .method import TestSpec
from .notes import Note, note
from .source import Schema
from .targets import Target

Json: TypeAlias = Any  # plain values, as JSON or TOML holds them
Names = str | Sequence[str] | None
Pair = tuple[str, str]
Polyline = tuple[np.ndarray, np.ndarray]  # θ, and the values there


class BlockRule(NamedTuple):
    """A rule says how rows came to share a sign.

    In a batch, each field has a value for each group.
    """

    length: Array = 1  # steps in time under one sign
    noun: Array = "row"  # what a step is
    reason: Array = ""  # why, where the layout decided
    span: Array = ""  # of time under one sign, such as "1D", if that was given
    cluster: Array = ""  # the name of the column of clusters
    is_in_row_order: Array = False  # whether only their order puts the rows in time
    on_average: Array = False  # whether the data were asked
    chosen: Array = 0  # the number of blocks, if the data chose longer ones than the layout
    are_uneven: Array = False  # whether some of those are a step shorter
    widening: Array = 1.0  # the factor by which the blocks still understate a variance

    def of_group(self, group: int) -> "BlockRule":
        return BlockRule(*(x[group].item() for x in self))

    @property
    def block(self) -> int | None:
        """Return the block length, or None if the blocks are simply the spans or the clusters."""
        is_plain = self.span or (self.noun == "cluster" and self.length == 1)
        return None if is_plain else self.length

    @property
    def words(self) -> str:
        if self.span:
            return f"a block for each span of {self.span}"
        if self.length == 1:
            return f"a block for each {self.noun}" + f" of {self.cluster}" * bool(self.cluster)
        size = f"{self.length - 1:,} or " * bool(self.are_uneven) + counted(self.length, self.noun)
        return f"blocks of {size}" + ", as the data chose" * bool(self.chosen)

    def caveats(self) -> list[Note]:
        """Return what a reader must know of the blocks that the data chose."""
        by_order = [note("blocks_by_row_order", length=self.length)]
        is_by_order = self.chosen > 0 and self.is_in_row_order
        return by_order * is_by_order


class Diagnostics(NamedTuple):
    """The diagnostics are a few figures on one pair of forecasts, or arrays of them for a batch."""

    differing_rows: Array  # in which the two forecasts differ at all
    differing_signs: Array  # signs that cover such a row; the others change nothing
    concentration: Array  # the share of the variance that the three largest signs carry
    tied_share: Array  # the share of all forecast values that equal the commonest one
    autocorrelation: Array  # of the loss differences' signed roots, from one sign to the next


class Calibration(NamedTuple):
    """This record holds the calibration of one forecast, with a number for each level."""

    measure: str  # "hit rate", the share of outcomes at or below a quantile; or "bias"
    values: tuple[float, ...]
    expected: tuple[float, ...]  # of a right forecast

    @classmethod
    def by_model(cls, values: Mapping[str, np.ndarray], target: Target) -> dict[str, "Calibration"]:
        """Return the records for each model's values. A user's own scores have none."""
        levels = target.form.levels
        measure = "bias" if levels is None else "hit rate"
        return {
            name: cls(measure, tuple(x.tolist()), tuple(levels or (0.0,) * len(x)))
            for name, x in values.items()
            if len(x)
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairTest:
    """This record is a test of the null that `first` dominates `second`, or equals it."""

    first: str
    second: str
    statistic_name: str
    statistic: float  # T(D), in the data's units
    pvalue: float
    standard_error: float  # the p-value's Monte Carlo error; 0 if every sign vector was tried
    monitor: int | None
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

    @classmethod
    def of_row(cls, row: Mapping[str, Any], spec: TestSpec, rule: BlockRule) -> "PairTest":
        """Return the record for a row of the frame of tests."""
        same = (
            "first second pvalue standard_error min_pvalue draws exhaustive n dropped n_signs grid"
        )
        both = [(row["first"], row["calibration"]), (row["second"], row["other_calibration"])]
        return cls(
            **{name: row[name] for name in same.split()},
            statistic_name=row["statistic"],
            statistic=row["value"],
            monitor=spec.monitor,
            signs=rule.words,
            block=rule.block,
            on_average=rule.on_average,
            target=spec.target,
            null=spec.null,
            method=spec.method.name,
            bounds=None if spec.bounds is None else tuple(spec.bounds.tolist()),
            seed=spec.key.reported,
            precision="float64" if row["is_float64"] else "float32",
            diagnostics=Diagnostics(*map(row.__getitem__, Diagnostics._fields)),
            calibration=Calibration.by_model(
                dict(both[:: -1 if row["is_reversed"] else 1]), spec.target
            ),
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class RegretBound:
    """The regret is the most that choosing the first forecast can cost.

    It is a share of the second forecast's mean loss.
    """

    estimate: float
    bound: float  # from above, with confidence 1 − significance; infinite if the data are too few
    significance: float
    target: Target
    n: int
    n_signs: int


class Skill(NamedTuple):
    """The skill compares a model's familiar loss with the reference's, on their shared rows."""

    skill: Array  # the share of the reference's loss that is saved
    skill_low: Array
    skill_high: Array
    difference: Array  # the loss minus the reference's
    difference_low: Array
    difference_high: Array
    dm_pvalue: Array  # of equal loss, two-sided
    n_shared: Array


class Backtest(NamedTuple):
    """A backtest checks the exceptions of a value at risk."""

    hits: Array  # its exceptions: outcomes beyond it
    expected_hits: Array
    calibration_pvalue: Array  # two-sided
    independence_pvalue: Array  # of exceptions that do not follow each other; NaN if not tested
    zone: Array  # Basel's "green", "yellow" or "red"


class Standing(NamedTuple):
    model: str
    loss: float  # on its own rows
    n: int
    gap: Skill
    regret_bound: float  # the largest against the models that it was tested against
    regret_against: str | None  # the model that gives it
    log_loss: float | None  # of probabilities
    backtest: Backtest | None


class Evidence(NamedTuple):
    """This record names the narrowest thresholds, and levels or classes, that drive a statistic."""

    ranges: list[tuple[float, float]]  # at most two; none if the curves show no such place
    share: float = 0  # of the evidence, that they hold
    covered: float = 0  # the share of the outcomes in them; for probabilities, of the forecasts
    parts: Sequence[int] = ()  # the places of the levels or classes
    losing: int = 0  # how many of all those have the higher loss


class Heavy(NamedTuple):
    """This record names the few items, among many, that make up most of a sum."""

    names: list[str]
    share: float
    among: int


class Range(NamedTuple):
    """A range holds thresholds on which `forecast` is significantly worse than its rival."""

    forecast: str
    low: float
    high: float
    level: Hashable = None  # of a quantile; or a class's label


class Coverage(NamedTuple):
    """This record counts one model's forecasts.

    All levels of a quantile forecast count as one row.
    """

    rows: int
    with_partner: int  # in any other model
    with_outcome: int


@dataclass(frozen=True)
class Pairing:
    roles: dict[str, str]  # by column
    reasons: dict[str, str]  # for those roles
    keys: tuple[str, ...]  # that say which forecasts are for one outcome; none if each row is one
    joined_on: tuple[str, ...]  # the columns that found the outcomes in a table of their own
    models: dict[str, Coverage]


class Job(NamedTuple):
    """A job says what a comparison would test."""

    schema: Schema
    targets: list[str]  # in words
    forecasts: dict[str, int]  # by model, over all groups
    outcomes: int  # the rows that have one
    shared: int  # the rows that have an outcome and two forecasts or more
    axes: dict[str, int]  # the values along each
    groups: int
    pairs: int
    draws: int
    signs: str  # which rows share one in the first group, before the data choose


class CurveChart(NamedTuple):
    """This chart holds Murphy curves. The curves of several levels are averaged."""

    lines: dict[str, Polyline]
    thresholds: np.ndarray  # where the forecasts lie: the part of the axis that is worth seeing
    target: Target
    n: int


class DifferenceChart(NamedTuple):
    """This chart holds the first forecast's Murphy curve minus the second's."""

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
    running: dict[str, Polyline]  # each model's loss minus the reference's, summed over time


class Period(NamedTuple):
    """A period is a span of time in which one forecast had the lower expected loss."""

    start: Any
    end: Any
    better: str
    difference: float  # the first's mean loss minus the second's
    pvalue: float


class Fluctuation(NamedTuple):
    """This record holds the first forecast's loss minus the second's, summed in a moving window."""

    pair: Pair
    sums: Polyline  # at the end of each window
    band: float  # that holds for all windows at once
    periods: list[Period]


class TimeChart(NamedTuple):
    """This chart holds the first forecast's Murphy curve minus the second's, over time."""

    pair: Pair
    edges: np.ndarray  # of the stretches
    lines: list[Polyline]
    thresholds: np.ndarray


class Decomposition(NamedTuple):
    """A decomposition splits a loss into miscalibration − discrimination + uncertainty."""

    model: str
    loss: float
    miscalibration: float
    discrimination: float
    uncertainty: float
    recalibrated_loss: float  # on rows that the recalibration has not seen


class Reliability(NamedTuple):
    """This record says what a forecast should have been, at each of its values."""

    forecasts: np.ndarray
    recalibrated: np.ndarray
    low: np.ndarray  # as a calibrated forecast would give, at each value on its own
    high: np.ndarray


class RateGrid(NamedTuple):
    """This grid holds a study's rejection rates, or the means of its metrics."""

    axes: dict[str, list[Json]]  # the varied names, then "statistic" and "significance"
    numbers: np.ndarray  # on those axes: the rate, its standard error and its interval
    fixed: dict[str, Json]  # varied names that are held at one value
    adjusted_at: dict[str, Json]  # where each test is given its size; empty if it is not
    replications: int
    record: Mapping[str, Json]
    null_regions: Mapping[str, tuple[float, float]]  # along the varied names for which one is known
    are_means: bool = False  # of metrics, which have the significance None
    caveat: str = ""  # on the numbers that are left out, or that rest on fewer replications

    @property
    def varied(self) -> list[str]:
        return list(self.axes)[:-2]
