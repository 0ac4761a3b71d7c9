"""All groups against one reference."""

from collections.abc import Sequence

import numpy as np

from ..group_records import GroupResults, Scorecard
from ..records import Skill
from .leaderboard import skill_against

_DOMINANCE = ["undecided", "better", "worse", "mixed"]
_COLUMNS = ["group", "model", "n", "loss", *Skill._fields, "regret_bound", "dominance"]


def _dominance(results: GroupResults, number: int, model: str) -> str:
    reference, shown = results.reference, results.discoveries
    if model == reference:
        return "reference"
    wins, loses = (number, reference, model) in shown, (number, model, reference) in shown
    return "differs" if wins and results.spec.null == "equal" else _DOMINANCE[wins + 2 * loses]


def scorecard(results: GroupResults, numbers: Sequence[int]) -> Scorecard:
    """Of these groups."""
    import pandas as pd

    groups, place = {i: results.groups[i] for i in numbers}, results.ranked.index
    rows = [
        (i, x.model, x.n, x.loss, *skill_against(group, x.model, results.reference, x.n),
         x.regret_bound, _dominance(results, i, x.model))
        for i, group in groups.items()
        for x in sorted(group.standings, key=lambda x: place(x.model))
    ]  # fmt: skip
    leader, shown = results.ranked[0], results.discoveries
    other = results.others[0] if leader == results.reference else results.reference
    gains = {i: skill_against(x, leader, other, 0) for i, x in groups.items() if x.tests}
    skills = [x.skill for x in gains.values() if np.isfinite(x.skill)]
    losses = sorted({i for i, beaten, _ in shown if beaten == leader and i in groups})

    def merit(i: int) -> tuple[bool, float]:
        gain = gains[i].skill if np.isfinite(gains[i].skill) else -gains[i].difference
        return i not in beaten, np.nan_to_num(gain, nan=np.inf)

    beaten = set(losses)
    return Scorecard(
        pd.DataFrame(rows, columns=_COLUMNS),
        other,
        np.quantile(skills, [0, 0.5, 1]) if skills else np.full(3, np.nan),
        [i for i, x in groups.items() if x.ranked[:1] == [leader]],
        [i for i in groups if (i, other, leader) in shown],
        sorted(losses, key=merit),
        sorted(gains, key=merit),
    )
