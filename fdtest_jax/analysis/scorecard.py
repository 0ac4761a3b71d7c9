"""This module compares every model with one reference, in all groups."""

import numpy as np

from ..group_records import GroupResults, Scorecard
from .overview import skill_against
from .ranking import ranking

_DOMINANCE = np.array(["undecided", "better", "worse", "mixed"], object)


def scorecard(results: GroupResults) -> Scorecard:
    """Return each model's standing against the benchmark, or else the leader, in each group."""
    import pandas as pd

    leader = results.ranked[0]
    reference = results.reference
    spec = results.spec
    decisive = results.decisive
    rows = results.ranked_standings[["group", "model", "n", "loss", "regret_bound"]]
    rows = rows.iloc[np.lexsort((pd.Index(results.ranked).get_indexer(rows.model), rows.group))]
    shown = decisive.loc[decisive.is_discovery, ["group", "first", "second"]]
    keys = pd.MultiIndex.from_frame(rows[["group", "model"]])
    wins = keys.isin(
        pd.MultiIndex.from_frame(shown[shown["first"] == reference][["group", "second"]])
    )
    loses = keys.isin(
        pd.MultiIndex.from_frame(shown[shown["second"] == reference][["group", "first"]])
    )
    dominance = np.where(wins & (spec.null == "equal"), "differs", _DOMINANCE[wins + 2 * loses])
    rows = rows.assign(
        **skill_against(rows, reference, results.pairs, spec)._asdict(),
        dominance=np.where(rows.model == reference, "reference", dominance),
    )

    other = results.others[0] if leader == reference else reference
    tested = results.compared
    gain = skill_against(tested.assign(model=leader), other, results.pairs, spec)
    numbers = tested.group.to_numpy()
    # The words have the figures of the table, in which every model stands against the reference.
    skills = rows.skill[rows.model == (other if leader == reference else leader)].dropna()
    is_beaten = np.isin(numbers, shown.group[shown["first"] == leader])
    merit = np.nan_to_num(
        np.where(np.isfinite(gain.skill), gain.skill, -gain.difference), nan=np.inf
    )
    worst_first = numbers[np.lexsort((merit, ~is_beaten))].tolist()
    return Scorecard(
        rows.reset_index(drop=True),
        ranking(results),
        other,
        np.quantile(skills, [0, 0.5, 1]) if len(skills) else np.full(3, np.nan),
        numbers[tested.leader == leader].tolist(),
        shown.group[(shown["first"] == other) & (shown["second"] == leader)].tolist(),
        worst_first[: is_beaten.sum()],
        worst_first,
    )
