"""This module sums up many groups in a verdict, and in one table against one reference."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from .._text import counted, joined, listed
from ..group_records import GroupResults, Scorecard
from ..source import are_slices, title_at
from .backtests import backtests_in_words
from .costs import costs_in_words
from .meanings import worst_case_explained
from .ranking import leads_with_ranking, ranking_in_words
from .render import TextTable
from .verdicts import NO_DOMINANCE, data_in_words, doubt_in_words
from .words import change, confidence, number, percent, rounded, signed, upper_percent

_MARKS = {"better": "▼", "worse": "▲", "mixed": "◆", "differs": "◆"}
_ADVICE = {
    "switch": "switch",
    "stay": "stay",
    "depends": "it depends on the decision",
    "collect": "go on collecting",
}
_MOST_ACROSS = 12  # values of the second column, in a grid


def loss_name(results: GroupResults, short: bool = False) -> str:
    names = {x.short if short else x.name for x in set(results.compared.loss)}
    return names.pop() if len(names) == 1 else "loss"


def _titles(results: GroupResults, numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 2:,} more" * (len(numbers) > 2)
    return "; ".join(title_at(results.axes, i) for i in numbers[:2]) + more


def _findings(results: GroupResults, card: Scorecard) -> Iterator[str]:
    leader = results.ranked[0]
    loss = loss_name(results)
    count = len(card.worst_first)
    facts, tested = results.facts, results.tested
    rows = facts.n[~are_slices(results.axes, facts.group.to_numpy())].sum()
    times = facts.loc[facts.n > 0, ["start", "end"]].to_numpy()
    data = data_in_words(results.spec, facts.schema.tolist(), times, len(results.ranked), rows)
    by = [x.name for x in results.axes]
    by = [*by[:-2], *results.axes[-2].texts[1:]] if by[-2:] == ["slice", "value"] else by
    where = (
        f"all {count:,}" if len(card.lowest) == count > 2 else f"{len(card.lowest):,} of {count:,}"
    )
    groups = f"{loss} in {where} groups by {joined(by)}"
    is_ranked = leads_with_ranking(results)
    if is_ranked:
        yield f"Of {data}, {leader} ranks first. It has the lowest {groups}."
        yield ranking_in_words(results, card.ranking, card.other)
    else:
        yield f"Of {data}, {leader} has the lowest {groups}."
    leads = results.compared.leader.value_counts().drop(leader, errors="ignore")
    if len(leads):
        winners = [f"{model} in {wins:,}" for model, wins in leads.items()]
        yield f"The lowest loss elsewhere is that of {joined(winners, 8)}."
    if empty := len(results) - count:
        yield f"{empty:,} more could not be tested, for lack of data."
    least, middle, most = card.gains
    if math.isfinite(middle) and not is_ranked:
        model = card.other if leader == results.reference else leader
        yield (
            f"In the median group, the loss of {model} is {rounded(abs(middle))} "
            f"{'lower' if middle >= 0 else 'higher'} than that of {results.reference} (the groups "
            f"range from {signed(-most)} to {signed(-least)})."
        )
    if results.spec.costs:
        yield f"The costs are {costs_in_words(results.spec)}."
    if tested.empty:
        yield "No group is long enough for a test of its own."
    elif short := count - len(tested):
        yield f"{counted(short, 'group')} {'is' if short == 1 else 'are'} too short to test."
    yield from _tested_findings(results, card) if len(tested) else ()
    if results.spec.target.form.kind == "losses":
        yield NO_DOMINANCE


def _somewhere(results: GroupResults) -> str:
    return " at some thresholds" * (results.spec.target.form.kind != "losses")


def _tested_findings(results: GroupResults, card: Scorecard) -> Iterator[str]:
    leader, tested = results.ranked[0], results.tested
    wins = counted(len(card.wins), "group")
    if results.spec.null == "equal":
        yield f"The two differ{_somewhere(results)} in {wins}."
        return
    if card.losses:
        where = f"{counted(len(card.losses), 'group')}: {_titles(results, card.losses)}"
        yield f"{leader} is beaten{_somewhere(results)} in {where}."
        yield f"It beats {card.other} in {wins}. The best choice may thus differ by group."
    elif card.wins:
        yield f"{leader} beats {card.other} in {wins}, and is nowhere shown to lose."
    else:
        yield (
            f"Once the number of groups is allowed for, neither {leader} nor {card.other} is shown "
            "to beat the other in any of them."
        )
    yield from backtests_in_words(results)
    if results.spec.monitor:
        advice = tested.advice.tolist()
        counts = [f"{x} in {advice.count(k):,}" for k, x in _ADVICE.items() if k in advice]
        yield f"By group: {joined(counts)}."
    if blocked := tested.group[tested.is_blocked].tolist():
        yield f"In {counted(len(blocked), 'group')} the test cannot decide."
        yield results.group(blocked[0]).obstacle


def overall_verdict(results: GroupResults, card: Scorecard) -> str:
    doubted = results.facts.group[results.facts.is_doubted].tolist()
    if not doubted:
        return " ".join(_findings(results, card))
    first = results.group(doubted[0])
    where = f"In {counted(len(doubted), 'group')}, such as {first.title}"
    return f"{where}: {doubt_in_words(first.doubts)}"


def _marked(row: Any) -> str:
    return "" if row is None else f"{change(row)[0]} {_MARKS.get(row.dominance, ' ')}"


def _legend(results: GroupResults) -> str:
    rate = f"false discovery rate {percent(results.spec.significance)}"
    if results.spec.null == "equal":
        return f"◆ differs{_somewhere(results)} ({rate})."
    if not _somewhere(results):
        return f"▼ is shown to be better, and ▲ to be worse ({rate})."
    return f"▼ is better at some thresholds, ▲ is worse at some, ◆ both ({rate})."


def _is_grid(results: GroupResults, most: int) -> bool:
    axes = results.axes
    if len(axes) != 2 or axes[0].name == "slice":
        return False
    return (
        len(axes[1].texts) <= _MOST_ACROSS
        and len(axes[0].texts) * (len(results.ranked) - 1) <= most
    )


def _grid(results: GroupResults, rows: dict[tuple[int, str], Any], others: list[str]) -> TextTable:
    down, across = results.axes
    numbers = {place: i for i, place in enumerate(zip(down.places, across.places, strict=True))}
    lines: list[list[str]] = []
    links: dict[tuple[int, int], int] = {}
    for model in others:
        for i, text in enumerate(down.texts):
            groups = [numbers.get((i, k), -1) for k in range(len(across.texts))]
            links |= {(len(lines), k + 1): group for k, group in enumerate(groups)}
            name = text if len(others) == 1 else f"{model}, {text}"
            lines.append([name, *(_marked(rows.get((k, model))) for k in groups)])
    header = [
        down.name,
        *(f"{across.name}={x}" if not k else x for k, x in enumerate(across.texts)),
    ]
    return TextTable("", header, lines, links=links)


def _list(
    results: GroupResults, rows: dict[tuple[int, str], Any], others: list[str], numbers: list[int]
) -> TextTable:
    """Return a line for each group. A lone model also gets its interval and its worst case."""
    axis = results.axes[0].name if len(results.axes) == 1 else None
    header, lines = [axis or "group", "n", *others], []
    if is_one := len(others) == 1:
        level = confidence(results.spec.significance)
        header[2:] = [loss_name(results, short=True), "change", f"{level} interval", "worst case"]
    for i in numbers:
        entries = [rows.get((i, model)) for model in others]
        cells = list(map(_marked, entries))
        if is_one:
            x = entries[0]
            cells = (
                [""] * 4
                if x is None
                else [number(x.loss), *cells, change(x)[1], upper_percent(x.regret_bound)]
            )
        group = results.group(i)
        lines.append([group.label[axis] if axis else group.title, f"{group.n:,}", *cells])
    return TextTable("", header, lines, links={(k, 0): i for k, i in enumerate(numbers)})


def scorecard_table(
    results: GroupResults, card: Scorecard, most: int, most_models: int
) -> TextTable:
    """Return the scorecard, with at most `most` rows and `most_models` beside the reference."""
    every = results.others
    others = every[:most_models]
    notes = [_legend(results)] * len(results.tested[:1])
    numbers = sorted(card.worst_first)
    as_grid = _is_grid(results, most)
    if len(numbers) > most and not as_grid:
        numbers = card.worst_first[:most]
        notes.append(
            f"The {most:,} of {len(card.worst_first):,} groups in which {results.ranked[0]} "
            "does worst. `scorecard()` has all."
        )
    if len(others) < len(every):
        notes.append(f"Not shown: {listed(every[len(others) :], 5)}.")
    some = card.rows if as_grid else card.rows[card.rows.group.isin(numbers)]
    rows = {(x.group, x.model): x for x in some.itertuples()}
    table = _grid(results, rows, others) if as_grid else _list(results, rows, others, numbers)
    notes += [worst_case_explained(results.spec)] * ("worst case" in table.header)
    whose = f" of {others[0]}" if len(others) == 1 else ""
    caption = (
        f"The {loss_name(results, short=True)}{whose} against that of {results.reference}; lower "
        "is better."
    )
    return table._replace(
        caption=caption, notes=notes, left=[not i for i in range(len(table.header))]
    )
