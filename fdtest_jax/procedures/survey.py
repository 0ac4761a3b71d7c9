"""The tests of all groups: each in full where they are few, and else in batches."""

import math
from concurrent.futures import ThreadPoolExecutor

from .._notes import Notes, counted
from .._progress import PATIENCE, bar
from ..engine import CORES
from ..inputs import NoRows, NoTest
from ..results import FEW_GROUPS, Survey
from ..tables import check_limit
from .batches import Batches
from .family import Job, rows_of_pairs, signed
from .groupwise import LaterFamilies, Plan
from .spot_checks import SpotChecks
from .tally import Tally

MOST_IN_FULL = 100  # groups; beyond that, batches repay their compilation
_MANY = 1500  # cells, from which a program chooses their blocks sooner than NumPy


def survey(plan: Plan, notes: Notes) -> Survey:
    groups = plan.groups
    failures: list[NoTest] = []
    if groups.is_grid:
        pairs = len(groups.each) * _pair_count(groups.models, plan.benchmark)
    else:
        pairs = sum(_pair_count(list(x.forecasts), plan.benchmark) for x in groups.each)
    check_limit("pairs to test", pairs)
    is_batched = len(groups.each) > MOST_IN_FULL and plan.margin is None  # which needs regret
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
    tests, groups = 2 * pairs * len(plan.config.names), plan.groups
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
    return Survey(
        groups, families, config, plan.significance, plan.benchmark, plan.sharing.on_average
    )


def _in_batches(plan: Plan, pairs: int, failures: list[NoTest], notes: Notes) -> Survey | None:
    import pandas as pd

    groups, checks, config = plan.groups, SpotChecks(plan), None
    are_alike = (
        groups.is_grid and len(groups.each) > _MANY and not plan.config.options.runs_user_code
    )
    pool = ThreadPoolExecutor(CORES)
    try:
        batches = Batches(pool, groups.sizes, pairs)
        with bar(len(groups.each), "groups", delay=PATIENCE, leave=False) as progress:
            for number, group in enumerate(groups.each):
                own = Notes()
                family = signed(plan.untested(group, own), own, are_alike)
                if found := list(
                    rows_of_pairs(family, Job(plan.drops, failures, own, progress.update))
                ):
                    config = config or family.config
                    batches.add(number, family, found)
                    checks.add(number, group, family, found, own)
                progress.update()
            frames = batches.finish()
    finally:
        pool.shutdown(cancel_futures=True)
    if config is None:
        return None
    frame = pd.concat(frames).sort_values("group", kind="stable", ignore_index=True)
    checks.verify(frame)
    checks.report(notes)
    notes.warnings += batches.notes.warnings
    families = LaterFamilies(plan, checks.families)
    return Survey(
        groups, families, config, plan.significance, plan.benchmark, plan.sharing.on_average, frame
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
