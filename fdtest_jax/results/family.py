"""The tests within one `by` group, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import reports
from .._notes import Notes, nearest
from ..inputs import Data, NoTest, Settings, Sharing, from_table
from ..tables import Group
from .curves import MurphyCurves
from .test import Calibration, DominanceResult


class Dispute(NamedTuple):
    """A null that only one of the two methods rejects."""

    first: str
    second: str
    statistic: str
    rejected_by: str  # "paper" or "refined"


@dataclass(frozen=True)
class Family:
    group: Group
    config: Settings
    sharing: Sharing
    significance: float
    benchmark: str | None
    results: list[DominanceResult] = field(default_factory=list)
    # P-values, by first, second and statistic:
    adjusted: dict[tuple[str, str, str], float] = field(default_factory=dict)
    disputes: list[Dispute] = field(default_factory=list)
    calibration: dict[str, Calibration] = field(default_factory=dict)  # on each model's own rows

    @property
    def title(self) -> str:
        return ", ".join(f"{column}={value}" for column, value in self.group.label.items())

    @cached_property
    def models(self) -> list[str]:
        tested = {result.first for result in self.results}
        return [name for name in self.group.forecasts if name in tested]

    def matrix(self, statistic: str | None = None) -> np.ndarray:
        """Adjusted p-values of "row dominates column"; NaN where there was no test."""
        name = statistic or self.config.names[0]
        cells = [self.adjusted.get((a, b, name), np.nan) for a in self.models for b in self.models]
        return np.reshape(cells, (len(self.models),) * 2)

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

    @property
    def verdict(self) -> str:
        return reports.verdict(self)

    def curves(self, names: Sequence[str]) -> MurphyCurves:
        """Of some models, or of all, on the rows that they share."""
        for name in names:
            if name not in self.models:
                raise ValueError(f"No forecast is named {name!r}. {nearest(name, self.models)}")
        config = self.config
        if not config.target.is_black_box:  # the curves are exact, whatever grid was tested
            config = replace(config, options=replace(config.options, thetas=None))
        return MurphyCurves(self.shared_rows(names or self.models), config, self.significance)

    def leaders(self) -> list[str]:
        """The least often rejected models, as far as they share most of their rows."""
        ranked = sorted(self.models, key=self.rejections.__getitem__)
        if self.benchmark:
            ranked.sort(key=lambda name: name != self.benchmark)
        rows = {r.second: r.n for r in self.results if r.first == ranked[0]}
        chosen = ranked[:1]
        for name in (name for name in ranked if name in rows):
            try:
                shared = len(self.shared_rows([*chosen, name]).observed)
            except NoTest:
                continue
            if 2 * shared >= max(rows.values()):
                chosen.append(name)
        return chosen

    def shared_rows(self, names: Sequence[str]) -> Data:
        return from_table(self.group, names, self.sharing, Notes())
