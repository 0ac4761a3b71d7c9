"""The results of a comparison: frames for all groups, and a view of them for each group."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from .method import TestSpec
from .notes import Notes, Remarks
from .records import (
    Backtest,
    BlockRule,
    Calibration,
    Coverage,
    Evidence,
    Heavy,
    Pair,
    Pairing,
    PairTest,
    Skill,
    Standing,
)
from .source import Axis, Schema, are_slices, label_of, title_at
from .targets import Loss
from .wording import DOUBTS, OBSTACLES

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
LEAST_COVERED = 0.8  # of its reference's rows, for a model to be within a margin


class Explainer(Protocol):
    """Finds in a group's data what its words need. The frames hold none of that."""

    def evidence(self, group: "GroupResult", pair: Pair) -> Evidence: ...

    def cheapest_range(self, group: "GroupResult") -> tuple[float, float]: ...

    def heavy_series(self, group: "GroupResult", model: str) -> Heavy | None: ...

    def heavy_times(self, group: "GroupResult", pair: Pair) -> Heavy | None: ...


@dataclass(frozen=True, eq=False)
class GroupResults:
    """Each frame has a column `group` with the groups' numbers, in ascending order."""

    facts: "pd.DataFrame"  # a row for each group
    standings: "pd.DataFrame"  # for each of its models; `place` is −1 for one without a rival
    pairs: "pd.DataFrame"  # for each ordered pair, with its losses on the rows that it shares
    tests: "pd.DataFrame"  # for each ordered pair that was tested, and each statistic
    notes: Notes
    explainer: Explainer
    axes: list[Axis]
    models: list[str]
    coordinates: Mapping[str, object] | None  # of a grid, as xarray holds them
    spec: TestSpec  # of a group that has losses
    ranked: list[str]  # over all groups, best first
    others: list[str]  # the models beside the reference, as `others_than` orders them

    def __len__(self) -> int:
        return len(self.facts)

    def __iter__(self) -> Iterator["GroupResult"]:
        return map(self.group, self.facts.group.tolist())

    def group(self, number: int) -> "GroupResult":
        return GroupResult(self, number)

    def only(self, number: int) -> "GroupResults":
        """Return the rows of one group. The overall ranking stays."""
        frames = {
            name: getattr(self, name).iloc[self._rows(name, number)] for name in self._columns
        }
        return replace(self, **frames, notes=self.notes.of_group(number))

    def rows_of(self, frame: str, number: int) -> list[Row]:
        """Return a group's rows of a frame as plain values. Asking pandas would take far longer."""
        columns, rows = self._columns[frame], self._rows(frame, number)
        values = (x[rows].tolist() if x.dtype.kind != "M" else x[rows] for x in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]

    def _rows(self, frame: str, number: int) -> slice:
        return slice(*self._columns[frame]["group"].searchsorted([number, number + 1]))

    @cached_property
    def _columns(self) -> dict[str, dict[str, np.ndarray]]:
        frames = {name: getattr(self, name) for name in ("facts", "standings", "pairs", "tests")}
        return {k: {name: x.to_numpy() for name, x in frame.items()} for k, frame in frames.items()}

    @property
    def reference(self) -> str:
        return self.spec.benchmark or self.ranked[0]

    @cached_property
    def tested(self) -> "pd.DataFrame":
        """The facts of the groups that have a test."""
        return self.facts[self.facts.is_tested]

    @cached_property
    def compared(self) -> "pd.DataFrame":
        """The facts of the groups that have losses, whether or not they are long enough to test."""
        return self.facts[self.facts.leader.notna()]

    @cached_property
    def wholes(self) -> "pd.DataFrame":
        """Those of them that are no slice of another."""
        return self.compared[~are_slices(self.axes, self.compared.group.to_numpy())]

    @cached_property
    def decisive(self) -> "pd.DataFrame":
        """The tests of the first statistic, which the verdict uses."""
        return self.tests[self.tests.statistic == self.spec.names[0]]

    @cached_property
    def ranked_standings(self) -> "pd.DataFrame":
        """The standings of the models that have a place, with each group's best first."""
        tested = self.standings[self.standings.place >= 0]
        return tested.iloc[np.lexsort((tested.place, tested.group))]

    @cached_property
    def remarks(self) -> Remarks:
        return self.notes.in_words(len(self), partial(title_at, self.axes))

    @property
    def not_rejected(self) -> list[str]:
        rows = self.ranked_standings
        kept = set(rows.model) - set(rows.model[rows.is_beaten & ~rows.is_doubted])
        return [name for name in self.models if name in kept]

    @property
    def joint_level(self) -> float:
        """The level of the confidence set over all groups, any of which could exclude a model."""
        return self.spec.significance / max(1, len(self.tested))

    @property
    def confidence_set(self) -> list[str]:
        """A group that lacks a model does not speak against it."""
        rows = self.ranked_standings
        excluded = set(rows.model[(rows.exclusion <= self.joint_level) & ~rows.is_doubted])
        return [name for name in rows.model.unique() if name not in excluded]

    @property
    def judged(self) -> "pd.DataFrame":
        """The facts of the groups in which a margin must hold. Masked locations do not count."""
        return self.facts if self.coordinates is None else self.compared

    @property
    def within_margin(self) -> list[str]:
        rows = self.ranked_standings
        counts = rows.model[rows.is_within_margin].value_counts(sort=False)
        return counts.index[counts == len(self.judged)].tolist()

    @property
    def pairing(self) -> Pairing:
        """The counts are summed over the groups."""
        sums = self.standings.groupby("model", sort=False)[list(Coverage._fields)].sum()
        models = {
            k: Coverage(*x) for k, x in zip(sums.index, sums.to_numpy().tolist(), strict=True)
        }
        schema = self.facts.schema.iloc[0]
        roles, reasons = ({x.column: x[i] for x in schema.roles} for i in (1, 2))
        return Pairing(roles, reasons, schema.keys, schema.joined_on, models)

    def pair_named(self, first: str | None, second: str | None) -> tuple[str, str]:
        """Return a pair that was tested: by default the leader, and the benchmark or next best."""
        tested = set(zip(self.decisive["first"], self.decisive["second"], strict=True))
        for a, b in itertools.permutations(self.ranked, 2):
            if (a, b) in tested and first in (None, a) and second in (None, b):
                return a, b
        raise ValueError(f"{first!r} was not tested against {second!r}. Name two that were.")

    def on_axes(self, tests: "pd.DataFrame", column: str) -> np.ndarray:
        """Lay a column of some tests, one for each group, out along the axes. NaN is for none."""
        values = np.full([len(axis.texts) for axis in self.axes], np.nan)
        if len(tests):
            places = tuple(axis.places[tests.group.to_numpy()] for axis in self.axes)
            values[places or None] = tests[column].to_numpy(float)
        return values


def others_than(model: str, pairs: Mapping[str, np.ndarray], ranked: Sequence[str]) -> list[str]:
    """Return the others, best first. Its copies come later, and those that it never met last."""
    is_own = pairs["first"] == model
    tested, differing = (set(pairs["second"][x]) for x in (is_own, is_own & ~pairs["are_copies"]))
    others = (name for name in ranked if name != model)
    return sorted(others, key=lambda name: (name not in differing, name not in tested))


class GroupResult:
    """One group's rows of the frames, as the records that its words and figures are made from."""

    def __init__(self, results: GroupResults, number: int) -> None:
        self._results, self.number = results, number
        (self._facts,) = results.rows_of("facts", number)
        self.label = label_of(results.axes, number)
        self.title = title_at(results.axes, number)
        self.spec: TestSpec = self._facts["spec"]
        self.schema: Schema = self._facts["schema"]
        self.loss: Loss = self._facts["loss"]  # as it is called
        self.n: int = self._facts["n"]  # rows that any pair has
        self.is_tested: bool = self._facts["is_tested"]
        self.is_doubted: bool = self._facts["is_doubted"]  # as another quantity, so no model wins
        self.rule = BlockRule(*map(self._facts.__getitem__, BlockRule._fields))
        # "switch", "stay", "depends" or "collect", with a model
        self.advice: tuple[str, str] = self._facts["advice"], self._facts["advised"]

    @property
    def period(self) -> np.ndarray:
        """The first time of the tested rows and their last, or NaN without times."""
        return np.array([self._facts["start"], self._facts["end"]])

    @property
    def doubts(self) -> str:
        """Why the input looks like another quantity."""
        return self._results.notes.of_group(self.number, DOUBTS).in_words().warnings[0]

    @property
    def obstacle(self) -> str:
        """Why no p-value could reach the level, if none could."""
        cases = self._results.notes.of_group(self.number, OBSTACLES).items
        return str(next(cases[0].notes())) if cases and self._facts["is_blocked"] else ""

    @cached_property
    def model_rows(self) -> list[Row]:
        return self._results.rows_of("standings", self.number)

    @cached_property
    def test_rows(self) -> list[Row]:
        return self._results.rows_of("tests", self.number)

    @cached_property
    def ranked_rows(self) -> list[Row]:
        """The standings of the models that have a place, best first."""
        return sorted((x for x in self.model_rows if x["place"] >= 0), key=lambda x: x["place"])

    @cached_property
    def models(self) -> list[str]:
        """The models that have a place, in the table's order."""
        return [x["model"] for x in self.model_rows if x["place"] >= 0]

    @cached_property
    def ranked(self) -> list[str]:
        return [x["model"] for x in self.ranked_rows]

    @property
    def coverage(self) -> list[Coverage]:
        return [Coverage(*map(x.__getitem__, Coverage._fields)) for x in self.model_rows]

    @cached_property
    def calibration(self) -> dict[str, Calibration]:
        """Each model's hit rate or bias, on its own rows."""
        rows = [x for x in self.model_rows if x["n"] and self.ranked]
        return Calibration.by_model({x["model"]: x["calibration"] for x in rows}, self.spec.target)

    @cached_property
    def standings(self) -> list[Standing]:
        def standing(row: Row) -> Standing:
            hits, *backtest = map(row.__getitem__, Backtest._fields)
            return Standing(
                row["model"],
                row["loss"],
                row["n"],
                _skill(row),
                row["regret_bound"],
                row["regret_against"],
                None if np.isnan(row["log_loss"]) else row["log_loss"],
                None if np.isnan(hits) else Backtest(int(hits), *backtest),
            )

        return list(map(standing, self.ranked_rows))

    @cached_property
    def tests(self) -> list[PairTest]:
        return [PairTest.of_row(x, self.spec, self.rule) for x in self.test_rows]

    @cached_property
    def decisive(self) -> dict[Pair, PairTest]:
        """The tests of the first statistic, which the verdict uses."""
        name = self.spec.names[0]
        return {(x.first, x.second): x for x in self.tests if x.statistic_name == name}

    @cached_property
    def _by_null(self) -> dict[tuple[str, str, str], Row]:
        return {(x["first"], x["second"], x["statistic"]): x for x in self.test_rows}

    @cached_property
    def _pair_rows(self) -> list[Row]:
        return self._results.rows_of("pairs", self.number)

    @cached_property
    def skills(self) -> dict[Pair, Skill]:
        """Each model's skill over each other one that it was compared with."""
        return {(x["first"], x["second"]): _skill(x) for x in self._pair_rows}

    def adjusted_pvalue(self, test: PairTest) -> float:
        return self._adjusted(test.first, test.second, test.statistic_name)

    def _adjusted(self, first: str, second: str, statistic: str) -> float:
        return self._by_null.get((first, second, statistic), {}).get("adjusted_pvalue", np.nan)

    def is_rejected(self, first: str, second: str) -> bool:
        return self._adjusted(first, second, self.spec.names[0]) <= self.spec.significance

    def matrix(self, statistic: str | None = None, order: Sequence[str] = ()) -> np.ndarray:
        """Return the adjusted p-values of "row dominates column", with NaN for no test."""
        name, order = statistic or self.spec.names[0], order or self.models
        return np.array([[self._adjusted(a, b, name) for b in order] for a in order])

    @property
    def reference(self) -> str:
        """The model that skill is measured against."""
        return self.spec.benchmark or self.ranked[0]

    @cached_property
    def rival(self) -> str:
        """The best model beside the reference that is no copy of it."""
        names = "first", "second", "are_copies"
        columns = {name: np.array([x[name] for x in self._pair_rows]) for name in names}
        return others_than(self.reference, columns, self.ranked)[0]

    @property
    def lead(self) -> tuple[str, Skill]:
        """The leader's skill over the benchmark or the next best, with that model."""
        other = self.rival if self.ranked[0] == self.reference else self.reference
        return other, self.skills[self.ranked[0], other]

    def evidence(self, worse: str, better: str) -> Evidence:
        return self._results.explainer.evidence(self, (worse, better))

    @property
    def cheapest_range(self) -> tuple[float, float]:
        """The ratios of the costs between which the leader is the cheapest."""
        return self._results.explainer.cheapest_range(self)

    @cached_property
    def heavy(self) -> Heavy | None:
        """The few series that make up most of the leader's loss."""
        explainer = self._results.explainer
        return explainer.heavy_series(self, self.ranked[0]) if self._facts["has_series"] else None

    @cached_property
    def heavy_times(self) -> Heavy | None:
        """The few time points that make up much of the `lead`."""
        pair = self.ranked[0], self.lead[0]
        # The pair's diagnostics settle that for most data.
        may_be = self.is_tested and self.decisive[pair].diagnostics.concentration > 0.4
        return self._results.explainer.heavy_times(self, pair) if may_be else None

    def rivals(self, name: str) -> list[str]:
        """Return the models that beat this one somewhere."""
        return [other for other in self.ranked if self.is_rejected(name, other)]

    def strongest_rival(self, name: str) -> str | None:
        """Return the clearest of those; of equals, the best ranked."""
        return min(self.rivals(name), key=lambda x: self.decisive[name, x].pvalue, default=None)

    @property
    def not_rejected(self) -> list[str]:
        rows = (x for x in self.model_rows if x["place"] >= 0)
        return [x["model"] for x in rows if self.is_doubted or not x["is_beaten"]]

    @property
    def confidence_set(self) -> list[str]:
        level = self.spec.significance
        return [x["model"] for x in self.ranked_rows if self.is_doubted or x["exclusion"] > level]

    @property
    def within_margin(self) -> list[str] | None:
        kept = [x["model"] for x in self.ranked_rows if x["is_within_margin"]]
        return None if self.spec.margin is None else kept

    @property
    def fails_backtest(self) -> list[str]:
        return [x["model"] for x in self.ranked_rows if x["fails_backtest"]]

    @property
    def outcome(self) -> str:
        if self.is_doubted:
            return "implausible"
        left = len(self.not_rejected)
        if left == len(self.models):
            return "undecided"
        if self.spec.null == "equal":
            return "differ"
        return "cross" if not left else "favours" if left == 1 else "narrowed"


def _skill(row: Row) -> Skill:
    return Skill(*map(row.__getitem__, Skill._fields))


class Scorecard(NamedTuple):
    """Each model against one reference, in every group. Groups go by their numbers."""

    rows: "pd.DataFrame"  # for each `group` and `model`
    ranking: "pd.DataFrame"  # for each model, over all groups
    other: str  # whom the leader is held against: the benchmark, or the next best
    gains: np.ndarray  # the least, median and largest skill of whichever is not the reference
    lowest: list[int]  # where the leader has the lowest loss
    wins: list[int]  # where it beats that one
    losses: list[int]  # where any model beats it
    worst_first: list[int]  # for the leader
