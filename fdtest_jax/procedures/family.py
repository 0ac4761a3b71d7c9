"""The tests of every pair in one group of a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes, counted, listed
from ..inputs import NoTest, from_table
from ..kernels import SharedSigns
from ..results import Dispute, DominanceResult, Family
from ..tables import Group
from .adjustment import adjusted
from .diagnostics import Aim
from .disputes import Checks, disputes
from .joint import joint_draws, one_sided
from .leaderboard import with_standings
from .pair import Null, nulls_of, results_of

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
    """With its tests, and all that follows from them."""
    config, notes = family.config, job.notes
    results, nulls = _of_pairs(family, job)
    if not results:
        return family
    family, joint = replace(family, results=results), None
    if family.adjust == "stepdown" or config.null == "dominates":
        joint = joint_draws(family, config, nulls, job.signs)
    family = replace(family, adjusted=adjusted(results, joint if family.adjust != "holm" else None))
    if joint is None or config.null == "equal":
        joint = joint_draws(family, one_sided(config), nulls, job.signs)
    family = replace(
        family,
        exclusion=joint.exclusions(config.names[0]),
        disputes=[x for name in config.names for x in _disputes(family, name, job)],
    )
    return with_standings(family, job.signs, notes)


def _of_pairs(family: Family, job: Job) -> tuple[list[DominanceResult], list[Null]]:
    config, group, notes, place = family.config, family.group, job.notes, family.place
    aim = Aim(family.significance, len(family.pairs) * (2 if config.null == "dominates" else 1))
    if family.adjust == "stepdown":  # whose smallest p-value does not grow with the pairs
        aim = aim._replace(tests=1)
    results, every_null, dropped = [], [], {}
    for pair in family.pairs:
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
        nulls = nulls_of(data, config, job.signs, both_ways=True)
        results += results_of(nulls, data, config, job.signs, aim, notes)
        every_null += [null.without_totals() for null in nulls]
        job.advance(2 * len(config.names))
    if dropped:
        counts = (f"{number:,} of {pair}" for pair, number in dropped.items())
        notes.note(f"Left out incomplete rows{place}: {listed(counts, 4)}.")
    return results, every_null


def _disputes(family: Family, statistic: str, job: Job) -> list[Dispute]:
    tests = [result for result in family.results if result.statistic_name == statistic]
    checks = Checks(family.shared_rows, family.config, job.signs, job.advance)
    rejected = np.array([family.adjusted_pvalue(x) <= family.significance for x in tests])
    stepped_down = rejected if family.adjust == "stepdown" else None
    return disputes(tests, checks, family.significance, job.notes, family.place, stepped_down)
