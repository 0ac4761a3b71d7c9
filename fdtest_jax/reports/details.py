"""This module lists all p-values of a group, and the settings of its tests."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._text import listed
from ..group_records import GroupResult
from ..method import TestSpec
from .render import Cells, TextTable
from .words import (
    calibration_facts,
    change,
    confidence,
    independent,
    looks_facts,
    meaning,
    null_in_words,
    percent,
    pvalue,
)

ADJUSTMENTS = {"holm": "Holm", "stepdown": "step-down"}


class Details(NamedTuple):
    tables: list[TextTable]
    facts: list[list[str]]  # labels and sentences


def details(group: GroupResult) -> Details:
    if not group.is_tested:
        return Details([], [["Test", "Nothing could be tested."]])
    return Details([*_tests(group), _equal_loss(group)], _sets(group) + _facts(group))


def basis(spec: TestSpec, signs: np.ndarray, rows: np.ndarray) -> str:
    """Return one line on what the answer rests on, from the signs and the rows of each test."""
    if not len(signs):
        return "Nothing was tested."
    are_blocks = bool((signs < rows).any())
    count = independent(_range([signs.min(), signs.max()]), are_blocks)
    blocks = " A block is a set of related rows, which count as one piece of evidence."
    kind = "Dominance tests" if spec.null == "dominates" else "Tests of equality"
    kind = "Tests of the mean loss" if spec.target.form.kind == "losses" else kind
    return (
        f"{kind} at {percent(spec.significance)}{' over all looks' * bool(spec.monitor)}, on "
        f"{count}.{blocks * are_blocks}"
    )


def _equal_loss(group: GroupResult) -> TextTable:
    rows = [
        [x.model, *change(x.gap), pvalue(x.gap.dm_pvalue)]
        for x in group.standings
        if x.model != group.reference
    ]
    header = [
        "model",
        f"against {group.reference}",
        f"{confidence(group.spec.significance)} interval",
        "p (DM)",
    ]
    note = f"p (DM): the Diebold–Mariano test of an equal {group.loss.name}, not adjusted."
    return TextTable("", header, rows, [note], [True, False, False, False])


def _sets(group: GroupResult) -> list[list[str]]:
    """With a benchmark, the set would hold models that were never tested against the leader."""
    level, lines = confidence(group.spec.significance), []
    if group.spec.benchmark is None and not group.is_doubted:
        kept = listed(group.confidence_set, 50) or "none"
        where = " at every threshold" * (group.spec.target.form.kind != "losses")
        words = f"the {level} confidence set of models that may be best{where}"
        if set(group.confidence_set) != set(group.not_rejected):
            words += "; it takes one test for each model, so it can hold fewer than are unbeaten"
        lines.append(["May be best", f"{kept} ({words})"])
    if group.spec.margin is not None:
        shown = listed(group.within_margin or (), 50) or "none"
        margin = percent(group.spec.margin)
        words = f"regret of at most {margin} over the period sampled, with {level} confidence"
        lines.append(["In margin", f"{shown} ({words})"])
    return lines


def _range(values: Iterable[int]) -> str:
    low, *rest = sorted(set(values))
    return f"{low:,} to {rest[-1]:,}" if rest else f"{low:,}"


def _pairing_facts(group: GroupResult) -> list[list[str]]:
    """Return how the rows were paired, or nothing for a wide table with its own outcomes."""
    keys, joined_on = group.schema.keys, group.schema.joined_on
    how = [f"on {listed(keys)}"] * bool(keys) + [f"outcomes on {listed(joined_on)}"] * bool(
        joined_on
    )
    rows, partnered, observed = zip(*group.coverage, strict=True)
    a, b = ("all" if counts == rows else _range(counts) for counts in (partnered, observed))
    counts = f"{_range(rows)} rows a model, {a} with a partner and {b} with an outcome"
    return [["Paired", "; ".join([*how, counts])]] if how else []


def statistic_in_words(name: str, grid: int | str, null: str) -> str:
    gap = "the gap between the scores" if null == "equal" else "A's excess score"
    what = {
        "T1": f"sums {gap} over",
        "T2": f"sums the square of {gap} over",
        "sup": f"is the peak of {gap} over",
    }.get(name, "is taken over")
    where = {"exact": "all thresholds", "points": "your thresholds"}.get(str(grid))
    return f"{name} {what} {where or f'{grid} ranges of thresholds'}"


def target_in_words(spec: TestSpec, has_weights: bool) -> str:
    weighted = ["rows"] if has_weights else []
    weighted += ["thresholds"] if spec.threshold_weight else []
    more = f", with weights on {' and '.join(weighted)}" if weighted else ""
    return spec.target.in_words() + more


def _facts(group: GroupResult) -> list[list[str]]:
    results, spec = group.tests, group.spec
    draws = f"{spec.draws:,} random flips (seed {spec.key.reported})"
    if all(r.exhaustive for r in results):
        draws = "every possible flip"
    statistics = "; ".join(
        statistic_in_words(x.statistic_name, x.grid, x.null) for x in results[: len(spec.names)]
    )
    if spec.target.form.kind == "losses":
        statistics = "The statistic is the mean difference of the losses"
    signs = listed(dict.fromkeys(r.signs for r in results), 2)
    count = independent(_range(r.n_signs for r in results), any(r.n_signs < r.n for r in results))
    test = (
        f"{statistics}. It is compared with {draws} of the signs of the score differences, with "
        f"{signs}: {count}."
    )
    return [
        ["Target", target_in_words(spec, "weights" in group.schema.columns)],
        ["Rows", f"n = {_range(r.n for r in results)}"],
        *_pairing_facts(group),
        *calibration_facts(group.calibration, spec.target),
        ["Null", f'"{null_in_words("A", "B", spec.null)}": {meaning(results[0])}'],
        ["Method", spec.method.words],
        ["Test", test],
        *looks_facts(spec.monitor),
    ]


def _tests(group: GroupResult) -> list[TextTable]:
    """Return a list for one pair or a benchmark, and otherwise a matrix for each statistic."""
    spec, ranked = group.spec, group.ranked
    adjusted = f"adjusted for the number of tests ({ADJUSTMENTS[group.spec.adjust]})"
    if len(ranked) == 2 or group.spec.benchmark:
        note = f"A small p-value speaks against the null. The last column is {adjusted}."
        header = ["null", "statistic", "value", "p-value", "simulation error", "adjusted p"]
        return [TextTable("", header, _listed_tests(group), [note])]
    null = null_in_words("row", "column", spec.null)
    meaning = "they differ" if spec.null == "equal" else "the column beats the row"
    where = " at some thresholds" * (spec.target.form.kind != "losses")
    return [
        numbered_matrix(
            f'P-values ({name}) of "{null}", {adjusted}:',
            ranked,
            [[float(f"{p:.3g}") for p in row] for row in group.matrix(name, ranked)],
            [f"A small p-value says that {meaning}{where}."],
        )
        for name in spec.names
    ]


def numbered_matrix(caption: str, models: list[str], cells: Cells, notes: list[str]) -> TextTable:
    """Return a matrix whose columns are headed by numbers, as names would be too wide."""
    rows = [[f"{i + 1:>2} {name}", *cells[i]] for i, name in enumerate(models)]
    return TextTable(caption, ["", *(str(i + 1) for i in range(len(models)))], rows, notes)


def _listed_tests(group: GroupResult) -> list[list[object]]:
    place = {name: i for i, name in enumerate(group.ranked)}
    tests = [r for r in group.tests if r.null != "equal" or place[r.first] < place[r.second]]
    tests.sort(key=lambda r: (sorted([place[r.first], place[r.second]]), place[r.first]))
    return [
        [
            null_in_words(r.first, r.second, r.null),
            r.statistic_name,
            r.statistic,
            r.pvalue,
            float(f"{r.standard_error:.2g}"),
            group.adjusted_pvalue(r),
        ]
        for r in tests
    ]
