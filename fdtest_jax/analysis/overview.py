"""This module joins the results of all groups into frames, and adds what needs all groups."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..group_records import LEAST_COVERED, Explainer, GroupResults, others_than
from ..io import Groups
from ..method import TestSpec
from ..notes import Notes
from ..records import Skill
from ..source import are_slices
from .adjustment import benjamini_hochberg
from .leaderboard import Columns, best_first, leads
from .ranking import log_ratios

if TYPE_CHECKING:
    import pandas as pd


def overview(
    by_group: Columns,
    standings: Columns,
    pairs: Columns,
    tests: Columns,
    groups: Groups,
    notes: Notes,
    explainer: Explainer,
) -> GroupResults:
    """Return the results as frames that are sorted by group.

    The frames gain the false discovery rate across groups, and each model's skill over its
    reference. The models are also ranked over all groups.
    """
    import pandas as pd

    by_group, standings, pairs, tests = map(_in_order, (by_group, standings, pairs, tests))
    spec = by_group["spec"][pairs["group"][0]]
    models = pd.Index(groups.models)
    firsts = models.get_indexer(tests["first"])
    seconds = models.get_indexer(tests["second"])
    statistics = pd.Index(spec.names).get_indexer(tests["statistic"])
    is_doubted = by_group["is_doubted"]

    nulls = np.unique(
        (firsts * len(models) + seconds) * len(spec.names) + statistics, return_inverse=True
    )[1]
    tests["fdr_pvalue"] = _false_discovery_pvalues(tests["pvalue"], nulls)
    # A discovery is adjusted for the other pairs of its group, and then for the other groups.
    is_small = _false_discovery_pvalues(tests["adjusted_pvalue"], nulls) <= spec.significance
    tests["is_discovery"] = is_small & ~is_doubted[tests["group"]]
    decisive = {name: x[statistics == 0] for name, x in tests.items()}
    _note_hidden_discoveries(decisive, spec, int(by_group["is_tested"].sum()), notes)
    ranked = _ranked(pairs, groups, spec)

    standings["is_doubted"] = is_doubted[standings["group"]]
    pvalues = np.array([standings["calibration_pvalue"], standings["independence_pvalue"]])
    # Where both of its tests are made, each has half of the level.
    adjusted = pvalues * (~np.isnan(pvalues)).sum(0)
    standings["fails_backtest"] = (adjusted <= spec.significance).any(0)
    leaders, runners_up = (_at_place(standings, place, len(is_doubted)) for place in (0, 1))
    by_group["leader"] = leaders
    references = leaders[standings["group"]] if spec.benchmark is None else spec.benchmark
    standings |= skill_against(standings, references, pairs, spec)._asdict()
    # A leader that is no benchmark may lead only because it skipped the hard rows.
    is_leader = (standings["place"] == 0) & (spec.benchmark is None)
    standings["held_against"] = np.where(is_leader, runners_up[standings["group"]], references)
    standings["covered"] = _covered(standings, pairs, spec)
    margin = -np.inf if spec.margin is None else spec.margin
    is_shown = (standings["regret_bound"] <= margin) & ~standings["is_doubted"]
    if spec.costs:  # the regret is a share of the loss at all costs, so it cannot bound this one
        is_shown &= (
            -skill_against(standings, standings["held_against"], pairs, spec).skill_low <= margin
        )
    standings["is_within_margin"] = is_shown & (standings["covered"] >= LEAST_COVERED)

    reference = spec.benchmark or ranked[0]
    return GroupResults(
        pd.DataFrame(by_group, copy=False),
        pd.DataFrame(standings, copy=False),
        pd.DataFrame(pairs, copy=False),
        pd.DataFrame(tests, copy=False),
        notes,
        explainer,
        groups.axes,
        groups.models,
        groups.coordinates,
        spec,
        ranked,
        others_than(reference, pairs, ranked),
    )


def _in_order(columns: Columns) -> Columns:
    """Return the columns with their rows sorted by group."""
    order = np.argsort(columns["group"], kind="stable")
    return {name: x[order] for name, x in columns.items()}


def _at_place(standings: Columns, place: int, groups: int) -> np.ndarray:
    """Return the model that has this place in each group, or None: (group,)."""
    models, is_there = np.full(groups, None), standings["place"] == place
    models[standings["group"][is_there]] = standings["model"][is_there]
    return models


def _covered(standings: Columns, pairs: Columns, spec: TestSpec) -> np.ndarray:
    """Return for each standing the share of its reference's rows that the model forecasts too."""
    import pandas as pd

    groups, references = standings["group"], standings["held_against"]
    keys = pd.MultiIndex.from_arrays([groups, standings["model"]])
    rows = keys.get_indexer(pd.MultiIndex.from_arrays([groups, references]))
    shared = skill_against(standings, references, pairs, spec).n_shared
    return np.round(shared / np.maximum(standings["n"][rows], 1), 9)


def _false_discovery_pvalues(pvalues: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """Return the Benjamini–Hochberg p-values (test,), adjusted across groups for each null."""
    if not len(nulls):
        return pvalues
    order, counts = np.argsort(nulls, kind="stable"), np.bincount(nulls)
    places = order.argsort() - (counts.cumsum() - counts)[nulls]
    by_null = np.full((len(counts), counts.max()), np.nan)
    by_null[nulls, places] = pvalues
    return benjamini_hochberg(by_null)[nulls, places]


def _note_hidden_discoveries(decisive: Columns, spec: TestSpec, groups: int, notes: Notes) -> None:
    """Note the tests that have the smallest possible p-value, but too few draws for a discovery."""
    is_least = decisive["pvalue"] <= min(1 / (1 + spec.draws), spec.significance)
    if hidden := int((is_least & (decisive["fdr_pvalue"] > spec.significance)).sum()):
        enough = math.ceil(groups / spec.significance) - 1
        notes.add("draws_hide_discoveries", tests=hidden, draws=spec.draws, enough=enough)


def _ranked(pairs: Columns, groups: Groups, spec: TestSpec) -> list[str]:
    """Return the names of the models that have a place, best first over all groups.

    A slice does not count if the group that holds all of its rows does.
    """
    import pandas as pd

    counts = ~are_slices(groups.axes, pairs["group"])
    counted = {name: x[counts | ~counts.any()] for name, x in pairs.items()}
    names, (loss, other_loss) = (
        np.array(groups.models, object),
        (counted["loss"], counted["other_loss"]),
    )
    firsts = pd.Index(names).get_indexer(counted["first"])
    with np.errstate(all="ignore"):
        if counted["group"][0] == counted["group"][-1] or not spec.loss_is_area:
            lead = leads(loss, other_loss, spec.loss_is_area and not spec.target.is_black_box)
        elif (loss < 0).any():  # groups may differ in their unit, so only the wins can count
            lead = np.sign(other_loss - loss)
        else:
            lead = log_ratios(other_loss, loss)
    is_rejected = counted["adjusted_pvalue"] <= spec.significance
    order = best_first(lead, is_rejected, firsts, names == spec.benchmark)
    order = order[np.argsort(~np.isin(order, firsts), kind="stable")]
    return names[order[np.isin(names[order], pd.unique(pairs["first"]))]].tolist()


def skill_against(
    standings: "Columns | pd.DataFrame",
    references: object,
    pairs: "Columns | pd.DataFrame",
    spec: TestSpec,
) -> Skill:
    """Return each standing's skill over its reference in the same group, as arrays (standing,).

    `references` is one model's name, or an array with a name for each standing.
    """
    import pandas as pd

    groups = np.asarray(standings["group"])
    models = np.asarray(standings["model"], object)
    references = np.broadcast_to(np.asarray(references, object), models.shape)
    known = pd.MultiIndex.from_arrays([pairs[name] for name in ("group", "first", "second")])
    rows = known.get_indexer(pd.MultiIndex.from_arrays([groups, models, references]))
    skill = 0.0 if spec.loss_is_area else math.nan
    of_itself = Skill(skill, skill, skill, 0.0, 0.0, 0.0, math.nan, np.asarray(standings["n"]))
    # The place −1, of a pair without shared rows, takes the value that is appended.
    found = (
        np.append(pairs[name], 0 if name == "n_shared" else np.nan)[rows] for name in Skill._fields
    )
    return Skill(*(np.where(models == references, *x) for x in zip(of_itself, found, strict=True)))
