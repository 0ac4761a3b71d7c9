"""This module sums a comparison up for the terminal, the notebook and the page alike."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._text import listed, shortened
from ..group_records import GroupResult, GroupResults, Scorecard
from . import render
from .backtests import backtest_table
from .details import basis, details
from .leaderboard import leaderboard
from .ranking import leads_with_ranking, ranking_table
from .render import TextTable
from .scorecard import loss_name, overall_verdict, scorecard_table
from .verdicts import verdict
from .words import percent

_MOST_DETAILED = 1000  # groups
_MOST_BACKTESTED = 3  # models, whose exceptions fit a terminal
_LONGEST = 24  # characters of a name in a terminal's table


class Summary(NamedTuple):
    verdict: str
    table: TextTable | None = None
    basis: str = ""
    ranking: TextTable | None = None  # over many groups, which comes first
    backtests: TextTable | None = None  # of several groups

    def other_warnings(self, warnings: Sequence[str]) -> tuple[str, ...]:
        """Return the warnings that the verdict does not already give."""
        return tuple(x for x in warnings if x.partition(". ")[0] not in self.verdict)


def _within(margin: float | None, kept: Sequence[str] | None) -> str:
    if margin is None:
        return ""
    return f" Within the margin of {percent(margin)}: {listed(kept or ()) or 'none'}."


def summary(group: GroupResult) -> Summary:
    words = f"{group.title}: {verdict(group)}" if group.title else verdict(group)
    if not group.ranked or group.is_doubted:  # a table of losses would suggest a winner
        return Summary(words)
    signs, rows = np.reshape([(x.n_signs, x.n) for x in group.tests], (-1, 2)).T
    rest = basis(group.spec, signs, rows) + _within(group.spec.margin, group.within_margin)
    return Summary(words, leaderboard(group), rest)


def overview(
    results: GroupResults, card: Scorecard, most: int = 20, most_models: int = 0
) -> Summary:
    """Sum up several groups, by default with as many groups and models as fit a terminal."""
    if results.compared.is_doubted.all():
        return Summary(overall_verdict(results, card))
    widths = (max(min(len(x), _LONGEST), 8) + 2 for x in results.others)
    fitting = sum(x <= render.WIDTH - 20 for x in itertools.accumulate(widths))
    table = scorecard_table(results, card, most, most_models or fitting)
    spec = results.spec
    rest = basis(spec, results.tests.n_signs.to_numpy(), results.tests.n.to_numpy())
    rest += _within(spec.margin, results.within_margin)
    ranks = None
    if leads_with_ranking(results) and not results.facts.is_doubted.any():
        ranks = ranking_table(results, card.ranking, loss_name(results, short=True))
    models = results.ranked[: most_models + 1 if most_models else _MOST_BACKTESTED]
    backtests = backtest_table(results, card.worst_first[:most], models)
    return Summary(overall_verdict(results, card), table, rest, ranks, backtests)


def summary_text(said: Summary, models: Sequence[str], more: str) -> str:
    """`more` says where the rest is."""
    if said.table is None:
        return render.paragraph(said.verdict)
    labels = shortened(models, _LONGEST)
    labels |= {f"against {name}": f"against {x}" for name, x in labels.items()}

    def shortened_text(table: TextTable) -> str:
        header, *rows = (
            [labels.get(str(x), x) for x in row] for row in [table.header, *table.rows]
        )
        return table._replace(header=list(map(str, header)), rows=rows, notes=()).as_text()

    *firsts, last = filter(None, [said.ranking, said.table, said.backtests])
    parts = [render.paragraph(said.verdict)]
    for table in [*firsts, last._replace(notes=[*last.notes, f"{said.basis} {more}"])]:
        parts += [shortened_text(table), "\n".join(render.paragraph(x, "  ") for x in table.notes)]
    return "\n\n".join(filter(None, parts))


def details_text(groups: GroupResults) -> str:
    parts = []
    for group in itertools.islice(groups, _MOST_DETAILED):
        tables, facts = details(group)
        parts += [render.paragraph(f"{group.title}: {verdict(group)}")] * bool(group.title)
        parts += [*(table.as_text() for table in tables), render.facts(facts)]
    if len(groups) > _MOST_DETAILED:
        parts.append(
            f"Those are {_MOST_DETAILED:,} of {len(groups):,} groups. The exports hold all."
        )
    return "\n\n".join(parts)
