"""This module explains the words of a printout to a reader who has not seen the manual."""

from ..method import TestSpec
from ..targets import Loss, Mean
from .words import confidence

_LOSSES = {
    "MSE": "the mean squared error",
    "MAE": "the mean absolute error",
    "MASE": "the mean absolute error, divided by each series' usual change",
    "Brier score": "the mean squared gap between a probability and what happened (1 or 0), "
    "summed over the classes if there are several",
    "log loss": "the mean of minus the logarithm of the probability that was given to what "
    "happened, which punishes a forecast that is sure and wrong",
    "RPS": "the ranked probability score, under which a near miss costs less than a far one",
    "pinball loss": "the mean error, with errors on the two sides weighted to suit the quantile",
    "WIS": "the weighted interval score, which rewards narrow intervals that hold the outcome",
    "CRPS": "the mean gap between the forecast distribution and the outcome, in the data's unit",
    "FZ0 loss": "a joint loss of the value at risk and the expected shortfall",
    "cost": "the mean cost of a row, in the unit of your costs",
}


def losses_explained(loss: Loss, has_log_loss: bool) -> str:
    meanings = {loss.short: _LOSSES.get(loss.short, f"the {loss.name}")}
    meanings |= {"log loss": _LOSSES["log loss"]} if has_log_loss else {}
    sentences = [
        f"{name}: {meaning}." for name, meaning in meanings.items() if meaning != f"the {name}"
    ]
    return " ".join([*sentences, "Lower is better."])


def thresholds_explained(spec: TestSpec, outcome: str, are_probabilities: bool) -> list[str]:
    if spec.target.is_black_box:
        return []
    value = "a probability" if are_probabilities else f"a value of {outcome}"
    if spec.costs and isinstance(spec.target, Mean):
        value += ", set by the ratio of the costs,"
    return [
        f"threshold: {value} at which someone would act. One model beats another if it is shown "
        "to be better at some thresholds."
    ]


def pvalue_explained(spec: TestSpec) -> str:
    null = "it is as good as each other model" if spec.null == "equal" else "no model beats it"
    return (
        f"p: the adjusted p-value of the hypothesis that {null}; {spec.significance:g} or less "
        "rejects that."
    )


def worst_case_explained(spec: TestSpec) -> str:
    """Return what the regret bound means, and which models it is against."""
    whom = "any other"
    if spec.benchmark is not None:
        whom = f"{spec.benchmark}, the only model that it was tested against"
    how = "whichever thresholds matter to you"
    if spec.target.form.kind == "losses":
        how = "on average"
    elif spec.threshold_weight or spec.loss_is_restricted:
        how = "whichever of your thresholds matter most"
    base = "the other's total loss" + ", not of its cost" * bool(spec.costs)
    rest = f" For {spec.benchmark} itself, it is against all others." * (spec.benchmark is not None)
    return (
        f"worst case: how much more this model could lose than {whom}, {how} "
        f"({confidence(spec.significance)} upper bound for this period, as a share of {base})."
        + rest
    )
