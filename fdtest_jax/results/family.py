"""The tests within one `by` group, and what follows from them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import reports
from .._notes import nearest
from ..inputs import Data, NoTest, Settings, Sharing, SignedTable, from_table, tested_rows
from ..tables import Group, title_of
from .curves import MurphyCurves, row_losses
from .evidence import Evidence, evidence_of
from .standing import Standing
from .test import Calibration, DominanceResult

Key = tuple[str, str, str]  # of a null: first, second and statistic


@dataclass(frozen=True)
class Family:
    group: Group
    config: Settings
    sharing: Sharing
    significance: float
    benchmark: str | None
    adjust: str
    margin: float | None
    table: SignedTable | None = None
    results: list[DominanceResult] = field(default_factory=list)
    adjusted: dict[Key, float] = field(default_factory=dict)  # p-values
    # Of the first of each ordered pair, on the rows that the two share:
    losses: dict[tuple[str, str], float] = field(default_factory=dict)
    calibration: dict[str, Calibration] = field(default_factory=dict)  # on each model's own rows
    exclusion: dict[str, float] = field(default_factory=dict)  # p-values of dominating all others
    standings: list[Standing] = field(default_factory=list)  # best first

    @property
    def title(self) -> str:
        return title_of(self.group.label)

    @cached_property
    def models(self) -> list[str]:
        tested = {result.first for result in self.results}
        return [name for name in self.group.forecasts if name in tested]

    @property
    def place(self) -> str:
        """For a message."""
        return f" for {self.title}" if self.title else ""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        every = itertools.combinations(self.group.forecasts, 2)
        return [pair for pair in every if self.benchmark is None or self.benchmark in pair]

    @property
    def tested_pairs(self) -> list[tuple[str, str]]:
        return [(x.first, x.second) for x in self.results[:: 2 * len(self.config.names)]]

    @property
    def ranked(self) -> list[str]:
        return [standing.model for standing in self.standings]

    @property
    def reference(self) -> str:
        """The model that skill is measured against."""
        return self.benchmark or self.ranked[0]

    @cached_property
    def tests(self) -> dict[tuple[str, str], DominanceResult]:
        """Those of the first statistic, which the verdict uses."""
        name = self.config.names[0]
        return {(x.first, x.second): x for x in self.results if x.statistic_name == name}

    def adjusted_pvalue(self, result: DominanceResult) -> float:
        return self.adjusted[result.first, result.second, result.statistic_name]

    def is_rejected(self, first: str, second: str) -> bool:
        test = self.tests.get((first, second))
        return test is not None and self.adjusted_pvalue(test) <= self.significance

    def matrix(self, statistic: str | None = None, order: Sequence[str] = ()) -> np.ndarray:
        """Adjusted p-values of "row dominates column"; NaN where there was no test."""
        name, order = statistic or self.config.names[0], order or self.models
        cells = [self.adjusted.get((a, b, name), np.nan) for a in order for b in order]
        return np.reshape(cells, (len(order),) * 2)

    @property
    def confidence_set(self) -> list[str]:
        return self.kept_at(self.significance)

    def kept_at(self, level: float) -> list[str]:
        return [name for name in self.ranked if self.exclusion[name] > level]

    @property
    def within_margin(self) -> list[str] | None:
        if self.margin is None:
            return None
        return [x.model for x in self.standings if x.regret_bound <= self.margin]

    @property
    def rejections(self) -> dict[str, int]:
        """Against how many others each model's null was rejected."""
        return dict(
            zip(self.models, (self.matrix() <= self.significance).sum(1).tolist(), strict=True)
        )

    @property
    def not_rejected(self) -> list[str]:
        return [name for name, count in self.rejections.items() if not count]

    @property
    def outcome(self) -> str:
        left = len(self.not_rejected)
        if left == len(self.models):
            return "undecided"
        if self.config.null == "equal":
            return "differ"
        return "cross" if not left else "favours" if left == 1 else "narrowed"

    @cached_property
    def verdict(self) -> str:
        return reports.verdict(self)

    def curves(self, names: Sequence[str]) -> MurphyCurves:
        """Of some models, or of all, on the rows that they share."""
        for name in names:
            if name not in self.models:
                raise ValueError(f"No forecast is named {name!r}. {nearest(name, self.models)}")
        data = self.shared_rows(names or self.models)
        return MurphyCurves(data, self._for_curves, self.significance)

    @property
    def _for_curves(self) -> Settings:
        """They are exact, whatever grid was tested."""
        if self.config.target.is_black_box:
            return self.config
        return replace(self.config, options=replace(self.config.options, thetas=None))

    def evidence(self, first: str, second: str) -> list[Evidence]:
        """Where the statistic of "first dominates second" gathers, the strongest first."""
        functional = self.config.options.functionals[0]
        return evidence_of(self.shared_rows([first, second]), self._for_curves, functional)

    def strongest_rival(self, name: str) -> str | None:
        """Of the models that beat this one somewhere, the clearest; of equals, the best ranked."""
        rivals = [other for other in self.ranked if self.is_rejected(name, other)]
        return min(rivals, key=lambda other: self.tests[name, other].pvalue, default=None)

    def headline_pair(self) -> tuple[str, str]:
        """The best model and the benchmark; or the leader and the nearest that differs from it."""
        if self.benchmark:
            others = [name for name in self.ranked if name != self.benchmark]
            return min(others, key=lambda x: not self._differ(x, self.reference)), self.benchmark
        leader = self.ranked[0]
        rivals = [name for name in self.ranked if (leader, name) in self.tests]
        return leader, min(rivals, key=lambda name: not self._differ(leader, name))

    def _differ(self, first: str, second: str) -> bool:
        """By more than the rounding of a copy."""
        a, b = self.shared_rows([first, second]).forecasts.values()
        return not np.allclose(a, b, rtol=0, atol=1e-4 * np.std(a))

    def leaders(self) -> list[str]:
        """The headline pair and then the best models, as far as they share most of their rows."""
        ranked = list(dict.fromkeys([*self.headline_pair(), *self.ranked]))
        if self.benchmark:
            ranked.sort(key=lambda name: name != self.benchmark)
        rows = {r.second: r.n for r in self.results if r.first == ranked[0]}
        chosen = ranked[:1]
        for name in (name for name in ranked if name in rows):
            try:
                shared = len(self.shared_rows([*chosen, name]).observed)
            except NoTest:
                continue
            if len(chosen) == 1 or 2 * shared >= max(rows.values()):
                chosen.append(name)
        return sorted(chosen, key=self.ranked.index)

    def running_gaps(self, name: str, other: str) -> tuple[np.ndarray, np.ndarray]:
        """Each time, or else each row's number; and the loss less the other's, summed up to it."""
        data, group = self.shared_rows([name, other]), self.group
        own, theirs = row_losses(data, self.config)
        gaps = np.cumsum((own - theirs) * data.weights / data.weights.mean())
        kept = tested_rows(group, [name, other]) & ~np.isnan(group.columns.get("cluster", 0))
        times = group.columns.get("time", np.arange(1, len(kept) + 1))[kept]
        is_last = np.append(times[1:] != times[:-1], True)
        return times[is_last], gaps[is_last]

    def shared_rows(self, names: Sequence[str]) -> Data:
        assert self.table is not None
        return from_table(self.group, names, self.table)
