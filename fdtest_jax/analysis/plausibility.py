"""Is this the forecast that the user says it is? Each check asks for more than a poor forecast.

A check takes every model of every group at once, and gives a mask over those cases.
"""

import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from .._arrays import Array, mean_of, sampled_rows, take
from ..io import are_determined, selection_error
from ..method import TestSpec
from ..notes import Notes, note
from ..targets import Target
from .batch import Batch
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


class _Doubt(NamedTuple):
    mask: np.ndarray  # over the cases
    code: str
    values: Mapping[str, Array] = MappingProxyType({})


class _ScoredRows(NamedTuple):
    """Some rows of each case. The rows that do not count repeat some that do."""

    target: Target
    x: np.ndarray  # (case, row, *columns)
    y: np.ndarray
    counts: np.ndarray  # whether each row does

    @property
    def n(self) -> np.ndarray:
        return self.counts.sum(1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return mean_of(1.0 * values, self.counts)[:, 0]

    def deviation(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)[:, None]) ** 2))

    def is_clear(self, gains: np.ndarray) -> np.ndarray:
        """Return whether the mean lies four standard errors above 0."""
        return self.mean(gains) > 4 * self.deviation(gains) / self.n**0.5

    def quantiles(self, values: np.ndarray, levels: Array) -> np.ndarray:
        """Return the quantiles (case, level), with NumPy's usual interpolation."""
        ordered = np.sort(np.where(self.counts, values, np.inf))
        places = np.maximum(self.n - 1, 0)[:, None] * np.array(levels)
        low, high = (take(ordered, x(places).astype(int)) for x in (np.floor, np.ceil))
        return low + places % 1 * (high - low)

    def all(self, holds: np.ndarray) -> Array:
        return holds.reshape(len(holds), -1).all(1)

    def take(self, cases: np.ndarray) -> "_ScoredRows":
        return _ScoredRows(self.target, self.x[cases], self.y[cases], self.counts[cases])

    def losses(self, x: np.ndarray) -> Array:
        return sum(z.target.loss(z.forecast, z.observed) for z in self.target.margins(x, self.y))


def check_plausibility(batch: Batch, spec: TestSpec, notes: Notes) -> np.ndarray:
    """Refuse what cannot be scored. Return which groups look like another quantity."""
    target, source, panel = spec.target, batch.source, batch.panel
    if not spec.has_no_codes:
        refuse_missing_codes(batch)
    times = batch.aligned(source.times if source.clock is None else source.clock)
    for group in np.flatnonzero(are_determined(panel.weights, panel.observed, times))[:1]:
        raise batch.error(group, selection_error("`weights`"))
    if spec.is_log_loss and not (are_chances := are_probabilities(panel, target)).all():
        raise batch.error(
            int(are_chances.argmin()),
            "`threshold_weight` is 'log', which is for probabilities: of classes, or of an event "
            "that the outcomes code as 0 and 1. Give those, or leave it out.",
        )
    _check_rows(batch, target, notes)
    is_known = batch.is_scored.sum(2) >= _FEWEST_ROWS
    if target.is_black_box or not is_known.any():
        return np.zeros(len(batch), bool)
    sample = _sampled(batch, target)
    if target.form.kind == "classes":
        doubts = _doubts_of_classes(sample)
    elif target.form.levels is None:
        doubts = _doubts_of_point(sample)
    else:
        doubts = _doubts_of_quantiles(sample, batch, is_known)
    is_open = is_known.copy()
    for mask, code, values in doubts:  # a case gets the first that applies
        shaped = {k: x.reshape(is_open.shape) if np.ndim(x) else x for k, x in values.items()}
        applies = is_open & mask.reshape(is_open.shape)
        notes.add_where(applies, code, about=batch.quoted_names, **shaped)
        is_open &= ~applies
    return (is_known & ~is_open).any(1)


def _check_rows(batch: Batch, target: Target, notes: Notes) -> None:
    forecasts = batch.panel.forecasts
    fault = target.faulty_rows(forecasts, batch.panel.observed[:, None])
    if fault is None or not fault.rows.any():
        return
    counts, firsts = fault.rows.sum(2), fault.rows.argmax(2)
    is_mostly = fault.may_refuse & (2 * counts > batch.has_forecast.sum(2))
    for group, model in np.argwhere(is_mostly)[:1]:
        row = batch.row_name(group, firsts[group, model], model)
        values = {"about": batch.quoted_names[model], "rows": counts[group, model], "row": row}
        raise batch.error(group, note(fault.note.code, **fault.note.values, **values))
    notes.add_where(
        counts > 0,
        fault.note.code,
        **fault.note.values,
        about=batch.quoted_names,
        rows=counts,
        row=lambda groups, models: batch.row_names(groups, firsts[groups, models], models),
        value=lambda groups, models: forecasts[groups, models, firsts[groups, models]],
    )


def _sampled(batch: Batch, target: Target) -> _ScoredRows:
    counts = (alone := batch.by_model()).is_present
    if counts.shape[1] > (size := max(_SAMPLED_VALUES // alone.first[0, 0].size, 1000)):
        rows, counts = sampled_rows(counts, size)
        alone = alone.take_rows(rows)
    return _ScoredRows(target, alone.first, alone.observed, counts)


def _fits_better(
    sample: _ScoredRows, factor: Array, is_asked: np.ndarray, offset: float = 0
) -> np.ndarray:
    """Return where offset + factor · x is clearly better than x, and a decent forecast itself."""
    fits, cases = is_asked.copy(), np.flatnonzero(is_asked)
    if not len(cases):
        return fits
    own, levels = sample.take(cases), sample.target.form.levels
    factors = np.broadcast_to(factor, is_asked.shape)[cases]
    given = own.losses(own.x)
    other = own.losses(offset + (factors * own.x.T).T)
    fits[cases] = own.mean(given) > 2 * own.mean(other)
    if fits.any():
        constant = own.mean(own.y) if levels is None else own.quantiles(own.y, levels)
        constant = np.zeros_like(own.x) + constant.reshape(len(cases), 1, *[-1][: own.x.ndim - 2])
        is_decent = own.mean(other) < 1.5 * own.mean(own.losses(constant))
        fits[cases] &= is_decent & own.is_clear(given - other)
    return fits


def _doubt_of_scale(sample: _ScoredRows) -> _Doubt:
    """Find such as metres for millimetres, or a share for a percentage."""
    sizes = abs(sample.x).reshape(*sample.y.shape, -1).mean(2)
    power = np.round(np.log10(sample.mean(abs(sample.y)) / sample.mean(sizes)))
    is_off = _fits_better(sample, 10.0**power, np.isfinite(power) & (abs(power) >= 2))
    return _Doubt(is_off, "wrong_scale", {"factor": 10.0**power})


def _doubts_of_quantiles(
    sample: _ScoredRows, batch: Batch, is_known: np.ndarray
) -> Iterator[_Doubt]:
    yield _doubt_of_scale(sample)
    levels = np.array(sample.target.form.levels)
    margins = sample.target.margins(sample.x, sample.y)
    # Outcomes that equal a quantile count on whichever side suits its level.
    below = np.transpose([sample.mean(sample.y < x.forecast) for x in margins])
    reached = np.transpose([sample.mean(sample.y <= x.forecast) for x in margins])
    rates = np.clip(levels, below, reached)
    gap = abs(rates - levels).mean(1) - 0.5 / sample.n**0.5  # less a standard error
    gaps = gap.reshape(is_known.shape)
    are_all_far = (is_known.sum(1) > 1) & (gaps > _FAR_FOR_ALL).all(1, where=is_known)
    is_far = (gaps > np.where(are_all_far, _FAR_FOR_ALL, _FAR_FOR_ONE)[:, None]).ravel()
    worst = abs(rates - levels).argmax(1, keepdims=True)
    rate, level = take(rates, worst)[:, 0], levels[worst[:, 0]]
    has_wrong_sign = _fits_better(sample, -1, gap > 0.25)
    is_other_tail = (len(levels) == 1) & (
        abs(rate - (1 - level)) < np.minimum(0.1, abs(level - 0.5))
    )
    values = {"rate": rate, "level": level, "percent": 100 * level, "other": 1 - level}
    yield _Doubt(has_wrong_sign & is_other_tail, "quantile_sign_or_tail", values)
    yield _Doubt(has_wrong_sign, "quantile_sign", values)
    yield _Doubt(is_far & is_other_tail, "quantile_tail", values)
    yield _Doubt(is_far, "quantile_level", values)
    if len(levels) == 1 and abs(levels[0] - 0.5) >= 0.4:
        yield _doubt_of_gains(sample, batch, float(levels[0]))


def _doubt_of_gains(sample: _ScoredRows, batch: Batch, level: float) -> _Doubt:
    """Gains and losses are so alike in size that only the names can tell."""
    observed = batch.source.schema.columns.get("observed", "")
    words = set(re.findall(r"[a-z&]+", observed.lower()))
    is_risk = [
        bool(re.search(r"VaR|(?i:(?<![a-z])(c?var|es)(?![a-z])|risk)", x)) for x in batch.models
    ]
    is_profit = bool(_PROFITS & words) | (np.tile(is_risk, len(batch)) & bool(_RETURNS & words))
    if level > 0.5:
        is_gain = is_profit & sample.all(sample.x > 0)
        sign = "positive"
        what = "profits"
    else:
        is_loss = ~is_profit & bool({"loss", "losses"} & words)
        is_gain = is_loss & sample.all(sample.x < 0)
        sign = "negative"
        what = "losses"
    has_both_signs = (sample.y.min(1) < 0) & (sample.y.max(1) > 0)
    values = {"observed": observed, "level": level, "other": 1 - level, "sign": sign, "what": what}
    return _Doubt(is_gain & has_both_signs, "tail_of_gains", values)


def _doubts_of_classes(sample: _ScoredRows) -> Iterator[_Doubt]:
    target, x, y, counts = sample
    came = target.perfect(y) * counts[..., None]
    means, shares = (mean_of(z.mT, counts[:, None]).mT for z in (x, came))
    best = ((x - means).mT @ came).argmax(1)  # for each class, the column that follows it
    given, other = target.loss(x, y), target.loss(take(x, best[:, None]), y)
    is_decent = sample.mean(other) < sample.mean(target.loss(np.zeros_like(x) + shares, y))
    is_an_order = sample.all(np.sort(best) == np.arange(best.shape[1]))
    yield _Doubt(is_an_order & is_decent & sample.is_clear(given - other), "class_order")


def _doubts_of_point(sample: _ScoredRows) -> Iterator[_Doubt]:
    _, x, y, _ = sample
    low, high, errors = y.min(1, keepdims=True), y.max(1, keepdims=True), x - y
    has_two_values = sample.all(low < high) & sample.all((y == low) | (y == high))
    are_events = has_two_values & sample.all((low == 0) & (high == 1))
    if has_two_values.any():
        is_outside = abs(x - 0.5) > 0.5
        yield _Doubt(are_events & (sample.mean(is_outside) > 0.5), "percentages")
        yield _Doubt(_fits_better(sample, -1, are_events, offset=1), "other_event")
        bias = sample.mean(errors)
        as_coded = (low + (high - low) * x, high - (high - low) * x)
        fits = np.minimum(*(abs(sample.mean(z - y)) for z in as_coded)) < abs(bias) / 2
        is_off = sample.is_clear(np.sign(bias)[:, None] * errors) & sample.all(~is_outside)
        codes = {"low": low[:, 0], "high": high[:, 0]}
        yield _Doubt(has_two_values & ~are_events & is_off & fits, "event_coding", codes)
    yield _Doubt(_fits_better(sample, -1, ~are_events), "wrong_sign")
    is_off, code, values = _doubt_of_scale(sample)
    yield _Doubt(is_off & ~are_events, code, values)
    spread = sample.deviation(y)
    if (may_be_far := ~are_events & (abs(errors).max(1) > _FAR_BIAS * spread) & (spread > 0)).any():
        bias = sample.quantiles(errors, [0.5])[:, 0]
        values = {
            "distance": abs(bias),
            "side": np.where(bias > 0, "above", "below"),
            "spread": spread,
        }
        yield _Doubt(may_be_far & (abs(bias) > _FAR_BIAS * spread), "wrong_unit", values)
