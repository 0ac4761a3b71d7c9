"""This module says whether a model passes the gate for releases, and where it fails."""

import math

from .._text import counted
from ..group_records import LEAST_COVERED, GroupResult, GroupResults
from .words import number, percent, upper_percent

_MOST_NAMED = 200  # groups


def _failure(group: GroupResult, model: str) -> str:
    standing = next((x for x in group.standings if x.model == model), None)
    if group.is_doubted:
        return "it cannot be judged, as the input looks like another quantity"
    if standing is None or (model, standing.regret_against) not in group.decisive:
        return (
            f"it was not tested against every model, for too few data ({counted(group.n, 'row')})"
        )
    (row,) = (x for x in group.ranked_rows if x["model"] == model)
    if row["covered"] < LEAST_COVERED:
        return (
            f"it lacks forecasts for {percent(1 - row['covered'])} of the rows that "
            f"{row['held_against']} has"
        )
    if group.spec.costs and standing.regret_bound <= (group.spec.margin or 0):
        excess = upper_percent(-group.skills[model, row["held_against"]].skill_low)
        return f"at your costs, it may be up to {excess} dearer than {row['held_against']}"
    other = str(standing.regret_against)
    bound = f"its worst case is {upper_percent(standing.regret_bound)} against {other}"
    bound = bound if math.isfinite(standing.regret_bound) else f"no finite bound against {other}"
    if rival := group.strongest_rival(model):
        return f"{bound}; it is worse, as {rival} beats it at some thresholds"
    if group.skills[model, other].difference > 0 and standing.gap.difference_low > 0:
        return f"{bound}; it is worse, with a higher {group.loss.name} than {group.reference}"
    blocks = counted(group.decisive[model, other].n_signs, "independent block")
    rows = counted(standing.n, "row")
    return f"{bound}; it is not shown to lose, but the data are too few ({rows}, in {blocks})"


def _log_losses(results: GroupResults, model: str) -> list[str]:
    """Bounded weights say little of forecasts that are sure and wrong."""
    rows = results.ranked_standings[["group", "model", "log_loss"]].dropna()
    both = rows[rows.model == model].merge(
        rows[rows.model != model], on="group", suffixes=("", "_of_other")
    )
    if results.spec.is_log_loss or both.empty:
        return []
    worst = both.loc[(both.log_loss - both.log_loss_of_other).fillna(0).idxmax()]
    title = results.group(worst.group).title
    return [
        f"Its log loss is {number(worst.log_loss)}{f' in {title}' * bool(title)}, against "
        f"{number(worst.log_loss_of_other)} for {worst.model_of_other}. The bound does not cover "
        "that loss, unless `threshold_weight` is log."
    ]


def gate_lines(results: GroupResults, model: str, margin: float) -> list[str]:
    rows, judged = results.ranked_standings, results.judged.group
    failing = judged[
        ~judged.isin(rows.group[rows.is_within_margin & (rows.model == model)])
    ].tolist()
    claim = (
        f"the regret of {model} is {'not ' * bool(failing)}shown to be at most {percent(margin)}"
    )
    where = f" in {len(failing) or len(judged):,} of {len(judged):,} groups" * (len(judged) > 1)
    named = map(results.group, failing[:_MOST_NAMED])
    lines = [f"  {x.title or model}: {_failure(x, model)}." for x in named]
    more = [f"  {len(failing) - len(lines):,} more groups fail."] * (len(failing) > len(lines))
    return [f"fdtest: {claim}{where}.", *lines, *more, *_log_losses(results, model)]
