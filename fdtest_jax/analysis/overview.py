"""The results of all groups as frames, with what only all of them together can say."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..group_records import Explainer, GroupResults, others_than
from ..io import Groups
from ..method import TestSpec
from ..notes import Notes
from ..records import Skill
from ..source import are_slices
from .adjustment import benjamini_hochberg
from .leaderboard import Columns, best_first, leads

if TYPE_CHECKING:
    import pandas as pd


def overview(
    by_group: Columns,
    standings: Columns,
    tests: Columns,
    groups: Groups,
    notes: Notes,
    explainer: Explainer,
) -> GroupResults:
    """Put the batches' rows in the order of the groups, and hold the groups against each other."""
    import pandas as pd

    by_group, standings, tests = map(_in_order, (by_group, standings, tests))
    spec = by_group["spec"][by_group["is_tested"].argmax()]
    models = pd.Index(groups.models)
    firsts = models.get_indexer(tests["first"])
    seconds = models.get_indexer(tests["second"])
    statistics = pd.Index(spec.names).get_indexer(tests["statistic"])
    is_doubted = by_group["is_doubted"]

    nulls = np.unique(
        (firsts * len(models) + seconds) * len(spec.names) + statistics, return_inverse=True
    )[1]
    tests["fdr_pvalue"] = _false_discovery_pvalues(tests["pvalue"], nulls)
    # A mark allows for the other pairs of its group, and then for the other groups.
    is_small = _false_discovery_pvalues(tests["adjusted_pvalue"], nulls) <= spec.significance
    tests["is_discovery"] = is_small & ~is_doubted[tests["group"]]
    decisive = {name: x[statistics == 0] for name, x in (tests | {"model": firsts}).items()}
    _note_hidden_discoveries(decisive, spec, int(by_group["is_tested"].sum()), notes)
    ranked = _ranked(decisive, groups, spec)

    margin = -np.inf if spec.margin is None else spec.margin
    standings["is_doubted"] = is_doubted[standings["group"]]
    standings["is_within_margin"] = (standings["regret_bound"] <= margin) & ~standings["is_doubted"]
    pvalues = np.array([standings["calibration_pvalue"], standings["independence_pvalue"]])
    # Where both of its tests are made, each has half of the level.
    standings["fails_backtest"] = (pvalues * (~np.isnan(pvalues)).sum(0) <= spec.significance).any(
        0
    )
    leaders = np.full(len(is_doubted), None)
    leaders[standings["group"][standings["place"] == 0]] = standings["model"][
        standings["place"] == 0
    ]
    by_group["leader"] = leaders
    references = leaders[standings["group"]] if spec.benchmark is None else spec.benchmark
    standings |= skill_against(standings, references, decisive, spec)._asdict()

    reference = spec.benchmark or ranked[0]
    return GroupResults(
        pd.DataFrame(by_group, copy=False),
        pd.DataFrame(standings, copy=False),
        pd.DataFrame(tests, copy=False),
        notes,
        explainer,
        groups.axes,
        groups.models,
        groups.coordinates,
        spec,
        ranked,
        others_than(reference, decisive, ranked),
    )


def _in_order(columns: Columns) -> Columns:
    order = np.argsort(columns["group"], kind="stable")
    return {name: x[order] for name, x in columns.items()}


def _false_discovery_pvalues(pvalues: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """Adjust each null's p-values across the groups that have it."""
    order, counts = np.argsort(nulls, kind="stable"), np.bincount(nulls)
    places = order.argsort() - (counts.cumsum() - counts)[nulls]
    by_null = np.full((len(counts), counts.max()), np.nan)
    by_null[nulls, places] = pvalues
    return benjamini_hochberg(by_null)[nulls, places]


def _note_hidden_discoveries(decisive: Columns, spec: TestSpec, groups: int, notes: Notes) -> None:
    is_least = decisive["pvalue"] <= min(1 / (1 + spec.draws), spec.significance)
    if hidden := int((is_least & (decisive["fdr_pvalue"] > spec.significance)).sum()):
        enough = math.ceil(groups / spec.significance) - 1
        notes.add("draws_hide_discoveries", tests=hidden, draws=spec.draws, enough=enough)


def _ranked(decisive: Columns, groups: Groups, spec: TestSpec) -> list[str]:
    """Return the models that were tested, best first. Slices do not count beside their whole."""
    counts = ~are_slices(groups.axes, decisive["group"])
    own = {name: x[counts | ~counts.any()] for name, x in decisive.items()}
    # Groups may differ in their unit, so across them even a user's own scores lead by a share.
    is_one = own["group"][0] == own["group"][-1]
    is_relative = spec.target.loss_is_area and not (is_one and spec.target.is_black_box)
    with np.errstate(all="ignore"):
        lead = leads(own["loss"], own["other_loss"], is_relative)
    is_rejected = own["adjusted_pvalue"] <= spec.significance
    names = np.array(groups.models, object)
    order = best_first(lead, is_rejected, own["model"], names == spec.benchmark)
    return names[order[np.isin(order, own["model"])]].tolist()


def skill_against(
    standings: "Columns | pd.DataFrame",
    references: object,
    decisive: "Columns | pd.DataFrame",
    spec: TestSpec,
) -> Skill:
    """Return each standing's skill over its reference in the same group, as arrays."""
    import pandas as pd

    groups = np.asarray(standings["group"])
    models = np.asarray(standings["model"], object)
    references = np.broadcast_to(np.asarray(references, object), models.shape)
    known = pd.MultiIndex.from_arrays([decisive[name] for name in ("group", "first", "second")])
    rows = known.get_indexer(pd.MultiIndex.from_arrays([groups, models, references]))
    skill = 0.0 if spec.target.loss_is_area else math.nan
    of_itself = Skill(skill, skill, skill, 0.0, 0.0, 0.0, math.nan, np.asarray(standings["n"]))
    # The place −1, of a pair without a test, takes the value that is appended.
    found = (
        np.append(decisive[name], 0 if name == "n_shared" else np.nan)[rows]
        for name in Skill._fields
    )
    return Skill(*(np.where(models == references, *x) for x in zip(of_itself, found, strict=True)))
