"""A forecast is implausible only if a named repair clearly halves its loss, and makes it good.

Each repair takes every model of every group at once. A forecast that no repair fits is merely poor.
"""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from .._arrays import Array, mean_of, sampled_rows, take
from ..method import TestSpec
from ..notes import Notes
from ..targets import Target
from .batch import Batch
from .checks import check_values

_FEWEST_ROWS = 20
_SAMPLED_VALUES = 20_000  # of a forecast; a mistake of this kind shows in any part of it
_FAR_BIAS = 10  # standard deviations of the outcomes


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

    def losses(self) -> Array:
        """Return the loss of each row."""
        margins = self.target.margins(self.x, self.y)
        return sum(z.target.loss(z.forecast, z.observed) for z in margins)

    def each(self, values: np.ndarray) -> np.ndarray:
        """Return a value for each case, or for each of its columns, in the shape of forecasts."""
        return values.reshape(len(values), 1, *[-1][: self.x.ndim - 2]) + 0 * self.x

    def constant(self) -> "_ScoredRows":
        """Return the rows with the best constant as their forecast."""
        form = self.target.form
        if form.kind == "classes":
            best = mean_of(self.target.perfect(self.y).mT, self.counts[:, None])
        else:
            best = self.mean(self.y) if form.levels is None else self.quantiles(self.y, form.levels)
        return self._replace(x=self.each(best))

    def hit_rates(self) -> np.ndarray:
        """Return the share of the outcomes below the first quantile."""
        return self.mean(self.y < self.target.margins(self.x, self.y)[0].forecast)


class _Repair(NamedTuple):
    code: str  # of the warning that names it
    applies: np.ndarray  # the cases in which it is worth trying
    repaired: Callable[[_ScoredRows, np.ndarray], _ScoredRows]  # of some cases, and their places
    values: Mapping[str, Array] = MappingProxyType({})
    room: Array = 1  # the repaired loss must stay below so many times that of the best constant
    gain: float = 2  # the factor by which it must cut the loss; a wrong code may cost less


def _with(change: Callable[[np.ndarray], np.ndarray]) -> Callable[..., _ScoredRows]:
    return lambda own, _: own._replace(x=change(own.x))


def _powers_of_ten(sample: _ScoredRows, constant: _ScoredRows) -> Iterator[_Repair]:
    """Give such repairs as metres for millimetres, or a share for a percentage."""
    sizes = [
        sample.mean(abs(x).reshape(*sample.y.shape, -1).mean(2))
        for x in (sample.x, sample.y, constant.x)
    ]
    power = np.round(np.log10(np.maximum(sizes[1], sizes[2]) / sizes[0]))
    yield _Repair(
        "wrong_scale",
        np.isfinite(power) & (power != 0),
        lambda own, cases: own._replace(x=own.x * own.each(10.0 ** power[cases])),
        {"factor": 10.0**power},
        np.where(abs(power) == 1, 0.5, 1),  # a tenth of a wild forecast may be decent by chance
    )


def _shift(sample: _ScoredRows, constant: _ScoredRows, is_poor: np.ndarray) -> _Repair:
    centres = [sample.mean(z.x.reshape(*sample.y.shape, -1)[..., 0]) for z in (sample, constant)]
    bias, spread = centres[0] - centres[1], sample.deviation(sample.y)
    return _Repair(
        "wrong_unit",
        is_poor & (abs(bias) > _FAR_BIAS * spread) & (spread > 0),
        lambda own, cases: own._replace(x=own.x - own.each(_offsets(own))),
        {"distance": abs(bias), "side": np.where(bias > 0, "above", "below"), "spread": spread},
    )


def _offsets(own: _ScoredRows) -> np.ndarray:
    """Return the shifts that leave the least loss: the best constants for the errors."""
    errors = own._replace(y=own.y - own.x.reshape(*own.y.shape, -1)[..., 0]).constant().x[:, 0]
    return -errors.reshape(len(errors), -1)[:, 0]


def _recoded_events(sample: _ScoredRows) -> Iterator[_Repair]:
    _, x, y, _ = sample
    low, high = y.min(1, keepdims=True), y.max(1, keepdims=True)
    applies = sample.all((low < high) & (abs(x[:, :1] - 0.5) <= 0.5))
    if applies.any():
        applies &= sample.all((y == low) | (y == high)) & sample.all(abs(x - 0.5) <= 0.5)
    are_usual = sample.all((low == 0) & (high == 1))
    yield _Repair("other_event", applies & are_usual, _with(lambda x: 1 - x))
    for start, end in ((low, high), (high, low)):
        yield _Repair(
            "event_coding",
            applies & ~are_usual,
            lambda own, k, start=start, end=end: own._replace(
                x=start[k] + (end - start)[k] * own.x
            ),  # type: ignore[misc]
            {"low": low[:, 0], "high": high[:, 0]},
            gain=1,
        )


def _reordered_classes(own: _ScoredRows, _: np.ndarray) -> _ScoredRows:
    """Return the rows with each class in the column that follows it most, if that is an order."""
    target, x, y, counts = own
    came = target.perfect(y) * counts[..., None]
    best = ((x - mean_of(x.mT, counts[:, None]).mT).mT @ came).argmax(1)
    is_an_order = own.all(np.sort(best) == np.arange(best.shape[1]))
    return own._replace(x=np.where(is_an_order[:, None, None], take(x, best[:, None]), x))


def _repairs(sample: _ScoredRows, may_be_risk: bool) -> Iterator[_Repair]:
    """Give the repairs that suit the target, with the likeliest mistake first."""
    constant, form = sample.constant(), sample.target.form
    is_poor = sample.mean(sample.losses()) > sample.mean(constant.losses())
    if form.kind == "classes":
        yield _Repair("class_order", np.ones(len(sample.y), bool), _reordered_classes, gain=1)
        return
    if form.levels is None:
        yield from _recoded_events(sample)
    if form.levels is None or not may_be_risk:
        yield _Repair("wrong_sign", is_poor, _with(np.negative), room=1.5)
    else:
        level, rate = form.levels[0], sample.hit_rates()
        values = {"rate": rate, "level": level, "percent": 100 * level, "other": 1 - level}
        words = ("lower", "upper", "losses") if level < 0.5 else ("upper", "lower", "returns")
        values |= dict(zip(("tail", "other_tail", "danger"), words, strict=True))
        may_be_tail = is_poor & (len(form.levels) == 1)
        is_either = may_be_tail & (abs(rate - (1 - level)) < min(0.1, abs(level - 0.5)))
        yield _Repair("quantile_sign_or_tail", is_either, _with(np.negative), values, 1.5)
        yield _Repair("quantile_sign", is_poor, _with(np.negative), values, 1.5)
        # The loss at the level 1 − α is that of the negated forecast and outcome at α.
        yield _Repair(
            "quantile_tail", may_be_tail, lambda own, _: own._replace(x=-own.x, y=-own.y), values
        )
    yield from _powers_of_ten(sample, constant)
    yield _shift(sample, constant, is_poor)


def _succeeds(repair: _Repair, sample: _ScoredRows, is_open: np.ndarray) -> np.ndarray:
    succeeds, cases = np.zeros(len(is_open), bool), np.flatnonzero(repair.applies & is_open)
    if len(cases):
        own = sample.take(cases)
        repaired = repair.repaired(own, cases)
        given, other = own.losses(), repaired.losses()
        limit = np.broadcast_to(repair.room, is_open.shape)[cases] * own.mean(
            repaired.constant().losses()
        )
        is_better = (own.mean(given) > repair.gain * own.mean(other)) & own.is_clear(given - other)
        succeeds[cases] = is_better & (own.mean(other) < limit)
    return succeeds


def _tests_gains(sample: _ScoredRows, batch: Batch) -> tuple[np.ndarray, dict[str, Array]]:
    """Return where a value at risk lies on the side of the gains, which only names can tell."""
    levels, gains = sample.target.form.levels or (0.5,), batch.source.schema.gains
    level = float(levels[0])
    side = np.sign(level - 0.5) * (len(levels) == 1 and abs(level - 0.5) >= 0.4)
    is_gain = np.tile([gains.get(name, 0) * side > 0 for name in batch.models], len(batch))
    if is_gain.any():
        is_gain &= sample.all(side * sample.x > 0) & (sample.y.min(1) < 0) & (sample.y.max(1) > 0)
    sign, what = ("positive", "profits") if side > 0 else ("negative", "losses")
    observed = batch.source.schema.columns.get("observed", "")
    return is_gain, {
        "observed": observed,
        "level": level,
        "other": 1 - level,
        "sign": sign,
        "what": what,
    }


def _sampled(batch: Batch, target: Target) -> _ScoredRows:
    counts = (alone := batch.by_model()).is_present
    if counts.shape[1] > (size := max(_SAMPLED_VALUES // alone.first[0, 0].size, 1000)):
        rows, counts = sampled_rows(counts, size)
        alone = alone.take_rows(rows)
    return _ScoredRows(target, alone.first, alone.observed, counts)


def check_plausibility(batch: Batch, spec: TestSpec, notes: Notes) -> np.ndarray:
    """Refuse what cannot be scored. Return which groups hold a forecast of another quantity."""
    check_values(batch, spec, notes)
    is_known = batch.is_scored.sum(2) >= _FEWEST_ROWS
    if spec.target.is_black_box or not is_known.any():
        return np.zeros(len(batch), bool)
    sample, is_open = _sampled(batch, spec.target), is_known.flatten()

    def add(cases: np.ndarray, code: str, values: Mapping[str, Array]) -> None:
        shaped = {k: x.reshape(is_known.shape) if np.ndim(x) else x for k, x in values.items()}
        notes.add_where(cases.reshape(is_known.shape), code, about=batch.quoted_names, **shaped)
        is_open[cases] = False

    for repair in _repairs(sample, not spec.costs):  # a case gets the first that succeeds
        add(_succeeds(repair, sample, is_open), repair.code, repair.values)
    is_gain, values = _tests_gains(sample, batch)
    add(is_gain & is_open & (not spec.costs), "tail_of_gains", values)
    return (is_known & ~is_open.reshape(is_known.shape)).any(1)
