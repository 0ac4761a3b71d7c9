"""Forecasts and outcomes that are ready to be tested."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._notes import Notes, counted
from ..core._target import Target
from ..core._targets import Mean, Shortfall
from . import dependence
from .columns import as_labels, check_alignment, refuse_unless_finite, shaped
from .dependence import Signing
from .settings import one_of


@dataclass(frozen=True)
class Data:
    """Complete rows, in time order."""

    forecasts: dict[str, np.ndarray]
    observed: np.ndarray
    weights: np.ndarray
    signing: Signing  # with labels 0, 1, …
    dropped: int

    @property
    def n_signs(self) -> int:
        return int(self.signing.labels.max()) + 1

    def of(self, names: list[str]) -> "Data":
        return replace(self, forecasts={name: self.forecasts[name] for name in names})


class NoTest(ValueError):
    """These rows allow no test. Among many pairs, that need not stop the others."""


def complete_rows(
    forecasts: Mapping[str, np.ndarray], observed: np.ndarray, weights: Any, signing: Signing
) -> Data:
    """Leave out the rows that lack a value or weigh nothing. The others keep their blocks."""
    weights = np.ones(len(observed)) if weights is None else weights
    if (weights < 0).any():
        raise ValueError(f"`weights` holds {np.nanmin(weights):g}. Give weights of at least 0.")
    arrays = [*forecasts.values(), observed, weights, signing.labels]
    complete = ~np.logical_or.reduce([np.isnan(x).reshape(len(x), -1).any(1) for x in arrays])
    keep = complete & (weights > 0)
    if not keep.any():
        cause = "has a weight above 0 in `weights`" if complete.any() else "has every value"
        raise NoTest(
            f"No row of {' and '.join(forecasts)} {cause}. Check that they cover the same outcomes."
        )
    labels = np.unique(signing.labels[keep], return_inverse=True)[1]
    if labels.max() == 0 and len(labels) > 1:
        raise NoTest(
            f"With {signing.words}, all {len(labels):,} rows share one sign, and nothing can be "
            "tested. Give a shorter `block` or `horizon`, or a finer `cluster`."
        )
    return Data(
        {name: x[keep] for name, x in forecasts.items()},
        observed[keep],
        weights[keep] / weights[keep].max(),
        signing._replace(labels=labels),
        int((~complete).sum()),
    )


def from_columns(
    forecasts: Mapping[str, Any],
    observed: Any,
    target: Target,
    weights: Any,
    sharing: dependence.Sharing,
    missing: str,
    notes: Notes,
) -> Data:
    """Check the columns that a user passes to a function."""
    remedy = "Set missing='drop' to leave out incomplete rows."
    dropping = one_of(missing, "missing", "raise", "drop") == "drop"
    # A forecast may be called "observed", so the other columns are kept apart from them.
    given = {"observed": observed, "weights": weights, "cluster": sharing.cluster}
    given = {name: x for name, x in given.items() if x is not None or name == "observed"}
    xs = {name: shaped(x, name, target.columns) for name, x in forecasts.items()}
    others = {k: as_labels(x, k) if k == "cluster" else shaped(x, k) for k, x in given.items()}
    rename = {name: f"forecast {name}" if name in given else name for name in forecasts}
    arrays = {rename[name]: x for name, x in xs.items()} | others
    check_alignment({rename[name]: x for name, x in forecasts.items()} | given, arrays)
    for name, array in arrays.items():
        refuse_unless_finite(array, name, None if dropping else remedy)
    signing = dependence.of_rows(len(others["observed"]), sharing, others.get("cluster"))
    data = complete_rows(xs, others["observed"], others.get("weights"), signing)
    if data.dropped:
        notes.note(f"Left out {counted(data.dropped, 'incomplete row')}.")
    for name, x in data.forecasts.items():
        check_forecast(name, x, data.observed, target, notes)
    return data


def check_forecast(name: str, x: np.ndarray, y: np.ndarray, target: Target, notes: Notes) -> None:
    """Catch forecasts that cannot be what the target takes them for."""
    outcomes = y[~np.isnan(y)]
    if (
        isinstance(target, Mean)
        and ((outcomes == 0) | (outcomes == 1)).all()
        and np.ptp(outcomes if len(outcomes) else 0)
    ):
        outside = (x < 0) | (x > 1)
        if outside.any():
            notes.warn(
                f"The outcomes are 0 or 1, but {name!r} lies outside [0, 1] in "
                f"{counted(outside.sum(), 'row')}, such as {x[outside][0]:g}. If that is a code "
                "for a missing value or a percentage, correct it."
            )
    if not target.columns:
        return
    wrong, rows = target.disordered(x).any(1).sum(), (~np.isnan(x).any(1)).sum()
    if not wrong:
        return
    if not isinstance(target, Shortfall):
        notes.warn(
            f"The quantiles of {name!r} cross in {counted(wrong, 'row')}. They are scored as they "
            "are; check that the columns follow the levels."
        )
        return
    problem = (
        f"The shortfall of {name!r} lies above its value at risk in {counted(wrong, 'row')}. Give "
        "(value at risk, shortfall) in that order, for the lower tail and in the outcome's sign; "
        "if they are positive losses, negate them."
    )
    if 2 * wrong > rows:
        raise ValueError(problem)
    notes.warn(problem)
