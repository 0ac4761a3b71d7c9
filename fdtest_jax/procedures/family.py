"""The tests of every pair in one group of a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._notes import Notes, counted, listed
from ..inputs import Data, NoTest, from_table
from ..kernels import Processes, SharedSigns
from ..results import Dispute, DominanceResult, Family, Key, mean_losses
from ..tables import Group
from .adjustment import adjusted
from .diagnostics import Aim
from .disputes import Checks, disputes, floors_of
from .joint import joint_draws, one_sided
from .leaderboard import with_standings
from .pair import Null, nulls_of, results_of
from .regrets import lacks_bounds, regrets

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


@dataclass
class _Findings:
    """Of a group's pairs."""

    results: list[DominanceResult] = field(default_factory=list)
    nulls: list[Null] = field(default_factory=list)
    floors: dict[Key, float] = field(default_factory=dict)  # of the refined p-values
    regrets: dict[tuple[str, str], float] = field(default_factory=dict)  # their bounds
    losses: dict[tuple[str, str], float] = field(default_factory=dict)


def tested(family: Family, job: Job) -> Family:
    """With its tests, and all that follows from them."""
    config, found = family.config, _Findings()
    for data in rows_of_pairs(family, job):
        _add_pair(found, data, family, job)
        job.advance(2 * len(config.names))
    if not found.results:
        return family
    family = replace(family, results=found.results, losses=found.losses)
    joint = joint_draws(family, one_sided(config), found.nulls, job.signs)
    step_down = None
    if family.adjust == "stepdown":
        is_one_sided = config.null == "dominates"
        own = joint if is_one_sided else joint_draws(family, config, found.nulls, job.signs)
        step_down = own.adjusted
    family = replace(
        family,
        adjusted=adjusted(found.results, step_down),
        exclusion=joint.exclusions(config.names[0]),
    )
    checks = Checks(family.shared_rows, config, job.signs, found.floors, job.advance)
    disputed = [x for name in config.names for x in _disputes(family, name, checks, job.notes)]
    return with_standings(replace(family, disputes=disputed), found.regrets, job.notes)


def rows_of_pairs(family: Family, job: Job) -> Iterator[Data]:
    """For each pair that can be tested."""
    group, notes, place, dropped = family.group, job.notes, family.place, {}
    for pair in family.pairs:
        try:
            data = from_table(group, pair, family.sharing, notes)
        except NoTest as failure:
            job.failures.append(type(failure)(f"{failure}{place and f' ({place.strip()})'}"))
            continue
        _check_partners(group, pair, place, notes)
        if data.dropped:
            dropped[" and ".join(map(repr, pair))] = data.dropped
            if not job.drops:
                raise ValueError(
                    f"{listed(dropped)} have {counted(data.dropped, 'incomplete row')}{place}. Set "
                    "`missing` to 'drop' to leave them out."
                )
        yield data
    if dropped:
        counts = (f"{number:,} of {pair}" for pair, number in dropped.items())
        notes.note(f"Left out incomplete rows{place}: {listed(counts, 4)}.")


def aim_of(family: Family) -> Aim:
    if family.adjust == "stepdown":  # whose smallest p-value does not grow with the pairs
        return Aim(family.significance, 1)
    return Aim(family.significance, len(family.pairs) * (1 + (family.config.null == "dominates")))


def _add_pair(found: _Findings, data: Data, family: Family, job: Job) -> None:
    config, processes = family.config, Processes(job.signs, keeps=True)
    nulls = nulls_of(data, config, processes, both_ways=True)
    found.results += results_of(nulls, data, config, job.signs, aim_of(family), job.notes)
    found.nulls += [null.without_totals() for null in nulls]
    found.floors |= floors_of(data, config, processes)
    first, second = data.forecasts
    found.losses[first, second], found.losses[second, first] = mean_losses(data, config)
    if not lacks_bounds(config):
        bounds = regrets(data, config, processes, family.significance, job.notes).bounds
        found.regrets[first, second], found.regrets[second, first] = bounds.tolist()


def _disputes(family: Family, statistic: str, checks: Checks, notes: Notes) -> list[Dispute]:
    tests = [result for result in family.results if result.statistic_name == statistic]
    rejected = np.array([family.adjusted_pvalue(x) <= family.significance for x in tests])
    stepped_down = rejected if family.adjust == "stepdown" else None
    return disputes(tests, checks, family.significance, notes, family.place, stepped_down)
