"""What is said of many groups at once."""

from typing import Any

from .._text import counted, joined, listed
from ..group_records import GroupResults
from .render import TextTable
from .summary import Summary, numbered_matrix, statistic_in_words, target_in_words
from .verdicts import doubt_in_words
from .words import independent, null_in_words, percent, when


def overview_summary(results: GroupResults, most: int) -> Summary:
    """It lists each group if there are no more than `most`."""
    axes, tested = results.axes, results.decisive.group.nunique()
    groups = f"{len(results.groups):,} by {joined([axis.name for axis in axes])}"
    groups += f", of which {tested:,} were tested" if tested < len(results.groups) else ""
    findings = [["Groups", groups], ["Verdict", _with_doubts(results, tested)], *_margin(results)]
    tables = [_leaderboard(results), *([_matrix(results)] if len(results.ranked) > 2 else [])]
    if tested <= most:
        return Summary(findings, [*tables, _each_group(results)], _facts(results))
    more = "too many to list; to_frame(), to_xarray() and --csv hold every one"
    return Summary(findings, tables, [*_facts(results), ["Each group", more]])


def _discoveries(results: GroupResults, worse: str, better: str) -> int:
    rows = results.decisive
    return int((rows.is_discovery & (rows["first"] == worse) & (rows["second"] == better)).sum())


def _of_leader(results: GroupResults) -> str:
    leader, rows = results.ranked[0], results.decisive[results.decisive.is_discovery]
    wins, losses = (
        counted(rows.group[rows[k] == leader].nunique(), "group") for k in ("second", "first")
    )
    if results.spec.null == "equal":
        return f"the leader, {leader}, differs from another model in {wins}."
    return (
        f"the leader, {leader}, beats another model at some thresholds in {wins}, and is beaten in "
        f"{losses}."
    )


def _verdict(results: GroupResults) -> str:
    a, b = results.pair_named(None, None)
    rate = f"With the false discovery rate held at {percent(results.spec.significance)}"
    caution = "Elsewhere nothing is shown, which is no proof that they are equally good."
    if len(results.ranked) > 2:
        return f"{rate}, {_of_leader(results)} {caution}"
    if results.spec.null == "equal":
        return (
            f"{rate}, {a} and {b} differ in {counted(_discoveries(results, a, b), 'group')}. "
            f"{caution}"
        )
    return (
        f"{rate}, {a} beats {b} at some thresholds in "
        f"{counted(_discoveries(results, b, a), 'group')}, "
        f"and {b} beats {a} in {counted(_discoveries(results, a, b), 'group')}. {caution}"
    )


def _with_doubts(results: GroupResults, tested: int) -> str:
    doubted = [group for group in results.groups if group.doubts]
    if not doubted:
        return _verdict(results)
    where = f"In {counted(len(doubted), 'group')}, such as {doubted[0].title}: "
    rest = f" In the others: {_verdict(results)}" if 2 * len(doubted) < tested else ""
    return where + doubt_in_words(doubted[0].doubts) + rest


def _margin(results: GroupResults) -> list[list[str]]:
    if (margin := results.spec.margin) is None:
        return []
    shown = [name for group in results.groups for name in group.within_margin or ()]
    counts = listed((f"{name} in {shown.count(name):,}" for name in results.ranked), 50)
    return [["In margin", f"{counts} (groups with a regret of at most {percent(margin)})"]]


def _leaderboard(results: GroupResults) -> TextTable:
    rows = [
        [name, loss, *(f"{x:,}" for x in counts)]
        for name, loss, *counts in results.totals.itertuples()
    ]
    verb = "differs" if results.spec.null == "equal" else "beaten"
    notes = [
        f"loss: the {results.spec.target.familiar_loss.name}, averaged over the groups.",
        f"lowest in: groups in which its loss is lowest. {verb} in: groups with a discovery "
        "against it; each ordered pair has its own false discovery rate.",
    ]
    header = ["model", "loss", "groups", "lowest in", f"{verb} in"]
    return TextTable("", header, rows, notes, [True, *[False] * 4])


def _matrix(results: GroupResults) -> TextTable:
    counts = results.decisive.groupby(["first", "second"]).is_discovery.sum()
    cells = [[counts.get((a, b)) for b in results.ranked] for a in results.ranked]
    null = null_in_words("row", "column", results.spec.null)
    return numbered_matrix(f'Groups in which "{null}" is rejected:', results.ranked, cells, [])


def _each_group(results: GroupResults) -> TextTable:
    rows: dict[int, list[Any]] = {}
    for x in results.by_model.itertuples():
        row = rows.setdefault(x.group, [results.groups[x.group].title, x.n, "–", []])
        row[2] = x.first if x.is_lowest else row[2]
        row[3] += [x.first] if x.is_discovery else []
    least = results.decisive.groupby("group").fdr_pvalue.min()
    cells = [[*row[:3], listed(row[3], 4) or "–", least[number]] for number, row in rows.items()]
    verb = "differ" if results.spec.null == "equal" else "beaten"
    return TextTable("", ["group", "n", "lowest loss", verb, "least FDR p"], cells)


def _facts(results: GroupResults) -> list[list[str]]:
    spec, rows = results.spec, results.decisive
    sizes, signs = (
        " to ".join(f"{x:,}" for x in sorted({rows[k].min(), rows[k].max()}))
        for k in ("n", "n_signs")
    )
    statistic = statistic_in_words(spec.names[0], rows.grid.iloc[0], spec.null)
    draws = counted(spec.draws, "draw")
    return [
        [
            "Target",
            target_in_words(spec, False) if rows.target.nunique() == 1 else "varies by group",
        ],
        ["Rows", f"n = {sizes} a group, in {independent(signs, (rows.n_signs < rows.n).any())}"],
        ["Null", f'"{null_in_words("A", "B", spec.null)}", {when(spec.dependence.chooses_blocks)}'],
        [
            "Test",
            f"{statistic}, by {spec.method.words}, with {draws} (seed {spec.key.reported}).",
        ],
    ]
