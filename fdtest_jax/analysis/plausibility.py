"""This module detects forecasts of the wrong quantity, such as those in another unit.

A forecast is implausible only if a named repair clearly cuts its loss, usually by half, and makes
it good. A forecast that no repair fits is merely poor. Each repair is tried on all cases at once,
where a case is one model in one group.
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
    """This record holds a sample of each case's rows. Rows that do not count repeat others."""

    target: Target
    x: np.ndarray  # (case, row, *columns): the forecasts
    y: np.ndarray  # (case, row): the outcomes
    counts: np.ndarray  # (case, row): whether the row counts

    @property
    def n(self) -> np.ndarray:
        return self.counts.sum(1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return mean_of(1.0 * values, self.counts)[:, 0]

    def deviation(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)[:, None]) ** 2))

    def is_clear(self, gains: np.ndarray) -> np.ndarray:
        """Return whether the mean gain lies over four standard errors above 0: (case,)."""
        return self.mean(gains) > 4 * self.deviation(gains) / self.n**0.5

    def quantiles(self, values: np.ndarray, levels: Array) -> np.ndarray:
        """Return the quantiles (case, level), with NumPy's usual interpolation."""
        ordered = np.sort(np.where(self.counts, values, np.inf))
        places = np.maximum(self.n - 1, 0)[:, None] * np.array(levels)
        low, high = (take(ordered, rounded(places).astype(int)) for rounded in (np.floor, np.ceil))
        return low + places % 1 * (high - low)

    def all(self, holds: np.ndarray) -> Array:
        return holds.reshape(len(holds), -1).all(1)

    def take(self, cases: np.ndarray) -> "_ScoredRows":
        return _ScoredRows(self.target, self.x[cases], self.y[cases], self.counts[cases])

    def losses(self) -> Array:
        """Return the loss of each row, summed over levels or classes: (case, row)."""
        margins = self.target.margins(self.x, self.y)
        return sum(part.target.loss(part.forecast, part.observed) for part in margins)

    def each(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (case,) or (case, column), broadcast to the shape of the forecasts."""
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
        """Return the share of the outcomes below the first quantile: (case,)."""
        return self.mean(self.y < self.target.margins(self.x, self.y)[0].forecast)


class _Repair(NamedTuple):
    """A repair undoes one kind of mistake, such as a wrong sign."""

    code: str  # of the warning that names it
    applies: np.ndarray  # the cases in which it is worth trying
    repaired: Callable[[_ScoredRows, np.ndarray], _ScoredRows]  # of some cases, and their places
    values: Mapping[str, Array] = MappingProxyType({})
    room: Array = 1  # the repaired loss must stay below so many times that of the best constant
    gain: float = 2  # the factor by which it must cut the loss; a wrong code may cost less


def _with(change: Callable[[np.ndarray], np.ndarray]) -> Callable[..., _ScoredRows]:
    """Return a repair's function that applies `change` to the forecasts."""
    return lambda rows, _: rows._replace(x=change(rows.x))


def _powers_of_ten(sample: _ScoredRows, constant: _ScoredRows) -> Iterator[_Repair]:
    """Yield the repair that multiplies by a power of ten, as from metres to millimetres."""
    sizes = [
        sample.mean(abs(x).reshape(*sample.y.shape, -1).mean(2))
        for x in (sample.x, sample.y, constant.x)
    ]
    power = np.round(np.log10(np.maximum(sizes[1], sizes[2]) / sizes[0]))
    yield _Repair(
        "wrong_scale",
        np.isfinite(power) & (power != 0),
        lambda rows, cases: rows._replace(x=rows.x * rows.each(10.0 ** power[cases])),
        {"factor": 10.0**power},
        np.where(abs(power) == 1, 0.5, 1),  # a tenth of a wild forecast may be decent by chance
    )


def _shift(sample: _ScoredRows, constant: _ScoredRows, is_poor: np.ndarray) -> _Repair:
    """Return the repair that adds a constant, as from degrees Celsius to kelvins."""
    centres = [sample.mean(z.x.reshape(*sample.y.shape, -1)[..., 0]) for z in (sample, constant)]
    bias, spread = centres[0] - centres[1], sample.deviation(sample.y)
    return _Repair(
        "wrong_unit",
        is_poor & (abs(bias) > _FAR_BIAS * spread) & (spread > 0),
        lambda rows, cases: rows._replace(x=rows.x - rows.each(_offsets(rows))),
        {"distance": abs(bias), "side": np.where(bias > 0, "above", "below"), "spread": spread},
    )


def _offsets(rows: _ScoredRows) -> np.ndarray:
    """Return the constant whose subtraction from the forecasts leaves the least loss: (case,)."""
    errors = rows._replace(y=rows.y - rows.x.reshape(*rows.y.shape, -1)[..., 0]).constant().x[:, 0]
    return -errors.reshape(len(errors), -1)[:, 0]


def _recoded_events(sample: _ScoredRows) -> Iterator[_Repair]:
    """Yield the repairs for probabilities of the opposite event, or of one not coded 0 and 1."""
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
            lambda rows, cases, start=start, end=end: rows._replace(
                x=start[cases] + (end - start)[cases] * rows.x
            ),  # type: ignore[misc]
            {"low": low[:, 0], "high": high[:, 0]},
            gain=1,
        )


def _reordered_classes(rows: _ScoredRows, _: np.ndarray) -> _ScoredRows:
    """Return the rows with each class given the column that covaries with it most.

    A case stays as it is unless those columns form a permutation.
    """
    target, x, y, counts = rows
    indicators = target.perfect(y) * counts[..., None]
    best = ((x - mean_of(x.mT, counts[:, None]).mT).mT @ indicators).argmax(1)
    is_an_order = rows.all(np.sort(best) == np.arange(best.shape[1]))
    return rows._replace(x=np.where(is_an_order[:, None, None], take(x, best[:, None]), x))


def _repairs(sample: _ScoredRows, may_be_risk: bool) -> Iterator[_Repair]:
    """Yield the repairs that suit the target, with the likeliest mistake first."""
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
            "quantile_tail",
            may_be_tail,
            lambda rows, _: rows._replace(x=-rows.x, y=-rows.y),
            values,
        )
    yield from _powers_of_ten(sample, constant)
    yield _shift(sample, constant, is_poor)


def _succeeds(repair: _Repair, sample: _ScoredRows, is_open: np.ndarray) -> np.ndarray:
    """Return whether the repair succeeds: (case,). It is tried only where `is_open` holds."""
    succeeds, cases = np.zeros(len(is_open), bool), np.flatnonzero(repair.applies & is_open)
    if len(cases):
        rows = sample.take(cases)
        repaired = repair.repaired(rows, cases)
        given_losses, repaired_losses = rows.losses(), repaired.losses()
        limit = np.broadcast_to(repair.room, is_open.shape)[cases] * rows.mean(
            repaired.constant().losses()
        )
        is_better = (
            rows.mean(given_losses) > repair.gain * rows.mean(repaired_losses)
        ) & rows.is_clear(given_losses - repaired_losses)
        succeeds[cases] = is_better & (rows.mean(repaired_losses) < limit)
    return succeeds


def _tests_gains(sample: _ScoredRows, batch: Batch) -> tuple[np.ndarray, dict[str, Array]]:
    """Return whether a value at risk lies in the tail of gains, as (case,), and a note's values.

    Only the names of the columns can tell which sign is a gain.
    """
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
    """Return each model's scored rows in each group, or a sample of them if they are many."""
    counts = (alone := batch.by_model()).is_present
    if counts.shape[1] > (size := max(_SAMPLED_VALUES // alone.first[0, 0].size, 1000)):
        rows, counts = sampled_rows(counts, size)
        alone = alone.take_rows(rows)
    return _ScoredRows(target, alone.first, alone.observed, counts)


def check_plausibility(batch: Batch, spec: TestSpec, notes: Notes) -> np.ndarray:
    """Return whether each group holds a forecast of another quantity: (group,).

    Each such forecast gets a warning. Values that cannot be scored at all raise an error.
    """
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
