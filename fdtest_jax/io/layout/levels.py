"""Choosing the rows of the quantile levels that the target asks for."""

from collections import Counter

import numpy as np
import pandas as pd

from ..._text import listed
from ...targets import Form
from ..reading import Table
from .roles import Roles

DIGITS = 6  # levels that agree to here are one, also if one was kept in float32


def choose_output_type(table: Table, roles: Roles, wanted: Form) -> Table:
    """Hubs keep quantiles, means and more in one table. Keep the kind that the target needs."""
    if roles.level is None:
        return table
    has_level = ~np.isnan(table.loose_numbers(roles.level)[0])
    kinds = np.where(has_level, "quantile", "point").astype(object)
    if roles.output_type is not None:
        stated = table.texts(roles.output_type)
        if np.isin(stated, ["quantile", "mean", "median", "point", "pmf", "cdf", "sample"]).all():
            kinds = stated
        else:
            roles.output_type = None
    if roles.output_type is None:
        table.numbers(roles.level)  # text there is a mistake, not another kind of forecast
    is_median = wanted.kind == "quantile" and wanted.levels == (0.5,)
    if is_median and {"median", "point"} & set(kinds):
        at_half = table.loose_numbers(roles.level)[0].round(DIGITS) == 0.5
        kinds = np.where((kinds == "quantile") & at_half, "0.5 quantile", kinds)
    # Kinds that stand together serve one target, so each model gives the first that it has.
    preferred = {
        "unknown": [["quantile"], ["mean"], ["median"], ["point"], ["pmf"], ["cdf"], ["sample"]],
        "members": [["sample"]],
        "classes": [["pmf"]],
        "point": [["mean", "point"], ["pmf"], ["cdf"]],
    }.get(wanted.kind, [["median", "0.5 quantile", "point"]] * is_median + [["quantile"]])
    present = set(kinds)
    alike = next((own for x in preferred if (own := [k for k in x if k in present])), None)
    if alike is None:
        raise ValueError(
            f"The table holds forecasts of the kind {listed(sorted(present))} (see {roles.level}), "
            "which do not suit `target`. Leave it out, or ask for a quantile that the table has."
        )
    models = np.zeros(len(table), int) if roles.model is None else table.labels(roles.model)
    kept = np.zeros(len(table), bool)
    kind = "median" if is_median and alike != ["quantile"] else alike[0]
    for each in alike:
        kept |= (kinds == each) & ~np.isin(models, models[kept])
    if len(present) > 1:
        table.notes.add("output_type", kinds=sorted(present), kind=" or ".join(alike))
    if roles.model is not None:
        for name in pd.unique(table.texts(roles.model)[~np.isin(models, models[kept])]):
            table.notes.add("model_without_kind", about=repr(name), kind=kind)
    if kind in ("pmf", "cdf"):
        roles.event, roles.event_kind = roles.level, kind
    if kind == "sample":
        roles.member = roles.level
    if kind != "quantile":
        roles.level, roles.stated_level = None, 0.5 if kind == "median" else None
    return table.take(kept)


def of_rows(table: Table, roles: Roles) -> np.ndarray:
    assert roles.level is not None
    levels = table.numbers(roles.level).round(DIGITS)
    table.refuse(roles.level, np.isnan(levels), "is no level. Give each quantile one.")
    table.refuse(roles.level, (levels < 0) | (levels > 1), "is no level. Write 5% as 0.05.")
    return levels


def choose(table: Table, wanted: Form, offered: dict[str, set[float]]) -> tuple[float, ...]:
    """The levels to test, given those that each model offers."""
    every = sorted(set.union(*offered.values()))
    if wanted.levels is not None:
        for level in wanted.levels:
            if round(level, DIGITS) not in every:
                raise ValueError(
                    f"`target` asks for the level {level:g}, but the table has {listed(every, 30)}."
                )
        return tuple(round(level, DIGITS) for level in wanted.levels)
    shared = sorted(set.intersection(*offered.values()) - {0, 1})
    if not shared:
        raise ValueError("The models share no quantile level in (0, 1). Name those that do.")
    if len(shared) < len(every):
        table.notes.add("unshared_levels", levels=[x for x in every if x not in shared])
    offers = Counter(level for own in offered.values() for level in own - {0, 1})
    if lost := sorted(x for x, models in offers.items() if 1 < models < len(offered)):
        lacking = [repr(name) for name, own in offered.items() if set(lost) - own]
        table.notes.add("lost_levels", levels=lost, names=lacking)
    return tuple(shared)
