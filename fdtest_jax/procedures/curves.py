"""Murphy diagrams, from checked input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._notes import Notes
from ..inputs import (
    Sharing,
    as_floats,
    as_target,
    checked_settings,
    from_columns,
    missing_rule,
    probability,
)
from ..results import MurphyCurves
from ..targets import Mean
from .plausibility import check_plausibility

_MEAN = Mean()


def murphy(
    forecasts: Any,
    observed: Any,
    target: Any = _MEAN,
    thetas: Any = None,
    *,
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Any = None,
    weights: Any = None,
    threshold_weight: Any = None,
    missing: str = "raise",
    significance: float = 0.05,
    draws: int = 9999,
    key: Any = 0,
    missing_values: Any = None,
) -> MurphyCurves:
    """The curves θ ↦ mean of S_θ(x_k, y_k) of Ehm, Gneiting, Jordan and Krüger (2016).

    `forecasts` is a dict of columns, or a frame. `thetas` says where `scores` are reported; the
    curves are exact either way. The keywords are those of `dominance_test`, and `significance`
    is the error rate of the intervals and the band of `.difference()`.

    >>> import fdtest_jax as fd
    >>> curves = fd.murphy({"a": [1, 3], "b": [2, 2]}, [0, 4], fd.Median(), thetas=[0.5, 1.5])
    >>> curves.scores["a"], curves.losses
    (array([0.25, 0.  ]), {'a': 1.0, 'b': 2.0})
    """
    if hasattr(forecasts, "columns"):
        forecasts = {name: forecasts[name] for name in forecasts.columns}
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise ValueError("`forecasts` must be a dict of names and columns, with at least one.")
    if thetas is not None:
        thetas = np.atleast_1d(as_floats(thetas, "thetas"))
        if thetas.ndim != 1 or not len(thetas) or not np.isfinite(thetas).all():
            raise ValueError("`thetas` must be a flat array of finite numbers, with at least one.")
    target = as_target(target)
    if target.is_black_box and thetas is None:
        raise ValueError("Your own Scores need `thetas`, the points at which to evaluate them.")
    grid = thetas if target.is_black_box else "exact"
    config = checked_settings(target, "sup", "equal", draws, key, grid, bounds, threshold_weight)
    notes, named = Notes(), {str(name): x for name, x in forecasts.items()}
    sharing, rule = Sharing.of(True, horizon, block, cluster), missing_rule(missing, missing_values)
    data, config = from_columns(named, observed, config, weights, sharing, rule, notes)
    check_plausibility(config.target, data.forecasts, data.observed, notes)
    notes.emit()
    return MurphyCurves(data, config, probability(significance, "significance"), thetas)
