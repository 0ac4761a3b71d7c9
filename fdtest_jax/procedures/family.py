"""The tests of every pair in one group of a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from .._notes import Notes, counted, listed
from ..engine import RegretDraws, Tested, in_threads
from ..inputs import Data, NoTest, signed_table
from ..results import DominanceResult, Family, mean_losses
from ..tables import Group
from .adjustment import adjusted, exclusions, one_sided
from .diagnostics import Aim
from .leaderboard import with_standings
from .pair import Null, draw, nulls_of, readings_for, results_of
from .regrets import lacks_bounds, regret_draws, regrets

_SHORT = 1 << 18  # values in a forecast
_UNPAIRED = 0.2  # of a pair's rows may lack a partner without a warning


class Job(NamedTuple):
    """What all groups of a comparison share."""

    drops: bool  # incomplete rows
    failures: list[NoTest]  # why a pair has no test
    notes: Notes
    advance: Callable[[int], Any]  # the progress, by the tests of single nulls


def _check_partners(group: Group, pair: tuple[str, str], place: str, notes: Notes) -> None:
    if not group.keys:
        return None
    rows, paired = (
        int((group.has(pair[0]) | group.has(pair[1])).sum()),
        int(group.partners(*pair).sum()),
    )
    if rows - paired <= _UNPAIRED * rows:
        return None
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
    one_sided: list[Null] = field(default_factory=list)  # for the confidence set
    regrets: dict[tuple[str, str], float] = field(default_factory=dict)  # their bounds
    losses: dict[tuple[str, str], float] = field(default_factory=dict)


def signed(family: Family, notes: Notes, is_one_of_many: bool = False) -> Family:
    """With the signs that its pairs share."""
    if not family.pairs:
        return family
    options = family.config.options
    return replace(
        family,
        table=signed_table(
            family.group, family.pairs, family.sharing, options, notes, is_one_of_many
        ),
    )


def tested(family: Family, job: Job) -> Family:
    """With its tests, and all that follows from them."""
    config, found, family = family.config, _Findings(), signed(family, job.notes)
    # A lone or a long pair shares out its own pages.
    values = max(x.size for x in family.group.forecasts.values())
    each: Any = in_threads if len(family.pairs) > 1 and values <= _SHORT else map
    for data, drawn, regret in each(partial(_drawn, family), rows_of_pairs(family, job)):
        _add_pair(found, data, drawn, regret, family, job)
        job.advance(2 * len(config.names))
    if not found.results:
        return family
    pvalues = [x.pvalue for x in found.results]
    family = replace(
        family,
        results=found.results,
        losses=found.losses,
        adjusted=adjusted(found.nulls, pvalues, family.adjust, config.null),
        exclusion=exclusions(found.one_sided),
    )
    return with_standings(family, found.regrets, job.notes)


def rows_of_pairs(family: Family, job: Job) -> Iterator[Data]:
    """For each pair that can be tested."""
    group, notes, place, dropped = family.group, job.notes, family.place, {}
    for pair in family.pairs:
        try:
            data = family.shared_rows(pair)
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
    ways = 1 + (family.config.null == "dominates")
    # The smallest p-value of a step-down does not grow with the pairs.
    tests = 1 if family.adjust == "stepdown" else ways * len(family.pairs)
    return Aim(family.significance, tests, ways)


def _drawn(family: Family, data: Data) -> tuple[Data, Tested, RegretDraws | None]:
    """A pair's tests, those of the confidence set and its regret all come from one pass."""
    config = family.config
    readings = readings_for(config) + readings_for(one_sided(config))
    if lacks_bounds(config):
        return data, draw(data, config, readings), None
    regret = regret_draws(data, config, family.significance)
    return data, draw(data, config, readings + regret.readings, regret.shifts), regret


def _add_pair(
    found: _Findings,
    data: Data,
    tested: Tested,
    regret: RegretDraws | None,
    family: Family,
    job: Job,
) -> None:
    config, level, (first, second) = family.config, family.significance, data.forecasts
    nulls = nulls_of(data, config, tested)
    found.nulls += nulls
    found.one_sided += nulls_of(data, one_sided(config), tested)
    found.results += results_of(nulls, tested, data, config, aim_of(family), job.notes)
    found.losses[first, second], found.losses[second, first] = mean_losses(data, config)
    if regret is not None:
        bounds = regrets(regret, tested, data, config, level, job.notes).bounds
        found.regrets[first, second], found.regrets[second, first] = bounds.tolist()
