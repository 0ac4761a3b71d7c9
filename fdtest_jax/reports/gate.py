"""Whether a model passes the gate for releases, and where it fails."""

import math
from collections.abc import Sequence

from .._text import counted
from ..group_records import GroupResult
from .words import number, percent, upper_percent

_MOST_NAMED = 200  # groups


def _failure(group: GroupResult, model: str) -> str:
    own = next((x for x in group.standings if x.model == model), None)
    if group.doubts:
        return "it cannot be judged, as the input looks like another quantity"
    if own is None or (model, own.regret_against) not in group.moments:
        return (
            f"it was not tested against every model, for too few data ({counted(group.n, 'row')})"
        )
    other = str(own.regret_against)
    bound = f"could cost {upper_percent(own.regret_bound)} against {other}"
    bound = bound if math.isfinite(own.regret_bound) else f"no finite bound against {other}"
    if rival := group.strongest_rival(model):
        return f"{bound}; it is worse, as {rival} beats it at some thresholds"
    gap = group.moments[model, other]
    if gap.difference > 0 and own.gap.difference_low > 0:
        return f"{bound}; it is worse, with a higher {group.loss.name} than {group.reference}"
    return f"{bound}; it is not shown to lose, but the data are too few ({counted(own.n, 'row')})"


def _log_losses(groups: Sequence[GroupResult], model: str) -> list[str]:
    """Bounded weights say little of forecasts that are sure and wrong."""
    rises = [
        (own.log_loss - other.log_loss, group.title, own, other)
        for group in groups
        for own in group.standings
        if own.model == model and own.log_loss is not None and not group.spec.is_log_loss
        for other in group.standings
        if other is not own and other.log_loss is not None
    ]
    if not rises:
        return []
    _, title, own, other = max(rises, key=lambda x: x[0])
    return [
        f"Its log loss is {number(own.log_loss or 0)}{f' in {title}' * bool(title)}, against "
        f"{number(other.log_loss or 0)} for {other.model}. The bound does not cover that loss, "
        "unless `threshold_weight` is log."
    ]


def gate_lines(groups: Sequence[GroupResult], model: str, margin: float) -> list[str]:
    failing = [x for x in groups if model not in (x.within_margin or ())]
    claim = (
        f"the regret of {model} is {'not ' * bool(failing)}shown to be at most {percent(margin)}"
    )
    where = f" in {len(failing) or len(groups):,} of {len(groups):,} groups" * (len(groups) > 1)
    lines = [f"  {x.title or model}: {_failure(x, model)}." for x in failing[:_MOST_NAMED]]
    more = [f"  {len(failing) - len(lines):,} more groups fail."] * (len(failing) > len(lines))
    return [f"fdtest: {claim}{where}.", *lines, *more, *_log_losses(groups, model)]
