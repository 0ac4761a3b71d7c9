"""This module says why each model loses, and what would help."""

from typing import NamedTuple

from ..records import Decomposition
from ..targets import Loss
from .words import number


class Diagnosis(NamedTuple):
    """This describes one model beside the leader, on the rows that the two share."""

    parts: Decomposition
    of_leader: Decomposition
    bias: float  # by how much its forecasts exceed their recalibrated values, on average
    slope: float  # of those values on the forecasts
    is_mainly_biased: bool  # or else it is mainly their spread that is wrong
    part: str  # the class or the level at which it is furthest off, such as "the class cat"
    rows: int


def _fault(found: Diagnosis) -> str:
    where = f" for {found.part}" * bool(found.part)
    if found.is_mainly_biased:
        side = "high" if found.bias > 0 else "low"
        return f"biased: its forecasts{where} run about {number(abs(found.bias))} too {side}"
    if found.slope < 1:
        return f"overconfident: its forecasts{where} are more extreme than the outcomes bear out"
    return f"too timid: its forecasts{where} vary less than the outcomes warrant"


def diagnosis_in_words(found: Diagnosis, loss: Loss) -> str:
    parts, best = found.parts, found.of_leader
    model, helps = parts.model, parts.recalibrated_loss < parts.loss
    lacks_information = best.discrimination - parts.discrimination
    is_less_informed = lacks_information > max(parts.miscalibration - best.miscalibration, 0)
    informed = f"less informed than {best.model}: it tells the outcomes apart less well"
    if helps:
        remedy = (
            f"Recalibrating it would help: its {loss.short} would go from {number(parts.loss)} to "
            f"{number(parts.recalibrated_loss)}."
        )
        more = f" But above all it is {informed}, which only better predictors can fix."
        return f"{model} is {_fault(found)}. {remedy}" + more * is_less_informed
    if model == best.model:
        return f"{model} has the lowest {loss.short}, and recalibrating it is not shown to help."
    if is_less_informed:
        remedy = "It needs better predictors; recalibration is not shown to help."
        return f"{model} is {informed}. {remedy}"
    return (
        f"In this sample, {model} looks {_fault(found)}. But a correction that is learned from "
        f"these {found.rows:,} rows is not shown to help on others, so collect more before you "
        "adjust it."
    )
