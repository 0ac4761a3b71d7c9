"""Nulls and verdicts in words."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from .._notes import listed

if TYPE_CHECKING:
    from ..results import Calibration, DominanceResult, Family


def null_in_words(first: str, second: str, null: str) -> str:
    relation = "dominates" if null == "dominates" else "is as good as"
    return f"{first} {relation} {second}"


def meaning(result: "DominanceResult") -> str:
    when = "on average over time" if result.on_average else "given the past"
    relation = "at least as good as" if result.null == "dominates" else "equal to"
    where = "" if result.bounds is None else " in [{:g}, {:g}]".format(*result.bounds)
    return f"{when}, its expected score is {relation} the other's at every threshold{where}"


def method_facts(result: "DominanceResult") -> list[list[str]]:
    is_refined = result.method == "refined"
    return [["Method", "the refined test"]] if is_refined else []


def calibration_facts(calibration: Mapping[str, "Calibration"]) -> list[list[str]]:
    """One line; none for a user's own scores. Of many levels, it has the two outermost."""
    if not calibration:
        return []
    measure, _, expected = next(iter(calibration.values()))
    if measure == "bias":
        biases = (f"{name} {found.values[0]:+.3g}" for name, found in calibration.items())
        return [["Bias", f"{listed(biases, 50)} (forecast less outcome)"]]

    def shares(values: tuple[float, ...]) -> str:
        return " and ".join(f"{100 * x:.3g}%" for x in values[:: max(1, len(values) - 1)])

    rates = (f"{name} {shares(found.values)}" for name, found in calibration.items())
    return [
        ["Hits", f"{listed(rates, 50)} (outcomes up to the quantile; {shares(expected)} is right)"]
    ]


def verdict(family: "Family") -> str:
    return " ".join([_decision(family), *_reservations(family)])


def _reservations(family: "Family") -> Iterator[str]:
    """Where the refined test decides otherwise."""
    for method, words in (("refined", "also rejects"), ("paper", "does not reject")):
        nulls = [
            f'"{null_in_words(x.first, x.second, family.config.null)}"'
            for x in family.disputes
            if x.rejected_by == method and x.statistic == family.config.names[0]
        ]
        if nulls:
            yield f"But the refined test {words} {listed(nulls, 3)}."


def _decision(family: "Family") -> str:
    left, level = family.not_rejected, f"at the {100 * family.significance:g}% level"
    two = len(family.models) == 2
    rivals = "the models it was tested against" if family.benchmark else "the others"
    if not family.results:
        return "Nothing could be tested."
    if family.outcome == "undecided":
        what = "equality is not" if family.config.null == "equal" else "no dominance is"
        return (
            f"The data cannot tell: {what} rejected {level}. That does not show the forecasts "
            "to be equally good."
        )
    if family.outcome == "differ":
        which = "" if two else " for some pairs"
        return f"The forecasts differ: equality is rejected {level}{which}."
    if family.outcome == "cross":
        what = "in both directions" if two else "for every model"
        return (
            f"The curves cross: dominance is rejected {what} {level}, so the better forecast "
            "depends on the scoring function."
        )
    if two:
        (other,) = set(family.models) - set(left)
        return (
            f'The evidence favours {left[0]}: "{other} dominates {left[0]}" is rejected '
            f"{level}, and the reverse is not. That is no proof that {left[0]} dominates."
        )
    return (
        f"The evidence favours {listed(left, 50)}: dominance over {rivals} is rejected {level} "
        "for every other model. That is no proof of dominance."
    )
