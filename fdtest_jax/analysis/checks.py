"""This module refuses a batch whose values are impossible, or whose weights follow the outcomes."""

import numpy as np

from ..engine import are_probabilities
from ..io import (
    REMEDY,
    codes_message,
    first_codes,
    first_selecting,
    selection_error,
    selects_on_outcome,
)
from ..method import TestSpec
from ..notes import Notes, note
from ..targets import Mean, Target
from .batch import Batch


def check_values(batch: Batch, spec: TestSpec, notes: Notes) -> None:
    """Raise an error for values that cannot be scored, and add notes on doubtful ones."""
    if not spec.has_declared_codes:
        _refuse_codes(batch)
    if isinstance(spec.target, Mean) and batch.source.are_events:
        _check_probabilities(batch, spec, notes)
    refuse_selection(batch, batch.panel.weights, "weights", "weights")
    if spec.is_log_loss and not (are_chances := are_probabilities(batch.panel, spec.target)).all():
        raise batch.error(
            int(are_chances.argmin()),
            "`threshold_weight` is 'log', which is for probabilities: of classes, or of an event "
            "that the outcomes code as 0 and 1. Give those, or leave it out.",
        )
    if spec.costs and isinstance(spec.target, Mean) and not batch.source.are_events:
        raise ValueError(
            "`costs` suit a mean only if it is the probability of an event that the outcomes code "
            "as 0 and 1. For other point forecasts, leave `target` out: the costs set it."
        )
    _check_rows(batch, spec.target, notes)


def refuse_selection(batch: Batch, choices: np.ndarray, field: str, keyword: str) -> None:
    """Refuse weights or scales (group, row) that appear to be computed from the outcomes."""
    source, panel = batch.source, batch.panel
    if field in source.schema.known:
        return

    def selects(group: int) -> bool:
        times, series = (
            x if x is None else x[batch.places[group]]
            for x in (source.times if source.clock is None else source.clock, source.series)
        )
        forecasts = (x.reshape(len(x), -1)[:, 0] for x in panel.forecasts[group])
        return selects_on_outcome(choices[group], panel.observed[group], times, series, forecasts)

    if (group := first_selecting(choices, panel.observed, selects)) is not None:
        raise batch.error(group, selection_error(f"`{keyword}`", bool(source.schema.roles)))


def _refuse_codes(batch: Batch) -> None:
    """Refuse values that look like undeclared codes for missing data, such as −999."""
    forecasts, y, weights = batch.panel[:3]
    low, high = (end.reduce(y, 1, keepdims=True) for end in (np.fmin, np.fmax))
    has_two_values = ((y == low) | (y == high) | np.isnan(y)).all(1, keepdims=True)
    values = np.hstack([forecasts.reshape(len(batch), -1), y])
    if has_two_values.any():  # a rare event is no code
        values[has_two_values & (values == high) & (values >= 99)] = np.nan
    arrays = {
        **dict(zip(batch.quoted_names, forecasts.swapaxes(0, 1), strict=True)),
        "the outcomes": y,
    }
    pools = [(values, arrays), (weights, {"`weights`": weights})]
    if (scales := batch.aligned(batch.source.scales)) is not None:
        pools.append((scales, {"`scale`": scales}))
    for pooled, named in pools:
        if found := first_codes(pooled):
            group, codes = found
            masks = [
                np.isin(x[group], codes).reshape(y.shape[1], -1).any(1) for x in named.values()
            ]
            column = int(np.any(masks, 1).argmax())
            model = column if named is arrays and column < len(batch.models) else None
            row = batch.row_name(group, int(masks[column].argmax()), model)
            raise batch.error(group, codes_message(codes, masks, list(named), row))


def _check_probabilities(batch: Batch, spec: TestSpec, notes: Notes) -> None:
    """Refuse a probability far outside [0, 1]. A linear model's may lie a little outside."""
    forecasts, y = batch.panel[:2]
    distances = np.where(
        ((y == 0).any(1) & (y == 1).any(1))[:, None, None], abs(forecasts - 0.5), 0
    )
    # The slice keeps the first offender, or none if the user has declared the missing values.
    for group, model, row in np.argwhere(distances > 1)[: not spec.has_declared_codes]:
        raise batch.error(
            group,
            f"The outcomes are 0 or 1, but {batch.quoted_names[model]} is "
            f"{forecasts[group, model, row]:g} in {batch.row_name(group, row, model)}, far outside "
            f"[0, 1]. Give probabilities, and no percentages or logits. {REMEDY}",
        )
    counts, farthest = (distances > 0.5).sum(2), np.nan_to_num(distances).argmax(2)
    notes.add_where(
        counts > 0,
        "no_probability",
        about=batch.quoted_names,
        rows=counts,
        value=lambda groups, models: forecasts[groups, models, farthest[groups, models]],
    )


def _check_rows(batch: Batch, target: Target, notes: Notes) -> None:
    """Note forecasts that break the target's constraints, and refuse a model that mostly does."""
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
