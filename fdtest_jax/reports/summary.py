"""What is said of one group's tests, in the terminal, the notebook and the page alike."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from .._notes import listed
from .leaderboard import leaderboard
from .render import Cells, Table
from .words import independent, meaning, method_facts, null_in_words, percent

if TYPE_CHECKING:
    from ..inputs import Settings
    from ..results import Family

ADJUSTMENTS = {"holm": "Holm", "stepdown": "step-down"}


class Summary(NamedTuple):
    findings: list[list[str]]  # labels and sentences, like the next two
    tables: list[Table]
    details: list[list[str]]


def summary(family: "Family") -> Summary:
    findings = [["Group", family.title]] if family.title else []
    findings.append(["Verdict", family.verdict])
    if not family.results:
        return Summary(findings, [], [])
    return Summary(findings + _sets(family), [leaderboard(family), *_tests(family)], _facts(family))


def _sets(family: "Family") -> list[list[str]]:
    confidence, lines = f"{100 * (1 - family.significance):g}%", []
    if len(family.models) > 2:
        kept = listed(family.confidence_set, 50) or "none"
        words = f"the {confidence} confidence set of models that may be best at every threshold"
        if set(family.confidence_set) != set(family.not_rejected):
            words += "; it takes one test for each model, so it can differ from the verdict"
        lines.append(["May be best", f"{kept} ({words})"])
    if family.margin is not None:
        shown = listed(family.within_margin or (), 50) or "none"
        words = f"regret of at most {percent(family.margin)}, with {confidence} confidence"
        lines.append(["In margin", f"{shown} ({words})"])
    return lines


def _range(values: Iterable[int]) -> str:
    low, *rest = sorted(set(values))
    return f"{low:,} to {rest[-1]:,}" if rest else f"{low:,}"


def _pairing_facts(family: "Family") -> list[list[str]]:
    """None for a wide table with its own outcomes, in which nothing had to be paired."""
    group = family.group
    if not group.keys and not group.joined_on:
        return []
    how = [f"on {listed(group.keys)}"] * bool(group.keys)
    how += [f"outcomes on {listed(group.joined_on)}"] * bool(group.joined_on)
    rows, partnered, observed = zip(*group.coverage().values(), strict=True)
    a, b = ("all" if found == rows else _range(found) for found in (partnered, observed))
    counts = f"{_range(rows)} rows a model, {a} with a partner and {b} with an outcome"
    return [["Paired", "; ".join([*how, counts])]]


def statistic_in_words(name: str, grid: int | str, null: str) -> str:
    gap = "the gap between the scores" if null == "equal" else "A's excess score"
    what = {
        "T1": f"sums {gap} over",
        "T2": f"sums the square of {gap} over",
        "sup": f"is the peak of {gap} over",
    }.get(name, "is taken over")
    where = {"exact": "all thresholds", "points": "your thresholds"}.get(str(grid))
    return f"{name} {what} {where or f'{grid} ranges of thresholds'}"


def target_in_words(config: "Settings", has_weights: bool) -> str:
    weighted = ["rows"] if has_weights else []
    weighted += ["thresholds"] if config.options.threshold_weight else []
    more = f", with weights on {' and '.join(weighted)}" if weighted else ""
    return config.target.in_words() + more


def _facts(family: "Family") -> list[list[str]]:
    results, config = family.results, family.config
    draws = f"{config.options.draws:,} random flips (seed {config.seed})"
    if all(r.exhaustive for r in results):
        draws = "every possible flip"
    statistics = "; ".join(
        statistic_in_words(x.statistic_name, x.grid, x.null) for x in results[: len(config.names)]
    )
    signs = listed(dict.fromkeys(r.signs for r in results), 2)
    count = independent(_range(r.n_signs for r in results), any(r.n_signs < r.n for r in results))
    test = (
        f"{statistics}. It is compared with {draws} of the signs of the score differences, with "
        f"{signs}: {count}."
    )
    return [
        ["Target", target_in_words(config, "weights" in family.group.columns)],
        ["Rows", f"n = {_range(r.n for r in results)}"],
        *_pairing_facts(family),
        ["Null", f'"{null_in_words("A", "B", config.null)}": {meaning(results[0])}'],
        *method_facts(results[0]),
        ["Test", test],
    ]


def _tests(family: "Family") -> list[Table]:
    """A list for one pair or a benchmark, else a matrix for each statistic."""
    config, ranked = family.config, family.ranked
    adjusted = f"adjusted for the number of tests ({ADJUSTMENTS[family.adjust]})"
    if len(ranked) == 2 or family.benchmark:
        note = f"A small p-value speaks against the null. The last column is {adjusted}."
        header = ["null", "statistic", "value", "p-value", "simulation error", "adjusted p"]
        return [Table("", header, _listed_tests(family), [note])]
    null = null_in_words("row", "column", config.null)
    meaning = "they differ" if config.null == "equal" else "the column beats the row"
    return [
        numbered_matrix(
            f'P-values ({name}) of "{null}", {adjusted}:',
            ranked,
            [[float(f"{p:.3g}") for p in row] for row in family.matrix(name, ranked)],
            [f"A small p-value says that {meaning} at some thresholds."],
        )
        for name in config.names
    ]


def numbered_matrix(caption: str, models: list[str], cells: Cells, notes: list[str]) -> Table:
    """Numbers head the columns, as names would be too wide."""
    rows = [[f"{i + 1:>2} {name}", *cells[i]] for i, name in enumerate(models)]
    return Table(caption, ["", *(str(i + 1) for i in range(len(models)))], rows, notes)


def _listed_tests(family: "Family") -> list[list[Any]]:
    place = {name: i for i, name in enumerate(family.ranked)}
    tests = [r for r in family.results if r.null != "equal" or place[r.first] < place[r.second]]
    tests.sort(key=lambda r: (sorted([place[r.first], place[r.second]]), place[r.first]))
    return [
        [
            null_in_words(r.first, r.second, r.null),
            r.statistic_name,
            r.statistic,
            r.pvalue,
            float(f"{r.standard_error:.2g}"),
            family.adjusted_pvalue(r),
        ]
        for r in tests
    ]
