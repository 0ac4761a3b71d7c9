"""This module computes the standing of each model in each group of a batch."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array, group_maxima, group_sums, nonzero, take
from ..engine import log_losses, regret_readings, weighted_mean
from ..method import TestSpec
from ..notes import Later, Notes
from .backtest import backtests
from .batch import Batch
from .calibration import as_column, calibration_values
from .losses import mean_losses
from .pairing import has_partner

Columns = dict[str, np.ndarray]


def leads(loss: np.ndarray, other_loss: np.ndarray, is_relative: bool | np.ndarray) -> np.ndarray:
    """Return `other_loss` minus `loss`, divided by the size of their sum if `is_relative`."""
    return (other_loss - loss) / np.where(is_relative, nonzero(abs(loss + other_loss)), 1)


def best_first(
    lead: np.ndarray, is_rejected: np.ndarray, firsts: np.ndarray, is_benchmark: np.ndarray
) -> np.ndarray:
    """Return the places of the models, best first: (..., model).

    Models are ordered by their mean lead, and then by how often they are beaten. `lead` and
    `is_rejected` are (..., null), and `firsts` (null,) gives the model that dominates under each
    null. Leads are measured on shared rows, since some rows are easier than others.
    """
    is_known, count = np.isfinite(lead), len(is_benchmark)
    sums, known, beaten = (
        group_sums(1.0 * x, firsts, count)
        for x in (np.where(is_known, lead, 0), is_known, is_rejected)
    )
    means = np.where(is_benchmark, 0, sums / nonzero(known))  # the others lead the benchmark
    return np.lexsort((beaten, np.where(known > 0, -means, np.inf)))


def own_columns(batch: Batch, spec: TestSpec, are_chances: np.ndarray) -> Columns:
    """Return each model's loss, counts, calibration and backtest, on all of its scored rows.

    The columns broadcast to (group, model). `are_chances` (group,) says whether the forecasts are
    probabilities.
    """
    alone = batch.by_model()
    shape = batch.is_scored.shape[:2]
    target = spec.target
    values = calibration_values(alone, target).reshape(*shape, -1)
    nothing = log_loss = np.full(shape, np.nan)
    if are_chances.any():
        log_loss = weighted_mean(
            log_losses(alone.first, alone.observed, target), alone.weights
        ).reshape(shape)
    calibration = dict.fromkeys(["bias", "hit_rate", "hit_rate_low", "hit_rate_high"], nothing)
    if target.form.levels is not None:  # of many levels, the two outermost
        names = ["hit_rate"] if values.shape[-1] == 1 else ["hit_rate_low", "hit_rate_high"]
        calibration |= dict(zip(names, (values[..., 0], values[..., -1]), strict=False))
    elif values.size:  # of many classes, the largest
        calibration["bias"] = take(values, abs(values).argmax(-1, keepdims=True))[..., 0]
    return {
        "model": batch.names[None],
        "loss": mean_losses(alone, spec).reshape(shape),
        "n": batch.is_scored.sum(2),
        "rows": batch.has_forecast.sum(2),
        "with_partner": has_partner(batch).sum(2),
        "with_outcome": (batch.has_forecast & ~np.isnan(batch.panel.observed)[:, None]).sum(2),
        "calibration": as_column(values),
        **calibration,
        "log_loss": np.where(are_chances[:, None], log_loss, nothing),
        **backtests(batch, alone, spec)._asdict(),
    }


def ranked_columns(
    batch: Batch, spec: TestSpec, nulls: np.ndarray, tests: Mapping[str, np.ndarray]
) -> tuple[Columns, Columns]:
    """Return the models' places and regrets (group, model), and each group's advice (group,).

    `tests` holds the columns (group, null) of the first statistic, with the p-value NaN for a null
    that was not tested. `nulls` is (null, 2): the model that dominates, and the other model.
    """
    (firsts, seconds), count, target = nulls.T, len(batch.models), spec.target
    is_tested = ~np.isnan(tests["adjusted_pvalue"])
    is_rejected = tests["adjusted_pvalue"] <= spec.significance
    # A user's own scores may be negative, so their leads are no shares within a group.
    lead = leads(tests["loss"], tests["other_loss"], spec.loss_is_area and not target.is_black_box)
    lead = np.where(tests["counts"], lead, np.nan)
    order = best_first(lead, is_rejected, firsts, batch.names == spec.benchmark)
    is_ranked, is_beaten = (group_sums(x, firsts, count) for x in (tests["counts"], is_rejected))
    order = take(order, np.argsort(~take(is_ranked, order), kind="stable"))
    place = np.where(is_ranked, order.argsort(), -1)

    # Nothing is shown of a regret that has no test, and an undefined one is the worst of all.
    regret = np.where(is_tested, tests["regret_bound"], np.inf)
    badness = np.where(np.isnan(regret), np.inf, np.minimum(regret, np.finfo(float).max))
    is_worst = badness == group_maxima(badness, firsts, count, 0)[:, firsts]
    worst = -group_maxima(
        np.where(is_worst, -np.arange(len(nulls)), -len(nulls)), firsts, count, 1 - len(nulls)
    )
    by_model = {
        "place": place,
        "is_beaten": is_beaten,
        "regret_bound": take(regret, worst),
        "regret_against": batch.names[seconds[worst]],
    }
    if not regret_readings(spec):
        by_model |= {"regret_bound": np.array(np.nan), "regret_against": np.array(None)}
    return by_model, _advice(batch, spec, nulls, is_rejected, place, is_beaten)


def _advice(
    batch: Batch,
    spec: TestSpec,
    nulls: np.ndarray,
    is_rejected: np.ndarray,
    place: np.ndarray,
    is_beaten: np.ndarray,
) -> Columns:
    """Return whether to switch from the benchmark or else the leader, and to what: (group,)."""
    (firsts, seconds), count = nulls.T, len(batch.models)
    is_champion = (
        place == 0 if spec.benchmark is None else (batch.names == spec.benchmark) & (place >= 0)
    )
    is_rival = group_sums(is_rejected & is_champion[:, firsts], seconds, count)
    loses = group_sums(is_rejected & is_champion[:, seconds], firsts, count)
    is_winner = is_rival & ~is_beaten
    is_best = (loses | is_champion | (place < 0)).all(1)
    cases = [is_winner.any(1), is_rival.any(1), is_best]
    named = np.select([x[:, None] for x in cases[:2]], [is_winner, is_rival], is_champion)
    return {
        "advice": np.select(cases, ["switch", "depends", "stay"], "collect").astype(object),
        "advised": batch.names[np.where(named, place, count).argmin(1)],
    }


def note_undefined_losses(batch: Batch, spec: TestSpec, is_undefined: Array, notes: Notes) -> None:
    """Note the models whose loss is undefined, which `is_undefined` (group, model) marks."""
    notes.add_where(
        is_undefined.any(1),
        "undefined_loss",
        loss=spec.target.familiar_loss.name,
        names=lambda groups: Later(batch.quoted_names.__getitem__, is_undefined[groups]),
    )
