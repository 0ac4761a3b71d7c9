"""What is said of many groups at once."""

from typing import TYPE_CHECKING, Any

from .._notes import counted, listed
from .render import Table
from .summary import Summary, numbered_matrix, statistic_in_words, target_in_words
from .words import independent, joined, null_in_words, percent, when

if TYPE_CHECKING:
    from ..results import Survey


def survey_summary(survey: "Survey", most: int) -> Summary:
    """It lists each group if there are no more than `most`."""
    axes, tested = survey.groups.axes, survey.decisive.group.nunique()
    groups = f"{len(survey.families):,} by {joined([axis.name for axis in axes])}"
    groups += f", of which {tested:,} were tested" if tested < len(survey.families) else ""
    findings = [["Groups", groups], ["Verdict", _verdict(survey)], *_margin(survey)]
    tables = [_leaderboard(survey), *([_matrix(survey)] if len(survey.ranked) > 2 else [])]
    if tested <= most:
        return Summary(findings, [*tables, _each_group(survey)], _facts(survey))
    more = "too many to list; to_frame(), to_xarray() and --csv hold every one"
    return Summary(findings, tables, [*_facts(survey), ["Each group", more]])


def _found(survey: "Survey", worse: str, better: str) -> int:
    rows = survey.decisive
    return int((rows.is_rejected & (rows["first"] == worse) & (rows["second"] == better)).sum())


def _of_leader(survey: "Survey") -> str:
    leader, rows = survey.ranked[0], survey.decisive[survey.decisive.is_rejected]
    wins, losses = (
        counted(rows.group[rows[k] == leader].nunique(), "group") for k in ("second", "first")
    )
    if survey.config.null == "equal":
        return f"the leader, {leader}, differs from another model in {wins}."
    return (
        f"the leader, {leader}, beats another model at some thresholds in {wins}, and is beaten in "
        f"{losses}."
    )


def _verdict(survey: "Survey") -> str:
    a, b = survey.pair_named(None, None)
    rate = f"With the false discovery rate held at {percent(survey.significance)}"
    caution = "Elsewhere nothing is shown, which is no proof that they are equally good."
    if len(survey.ranked) > 2:
        return f"{rate}, {_of_leader(survey)} {caution}"
    if survey.config.null == "equal":
        return f"{rate}, {a} and {b} differ in {counted(_found(survey, a, b), 'group')}. {caution}"
    return (
        f"{rate}, {a} beats {b} at some thresholds in {counted(_found(survey, b, a), 'group')}, "
        f"and {b} beats {a} in {counted(_found(survey, a, b), 'group')}. {caution}"
    )


def _margin(survey: "Survey") -> list[list[str]]:
    if survey.batched is not None or (margin := survey.families[0].margin) is None:
        return []
    shown = [name for family in survey.families for name in family.within_margin or ()]
    counts = listed((f"{name} in {shown.count(name):,}" for name in survey.ranked), 50)
    return [["In margin", f"{counts} (groups with a regret of at most {percent(margin)})"]]


def _by_model(survey: "Survey") -> Any:
    """A row for each group and model."""
    rules = {"loss": "mean", "lead": "mean", "is_rejected": "any", "n": "max"}
    rows = survey.decisive.groupby(["group", "first"]).agg(rules).reset_index()
    return rows.assign(is_lower=rows.groupby("group").lead.rank(method="max", ascending=False) == 1)


def _leaderboard(survey: "Survey") -> Table:
    rules = {"loss": "mean", "group": "size", "is_lower": "sum", "is_rejected": "sum"}
    totals = _by_model(survey).groupby("first").agg(rules).loc[survey.ranked]
    rows = [
        [name, loss, *(f"{x:,}" for x in counts)] for name, loss, *counts in totals.itertuples()
    ]
    verb = "differs" if survey.config.null == "equal" else "beaten"
    notes = [
        f"loss: the {survey.config.target.familiar_loss[0]}, averaged over the groups.",
        f"lowest in: groups in which its loss is lowest. {verb} in: groups with a discovery "
        "against it; each ordered pair has its own false discovery rate.",
    ]
    header = ["model", "loss", "groups", "lowest in", f"{verb} in"]
    return Table("", header, rows, notes, [True, *[False] * 4])


def _matrix(survey: "Survey") -> Table:
    counts = survey.decisive.groupby(["first", "second"]).is_rejected.sum()
    cells = [[counts.get((a, b)) for b in survey.ranked] for a in survey.ranked]
    null = null_in_words("row", "column", survey.config.null)
    return numbered_matrix(f'Groups in which "{null}" is rejected:', survey.ranked, cells, [])


def _each_group(survey: "Survey") -> Table:
    rows: dict[int, list[Any]] = {}
    for x in _by_model(survey).itertuples():
        row = rows.setdefault(x.group, [survey.title(x.group), x.n, "–", []])
        row[2] = x.first if x.is_lower else row[2]
        row[3] += [x.first] if x.is_rejected else []
    least = survey.decisive.groupby("group").fdr_pvalue.min()
    cells = [[*row[:3], listed(row[3], 4) or "–", least[number]] for number, row in rows.items()]
    verb = "differ" if survey.config.null == "equal" else "beaten"
    return Table("", ["group", "n", "lowest loss", verb, "least FDR p"], cells)


def _facts(survey: "Survey") -> list[list[str]]:
    config, rows = survey.config, survey.decisive
    sizes, signs = (
        " to ".join(f"{x:,}" for x in sorted({rows[k].min(), rows[k].max()}))
        for k in ("n", "n_signs")
    )
    statistic = statistic_in_words(config.names[0], rows.grid.iloc[0], config.null)
    draws = counted(config.options.draws, "draw")
    method = ", by the refined test" if config.options.is_refined else ", by the paper's test"
    return [
        [
            "Target",
            target_in_words(config, False) if rows.target.nunique() == 1 else "varies by group",
        ],
        ["Rows", f"n = {sizes} a group, in {independent(signs, (rows.n_signs < rows.n).any())}"],
        ["Null", f'"{null_in_words("A", "B", config.null)}", {when(survey.on_average)}'],
        [
            "Test",
            f"{statistic}{method}, with {draws} (seed {config.seed}).",
        ],
    ]
