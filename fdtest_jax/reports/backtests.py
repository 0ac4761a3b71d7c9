"""This module gives the backtest of a value at risk in words, and as a table over the groups."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._text import counted, joined, listed
from ..group_records import GroupResult, GroupResults
from ..source import title_at
from .render import TextTable
from .words import number

ZONES = (
    "Basel's zone turns from green to yellow and red as the exceptions increase. A model with too "
    "few is still green."
)


def fault_of(test: Any) -> str:
    """Return what is wrong with the exceptions of a model that fails its backtest."""
    if test.independence_pvalue < test.calibration_pvalue:
        return "clustered"
    return "too many" if test.hits > test.expected_hits else "too few"


def exceptions_cell(test: Any, fails: bool) -> str:
    """Return such as "12 yellow, too many"."""
    return f"{test.hits:,.0f} {test.zone}" + f", {fault_of(test)}" * bool(fails)


def backtest_in_words(group: GroupResult) -> Iterator[str]:
    """Say what is wrong with the leader's exceptions, if anything is, and which others fail."""
    model, test = group.standings[0].model, group.standings[0].backtest
    if test is None:
        return
    (level,) = group.spec.target.form.levels or ()
    forecast = "value at risk" if group.spec.target.form.kind == "pair" else "forecast"
    counts = (
        f"the outcomes {'fell below' if level < 0.5 else 'rose above'} its {forecast} "
        f"{counted(test.hits, 'time')}, where a correct {100 * level:g}% quantile gives about "
        f"{number(test.expected_hits)}"
    )
    zone = f" That is Basel's {test.zone} zone." * (test.zone != "green")
    if model in group.fails_backtest:
        reason = {
            "too many": "as it understates the risk",
            "too few": "as it is too cautious",
            "clustered": "as its exceptions follow each other",
        }[fault_of(test)]
        yield f"But {model} fails its backtest, {reason}: {counts}.{zone}"
    elif zone:
        yield f"{model} passes its backtest narrowly: {counts}.{zone}"
    if others := [name for name in group.ranked[1:] if name in group.fails_backtest]:
        also = " also" * (model in group.fails_backtest)
        yield f"The backtest{also} fails for {joined(others, 4)}."


def _where(results: GroupResults, numbers: Sequence[int]) -> str:
    return joined([title_at(results.axes, number) for number in numbers], 3)


def backtests_in_words(results: GroupResults) -> Iterator[str]:
    """Say in which groups the overall leader fails its backtest, or leaves the green zone."""
    leader, standings = results.ranked[0], results.ranked_standings
    rows = standings[standings.model == leader]
    failing = rows[rows.fails_backtest]
    failing = failing.assign(fault=[fault_of(row) for row in failing.itertuples()])
    for fault, numbers in failing.groupby("fault").group:
        where = _where(results, list(numbers))
        yield f"{leader} fails its backtest with {fault} exceptions in {where}."
    for zone in ("red", "yellow"):
        if numbers := rows.group[rows.zone == zone].tolist():
            yield f"{leader} is in Basel's {zone} zone in {_where(results, numbers)}."


def backtest_table(
    results: GroupResults, numbers: Sequence[int], models: Sequence[str]
) -> TextTable | None:
    """Return each model's exceptions in these groups, or None if the target has no backtest."""
    standings = results.ranked_standings
    rows = standings[standings.group.isin(numbers) & standings.hits.notna()]
    if rows.empty:
        return None
    cells = {(x.group, x.model): exceptions_cell(x, x.fails_backtest) for x in rows.itertuples()}
    expected = rows.groupby("group").expected_hits.unique()
    lines = [
        [
            title_at(results.axes, group),
            " to ".join(dict.fromkeys(map(number, (min(counts), max(counts))))),
            *(cells.get((group, model), "") for model in models),
        ]
        for group, counts in expected.items()
    ]
    caption = "Exceptions: how often the outcome was beyond each model's quantile (value at risk)."
    note = f"{ZONES} Words after the zone say why a model fails its backtest."
    others = [name for name in results.ranked if name not in models]
    note += f" Not shown: {listed(others, 5)}." * bool(others)
    left = [True, False, *[True] * len(models)]
    links = {(line, 0): group for line, group in enumerate(expected.index)}
    return TextTable(caption, ["group", "expected", *models], lines, [note], left, links)
