"""The tests of all groups: each in full where they are few, and else in batches."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._notes import Notes, counted
from .._progress import PATIENCE, bar
from ..inputs import Data, NoRows, NoTest
from ..results import FEW_GROUPS, Family, Survey
from ..tables import check_limit
from .adjustment import holm_by_group
from .batches import Batches, Task
from .disputes import is_checked
from .family import Job, rows_of_pairs
from .groupwise import LaterFamilies, Plan
from .spot_checks import SpotChecks
from .tally import Tally

MOST_IN_FULL = 100  # groups; beyond that, batches repay their compilation
_MOST_WORKERS = 8  # threads, as a batch's program keeps to one core


def survey(plan: Plan, notes: Notes) -> Survey:
    groups = plan.groups
    failures: list[NoTest] = []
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


class _PairRows:
    """`rows_of_pairs`. The whole cells of a grid have the same signs, which are found once."""

    def __init__(self) -> None:
        self._known: tuple[object, Data, Notes] | None = None  # for a group's `columns`

    def of(self, family: Family, job: Job) -> list[Data]:
        group = family.group
        is_whole = not any(np.isnan(x).any() for x in (group.observed, *group.forecasts.values()))
        if is_whole and self._known is not None and group.columns is self._known[0]:
            _, data, notes = self._known
            whole = Data(group.forecasts, group.observed, data.weights, data.signing, 0)
            found = [whole.of(list(pair)) for pair in family.pairs]
        else:
            notes = Notes()
            found = list(rows_of_pairs(family, job._replace(notes=notes)))
            if is_whole and found and len(found[0].observed) == len(group.observed):
                self._known = group.columns, found[0], notes
        job.notes.notes += notes.notes
        for kind, text in notes.by_kind():
            job.notes.warn(text, kind)
        return found


def _in_batches(plan: Plan, pairs: int, failures: list[NoTest], notes: Notes) -> Survey | None:
    import pandas as pd

    groups, checks, rows, config = plan.groups, SpotChecks(plan), _PairRows(), None
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_WORKERS))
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
    checks.verify(frame)
    checks.report(notes)
    notes.warnings += batches.notes.warnings
    families = LaterFamilies(plan, checks.families)
    return Survey(groups, families, config, plan.significance, plan.benchmark, frame)


def _in_order(frame: Any, plan: Plan) -> Any:
    """That of the families' results. A pair's own entries are in order already."""
    places = {name: i for i, name in enumerate(plan.groups.models)}
    pair = np.sort([frame[column].map(places) for column in ("first", "second")], 0)
    return frame.take(np.lexsort((pair[1], pair[0], frame.group))).reset_index(drop=True)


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
