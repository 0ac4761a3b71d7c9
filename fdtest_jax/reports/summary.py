"""What is said of one group's tests, in the terminal, the notebook and the page alike."""

from collections.abc import Iterable
from typing import NamedTuple

from .._text import listed
from ..group_records import GroupResult
from ..method import TestSpec
from .leaderboard import leaderboard
from .render import Cells, TextTable
from .verdicts import verdict
from .words import independent, meaning, null_in_words, percent

ADJUSTMENTS = {"holm": "Holm", "stepdown": "step-down"}


class Summary(NamedTuple):
    findings: list[list[str]]  # labels and sentences, like the next two
    tables: list[TextTable]
    details: list[list[str]]


def summary(group: GroupResult) -> Summary:
    findings = [["Group", group.title]] if group.title else []
    findings.append(["Verdict", verdict(group)])
    if not group.tests:
        return Summary(findings, [], [])
    return Summary(findings + _sets(group), [leaderboard(group), *_tests(group)], _facts(group))


def _sets(group: GroupResult) -> list[list[str]]:
    confidence, lines = f"{100 * (1 - group.spec.significance):g}%", []
    if len(group.models) > 2 and not group.doubts:
        kept = listed(group.confidence_set, 50) or "none"
        words = f"the {confidence} confidence set of models that may be best at every threshold"
        if set(group.confidence_set) != set(group.not_rejected):
            words += "; it takes one test for each model, so it can differ from the verdict"
        lines.append(["May be best", f"{kept} ({words})"])
    if group.spec.margin is not None:
        shown = listed(group.within_margin or (), 50) or "none"
        words = f"regret of at most {percent(group.spec.margin)}, with {confidence} confidence"
        lines.append(["In margin", f"{shown} ({words})"])
    return lines


def _range(values: Iterable[int]) -> str:
    low, *rest = sorted(set(values))
    return f"{low:,} to {rest[-1]:,}" if rest else f"{low:,}"


def _pairing_facts(group: GroupResult) -> list[list[str]]:
    """None for a wide table with its own outcomes, in which nothing had to be paired."""
    keys, joined_on = group.schema.keys, group.schema.joined_on
    how = [f"on {listed(keys)}"] * bool(keys) + [f"outcomes on {listed(joined_on)}"] * bool(
        joined_on
    )
    rows, partnered, observed = zip(*group.coverage.values(), strict=True)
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
        ["Null", f'"{null_in_words("A", "B", spec.null)}": {meaning(results[0])}'],
        ["Method", spec.method.words],
        ["Test", test],
    ]


def _tests(group: GroupResult) -> list[TextTable]:
    """A list for one pair or a benchmark, else a matrix for each statistic."""
    spec, ranked = group.spec, group.ranked
    adjusted = f"adjusted for the number of tests ({ADJUSTMENTS[group.spec.adjust]})"
    if len(ranked) == 2 or group.spec.benchmark:
        note = f"A small p-value speaks against the null. The last column is {adjusted}."
        header = ["null", "statistic", "value", "p-value", "simulation error", "adjusted p"]
        return [TextTable("", header, _listed_tests(group), [note])]
    null = null_in_words("row", "column", spec.null)
    meaning = "they differ" if spec.null == "equal" else "the column beats the row"
    return [
        numbered_matrix(
            f'P-values ({name}) of "{null}", {adjusted}:',
            ranked,
            [[float(f"{p:.3g}") for p in row] for row in group.matrix(name, ranked)],
            [f"A small p-value says that {meaning} at some thresholds."],
        )
        for name in spec.names
    ]


def numbered_matrix(caption: str, models: list[str], cells: Cells, notes: list[str]) -> TextTable:
    """Numbers head the columns, as names would be too wide."""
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
