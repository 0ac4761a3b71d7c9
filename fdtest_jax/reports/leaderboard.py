"""This module makes the leaderboard: a table, with the meaning of its columns."""

import math

from .._text import counted, joined
from ..group_records import GroupResult
from ..records import Standing
from .backtests import ZONES, exceptions_cell
from .meanings import losses_explained, pvalue_explained, thresholds_explained, worst_case_explained
from .render import TextTable
from .verdicts import outcomes_in_words
from .words import change, confidence, gap_as_shown, number, percent, pvalue, upper_percent

Columns = dict[str, list[str]]


def _losses(group: GroupResult) -> Columns:
    standings, name = group.standings, group.loss.short
    columns = {name: [number(x.loss) for x in standings]}
    if name == "MSE":
        columns["RMSE"] = [number(x.loss**0.5) for x in standings]
    if standings[0].log_loss is not None and not group.spec.is_log_loss:
        columns["log loss"] = [number(x.log_loss or 0) for x in standings]
    return columns


def _against(group: GroupResult, standing: Standing) -> str:
    value, interval = change(gap_as_shown(standing.gap, group.spec))
    return "" if standing.model == group.reference else value + f" ({interval})" * bool(interval)


def _beaten_by(group: GroupResult, name: str) -> str:
    rivals, others = group.rivals(name), len(group.models) - 1
    if len(rivals) == others > 1:
        return "both others" if others == 2 else "all others"
    return joined(rivals) if len(rivals) < 2 else counted(len(rivals), "other")


def _tests(group: GroupResult) -> Columns:
    least = dict.fromkeys(group.ranked, 1.0 if group.is_tested else math.nan)
    for (name, _), test in group.decisive.items():
        least[name] = min(least[name], group.adjusted_pvalue(test))
    verb = "differs from" if group.spec.null == "equal" else "beaten by"
    columns = {verb: [_beaten_by(group, x) for x in least], "p": list(map(pvalue, least.values()))}
    if any(math.isfinite(x.regret_bound) for x in group.standings):
        columns["worst case"] = [upper_percent(x.regret_bound) for x in group.standings]
    return columns


def _outermost(values: tuple[float, ...]) -> tuple[float, ...]:
    return values[:: max(1, len(values) - 1)]


def _hits(group: GroupResult) -> tuple[Columns, list[str]]:
    first = group.calibration.get(group.ranked[0])
    tests = {x.model: x.backtest for x in group.standings if x.backtest}
    if len(tests) == len(group.standings):
        expected = joined(list(dict.fromkeys(number(x.expected_hits) for x in tests.values())), 3)
        note = f"exceptions: outcomes beyond the quantile (value at risk); {expected} are expected."
        cells = [exceptions_cell(x, name in group.fails_backtest) for name, x in tests.items()]
        return {"exceptions": cells}, [f"{note} {ZONES}"]
    if first is None or first.measure == "bias" or first.expected == (0.5,):
        return {}, []
    right = " and ".join(map(percent, _outermost(first.expected)))
    which = "quantile" if len(first.expected) == 1 else "outermost quantiles"
    rates = [", ".join(map(percent, _outermost(group.calibration[x].values))) for x in group.ranked]
    caveat = group.spec.target.hits_caveat
    return {"hits": rates}, [f"hits: outcomes up to the {which}; {right} would be right.{caveat}"]


def leaderboard(group: GroupResult) -> TextTable:
    spec, (hits, notes) = group.spec, _hits(group)
    against = {f"against {group.reference}": [_against(group, x) for x in group.standings]}
    tests = _tests(group) if group.is_tested and not group.is_doubted else {}
    columns = {"model": group.ranked} | _losses(group) | against | tests | hits
    if len({x.n for x in group.standings}) > 1:
        columns["rows"] = [f"{x.n:,}" for x in group.standings]
    has_log_loss = group.standings[0].log_loss is not None
    explained = [losses_explained(group.loss, "log loss" in columns)]
    if tests:
        explained += thresholds_explained(spec, outcomes_in_words([group.schema]), has_log_loss)
        explained.append(pvalue_explained(spec))
    if "worst case" in tests:
        unbounded = " ∞ means that the data give no bound." * ("∞" in tests["worst case"])
        explained.append(worst_case_explained(spec) + unbounded)
    notes = explained + notes
    if (spec.bounds is not None or spec.threshold_weight) and not spec.loss_is_area:
        notes.append(f"The {group.loss.short} weighs all thresholds alike; the tests do not.")
    left = [name in ("model", "beaten by", "differs from", "exceptions") for name in columns]
    return TextTable("", list(columns), list(zip(*columns.values(), strict=True)), notes, left)


def for_print(group: GroupResult) -> TextTable:
    """Return the leaderboard for a journal, with both tests' p-values in columns."""
    level, reference = confidence(group.spec.significance), group.reference
    gaps = [("–", "–") if x.model == reference else change(x.gap) for x in group.standings]
    tests = _tests(group)
    losses = {k[0].upper() + k[1:]: x for k, x in _losses(group).items()}
    columns = {"Model": group.ranked, "n": [f"{x.n:,}" for x in group.standings]} | losses
    columns |= {"Change in loss": [x[0] for x in gaps], f"{level} interval": [x[1] for x in gaps]}
    columns |= {"p (DM)": [pvalue(x.gap.dm_pvalue) for x in group.standings]}
    columns |= {f"p ({'equality' if group.spec.null == 'equal' else 'dominance'})": tests["p"]}
    columns |= {"Regret bound": tests.get("worst case", ["–"] * len(gaps))}
    left = [name == "Model" for name in columns]
    return TextTable("", list(columns), list(zip(*columns.values(), strict=True)), (), left)
