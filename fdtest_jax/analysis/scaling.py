"""This module puts series of different sizes on one scale, or finds those that carry the loss."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._arrays import Array, group_sums, ranks, take
from ..engine import row_losses
from ..method import TestSpec
from ..notes import Later, Notes
from ..records import Heavy
from ..rows import Rows
from .batch import Batch
from .checks import refuse_selection

_MOST_HEAVY = 5


def _mean_forecasts(batch: Batch, series: np.ndarray, spec: TestSpec) -> np.ndarray:
    """Return the mean absolute forecast of each row's series: (group, row).

    The mean is over all given models alike, so that no model can choose its own scale.
    """
    sizes = np.abs(batch.panel.forecasts).reshape(*batch.has_forecast.shape, -1).mean(3)
    sizes = sizes[:, [name not in spec.combine for name in batch.models]]
    totals, counts = (
        group_sums(x, series, series.max() + 1)
        for x in (np.nansum(sizes, 1), np.isfinite(sizes).sum(1))
    )
    return take(totals / np.maximum(counts, 1), series)


def _check_logs(batch: Batch, spec: TestSpec) -> None:
    if spec.target.degree:
        raise ValueError(
            f"`scale` is 'log', which keeps quantiles but changes {spec.target.in_words()}. Give "
            "'naive' or 'forecast', or a quantile as `target`."
        )
    values = batch.panel[:2]
    least = np.fmin(*(np.fmin.reduce(x.reshape(len(batch), -1), 1) for x in values))
    for group in np.flatnonzero(least <= -1)[:1]:
        raise batch.error(
            group, f"`scale` is 'log', but the data go down to {least[group]:g}. Give another."
        )


def _series(batch: Batch) -> np.ndarray:
    series = batch.aligned(batch.source.series)
    return 0 * batch.places if series is None else series


def _scales(batch: Batch, spec: TestSpec) -> np.ndarray:
    """Return the number by which each row is divided: (group, row)."""
    scales = batch.aligned(batch.source.scales)
    return _mean_forecasts(batch, ranks(_series(batch)), spec) if scales is None else scales


def on_scale(batch: Batch, spec: TestSpec) -> Batch:
    """Return the batch with its values as they are scored. A scale of 0 or less gives NaN."""
    if spec.scale is None:
        return batch
    if spec.scale.kind == "log":
        return batch.with_values(*map(np.log1p, batch.panel[:2]))
    panel, scales = batch.panel, _scales(batch, spec)
    scales = np.where(scales > 0, scales, np.nan)
    return batch.with_values(
        panel.forecasts / panel.spread(scales[:, None]), panel.observed / scales
    )


def check_scale(batch: Batch, spec: TestSpec, notes: Notes) -> None:
    """Refuse a scale that does not suit the data, and note the series that lack one."""
    if spec.scale is None:
        return
    if spec.target.is_black_box or not spec.target.has_unit or spec.is_log_loss:
        raise ValueError(f"`scale` does not suit {spec.target.in_words()}. Leave it out.")
    if spec.scale.kind == "log":
        _check_logs(batch, spec)
        return
    source, series, scales = batch.source, _series(batch), _scales(batch, spec)
    series_numbers = ranks(series)
    if spec.scale.column:
        refuse_selection(batch, scales, "scales", "scale")
    is_needed: Array = batch.has_forecast.any(1)
    is_lacking = is_needed & ~(scales > 0)
    for group in np.flatnonzero(is_needed.any(1) & (is_lacking == is_needed).all(1))[:1]:
        message = "`scale` has no value above 0. Give a column that has."
        if spec.scale.kind == "naive":
            message = (
                "`scale` is 'naive', which needs outcomes that changed before the first forecast, "
                "and there are none. Set `scale` to 'forecast', or give earlier `outcomes`."
            )
        raise batch.error(group, message)

    def names(groups: np.ndarray) -> Later:
        rows = is_lacking[groups].argmax(1)
        if not source.series_names:
            return batch.row_names(groups, rows)
        return Later(partial(_quoted_name, source.series_names), series[groups, rows])

    count = group_sums(is_lacking, series_numbers, series_numbers.max() + 1).sum(1)
    notes.add_where(count > 0, "unscaled_series", count=count, about=names)


def _quoted_name(names: Sequence[str], series: int) -> str:
    return repr(names[series])


def heavy_series(rows: Rows, spec: TestSpec) -> Heavy | None:
    """Return the few series that make up most of one model's loss, or None if none stand out."""
    if (
        rows.source.series is None
        or spec.scale
        or spec.target.is_black_box
        or not spec.loss_is_area
    ):
        return None
    series = rows.aligned(rows.source.series)
    totals = np.bincount(series, row_losses(rows.panel, spec)[0, 0] * rows.weights)
    count = len(np.unique(series))
    order = np.argsort(-totals)[: min(_MOST_HEAVY, max(count // 8, count > 2))]
    shares, sizes = (
        x[order].cumsum() / x.sum() for x in (totals, np.bincount(series, rows.weights))
    )
    is_heavy = (shares > 0.5) & (shares > 2.5 * sizes)  # and not by its many rows alone
    if not is_heavy.any():
        return None
    last = int(is_heavy.argmax())
    return Heavy(
        [rows.source.series_names[i] for i in order[: last + 1]], float(shares[last]), count
    )
