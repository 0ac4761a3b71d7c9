"""These records hold a comparison's results: frames for all groups, and a view for each group."""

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
    """An explainer finds what a report needs in a group's data, which the frames do not hold."""

    def evidence(self, group: "GroupResult", pair: Pair) -> Evidence: ...

    def cheapest_range(self, group: "GroupResult") -> tuple[float, float]: ...

    def heavy_series(self, group: "GroupResult", model: str) -> Heavy | None: ...

    def heavy_times(self, group: "GroupResult", pair: Pair) -> Heavy | None: ...


@dataclass(frozen=True, eq=False)
class GroupResults:
    """This record holds the results of all groups as frames.

    Each frame has a column `group` with the groups' numbers, in ascending order.
    """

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
        """Return the results with only one group's rows. The ranking remains that of all groups."""
        frames = {
            name: getattr(self, name).iloc[self._rows(name, number)] for name in self._columns
        }
        return replace(self, **frames, notes=self.notes.of_group(number))

    def rows_of(self, frame: str, number: int) -> list[Row]:
        """Return a group's rows of the named frame as dicts, far faster than pandas would."""
        columns, rows = self._columns[frame], self._rows(frame, number)
        # `tolist` would turn dates in nanoseconds into integers.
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
        """Return the benchmark, or else the model that leads over all groups."""
        return self.spec.benchmark or self.ranked[0]

    @cached_property
    def tested(self) -> "pd.DataFrame":
        """Return the facts of the groups that have a test."""
        return self.facts[self.facts.is_tested]

    @cached_property
    def compared(self) -> "pd.DataFrame":
        """Return the facts of the groups that have losses, even if they are too short to test."""
        return self.facts[self.facts.leader.notna()]

    @cached_property
    def wholes(self) -> "pd.DataFrame":
        """Return the facts of the `compared` groups that are not slices of another group."""
        return self.compared[~are_slices(self.axes, self.compared.group.to_numpy())]

    @cached_property
    def decisive(self) -> "pd.DataFrame":
        """Return the tests of the first statistic, which the verdict uses."""
        return self.tests[self.tests.statistic == self.spec.names[0]]

    @cached_property
    def ranked_standings(self) -> "pd.DataFrame":
        """Return the standings of the models that have a place, best first within each group."""
        tested = self.standings[self.standings.place >= 0]
        return tested.iloc[np.lexsort((tested.place, tested.group))]

    @cached_property
    def remarks(self) -> Remarks:
        return self.notes.in_words(len(self), partial(title_at, self.axes))

    @property
    def not_rejected(self) -> list[str]:
        """Return the models that are beaten in no group. Implausible groups do not count."""
        rows = self.ranked_standings
        kept = set(rows.model) - set(rows.model[rows.is_beaten & ~rows.is_doubted])
        return [name for name in self.models if name in kept]

    @property
    def joint_level(self) -> float:
        """Return the significance divided by the number of tested groups.

        The confidence set uses this level, because any one group could exclude a model.
        """
        return self.spec.significance / max(1, len(self.tested))

    @property
    def confidence_set(self) -> list[str]:
        """Return the models that no group excludes. A group cannot exclude a model it lacks."""
        rows = self.ranked_standings
        excluded = set(rows.model[(rows.exclusion <= self.joint_level) & ~rows.is_doubted])
        return [name for name in self.ranked if name not in excluded]

    @property
    def judged(self) -> "pd.DataFrame":
        """Return the facts of the groups in which a margin must hold: all but masked locations."""
        return self.facts if self.coordinates is None else self.compared

    @property
    def within_margin(self) -> list[str]:
        """Return the models whose regret is shown to be within the margin in `judged` groups.

        A model must be within the margin in every one of those groups.
        """
        rows = self.ranked_standings
        counts = rows.model[rows.is_within_margin].value_counts(sort=False)
        return counts.index[counts == len(self.judged)].tolist()

    @property
    def pairing(self) -> Pairing:
        """Return the columns' roles, and each model's counts of rows summed over the groups."""
        sums = self.standings.groupby("model", sort=False)[list(Coverage._fields)].sum()
        models = {
            name: Coverage(*counts)
            for name, counts in zip(sums.index, sums.to_numpy().tolist(), strict=True)
        }
        schema = self.facts.schema.iloc[0]
        roles, reasons = ({x.column: x[i] for x in schema.roles} for i in (1, 2))
        return Pairing(roles, reasons, schema.keys, schema.joined_on, models)

    def pair_named(self, first: str | None, second: str | None) -> tuple[str, str]:
        """Return a tested pair with these names. For None, the best model that fits is taken."""
        tested = set(zip(self.decisive["first"], self.decisive["second"], strict=True))
        for a, b in itertools.permutations(self.ranked, 2):
            if (a, b) in tested and first in (None, a) and second in (None, b):
                return a, b
        raise ValueError(f"{first!r} was not tested against {second!r}. Name two that were.")

    def on_axes(self, tests: "pd.DataFrame", column: str) -> np.ndarray:
        """Return a column of `tests` as an array with a dimension for each of the `axes`.

        `tests` has at most one row for each group, and a group without a row gets NaN.
        """
        values = np.full([len(axis.texts) for axis in self.axes], np.nan)
        if len(tests):
            places = tuple(axis.places[tests.group.to_numpy()] for axis in self.axes)
            values[places or None] = tests[column].to_numpy(float)
        return values


def others_than(model: str, pairs: Mapping[str, np.ndarray], ranked: Sequence[str]) -> list[str]:
    """Return the models other than `model`, best first.

    Copies of `model` come after the rest, and models that were never compared with it come last.
    """
    is_first = pairs["first"] == model
    tested, differing = (
        set(pairs["second"][x]) for x in (is_first, is_first & ~pairs["are_copies"])
    )
    others = (name for name in ranked if name != model)
    return sorted(others, key=lambda name: (name not in differing, name not in tested))


class GroupResult:
    """This view turns one group's rows of the frames into records for its text and figures."""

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
        """Return the first and the last time of the tested rows, or NaN without times: (2,)."""
        return np.array([self._facts["start"], self._facts["end"]])

    @property
    def doubts(self) -> str:
        """Return the first warning that says why the input looks like another quantity."""
        return self._results.notes.of_group(self.number, DOUBTS).in_words().warnings[0]

    @property
    def obstacle(self) -> str:
        """Return why no p-value could reach the level, or an empty string if one could."""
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
        """Return the standings of the models that have a place, best first."""
        return sorted((x for x in self.model_rows if x["place"] >= 0), key=lambda x: x["place"])

    @cached_property
    def models(self) -> list[str]:
        """Return the models that have a place, in the table's order."""
        return [x["model"] for x in self.model_rows if x["place"] >= 0]

    @cached_property
    def ranked(self) -> list[str]:
        """Return the models that have a place, best first."""
        return [x["model"] for x in self.ranked_rows]

    @property
    def coverage(self) -> list[Coverage]:
        return [Coverage(*map(x.__getitem__, Coverage._fields)) for x in self.model_rows]

    @cached_property
    def calibration(self) -> dict[str, Calibration]:
        """Return each model's hit rate or bias, on all of that model's scored rows."""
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
        """Return the tests of the first statistic, which the verdict uses, by ordered pair."""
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
        """Return the skill of the first model over the second, for each compared pair."""
        return {(x["first"], x["second"]): _skill(x) for x in self._pair_rows}

    def adjusted_pvalue(self, test: PairTest) -> float:
        return self._adjusted(test.first, test.second, test.statistic_name)

    def _adjusted(self, first: str, second: str, statistic: str) -> float:
        return self._by_null.get((first, second, statistic), {}).get("adjusted_pvalue", np.nan)

    def is_rejected(self, first: str, second: str) -> bool:
        """Return whether the first statistic's adjusted p-value rejects this pair's null."""
        return self._adjusted(first, second, self.spec.names[0]) <= self.spec.significance

    def matrix(self, statistic: str | None = None, order: Sequence[str] = ()) -> np.ndarray:
        """Return the adjusted p-values of "row dominates column": (model, model).

        A pair without a test gets NaN. The models follow `order`, or by default the table's order.
        """
        name, order = statistic or self.spec.names[0], order or self.models
        return np.array([[self._adjusted(a, b, name) for b in order] for a in order])

    @property
    def reference(self) -> str:
        """Return the model that skill is measured against: the benchmark, or else the leader."""
        return self.spec.benchmark or self.ranked[0]

    @cached_property
    def rival(self) -> str:
        """Return the best model other than the reference, preferring one that is not its copy."""
        names = "first", "second", "are_copies"
        columns = {name: np.array([x[name] for x in self._pair_rows]) for name in names}
        return others_than(self.reference, columns, self.ranked)[0]

    @property
    def lead(self) -> tuple[str, Skill]:
        """Return the benchmark or else the nearest rival, and the leader's skill over it."""
        other = self.rival if self.ranked[0] == self.reference else self.reference
        return other, self.skills[self.ranked[0], other]

    def evidence(self, worse: str, better: str) -> Evidence:
        """Return the thresholds at which the model `worse` loses to the model `better`."""
        return self._results.explainer.evidence(self, (worse, better))

    @property
    def cheapest_range(self) -> tuple[float, float]:
        """Return the lowest and the highest ratio of costs at which the leader is cheapest."""
        return self._results.explainer.cheapest_range(self)

    @cached_property
    def heavy(self) -> Heavy | None:
        """Return the few series that make up most of the leader's loss, or None."""
        explainer = self._results.explainer
        return explainer.heavy_series(self, self.ranked[0]) if self._facts["has_series"] else None

    @cached_property
    def heavy_times(self) -> Heavy | None:
        """Return the few time points that make up much of the `lead`, or None."""
        pair = self.ranked[0], self.lead[0]
        # For most data the diagnostics rule out such time points, which saves reading the data.
        may_be = self.is_tested and self.decisive[pair].diagnostics.concentration > 0.4
        return self._results.explainer.heavy_times(self, pair) if may_be else None

    def rivals(self, name: str) -> list[str]:
        """Return the models that significantly beat this model at some thresholds, best first."""
        return [other for other in self.ranked if self.is_rejected(name, other)]

    def strongest_rival(self, name: str) -> str | None:
        """Return the rival with the smallest p-value, or None. A tie goes to the better rank."""
        return min(self.rivals(name), key=lambda x: self.decisive[name, x].pvalue, default=None)

    @property
    def not_rejected(self) -> list[str]:
        """Return the models that no other model beats, or all if the input is implausible."""
        rows = (x for x in self.model_rows if x["place"] >= 0)
        return [x["model"] for x in rows if self.is_doubted or not x["is_beaten"]]

    @property
    def confidence_set(self) -> list[str]:
        """Return the models that may dominate all others, best first."""
        level = self.spec.significance
        return [x["model"] for x in self.ranked_rows if self.is_doubted or x["exclusion"] > level]

    @property
    def within_margin(self) -> list[str] | None:
        """Return the models whose regret is shown to be within the margin, or None without one."""
        kept = [x["model"] for x in self.ranked_rows if x["is_within_margin"]]
        return None if self.spec.margin is None else kept

    @property
    def fails_backtest(self) -> list[str]:
        return [x["model"] for x in self.ranked_rows if x["fails_backtest"]]

    @property
    def outcome(self) -> str:
        """Return one word for the group's result, as in the field `outcome` of the JSON output."""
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
    """A scorecard compares each model with one reference in every group.

    Its lists hold the groups' numbers.
    """

    rows: "pd.DataFrame"  # for each `group` and `model`
    ranking: "pd.DataFrame"  # for each model, over all groups
    other: str  # whom the leader is held against: the benchmark, or the next best
    gains: np.ndarray  # the least, median and largest skill of whichever is not the reference
    lowest: list[int]  # the groups that the overall leader leads
    wins: list[int]  # the groups in which the leader beats `other`
    losses: list[int]  # the groups in which any model beats the leader
    worst_first: list[int]  # all compared groups, starting where the leader does worst
