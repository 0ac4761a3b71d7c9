"""The leaderboard, as a table with the meaning of its columns."""

import math

from ..group_records import GroupResult
from ..records import Standing
from .render import TextTable, cell
from .words import percent, upper_percent


def leaderboard(group: GroupResult) -> TextTable:
    standings, reference = group.standings, group.reference
    confidence = f"{100 * (1 - group.spec.significance):g}%"
    loss_name = group.spec.target.familiar_loss.name
    has_skill = any(math.isfinite(x.gap.skill) for x in standings if x.model != reference)
    columns: dict[str, list[object]] = {"model": [x.model for x in standings]}
    columns["loss"] = [x.loss for x in standings]
    notes = [f"loss: the {loss_name}{_scope(group)}; lower is better."]

    gaps = [("–", "–") if x.model == reference else _gap(x, has_skill) for x in standings]
    columns["skill" if has_skill else "difference"] = [value for value, _ in gaps]
    columns[f"{confidence} interval"] = [interval for _, interval in gaps]
    columns["p (DM)"] = [_pvalue(x.gap.dm_pvalue) for x in standings]
    what = (
        "skill: the share of the loss of {} that is saved"
        if has_skill
        else "difference: the loss less that of {}"
    )
    shared = ", on shared rows" if len({x.n for x in standings}) > 1 else ""
    notes.append(
        f"{what.format(reference)}{shared}. p (DM): the Diebold–Mariano test that it is 0."
    )

    if not all(math.isnan(x.regret_bound) for x in standings):
        columns["regret"] = [upper_percent(x.regret_bound) for x in standings]
        other = "any model it was tested against" if group.spec.benchmark else "any other"
        notes.append(
            f"regret: the most that choosing the model over {other} can cost, as a share of that "
            f"one's loss, with {confidence} confidence."
        )
    if standings[0].calibration is not None:
        name, note = _calibration_words(standings[0])
        columns[name] = [_calibration(x) for x in standings]
        notes.append(f"{name}: {note}.{group.spec.target.hits_caveat}")
    if shared:
        columns["n"] = [f"{x.n:,}" for x in standings]
    left = [name == "model" for name in columns]
    return TextTable("", list(columns), list(zip(*columns.values(), strict=True)), notes, left)


def _scope(group: GroupResult) -> str:
    spec = group.spec
    is_limited = spec.bounds is not None or spec.threshold_weight is not None
    words = ", over all thresholds alike" if is_limited and not spec.target.is_black_box else ""
    return words + (", on each model's own rows" if len({x.n for x in group.standings}) > 1 else "")


def _pvalue(p: float) -> str:
    return "<0.0001" if p < 1e-4 else cell(float(f"{p:.2g}"))


def _gap(standing: Standing, has_skill: bool) -> tuple[str, str]:
    gap = standing.gap
    if has_skill:
        value, low, high = map(percent, (gap.skill, gap.skill_low, gap.skill_high))
    else:
        numbers = gap.difference, gap.difference_low, gap.difference_high
        value, low, high = (cell(float(f"{x:.3g}")) for x in numbers)
    return value, "–" if "–" in (low, high) else f"{low} to {high}"


def _calibration_words(standing: Standing) -> tuple[str, str]:
    assert standing.calibration is not None
    measure, values, expected = standing.calibration
    if measure == "bias":
        return "bias", "forecast less outcome" + (", at its largest" if len(values) > 1 else "")
    right = " and ".join(percent(x) for x in expected[:: max(1, len(expected) - 1)])
    which = "quantile" if len(values) == 1 else "lowest and the highest quantile"
    return "hits", f"the share of outcomes up to the {which}; {right} would be right"


def _calibration(standing: Standing) -> str:
    columns = standing.calibration_columns()
    return ", ".join(f"{x:+.3g}" if name == "bias" else percent(x) for name, x in columns.items())
