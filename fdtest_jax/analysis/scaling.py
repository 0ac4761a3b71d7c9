"""Series of different sizes on one footing, and which of them carry the loss where they are not."""

from dataclasses import replace

import numpy as np

from ..io import is_determined, selection_error
from ..method import TestSpec
from ..notes import Notes
from ..panel import Panel
from ..records import Heavy
from .calibration import is_scored, own_rows
from .losses import row_losses

_MOST_HEAVY = 5


def _mean_forecasts(panel: Panel, series: np.ndarray) -> np.ndarray:
    """Of all models alike, so that none can choose its own scale."""
    sizes = np.abs(panel.forecasts).reshape(len(panel.models), len(panel), -1).mean(2)
    totals, counts = (
        np.bincount(series, x) for x in (np.nansum(sizes, 0), np.isfinite(sizes).sum(0))
    )
    return (totals / np.maximum(counts, 1))[series]


def _logged(panel: Panel, spec: TestSpec) -> Panel:
    if spec.target.degree:
        raise ValueError(
            f"`scale` is 'log', which keeps quantiles but changes {spec.target.in_words()}. Give "
            "'naive' or 'forecast', or a quantile as `target`."
        )
    if (least := min(np.fmin.reduce(x, None) for x in panel.values)) <= -1:
        raise ValueError(f"`scale` is 'log', but the data go down to {least:g}. Give another.")
    return replace(
        panel, forecasts=tuple(map(np.log1p, panel.forecasts)), observed=np.log1p(panel.observed)
    )


def scaled(panel: Panel, spec: TestSpec, notes: Notes) -> Panel:
    """For a panel in the reader's order. A series without a scale is left out."""
    if spec.scale is None:
        return panel
    if spec.target.is_black_box or not spec.target.has_unit or spec.is_log_loss:
        raise ValueError(f"`scale` does not suit {spec.target.in_words()}. Leave it out.")
    if spec.scale.kind == "log":
        return _logged(panel, spec)
    source = panel.source
    series = np.zeros(len(panel), int) if source.series is None else source.series
    scales = _mean_forecasts(panel, series) if source.scales is None else source.scales
    if spec.scale.column and is_determined(scales, panel.observed, source.times):
        raise selection_error("`scale`")
    needed = np.any(list(panel.present.values()), 0)
    lacking = needed & ~(scales > 0)
    if needed.any() and (lacking == needed).all():
        remedy = "Give 'forecast', or `outcomes` that begin before the forecasts do."
        raise ValueError(
            "`scale` finds no value above 0. "
            f"{remedy if spec.scale.kind == 'naive' else 'Give another.'}"
        )
    if lacking.any():
        row = int(lacking.argmax())
        about = (
            repr(source.series_names[series[row]]) if source.series_names else panel.row_name(row)
        )
        notes.add("unscaled_series", count=len(np.unique(series[lacking])), about=about)
    scales = np.where(scales > 0, scales, np.nan)
    forecasts = tuple((x.T / scales).T for x in panel.forecasts)
    return replace(panel, forecasts=forecasts, observed=panel.observed / scales)


def heavy_series(panel: Panel, spec: TestSpec, model: str) -> Heavy | None:
    """The few that make up most of this model's loss, if there are such."""
    series = panel.aligned(panel.source.series)
    if series is None or spec.scale or spec.target.is_black_box or not spec.target.loss_is_area:
        return None
    own, series = own_rows(panel, model), series[is_scored(panel, model)]
    totals = np.bincount(series, row_losses(own, spec)[0] * own.weights)
    count = len(np.unique(series))
    order = np.argsort(-totals)[: min(_MOST_HEAVY, max(count // 8, count > 2))]
    shares, sizes = (
        x[order].cumsum() / x.sum() for x in (totals, np.bincount(series, own.weights))
    )
    is_heavy = (shares > 0.5) & (shares > 2.5 * sizes)  # and not by its many rows alone
    if not is_heavy.any():
        return None
    last = int(is_heavy.argmax())
    return Heavy(
        [panel.source.series_names[i] for i in order[: last + 1]], float(shares[last]), count
    )
