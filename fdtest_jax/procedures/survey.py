"""The tests of all groups: each in full where they are few, and else in batches."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._notes import Notes, counted
from .._progress import PATIENCE, bar
from ..inputs import Data, NoRows, NoTest
from ..kernels import BatchRunner
from ..results import FEW_GROUPS, Family, Survey, row_losses
from ..tables import Group, check_limit
from .adjustment import holm_by_group
from .batches import Batches, Task
from .codes import has_customary
from .diagnostics import check_reach, diagnose
from .disputes import is_checked
from .family import Job, aim_of, rows_of_pairs
from .groupwise import LaterFamilies, Plan
from .plausibility import check_plausibility
from .tally import Tally

MOST_IN_FULL = 100  # groups; beyond that, batches repay their compilation
_DIAGNOSED, _CHECKED = 300, 20  # groups that get the diagnostics, and the refined test's check


def survey(plan: Plan, notes: Notes) -> Survey:
    groups, failures = plan.groups, []  # type: ignore[var-annotated]
    if groups.is_grid:
        pairs = len(groups.each) * _pair_count(groups.models, plan.benchmark)
    else:
        pairs = sum(_pair_count(list(x.forecasts), plan.benchmark) for x in groups.each)
    check_limit("pairs to test", pairs)
    # Step-down and a margin need more of each group than its p-values.
    is_batched = len(groups.each) > MOST_IN_FULL and plan.adjust == "holm" and plan.margin is None
    found = (_in_batches if is_batched else _in_full)(plan, pairs, failures, notes)
    if found is None:
        raise failures[0] if failures else ValueError("No group holds two models. Check `by`.")
    _report_failures(found, failures, notes)
    if found.is_brief:
        _note_few_draws(found, notes)
    return found


def _pair_count(models: list[str], benchmark: str | None) -> int:
    count = len(models)
    return math.comb(count, 2) if benchmark is None else (count - 1) * (benchmark in models)


def _in_full(plan: Plan, pairs: int, failures: list[NoTest], notes: Notes) -> Survey | None:
    tests, groups = 2 * pairs * len(plan.config.names) * (1 + is_checked(plan.config)), plan.groups
    families, tally = [], Tally()
    with bar(tests, "tests", delay=PATIENCE, leave=False) as progress:
        for group in groups.each:
            own = notes if len(groups.each) <= FEW_GROUPS else Notes()
            families.append(plan.family(group, own, failures, progress.update))
            if own is not notes and families[-1].results:
                tally.add(own, families[-1].title)
    tally.report(notes, tally.groups)
    config = next((family.config for family in families if family.results), None)
    if config is None:
        return None
    return Survey(groups, families, config, plan.significance, plan.benchmark)


class _Checks:
    """The warnings of groups that are tested in batches. The costly ones come from a sample."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.families = plan, {}  # type: ignore[var-annotated]
        self._of_all, self._diagnosed, self._checked, self._coded = (Tally() for _ in range(4))
        self._extremes: list[tuple[Family, list[float]]] = []

    def add(self, number: int, given: Group, family: Family, pairs: list[Data], own: Notes) -> None:
        title, share = family.title, (number + 1) / len(self.plan.groups.each)
        self._of_all.add(own, title)
        if self._diagnosed.groups < share * _DIAGNOSED:
            self._diagnosed.add(_diagnosed(family, pairs), title)
        if self._checked.groups < share * _CHECKED:
            found, disputes = Notes(), Notes()
            self.families[number] = self.plan.family(given, found, [])
            for kind, text in found.by_kind():
                if kind in ("paper", "refined"):
                    disputes.warn(text, kind)
            self._checked.add(disputes, title)
        # A code such as −999 may stand in a single group, so all are searched.
        values = np.concatenate(
            [x.ravel() for x in (*family.group.forecasts.values(), family.group.observed)]
        )
        self._extremes.append((family, [np.fmin.reduce(values), np.fmax.reduce(values)]))
        if len(self._extremes) == 256:
            self._search_for_codes()

    def _search_for_codes(self) -> None:
        suspects = has_customary(np.reshape([x for _, x in self._extremes], (-1, 2)))
        for i in np.flatnonzero(suspects)[:8]:
            family, found, codes = self._extremes[i][0], Notes(), Notes()
            check_plausibility(
                family.config.target, family.group.forecasts, family.group.observed, found
            )
            codes.warnings = [text for kind, text in found.by_kind() if kind == "missing code"]
            self._coded.add(codes, family.title)
        self._extremes.clear()

    def report(self, notes: Notes) -> None:
        self._search_for_codes()
        total = self._of_all.groups
        for tally in (self._of_all, self._coded, self._diagnosed, self._checked):
            tally.report(notes, total)
        if self._checked.groups < total:
            refined = f", and {self._checked.groups} held against the refined test"
            notes.note(
                f"Of {counted(total, 'group')}, {self._diagnosed.groups:,} were searched for "
                f"reasons to warn{refined if is_checked(self.plan.config) else ''}."
            )


def _diagnosed(family: Family, pairs: list[Data]) -> Notes:
    found, config, group, aim = Notes(), family.config, family.group, aim_of(family)
    check_plausibility(config.target, group.forecasts, group.observed, found)
    for data in pairs:
        check_reach(data, config, aim, found)
        own, other = row_losses(data, config)
        diagnose(data, config, np.nan_to_num(own - other) * data.weights, aim, found)
    notes = Notes(found.notes)
    for kind, text in found.by_kind():
        if kind != "missing code":  # which is searched for in all groups
            notes.warn(text, kind)
    return notes


class _PairRows:
    """`rows_of_pairs`. The whole cells of a grid have the same signs, which are found once."""

    def __init__(self) -> None:
        self._columns, self._whole = None, None  # type: ignore[var-annotated]

    def of(self, family: Family, job: Job) -> list[Data]:
        group = family.group
        is_whole = not any(np.isnan(x).any() for x in (group.observed, *group.forecasts.values()))
        if is_whole and group.columns is self._columns:
            data, notes = self._whole
            job.notes.notes += notes.notes
            job.notes.warnings += notes.warnings
            whole = Data(group.forecasts, group.observed, data.weights, data.signing, 0)
            return [whole.of(list(pair)) for pair in family.pairs]
        notes = Notes()
        found = list(rows_of_pairs(family, job._replace(notes=notes)))
        if is_whole and found and len(found[0].observed) == len(group.observed):
            self._columns, self._whole = group.columns, (found[0], notes)  # type: ignore[assignment]
        job.notes.notes += notes.notes
        job.notes.warnings += notes.warnings
        return found


def _in_batches(plan: Plan, pairs: int, failures: list[NoTest], notes: Notes) -> Survey | None:
    import pandas as pd

    groups, checks, rows, config = plan.groups, _Checks(plan), _PairRows(), None
    pool = ThreadPoolExecutor(BatchRunner.workers())
    try:
        batches = Batches(pool, plan.signs, groups.sizes, pairs)
        with bar(len(groups.each), "groups", delay=PATIENCE, leave=False) as progress:
            for number, group in enumerate(groups.each):
                own = Notes()
                family = plan.untested(group, own)
                found = rows.of(family, Job(plan.signs, plan.drops, failures, own, progress.update))
                for data in found:
                    batches.add(Task(number, data, family.config), len(group.observed))
                if found:
                    config = config or family.config
                    checks.add(number, group, family, found, own)
                progress.update()
            frames = batches.finish()
    finally:
        pool.shutdown(cancel_futures=True)
    if config is None:
        return None
    frame = _in_order(pd.concat(frames, ignore_index=True), plan)
    frame["adjusted_pvalue"] = holm_by_group(frame, both_as_one=config.null == "equal")
    _verify(frame, checks.families)
    checks.report(notes)
    notes.warnings += batches.notes.warnings
    families = LaterFamilies(plan, checks.families)
    return Survey(groups, families, config, plan.significance, plan.benchmark, frame)


def _in_order(frame: Any, plan: Plan) -> Any:
    """That of the families' results. A pair's own entries are in order already."""
    places = {name: i for i, name in enumerate(plan.groups.models)}
    pair = np.sort([frame[column].map(places) for column in ("first", "second")], 0)
    return frame.take(np.lexsort((pair[1], pair[0], frame.group))).reset_index(drop=True)


def _verify(frame: Any, families: dict[int, Family]) -> None:
    """The groups that were also tested alone show whether this device's batches are right."""
    for number, rows in frame[frame.group.isin(families)].groupby("group"):
        alone = {(x.first, x.second, x.statistic_name): x for x in families[number].results}
        for row in rows.itertuples():
            result = alone[row.first, row.second, row.statistic]
            if abs(row.pvalue - result.pvalue) > 0.005 + 2 / result.draws:
                raise ValueError(
                    f"For {families[number].title}, a batch gave p = {row.pvalue:.4g}, and the "
                    f"test alone {result.pvalue:.4g}. Set `precision` to 'float64', and report "
                    "the fault."
                )


def _report_failures(found: Survey, failures: list[NoTest], notes: Notes) -> None:
    if found.groups.is_grid:
        if empty := [failure for failure in failures if isinstance(failure, NoRows)]:
            unit = "cell" if len(found.groups.models) == 2 else "test"
            notes.note(f"Masked {counted(len(empty), unit)} without data.")
        failures = [failure for failure in failures if not isinstance(failure, NoRows)]
    for failure in failures[:1]:
        notes.warn(f"A pair was not tested. {failure}", kind="untested")
    for _ in failures[1:]:
        notes.one_more("untested")


def _note_few_draws(found: Survey, notes: Notes) -> None:
    rows, draws = found.decisive, found.config.options.draws
    lost = (rows.pvalue <= 1 / (1 + draws)) & ~rows.is_rejected
    if lost.any():
        enough = math.ceil(rows.group.nunique() / found.significance) - 1
        notes.note(
            f"{counted(lost.sum(), 'test')} reached the smallest p-value that {draws:,} draws can "
            f"give, and yet no discovery. For a lone group to be one, set `draws` to {enough:,}."
        )
