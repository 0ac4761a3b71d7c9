"""The warnings of groups that are tested in batches. The costly ones come from a sample."""

from collections.abc import Container
from typing import Any

import numpy as np

from .._notes import Notes, counted
from ..inputs import Data
from ..results import Family, row_losses
from ..tables import Group
from .codes import has_customary
from .diagnostics import check_reach, diagnose
from .family import aim_of
from .groupwise import Plan
from .plausibility import check_plausibility
from .tally import Tally

_DIAGNOSED, _CHECKED = 300, 5  # groups that get the diagnostics, and that are also tested alone
_SEARCHED, _SUSPECTS = 256, 8  # groups that are searched for codes at once, and then looked into


def _of_kinds(found: Notes, kinds: Container[str]) -> Notes:
    chosen = Notes()
    for kind, text in found.by_kind():
        if kind is not None and kind in kinds:
            chosen.warn(text, kind)
    return chosen


def _implausible(family: Family) -> Notes:
    found, group = Notes(), family.group
    check_plausibility(family.config.target, group.forecasts, group.observed, found)
    return found


def _diagnosed(family: Family, pairs: list[Data]) -> Notes:
    found, config, aim = (
        _of_kinds(_implausible(family), ["implausible"]),
        family.config,
        aim_of(family),
    )
    for data in pairs:
        check_reach(data, config, aim, found)
        own, other = row_losses(data, config)
        diagnose(data, np.nan_to_num(own - other) * data.weights, aim, found)
    return found


class SpotChecks:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.families: dict[int, Family] = {}  # that were worked out in full, by their number
        self._of_all, self._diagnosed, self._coded = (Tally() for _ in range(3))
        self._extremes: list[tuple[Family, list[float]]] = []

    def add(self, number: int, given: Group, family: Family, pairs: list[Data], own: Notes) -> None:
        """For a group as it was `given`, its untested family, and what has been noted of it."""
        title, share = family.title, (number + 1) / len(self._plan.groups.each)
        self._of_all.add(own, title)
        if self._diagnosed.groups < share * _DIAGNOSED:
            self._diagnosed.add(_diagnosed(family, pairs), title)
        if len(self.families) < share * _CHECKED:
            self.families[number] = self._plan.family(given, Notes(), [])
        # A code such as −999 may stand in a single group, so all are searched.
        columns = *family.group.forecasts.values(), family.group.observed
        values = np.concatenate([x.ravel() for x in columns])
        self._extremes.append((family, [np.fmin.reduce(values), np.fmax.reduce(values)]))
        if len(self._extremes) == _SEARCHED:
            self._search_for_codes()

    def _search_for_codes(self) -> None:
        is_suspect = has_customary(np.reshape([x for _, x in self._extremes], (-1, 2)))
        for i in np.flatnonzero(is_suspect)[:_SUSPECTS]:
            family, _ = self._extremes[i]
            self._coded.add(_of_kinds(_implausible(family), ["missing code"]), family.title)
        self._extremes.clear()

    def report(self, notes: Notes) -> None:
        self._search_for_codes()
        total, some = self._of_all.groups, self._diagnosed.groups
        for tally in (self._of_all, self._coded, self._diagnosed):
            tally.report(notes, total)
        if some < total:
            notes.note(f"Of {counted(total, 'group')}, {some:,} were searched for reasons to warn.")

    def verify(self, frame: Any) -> None:
        """The groups that were also tested alone show whether this device's batches are right."""
        for number, rows in frame[frame.group.isin(self.families)].groupby("group"):
            family = self.families[number]
            alone = {(x.first, x.second, x.statistic_name): x for x in family.results}
            for row in rows.itertuples():
                result = alone[row.first, row.second, row.statistic]
                if abs(row.pvalue - result.pvalue) > 0.005 + 2 / result.draws:
                    raise ValueError(
                        f"For {family.title}, a batch gave p = {row.pvalue:.4g}, and the test "
                        f"alone {result.pvalue:.4g}. Set `precision` to 'float64', and report "
                        "the fault."
                    )
