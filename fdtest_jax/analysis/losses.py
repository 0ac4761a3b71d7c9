"""This module names the loss, and computes each pair's skill and Diebold–Mariano test."""

import numpy as np

from ..engine import loss_gap, row_losses, weighted_mean
from ..method import Boundary, TestSpec
from ..panel import Panel
from ..records import Skill
from ..targets import Loss, Mean, Median
from .pairing import Pairs


def _over_all_thresholds(spec: TestSpec, is_of_probabilities: bool) -> Loss:
    """Return the loss with its usual name, which does not yet mention bounds or weights on θ."""
    loss, kind = spec.target.familiar_loss, spec.scale and spec.scale.kind
    if spec.is_log_loss:
        return Loss("log loss", 1.0)
    if is_of_probabilities and isinstance(spec.target, Mean):
        return Loss("Brier score", loss.factor)
    if kind == "naive" and isinstance(spec.target, Median):
        return Loss("MASE", loss.factor)
    if spec.loss_is_restricted and not spec.target.loss_is_area:
        loss = Loss("mean score", 1.0)
    if kind == "log":
        return Loss(f"{loss.name} on the log scale", loss.factor, f"log-scale {loss.short}")
    return Loss(f"scaled {loss.name}", loss.factor, f"scaled {loss.short}") if kind else loss


def usual_loss(spec: TestSpec, is_of_probabilities: bool) -> Loss:
    """Return the loss, under the name that the field uses for such data and such thresholds."""
    if spec.costs:
        return Loss("mean cost", 1.0)
    loss = _over_all_thresholds(spec, is_of_probabilities)
    if not spec.loss_is_restricted:
        return loss
    is_weighted = spec.threshold_weight is not None and not spec.is_log_loss
    name = "threshold-weighted " * is_weighted + loss.name
    if spec.thetas is not None:
        name += " at the given thresholds"
    elif spec.bounds is not None:
        name += " at thresholds from {:g} to {:g}".format(*spec.bounds)
    return Loss(name, loss.factor, f"{'weighted' if is_weighted else 'partial'} {loss.short}")


def mean_losses(panel: Panel, spec: TestSpec) -> np.ndarray:
    """Return the mean losses (group, model)."""
    return weighted_mean(row_losses(panel, spec), panel.weights[:, None])


def loss_columns(pairs: Pairs) -> dict[str, np.ndarray]:
    """Return the columns (pair, 2) of each model's loss and skill against the other model.

    Intervals and p-values are NaN for a pair that cannot be tested.
    """
    from scipy.special import stdtr

    spec = pairs.spec
    gap = loss_gap(pairs.panel, spec, pairs.boundary)
    tails = 2 * stdtr(pairs.n_signs[:, None] - 1, -abs(gap.difference) / gap.error)
    pvalue = Boundary(pairs.boundary.times[:, None], spec.monitor).pvalue(tails, 2)
    pvalue = np.where((gap.difference == 0) | np.isinf(gap.error), 1.0, pvalue)
    has_test = pairs.sharing.is_testable(spec.monitor is not None)[:, None]

    def if_tested(*columns: np.ndarray) -> list[np.ndarray]:
        return [np.where(has_test, x, np.nan) for x in columns]

    skill = Skill._make(
        [
            gap.skill,
            *if_tested(gap.skill_low, gap.skill_high),
            gap.difference,
            *if_tested(gap.difference - gap.margin, gap.difference + gap.margin, pvalue),
            np.broadcast_to(pairs.n[:, None], gap.loss.shape),
        ]
    )
    return skill._asdict() | {x: getattr(gap, x) for x in ("loss", "other_loss", "are_copies")}
