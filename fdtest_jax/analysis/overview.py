"""The tests of all groups as one table, with their false discovery rate."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..group_records import GroupResult, GroupResults
from ..io import Groups
from ..notes import Notes
from ..source import is_slice
from .adjustment import benjamini_hochberg
from .leaderboard import best_first

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {x: x for x in ("first", "second")} | {
    "statistic": "statistic_name",
    "value": "statistic",
}
_COLUMNS |= {
    x: x
    for x in ("pvalue", "n", "standard_error", "dropped", "n_signs", "min_pvalue", "draws", "grid")
}


def _tests(results: Sequence[GroupResult]) -> "pd.DataFrame":
    import pandas as pd

    values = operator.attrgetter(*_COLUMNS.values())
    as_text = functools.cache(lambda x: x.target.as_text())
    rows = (
        (
            number,
            *values(x),
            group.adjusted_pvalue(x),
            as_text(group.spec),
            group.loss_beside(x.first, x.second),
            group.loss_beside(x.second, x.first),
        )
        for number, group in enumerate(results)
        for x in group.tests
    )
    return pd.DataFrame(
        rows, columns=["group", *_COLUMNS, "adjusted_pvalue", "target", "loss", "other_loss"]
    )


def _fdr_pvalues(tests: "pd.DataFrame") -> "pd.Series":
    """Across the groups. One group needs no call for each null, which takes seconds for many."""
    if tests.group.nunique() == 1:
        return tests.pvalue
    by_null = tests.groupby(["first", "second", "statistic"], sort=False)
    return by_null.pvalue.transform(lambda x: benjamini_hochberg(x.to_numpy()))


def overview(results: list[GroupResult], groups: Groups, notes: Notes) -> GroupResults:
    spec, tests = next(x.spec for x in results if x.tests), _tests(results)
    tests["fdr_pvalue"] = _fdr_pvalues(tests)
    doubted = [i for i, x in enumerate(results) if x.doubts]
    is_small = tests[["fdr_pvalue", "adjusted_pvalue"]].max(axis=1) <= spec.significance
    tests["is_discovery"] = is_small & ~tests.group.isin(doubted)
    decisive = tests[tests.statistic == spec.names[0]]
    is_least = (decisive.pvalue <= 1 / (1 + spec.draws)) & (decisive.pvalue <= spec.significance)
    if hidden := (is_least & (decisive.fdr_pvalue > spec.significance)).sum():
        enough = math.ceil(decisive.group.nunique() / spec.significance) - 1
        notes.add("draws_hide_discoveries", tests=hidden, draws=spec.draws, enough=enough)
    tested = [x for x in results if x.tests]
    ranked = best_first([x for x in tested if not is_slice(x.label)] or tested)
    return GroupResults(
        results, groups.axes, groups.models, groups.coordinates, spec, tests, ranked
    )


def never_rejected(groups: Sequence[GroupResult], models: Sequence[str]) -> list[str]:
    tested = {name for group in groups for name in group.models}
    beaten = {name for group in groups for name in set(group.models) - set(group.not_rejected)}
    return [name for name in models if name in tested - beaten]


def joint_level(groups: Sequence[GroupResult]) -> float:
    """Of the confidence set over all groups, any of which could exclude a model."""
    return groups[0].spec.significance / max(1, sum(bool(x.tests) for x in groups))


def joint_confidence_set(groups: Sequence[GroupResult]) -> list[str]:
    """A group that lacks a model does not speak against it."""
    level, models = joint_level(groups), dict.fromkeys(name for x in groups for name in x.ranked)
    excluded = {name for x in groups for name in set(x.models) - set(x.kept_at(level))}
    return [name for name in models if name not in excluded]
