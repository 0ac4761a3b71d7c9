"""The tests of all groups as one table, with their false discovery rate."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..group_records import GroupResult, GroupResults
from ..io import Groups
from ..notes import Notes
from ..records import FEW_GROUPS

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

    values, as_text = (
        operator.attrgetter(*_COLUMNS.values()),
        functools.cache(lambda x: x.target.as_text()),
    )
    rows = (
        (
            number,
            *values(x),
            group.adjusted_pvalue(x),
            as_text(group.spec),
            group.losses[x.first, x.second],
            group.losses[x.second, x.first],
        )
        for number, group in enumerate(results)
        for x in group.tests
    )
    return pd.DataFrame(
        rows, columns=["group", *_COLUMNS, "adjusted_pvalue", "target", "loss", "other_loss"]
    )


def _fdr_pvalues(tests: "pd.DataFrame") -> "pd.Series":
    """Benjamini and Hochberg (1995), across the groups."""
    if tests.group.nunique() == 1:
        return tests.pvalue
    from scipy.stats import false_discovery_control  # which takes a while to load

    by_null = tests.groupby(["first", "second", "statistic"], sort=False)
    return by_null.pvalue.transform(false_discovery_control)


def overview(results: list[GroupResult], groups: Groups, notes: Notes) -> GroupResults:
    spec, tests = next(x.spec for x in results if x.tests), _tests(results)
    tests["fdr_pvalue"] = _fdr_pvalues(tests)
    tests["is_discovery"] = (tests.fdr_pvalue <= spec.significance) & ~tests.group.isin(
        [i for i, x in enumerate(results) if x.doubts]
    )
    decisive = tests[tests.statistic == spec.names[0]]

    # By how much the first has the lower loss, as within a group. A benchmark's counts as 0.
    lead = decisive.other_loss - decisive.loss
    if spec.target.loss_is_area:
        lead /= (decisive.loss + decisive.other_loss).abs()
    decisive = decisive.assign(lead=lead.fillna(0).where(decisive["first"] != spec.benchmark, 0))
    rules = {"loss": "mean", "lead": "mean", "is_discovery": "any", "n": "max"}
    by_model = decisive.groupby(["group", "first"]).agg(rules).reset_index()
    by_model["is_lowest"] = by_model.groupby("group").lead.rank(method="max", ascending=False) == 1
    leads = (
        decisive.groupby("first", sort=False)
        .lead.mean()
        .sort_values(ascending=False, kind="stable")
    )
    rules = {"loss": "mean", "group": "size", "is_lowest": "sum", "is_discovery": "sum"}
    totals = by_model.groupby("first").agg(rules).loc[leads.index]

    hidden = (
        (decisive.pvalue <= 1 / (1 + spec.draws)) & (decisive.fdr_pvalue > spec.significance)
    ).sum()
    if hidden and len(results) > FEW_GROUPS:
        enough = math.ceil(decisive.group.nunique() / spec.significance) - 1
        notes.add("draws_hide_discoveries", tests=hidden, draws=spec.draws, enough=enough)
    return GroupResults(
        results, groups.axes, groups.models, groups.coordinates, spec, tests, by_model, totals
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


def always_within_margin(groups: Sequence[GroupResult], is_grid: bool) -> list[str]:
    """A grid's masked cells do not count."""
    first, *others = [x.within_margin or [] for x in groups if x.tests or not is_grid] or [[]]
    return [name for name in first if all(name in other for other in others)]
