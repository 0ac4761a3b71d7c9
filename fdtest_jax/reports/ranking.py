"""This module gives the ranking over all groups, as a table and in a sentence."""

import math
from typing import TYPE_CHECKING

from .._text import counted
from ..group_records import GroupResults
from .render import TextTable
from .words import confidence, higher_or_lower, rounded

if TYPE_CHECKING:
    import pandas as pd

_MANY = 10  # groups


def leads_with_ranking(results: GroupResults) -> bool:
    """Return whether the groups are too many to read one by one, or have no tests to show."""
    return len(results) > 1 and (len(results.wholes) >= _MANY or results.tests.empty)


def _with_interval(value: float, low: float, high: float) -> str:
    return rounded(value) + f" ({rounded(low)} to {rounded(high)})" * math.isfinite(low)


def ranking_table(results: GroupResults, ranking: "pd.DataFrame", loss: str) -> TextTable:
    reference, rows = results.reference, list(ranking.itertuples())
    skills = [_with_interval(x.skill, x.skill_low, x.skill_high) for x in rows]
    columns = {
        "model": list(ranking.model),
        "groups": [f"{x.groups:,}" for x in rows],
        "skill": [
            "" if x.model == reference else text for x, text in zip(rows, skills, strict=True)
        ],
        "win rate": [_with_interval(x.win_rate, x.win_rate_low, x.win_rate_high) for x in rows],
    }
    notes = [
        f"skill: the share of {reference}'s {loss} that it saves, by the geometric mean over the "
        "groups.",
        f"win rate: how often its loss is below a rival's. The "
        f"{confidence(results.spec.significance)} intervals take the groups as independent.",
    ]
    if ranking.skill[ranking.model != reference].isna().all():  # as losses are negative
        del columns["skill"], notes[0]
    cells = list(zip(*columns.values(), strict=True))
    left = [name == "model" for name in columns]
    return TextTable("The models over all groups.", list(columns), cells, notes, left)


def ranking_in_words(results: GroupResults, ranking: "pd.DataFrame", other: str) -> str:
    """Say how far the leader is ahead of `other`, which is the benchmark or the next best."""
    rows, leader, reference = ranking.set_index("model"), results.ranked[0], results.reference
    model = other if leader == reference else leader
    row = rows.loc[model]
    if not math.isfinite(row.skill):
        return f"{leader} wins {rounded(rows.win_rate[leader])} of its contests with the others."
    gap = higher_or_lower(-row.skill, -row.skill_high, -row.skill_low, results.spec.significance)
    groups = counted(int(row.groups), "group")
    return f"Against {reference}, over {groups}, the loss of {model} is typically {gap}."
