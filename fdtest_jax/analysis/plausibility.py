"""Is this the forecast that the user says it is? Each check asks for more than a poor forecast."""

import math
import re
from functools import partial

import numpy as np

from .._arrays import Array
from .._text import quoted
from ..io import is_determined, selection_error
from ..method import TestSpec
from ..notes import Note, Notes, note
from ..panel import Panel
from ..targets import Target
from .calibration import own_rows
from .codes import refuse_missing_codes
from .losses import are_probabilities

_FEWEST_ROWS = 20
_SAMPLED_VALUES = 20_000  # of a forecast; a mistake of this kind shows in any part of it
# How far a hit rate lies from its level, if no honest forecast would go so far:
_FAR_FOR_ONE = 0.65
_FAR_FOR_ALL = 0.4  # a mistaken level moves every forecast alike
_PROFITS = {"pnl", "pl", "p&l", "pandl", "profit", "profits"}
_RETURNS = {"ret", "return", "returns", "logret"}
_FAR_BIAS = 10  # standard deviations of the outcomes


def check_plausibility(panel: Panel, spec: TestSpec, notes: Notes) -> list[Note]:
    """Refuse what cannot be scored. Returns the doubts that the input is another quantity."""
    target, source = spec.target, panel.source
    if not spec.has_no_codes:
        refuse_missing_codes(panel)
    if is_determined(
        panel.weights, panel.observed, source.times if source.clock is None else source.clock
    ):
        raise selection_error("`weights`")
    if spec.is_log_loss and not are_probabilities(panel, target):
        raise ValueError(
            "`threshold_weight` is 'log', which is for probabilities: of classes, or of an event "
            "that the outcomes code as 0 and 1. Give those, or leave it out."
        )
    for name in panel.models:
        _check_rows(panel, name, target, notes)
    if target.is_black_box:
        return []
    known = [
        _sampled(x) for x in map(partial(own_rows, panel), panel.models) if len(x) >= _FEWEST_ROWS
    ]
    if target.form.kind == "classes":
        each = [_doubt_of_classes(target, x) for x in known]
    elif target.form.levels is None:
        each = [_doubt_of_point(target, x) for x in known]
    else:
        gaps = [_gap(target, x) for x in known]
        observed = panel.source.schema.columns.get("observed", "")
        limit = _FAR_FOR_ALL if len(gaps) > 1 and min(gaps) > _FAR_FOR_ALL else _FAR_FOR_ONE
        each = [
            _doubt_of_scale(target, x)
            or _doubt_of_tail(target, x, gap, limit)
            or _doubt_of_gains(target, x, observed)
            for x, gap in zip(known, gaps, strict=True)
        ]
    doubts = [
        note(x.code, about=quoted(own.models), **x.values)
        for own, x in zip(known, each, strict=True)
        if x
    ]
    for doubt in doubts:
        notes.add(doubt.code, **doubt.values)
    return doubts


def _check_rows(panel: Panel, name: str, target: Target, notes: Notes) -> None:
    fault = target.faulty_rows(panel.forecast(name), panel.observed)
    if fault is None or not (count := np.count_nonzero(fault.rows)):
        return
    row = panel.row_name(int(fault.rows.argmax()), name)
    values = {**fault.note.values, "about": repr(name), "rows": count, "row": row}
    if fault.may_refuse and 2 * count > panel.present[name].sum():
        raise ValueError(str(note(fault.note.code, **values)))
    notes.add(fault.note.code, **values)


def _sampled(own: Panel) -> Panel:
    size = max(_SAMPLED_VALUES * len(own) // own.first.size, 1000)
    if len(own) <= size:
        return own
    # Not every k-th row, which could follow one series of a panel.
    return own.take((np.arange(size) * (5**0.5 - 1) / 2 % 1 * len(own)).astype(int))


def _fits_better(target: Target, own: Panel, mended: np.ndarray) -> bool:
    """Whether `mended` is clearly better than the forecast, and a decent forecast itself."""
    x, y = own.first, own.observed

    def losses(x: np.ndarray) -> Array:
        return sum(z.target.loss(z.forecast, z.observed) for z in target.margins(x, y))

    given, other = losses(x), losses(mended)
    if not given.sum() > 2 * other.sum():
        return False
    levels, gains = target.form.levels, given - other
    constant = y.mean() if levels is None else np.quantile(y, levels)
    is_decent = other.mean() < 1.5 * losses(np.zeros_like(x) + constant).mean()
    return bool(is_decent and gains.mean() > 4 * gains.std() / len(y) ** 0.5)


def _hit_rates(target: Target, own: Panel) -> np.ndarray:
    """Outcomes that equal a quantile count on whichever side suits its level."""
    y, margins = own.observed, target.margins(own.first, own.observed)
    below, reached = np.array(
        [[np.mean(y < x.forecast), np.mean(y <= x.forecast)] for x in margins]
    ).T
    return np.clip(np.array(target.form.levels), below, reached)


def _gap(target: Target, own: Panel) -> float:
    """The mean distance of the hit rates from their levels, less a standard error."""
    distances = abs(_hit_rates(target, own) - np.array(target.form.levels))
    return float(distances.mean() - 0.5 / len(own) ** 0.5)


def _doubt_of_tail(target: Target, own: Panel, gap: float, limit: float) -> Note | None:
    has_wrong_sign = gap > 0.25 and _fits_better(target, own, -own.first)
    if gap <= limit and not has_wrong_sign:
        return None
    rates, levels = _hit_rates(target, own), np.array(target.form.levels)
    worst = np.argmax(abs(rates - levels))
    rate, level = rates[worst], levels[worst]
    is_other_tail = len(levels) == 1 and abs(rate - (1 - level)) < min(0.1, abs(level - 0.5))
    cause = "_or_".join(["sign"] * has_wrong_sign + ["tail"] * bool(is_other_tail)) or "level"
    return note(f"quantile_{cause}", rate=rate, level=level, percent=100 * level, other=1 - level)


def _doubt_of_scale(target: Target, own: Panel) -> Note | None:
    """Such as metres for millimetres, or a share for a percentage."""
    ratio = float(abs(own.observed).mean()) / (float(abs(own.first).mean()) or math.inf)
    power = round(math.log10(ratio)) if 0 < ratio < math.inf else 0
    is_off = abs(power) >= 2 and _fits_better(target, own, own.first * 10.0**power)
    return note("wrong_scale", factor=10.0**power) if is_off else None


def _doubt_of_gains(target: Target, own: Panel, observed: str) -> Note | None:
    """Gains and losses are so alike in size that only the names can tell."""
    (level, *others), (name,) = target.form.levels or (), own.models
    words = re.findall(r"[a-z&]+", observed.lower())
    is_risk = bool(re.search(r"VaR|(?i:(?<![a-z])(c?var|es)(?![a-z])|risk)", name))
    is_profit = bool(_PROFITS & set(words)) or (is_risk and bool(_RETURNS & set(words)))
    if others or abs(level - 0.5) < 0.4 or not (own.observed.min() < 0 < own.observed.max()):
        return None
    values = {"observed": observed, "level": level, "other": 1 - level}
    if is_profit and level > 0.5 and (own.first > 0).all():
        return note("tail_of_gains", sign="positive", what="profits", **values)
    if not is_profit and {"loss", "losses"} & set(words) and level < 0.5 and (own.first < 0).all():
        return note("tail_of_gains", sign="negative", what="losses", **values)
    return None


def _doubt_of_classes(target: Target, own: Panel) -> Note | None:
    x, y = own.first, own.observed
    came = target.perfect(y)
    best = ((x - x.mean(0)).T @ came).argmax(0)  # for each class, the column that follows it
    given, other = (target.loss(z, y) for z in (x, x[:, best]))
    gains, constant = given - other, target.loss(np.zeros_like(x) + came.mean(0), y)
    is_clear = gains.mean() > 4 * gains.std() / len(y) ** 0.5 and other.mean() < constant.mean()
    return note("class_order") if len(set(best)) == len(best) and is_clear else None


def _doubt_of_point(target: Target, own: Panel) -> Note | None:
    x, y = own.first, own.observed
    low, high = y.min(), y.max()
    has_two_values = low < high and ((y == low) | (y == high)).all()
    if has_two_values and (low, high) == (0, 1):
        if 2 * np.count_nonzero(abs(x - 0.5) > 0.5) > len(x):
            return note("percentages")
        return note("other_event") if _fits_better(target, own, 1 - x) else None
    if has_two_values and x.min() >= 0 and x.max() <= 1:
        as_coded = low + (high - low) * x, high - (high - low) * x
        is_off = abs(np.mean(x - y)) > 4 * np.std(x - y) / len(y) ** 0.5
        if is_off and min(abs(np.mean(z - y)) for z in as_coded) < abs(np.mean(x - y)) / 2:
            return note("event_coding", low=low, high=high)
    if _fits_better(target, own, -x):
        return note("wrong_sign")
    if doubt := _doubt_of_scale(target, own):
        return doubt
    spread = y.std()
    if (
        abs(x - y).max() > _FAR_BIAS * spread > 0
        and abs(bias := np.median(x - y)) > _FAR_BIAS * spread
    ):
        side = "above" if bias > 0 else "below"
        return note("wrong_unit", distance=abs(bias), side=side, spread=spread)
    return None
