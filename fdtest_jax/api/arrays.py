"""This module holds the public functions that take columns."""

from __future__ import annotations  # so that help() shows the types by their short names

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis import (
    Pairs,
    check_reach,
    columns_of_tests,
    lone_pair,
    null_distribution,
    prepared_arrays,
    regrets,
    shared_rows,
    terms_of,
)
from ..engine import draw, regret_readings
from ..io import Codes, as_floats, from_arrays
from ..keywords import as_target, checked_spec, with_target
from ..notes import Notes, note, warn
from ..records import PairTest
from ..results import DominanceResult, MurphyCurves, Regret
from ..targets import MEAN, check_stated
from .types import GridLike, Key, MissingValues, Statistic, TargetLike, ThresholdWeight, Values


def from_keywords(
    forecasts: Mapping[str, object], keywords: Mapping[str, Any], notes: Notes
) -> Pairs:
    """Return the forecasts as a batch of one, with their blocks and what to test."""
    if isinstance(keywords.get("statistic"), list | tuple):
        raise ValueError("`statistic` is a list. Give one here, or use `compare` for several.")
    check_stated(keywords["target"])
    spec = checked_spec(keywords)
    codes = Codes.of(keywords.get("missing_values"))
    columns = {name: keywords[name] for name in ("observed", "weights", "cluster")}
    rows, target = from_arrays(forecasts, columns, spec, codes, notes)
    spec = with_target(spec, target)
    batch = prepared_arrays(rows, spec, notes)
    pair = lone_pair(batch, rows.models, spec, notes)
    for caveat in pair.rule.caveats():
        notes.add(caveat.code, **caveat.values)
    return pair


def dominance_test(
    first: Values,
    second: Values,
    observed: Values,
    target: TargetLike = MEAN,
    *,
    statistic: Statistic = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Key = 0,
    grid: GridLike = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Values = None,
    weights: Values = None,
    threshold_weight: ThresholdWeight = None,
    missing: str = "raise",
    precision: str = "auto",
    method: str = "refined",
    missing_values: MissingValues = None,
    monitor: int | None = None,
) -> DominanceResult:
    """Test the null that `first` dominates `second`, on average over time.

    With d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k) and D(θ) = n^(-1/2) Σ d_k(θ), the statistic
    T_p = ∫ max(D, 0)^p dθ is compared with its values when each d_k takes a random sign (Ehm and
    Krüger 2018). A small p-value says that `second` is better under some consistent score.

    Args:
        first, second, observed: Columns in time order: lists, or NumPy, JAX, pandas or polars.
        target: What is forecast, such as `Mean()` or `Quantile(0.05)`.
        statistic: "T1", "T2", "sup", a power p ≥ 1, or a function `fn(path, thetas, widths)`.
        null: "dominates", or "equal" for a two-sided test.
        draws: The number of random sign vectors. If there are no more than that, all are tried.
        key: A seed below 2³², or a JAX key.
        grid: "auto" (64 cells, 256 for the paper's test, and exact for "sup"), "exact", a number
            of cells, or an array of θ.
        bounds: (low, high), to test on those thresholds only.
        horizon: How many steps ahead the forecasts are, which sets the shortest blocks.
        block: How many consecutive rows form one independent block. "auto" lets the data choose,
            as the refined test does by default.
        cluster: A label for each row. Rows with one label lie in one block, and `block` then counts
            labels.
        weights: A case weight for each row.
        threshold_weight: A function of θ, or points (θ, weight), that multiplies the scores.
            "log" gives the log loss of probabilities.
        missing: "raise", or "drop" to leave out rows with NaN.
        precision: "float32", "float64", or "auto": float32 unless rounding could matter.
        method: "refined" holds its error rate for rare outcomes and lasting differences, and sees
            local failures. "paper" is the paper's test, of dominance given the past.
        missing_values: Codes such as [-999] that count as NaN. [] says that such values are real.
        monitor: Set this to roughly the sample size at which you expect to decide. The answer then
            holds however often you look as the data grow. Keep the value from look to look.

    Source: Ehm and Krüger (2018), section 3.1. The refined test is this project's own.

    >>> import fdtest_jax as fd
    >>> fd.dominance_test([2, 3, 4, 5, 6], [1, 1, 1, 1, 1], [0, 0, 0, 0, 0]).pvalue
    0.03125
    """
    keywords, notes = dict(locals()), Notes()
    with np.errstate(all="ignore"):
        pair = from_keywords({"first": first, "second": second}, keywords, notes)
        hypothesis = pair.spec.hypotheses[0]
        tested = draw(pair.panel, pair.spec, hypothesis.readings)
        check_reach(pair, 0, notes)
        columns = columns_of_tests(pair, [hypothesis], tested, notes)
        null_draws = null_distribution(pair, hypothesis, tested.drawn)
    test = PairTest.of_row({name: x.item() for name, x in columns.items()}, pair.spec, pair.rule)
    warn((remarks := notes.in_words()).warnings)
    return DominanceResult(**vars(test), **remarks._asdict(), _draws=null_draws)


def regret(
    first: Values,
    second: Values,
    observed: Values,
    target: TargetLike = MEAN,
    *,
    significance: float = 0.05,
    draws: int = 9999,
    key: Key = 0,
    grid: GridLike = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Values = None,
    weights: Values = None,
    threshold_weight: ThresholdWeight = None,
    missing: str = "raise",
    precision: str = "auto",
    missing_values: MissingValues = None,
    monitor: int | None = None,
) -> Regret:
    """Return how much more `first` could lose than `second`, as a share of the latter's loss.

    With m(θ) the expected score difference and L the area under the Murphy curve of `second`,
    regret = ∫ max(m, 0) dθ / L. It is the worst case of all scores that weigh each threshold
    between 0 and 1, and is 0 exactly when `first` dominates. `bound` holds with confidence
    1 − `significance`, for the period that was sampled: it cannot know of a crisis that the
    sample lacks.

    Args:
        first, second, observed: The two forecasts and the outcomes, as columns in time order.
        target: What is forecast, such as `Mean()` or `Quantile(0.05)`.
        significance: The chance that the bound is too low.
        grid, bounds, threshold_weight: The thresholds that count, and how much each does.
        horizon, block, cluster: What is known of the dependence between the rows.
        weights: A case weight for each row.
        missing, missing_values: What is done with incomplete rows, and the codes that mark them.
        draws, key, precision: The number of random sign vectors, their seed, and the arithmetic.
        monitor: Roughly the sample size at which you expect to decide, if you look as data grow.

    `dominance_test` lists the values that these keywords take.

    Source: this project's own, on the elementary scores of Ehm et al. (2016).

    >>> import fdtest_jax as fd
    >>> found = fd.regret([3] * 20, [2] * 20, [0] * 20, fd.Median())
    >>> round(found.estimate, 3), round(found.bound, 3)
    (0.5, 0.5)
    """
    keywords, notes = dict(locals()), Notes()
    with np.errstate(all="ignore"):
        pair = from_keywords({"first": first, "second": second}, keywords, notes)
        if not (readings := regret_readings(pair.spec)):
            raise ValueError(str(note("regret_needs_bounds")))
        terms = terms_of(pair)
        drawn = draw(pair.panel, pair.spec, readings, terms.offsets).drawn
        estimates, bounds_of_both = regrets(pair, terms, drawn, notes)
    warn((remarks := notes.in_words()).warnings)
    return Regret(
        estimate=float(estimates[0, 0]),
        bound=float(bounds_of_both[0, 0]),
        significance=pair.spec.significance,
        target=pair.spec.target,
        n=pair.n.item(),
        n_signs=pair.n_signs.item(),
        **remarks._asdict(),
    )


def murphy(
    forecasts: Values,
    observed: Values,
    target: TargetLike = MEAN,
    thetas: Values = None,
    *,
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Values = None,
    weights: Values = None,
    threshold_weight: ThresholdWeight = None,
    missing: str = "raise",
    significance: float = 0.05,
    draws: int = 9999,
    key: Key = 0,
    missing_values: MissingValues = None,
) -> MurphyCurves:
    """Return the curves of a Murphy diagram: each forecast's mean score at every threshold.

    Args:
        forecasts: A dict of columns, or a frame.
        observed: The outcomes, in time order.
        target: What is forecast, such as `Mean()` or `Quantile(0.05)`.
        thetas: Where `scores` are reported. The curves are exact either way.
        significance: The error rate of the intervals and the band of `.difference()`.
        bounds, threshold_weight: The thresholds that count, and how much each does.
        horizon, block, cluster: What is known of the dependence between the rows.
        weights: A case weight for each row.
        missing, missing_values: What is done with incomplete rows, and the codes that mark them.
        draws, key: The number of random sign vectors for the band, and their seed.

    `dominance_test` lists the values that these keywords take.

    Source: Ehm, Gneiting, Jordan and Krüger (2016), Of quantiles and expectiles.

    >>> import fdtest_jax as fd
    >>> curves = fd.murphy({"a": [1, 3], "b": [2, 2]}, [0, 4], fd.Median(), thetas=[0.5, 1.5])
    >>> curves.scores["a"], curves.losses
    (array([0.25, 0.  ]), {'a': 1.0, 'b': 2.0})
    """
    keywords, notes = dict(locals()), Notes()
    if hasattr(forecasts, "columns"):
        forecasts = {name: forecasts[name] for name in forecasts.columns}
    if not isinstance(forecasts, Mapping) or not forecasts:
        raise ValueError("`forecasts` must be a dict of names and columns, with at least one.")
    points = None if thetas is None else np.atleast_1d(as_floats(thetas, "thetas"))
    if points is not None and not (points.ndim == 1 and len(points) and np.isfinite(points).all()):
        raise ValueError("`thetas` must be a flat array of finite numbers, with at least one.")
    if as_target(target).is_black_box:
        if points is None:
            raise ValueError("Your own Scores need `thetas`, the points at which to evaluate them.")
        keywords["grid"] = points
    with np.errstate(all="ignore"):
        every = from_keywords(
            {str(k): x for k, x in forecasts.items()}, {"grid": "exact"} | keywords, notes
        )
    warn(notes.in_words().warnings)
    return MurphyCurves(
        shared_rows(every.sharing.batch, every.sharing.batch.models), every.spec, points
    )
