"""From each group of a comparison to its family of tests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._notes import Notes
from .._progress import PATIENCE, bar
from ..inputs import NoTest, Settings, Sharing, settled
from ..results import Family
from ..tables import Group, Groups
from ..targets import Distribution, Mean, Quantile, Quantiles, Target
from .family import Job, tested
from .plausibility import check_plausibility


@dataclass
class Plan:
    """What all groups of a comparison share."""

    groups: Groups
    aside: Mapping[str, Any]  # the forecasts that fit no column
    target: Target | None  # as it was given
    every_level: bool
    config: Settings
    sharing: Sharing
    significance: float
    benchmark: str | None
    adjust: str
    margin: float | None
    drops: bool  # incomplete rows
    _configs: dict[Target, Settings] = field(default_factory=dict)

    def untested(self, group: Group, notes: Notes) -> Family:
        given = self.config.target if self.target else self._target_of(group, notes)
        group, target = settled(group, given, self.aside, notes)
        if target is not self.config.target and target not in self._configs:
            self._configs[target] = self.config.with_target(target)
        config = self.config if target is self.config.target else self._configs[target]
        rules = self.significance, self.benchmark, self.adjust, self.margin
        return Family(group, config, self.sharing, *rules)

    def _target_of(self, group: Group, notes: Notes) -> Target:
        if group.levels is not None:
            notes.note("The target follows from the table's quantile levels.")
            return Quantiles(group.levels) if len(group.levels) > 1 else Quantile(group.levels[0])
        if self.every_level:
            raise ValueError(
                "The table states no levels. Give them in `target`, as in quantiles:0.1,0.9."
            )
        if group.has_members:
            notes.note("The forecasts are ensembles, so the target is their distribution.")
            return Distribution()
        notes.note("No `target` was given, so the forecasts are taken to be means.")
        return Mean()

    def family(
        self,
        group: Group,
        notes: Notes,
        failures: list[NoTest],
        advance: Callable[[int], Any] = lambda _: None,
    ) -> Family:
        family = self.untested(group, notes)
        check_plausibility(
            family.config.target, family.group.forecasts, family.group.observed, notes
        )
        return tested(family, Job(self.drops, failures, notes, advance))


class LaterFamilies(Sequence[Family]):
    """Each is worked out in full when it is first asked for."""

    def __init__(self, plan: Plan, known: dict[int, Family]) -> None:
        self._plan, self._known = plan, known

    def __len__(self) -> int:
        return len(self._plan.groups.each)

    def __getitem__(self, number: Any) -> Any:
        if number not in self._known:
            self._known[number] = self._plan.family(self._plan.groups.each[number], Notes(), [])
        return self._known[number]

    def __iter__(self) -> Iterator[Family]:
        if len(self._known) < len(self):
            with bar(len(self), "groups", delay=PATIENCE, leave=False) as progress:
                for number, group in enumerate(self._plan.groups.each):
                    if number not in self._known:
                        self._known[number] = self._plan.family(group, Notes(), [])
                    progress.update()
        return (self._known[number] for number in range(len(self)))
