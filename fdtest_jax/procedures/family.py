"""The tests of every pair in one group of a table."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from .._notes import Notes, counted, listed
from ..inputs import NoTest, from_table
from ..kernels import SharedSigns
from ..results import Family
from ..tables import Group
from .adjustment import adjusted
from .calibration import calibrations
from .diagnostics import Aim
from .disputes import Checks, disputes
from .pair import run_pair

_UNPAIRED = 0.2  # of a pair's rows may lack a partner without a warning


class Job(NamedTuple):
    """What all groups of a comparison share."""

    signs: SharedSigns
    drops: bool  # incomplete rows
    failures: list[NoTest]  # why a pair has no test
    notes: Notes
    advance: Callable[[int], Any]  # the progress, by the tests of single nulls


def _check_partners(group: Group, pair: tuple[str, str], place: str, notes: Notes) -> None:
    rows, paired = (
        int((group.has(pair[0]) | group.has(pair[1])).sum()),
        int(group.partners(*pair).sum()),
    )
    if not group.keys or rows - paired <= _UNPAIRED * rows:
        return
    if notes.has_warned("partners"):
        return notes.one_more("partners")
    return notes.warn(
        f"{pair[0]!r} and {pair[1]!r} share only {paired:,} of their {rows:,} rows{place}. The "
        f"others differ in {group.separating_column(*pair)}. Check that column, or keep to the "
        "rows that both cover with `where`.",
        kind="partners",
    )


def tested(family: Family, job: Job) -> Family:
    config, group, notes = family.config, family.group, job.notes
    pairs = [
        pair
        for pair in itertools.combinations(group.forecasts, 2)
        if family.benchmark is None or family.benchmark in pair
    ]
    place = f" for {family.title}" if family.title else ""
    aim = Aim(family.significance, len(pairs) * (2 if config.null == "dominates" else 1))
    results, dropped = [], {}
    for pair in pairs:
        try:
            data = from_table(group, pair, family.sharing, notes)
        except NoTest as failure:
            job.failures.append(NoTest(f"{failure}{place and f' ({place.strip()})'}"))
            continue
        _check_partners(group, pair, place, notes)
        if data.dropped:
            dropped[" and ".join(map(repr, pair))] = data.dropped
            if not job.drops:
                raise ValueError(
                    f"{listed(dropped)} have {counted(data.dropped, 'incomplete row')}{place}. Set "
                    "`missing` to 'drop' to leave them out."
                )
        results += run_pair(data, config, job.signs, aim, True, notes)
        job.advance(2 * len(config.names))
    if dropped:
        counts = (f"{number:,} of {pair}" for pair, number in dropped.items())
        notes.note(f"Left out incomplete rows{place}: {listed(counts, 4)}.")
    disputed = []
    for name in config.names if results else ():
        tests = [result for result in results if result.statistic_name == name]
        checks = Checks(family.shared_rows, config, job.signs, job.advance)
        disputed += disputes(tests, checks, aim.level, notes, place)
    weights = group.columns.get("weights")
    return replace(
        family,
        results=results,
        adjusted=adjusted(results),
        disputes=disputed,
        calibration=calibrations(config.target, group.forecasts, group.observed, weights),
    )
