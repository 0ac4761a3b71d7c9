"""The records of a comparison: of each group, and of all together."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .method import TestSpec
from .notes import Note
from .panel import BlockRule
from .records import (
    Calibration,
    Coverage,
    Evidence,
    Heavy,
    LossMoments,
    Pair,
    PairTest,
    Skill,
    Standing,
)
from .source import Axis, Schema, title_of
from .targets import Loss

if TYPE_CHECKING:
    import pandas as pd

NullKey = tuple[str, str, str]  # first, second and statistic


@dataclass(frozen=True, eq=False)
class GroupResult:
    label: Mapping[str, str]
    spec: TestSpec
    schema: Schema
    rule: BlockRule
    coverage: dict[str, Coverage]
    doubts: list[Note]  # that the input is another quantity; with any, no model wins
    loss: Loss  # as it is called
    n: int  # rows that any pair has
    period: np.ndarray | None  # their first time and their last
    calibration: dict[str, Calibration] = field(default_factory=dict)  # on each model's own rows
    models: list[str] = field(default_factory=list)  # that were tested, in the table's order
    tests: list[PairTest] = field(default_factory=list)
    adjusted: dict[NullKey, float] = field(default_factory=dict)  # p-values
    moments: dict[Pair, LossMoments] = field(default_factory=dict)
    exclusion: dict[str, float] = field(default_factory=dict)  # p-values of dominating all others
    standings: list[Standing] = field(default_factory=list)  # best first
    evidence: dict[Pair, Evidence] = field(default_factory=dict)  # that the verdict names
    lead: tuple[str, Skill] | None = None  # of the leader, over the benchmark or the next best
    heavy: Heavy | None = None  # series, in the leader's loss
    heavy_times: Heavy | None = None  # in that lead
    obstacles: list[Note] = field(default_factory=list)  # why no p-value could reach the level

    @property
    def title(self) -> str:
        return title_of(self.label)

    @property
    def ranked(self) -> list[str]:
        return [standing.model for standing in self.standings]

    @property
    def reference(self) -> str:
        """The model that skill is measured against."""
        return self.spec.benchmark or self.ranked[0]

    @property
    def rival(self) -> str:
        """The best model beside the reference that is no copy of it."""
        return others_than(self.reference, [self], self.ranked)[0]

    @cached_property
    def decisive(self) -> dict[Pair, PairTest]:
        """The tests of the first statistic, which the verdict uses."""
        return {
            (x.first, x.second): x for x in self.tests if x.statistic_name == self.spec.names[0]
        }

    def loss_beside(self, model: str, other: str) -> float:
        """On the rows that the two share."""
        moments = self.moments[model, other]
        return float(moments.first * moments.unit)

    def adjusted_pvalue(self, test: PairTest) -> float:
        return self.adjusted[test.first, test.second, test.statistic_name]

    def is_rejected(self, first: str, second: str) -> bool:
        return self.adjusted.get((first, second, self.spec.names[0]), 1) <= self.spec.significance

    def matrix(self, statistic: str | None = None, order: Sequence[str] = ()) -> np.ndarray:
        """Adjusted p-values of "row dominates column"; NaN where there was no test."""
        name, order = statistic or self.spec.names[0], order or self.models
        cells = [self.adjusted.get((a, b, name), np.nan) for a in order for b in order]
        return np.reshape(cells, (len(order),) * 2)

    def kept_at(self, level: float) -> list[str]:
        return [name for name in self.ranked if self.doubts or self.exclusion[name] > level]

    @property
    def confidence_set(self) -> list[str]:
        return self.kept_at(self.spec.significance)

    @property
    def within_margin(self) -> list[str] | None:
        margin = self.spec.margin
        return (
            None
            if margin is None
            else [x.model for x in self.standings if x.regret_bound <= margin and not self.doubts]
        )

    def rivals(self, name: str) -> list[str]:
        """The models that beat this one somewhere."""
        return [other for other in self.ranked or self.models if self.is_rejected(name, other)]

    def strongest_rival(self, name: str) -> str | None:
        """The clearest; of equals, the best ranked."""
        return min(self.rivals(name), key=lambda x: self.decisive[name, x].pvalue, default=None)

    @property
    def not_rejected(self) -> list[str]:
        return [name for name in self.models if self.doubts or not self.rivals(name)]

    @property
    def advice(self) -> tuple[str, str]:
        """One of "switch", "stay", "depends" or "collect", with a model."""
        champion = self.spec.benchmark or self.ranked[0]
        rivals = self.rivals(champion)
        if winners := [x for x in rivals if not self.rivals(x)]:
            return "switch", winners[0]
        if rivals:
            return "depends", rivals[0]
        is_best = all(self.is_rejected(x, champion) for x in self.models if x != champion)
        return "stay" if is_best else "collect", champion

    @property
    def fails_backtest(self) -> list[str]:
        tested = ((x.model, x.backtest) for x in self.standings if x.backtest)
        return [k for k, x in tested if x.calibration_pvalue <= self.spec.significance]

    @property
    def outcome(self) -> str:
        if self.doubts:
            return "implausible"
        left = len(self.not_rejected)
        if left == len(self.models):
            return "undecided"
        if self.spec.null == "equal":
            return "differ"
        return "cross" if not left else "favours" if left == 1 else "narrowed"


def others_than(model: str, groups: Sequence[GroupResult], ranked: Sequence[str]) -> list[str]:
    """Best first; but its copies come later, and last those that it was not tested against."""

    def place(other: str) -> int:
        tested = (x.moments[model, other] for x in groups if (model, other) in x.moments)
        return min((x.are_of_copies for x in tested), default=2)

    return sorted((name for name in ranked if name != model), key=place)


@dataclass(frozen=True, eq=False)
class GroupResults:
    groups: list[GroupResult]
    axes: list[Axis]
    models: list[str]
    coordinates: Mapping[str, object] | None  # of a grid, as xarray holds them
    spec: TestSpec  # of a group that was tested
    tests: "pd.DataFrame"  # a row for each, with its `group`, `fdr_pvalue` and `is_discovery`
    ranked: list[str]  # over all groups, best first

    @property
    def reference(self) -> str:
        return self.spec.benchmark or self.ranked[0]

    @cached_property
    def others(self) -> list[str]:
        """The models beside the reference."""
        return others_than(self.reference, self.groups, self.ranked)

    @cached_property
    def decisive(self) -> "pd.DataFrame":
        return self.tests[self.tests.statistic == self.spec.names[0]]

    @cached_property
    def discoveries(self) -> set[tuple[int, str, str]]:
        """Each group and pair for which the first's dominance is rejected."""
        rows = self.decisive[self.decisive.is_discovery]
        return set(zip(rows.group, rows["first"], rows["second"], strict=True))

    def judged(self, groups: Sequence[GroupResult]) -> list[GroupResult]:
        """Those of them in which a margin must hold. A grid's masked cells do not count."""
        return [x for x in groups if x.tests or self.coordinates is None]

    def pair_named(self, first: str | None, second: str | None) -> tuple[str, str]:
        """By default the leader, and the benchmark or the next best."""
        tested = set(zip(self.decisive["first"], self.decisive["second"], strict=True))
        for a, b in itertools.permutations(self.ranked, 2):
            if (a, b) in tested and first in (None, a) and second in (None, b):
                return a, b
        raise ValueError(f"{first!r} was not tested against {second!r}. Name two that were.")

    def on_axes(self, tests: "pd.DataFrame", column: str) -> np.ndarray:
        """A column of some tests, one a group, laid out along the axes; NaN for none."""
        values = np.full([len(axis.texts) for axis in self.axes], np.nan)
        if len(tests):
            places = tuple(axis.places[tests.group.to_numpy()] for axis in self.axes)
            values[places or None] = tests[column].to_numpy(float)
        return values


def always_within_margin(groups: Sequence[GroupResult]) -> list[str]:
    first, *others = [x.within_margin or [] for x in groups] or [[]]
    return [name for name in first if all(name in other for other in others)]


class Scorecard(NamedTuple):
    """Each model against one reference, in every group. Groups go by their numbers."""

    rows: "pd.DataFrame"  # for each `group` and `model`
    other: str  # whom the leader is held against: the benchmark, or the next best
    gains: np.ndarray  # the leader's skill over that one: the least, the median and the largest
    lowest: list[int]  # where the leader has the lowest loss
    wins: list[int]  # where it beats that one
    losses: list[int]  # where any model beats it
    worst_first: list[int]  # for the leader
