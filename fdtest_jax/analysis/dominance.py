"""From a pair's draws to its tests."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._text import quoted
from ..engine import Drawn, Draws, draw
from ..keywords import MAX_DRAWS
from ..method import Hypothesis, Reading, TestSpec
from ..notes import Note, Notes, note
from ..panel import Panel
from ..records import PairTest
from .calibration import calibrations
from .dependence import boundary_of
from .diagnostics import diagnose
from .pairing import shared_rows


def pvalue_floor(signs: int, null: str) -> float:
    """With every sign vector tried. Two-sided, a vector and its negative give one statistic."""
    return 0.5 ** (signs - (null == "equal"))


def readings_of(hypotheses: Iterable[Hypothesis]) -> tuple[Reading, ...]:
    return tuple(dict.fromkeys(x for hypothesis in hypotheses for x in hypothesis.readings))


def check_draws(pair: Panel, spec: TestSpec, drawn: Drawn, notes: Notes) -> None:
    for reading, draws in drawn.items():
        if math.isnan(draws.rank) and not reading.is_shifted:
            raise ValueError(
                "The statistic is not finite. Check that your own scores, `statistic` and "
                "`threshold_weight` are finite for every θ, and the weight never negative."
                if spec.runs_user_code
                else f"The data span more than {draws.precision} can hold. Remove the extreme rows."
            )
    if any(x.is_in_doubt for x in drawn.values()):
        notes.add("rounding", about=quoted(pair.models))


def _deciding(pair: Panel, hypothesis: Hypothesis, drawn: Drawn) -> tuple[Draws, bool]:
    """The draws with the larger p-value, and whether they are all the other sign vectors."""
    reading = max(hypothesis.readings, key=lambda x: drawn[x].pvalue)
    count = pair.n_signs if pair.numbering is None else pair.numbering.total
    return drawn[reading], not reading.fresh and count <= 30 and drawn[reading].used + 1 == 2**count


def null_distribution(pair: Panel, hypothesis: Hypothesis, drawn: Drawn) -> np.ndarray:
    draws, exhaustive = _deciding(pair, hypothesis, drawn)
    return np.append(draws.statistic, draws.null) if exhaustive else draws.null


def drawn_again(group: Panel, spec: TestSpec, test: PairTest) -> np.ndarray:
    """A comparison keeps no draws, as those of many pairs would not fit."""
    pair = shared_rows(group, sorted([test.first, test.second], key=group.models.index))
    null = test.first != pair.models[0], test.statistic_name
    (hypothesis,) = (x for x in spec.hypotheses if (x.is_reversed, x.statistic) == null)
    drawn = draw(pair, replace(spec, precision=test.precision), hypothesis.readings)
    return null_distribution(pair, hypothesis, drawn)


def pair_tests(
    pair: Panel, spec: TestSpec, hypotheses: Sequence[Hypothesis], drawn: Drawn, notes: Notes
) -> list[PairTest]:
    check_draws(pair, spec, drawn, notes)
    has_scores = any(
        drawn[x.readings[0]].statistic or drawn[x.readings[0]].null.any() for x in hypotheses
    )
    diagnostics = diagnose(pair, spec, has_scores, notes)
    calibration = calibrations(pair, spec.target)

    boundary = boundary_of(pair, spec)

    def tested(hypothesis: Hypothesis) -> PairTest:
        (draws, exhaustive), flipped = _deciding(pair, hypothesis, drawn), hypothesis.readings[0]
        # Random draws can miss the data's own signs, where a pair has few of its group's.
        least = max(pvalue_floor(pair.n_signs, spec.null), 1 / (1 + draws.used))
        return PairTest(
            first=pair.models[hypothesis.is_reversed],
            second=pair.models[not hypothesis.is_reversed],
            statistic_name=hypothesis.statistic,
            statistic=drawn[flipped].statistic,
            pvalue=boundary.pvalue(max(draws.pvalue, least), spec.sides),
            look_pvalue=max(draws.pvalue, least),
            boundary=boundary,
            min_pvalue=boundary.pvalue(least, spec.sides),
            draws=draws.used + exhaustive,
            exhaustive=exhaustive,
            n=len(pair),
            dropped=pair.dropped,
            n_signs=pair.n_signs,
            signs=pair.rule.words,
            block=pair.rule.length,
            on_average=pair.rule.on_average,
            target=spec.target,
            null=spec.null,
            method=spec.method.name,
            grid=flipped.grid,
            bounds=None if spec.bounds is None else tuple(spec.bounds.tolist()),
            seed=spec.key.reported,
            precision=str(draws.precision),
            diagnostics=diagnostics,
            calibration=calibration,
        )

    return list(map(tested, hypotheses))


def check_reach(pair: Panel, spec: TestSpec, pairs: int, notes: Notes) -> Note | None:
    """Warn if no p-value could reach the level, among so many `pairs`; 0 for one lone null."""
    # The negated signs give the reverse null the same statistic.
    ways = 1 + (pairs > 0 and spec.null == "dominates")
    level = boundary_of(pair, spec).level(spec.significance, spec.sides)
    tests = ways * pairs if pairs and spec.adjust == "holm" else 1  # a step-down's does not grow
    adjusted = f", adjusted for {max(tests, ways)} tests," if max(tests, ways) > 1 else ""
    if max(tests, ways) * pvalue_floor(pair.n_signs, spec.null) > level:
        code = "few_rows" if pair.n_signs == len(pair) else "few_blocks"
        why = note(
            code, about=quoted(pair.models), signs=pair.n_signs, adjusted=adjusted, level=level
        )
    elif tests / (spec.draws + 1) > level:
        enough = math.ceil(10 * tests / level) - 1
        why = note("few_draws", draws=spec.draws, adjusted=adjusted, level=level, enough=enough)
    else:
        return None
    if spec.monitor:  # as is usual at first
        lacks_signs = why.code != "few_draws" or level * MAX_DRAWS < 10 * tests
        why = note(
            "early_signs" if lacks_signs else "early_draws", **{**why.values, "signs": pair.n_signs}
        )
    notes.add(why.code, **why.values)
    return why
