"""Nulls and verdicts in words."""

from typing import TYPE_CHECKING

from .._notes import listed

if TYPE_CHECKING:
    from ..results import Family


def null_in_words(first: str, second: str, null: str) -> str:
    relation = "dominates" if null == "dominates" else "is as good as"
    return f"{first} {relation} {second}"


def meaning(null: str, bounds: tuple[float, float] | None) -> str:
    relation = "at least as good as" if null == "dominates" else "equal to"
    where = "" if bounds is None else f" in [{bounds[0]:g}, {bounds[1]:g}]"
    return f"given the past, its expected score is {relation} the other's at every threshold{where}"


def verdict(family: "Family") -> str:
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
