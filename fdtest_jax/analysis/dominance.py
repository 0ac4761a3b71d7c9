"""These functions turn the draws of some pairs into the p-values and columns of their tests."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..engine import Drawn, Tested, draw
from ..keywords import MAX_DRAWS
from ..method import Boundary, Hypothesis, Reading, TestSpec
from ..notes import Notes
from ..records import PairTest
from .batch import Batch
from .calibration import as_column, calibration_values
from .diagnostics import diagnose
from .pairing import Pairs, lone_pair


def pvalue_floor(signs: Array, null: str) -> Array:
    """Return the least p-value of all sign vectors. Two-sided, a vector ties with its negative."""
    return 0.5 ** (signs - (null == "equal"))


def readings_of(hypotheses: Iterable[Hypothesis]) -> tuple[Reading, ...]:
    return tuple(dict.fromkeys(x for hypothesis in hypotheses for x in hypothesis.readings))


def check_draws(pairs: Pairs, tested: Tested, notes: Notes) -> None:
    ranks = [x.rank for k, x in tested.drawn.items() if k.has_draws and not k.is_centred]
    for pair in np.flatnonzero(np.isnan(ranks).any(0))[:1]:
        precision = "float64" if tested.is_float64[pair] else "float32"
        raise pairs.sharing.batch.error(
            pairs.sharing.groups[pair],
            "The statistic is not finite. Check that your own scores, `statistic` and "
            "`threshold_weight` are finite for every θ, and the weight never negative."
            if pairs.spec.runs_user_code
            else f"The data span more than {precision} can hold. Remove the extreme rows.",
        )
    pairs.own(notes).add_where(tested.is_in_doubt, "rounding", about=pairs.about)


def _deciding(pairs: Pairs, hypothesis: Hypothesis, drawn: Drawn) -> tuple[np.ndarray, ...]:
    """Return which reading has the larger p-value; that p-value and its draws; and whether those
    are all the other sign vectors.
    """
    pvalues, used = np.array(
        [[drawn[x].pvalue, drawn[x].used] for x in hypothesis.readings]
    ).swapaxes(0, 1)
    which, count = pvalues.argmax(0), pairs.panel.blocks[:, -1] + 1
    used = np.choose(which, used).astype(int)
    return which, pvalues.max(0), used, (which == 0) & (used + 1 == 2.0 ** count.clip(max=99))


def null_distribution(pair: Pairs, hypothesis: Hypothesis, drawn: Drawn) -> np.ndarray:
    """Return the draws that a lone pair's p-value comes from, in the user's units."""
    which, _, used, is_exhaustive = (x.item() for x in _deciding(pair, hypothesis, drawn))
    draws = drawn[hypothesis.readings[which]]
    return np.append(draws.statistic[:is_exhaustive], draws.null[0, :used]) * draws.unit


def drawn_again(group: Batch, spec: TestSpec, test: PairTest) -> np.ndarray:
    """Return a test's draws. A comparison keeps none, as those of many pairs would not fit."""
    models = sorted([test.first, test.second], key=group.models.index)
    pair = lone_pair(group, models, spec, Notes())
    null = (test.first != models[0], test.statistic_name)
    (hypothesis,) = (x for x in spec.hypotheses if (x.is_reversed, x.statistic) == null)
    tested = draw(pair.panel, replace(spec, precision=test.precision), hypothesis.readings)
    return null_distribution(pair, hypothesis, tested.drawn)


def columns_of_tests(
    pairs: Pairs, hypotheses: Sequence[Hypothesis], tested: Tested, notes: Notes
) -> dict[str, np.ndarray]:
    """Return what `PairTest.of_row` takes, as arrays that broadcast to (pair, hypothesis)."""
    check_draws(pairs, tested, notes)
    spec = pairs.spec
    drawn = tested.drawn
    names = pairs.sharing.batch.names[pairs.sharing.models]
    flipped = [drawn[x.readings[0]] for x in hypotheses]
    has_scores = np.any([(x.statistic != 0) | x.null.any(1) for x in flipped], 0)
    _, pvalue, used, is_exhaustive = (
        np.stack(x, 1) for x in zip(*(_deciding(pairs, x, drawn) for x in hypotheses), strict=True)
    )
    # Random draws can miss the data's own signs, where a pair has few of its group's.
    least = np.maximum(pvalue_floor(pairs.n_signs, spec.null)[:, None], 1 / (1 + used))
    look = np.maximum(pvalue, least)
    boundary = Boundary(pairs.boundary.times[:, None], spec.monitor)
    pvalue, draws = boundary.pvalue(look, spec.sides), used + is_exhaustive
    first = np.array([x.is_reversed for x in hypotheses], int)
    calibration = as_column(calibration_values(pairs.panel, spec.target))
    by_pair = diagnose(pairs, has_scores, notes)._asdict()
    by_pair |= {"n": pairs.n, "dropped": pairs.dropped, "n_signs": pairs.n_signs}
    return {
        "first": names[:, first],
        "second": names[:, 1 - first],
        "is_reversed": first == 1,
        "statistic": np.array([x.statistic for x in hypotheses], object),
        "grid": np.array([x.readings[0].grid for x in hypotheses], object),
        "value": np.stack([x.value for x in flipped], 1),
        "pvalue": pvalue,
        "look_pvalue": look,
        "min_pvalue": boundary.pvalue(least, spec.sides),
        "standard_error": ~is_exhaustive * pvalue / look * np.sqrt(look * (1 - look) / draws),
        "draws": draws,
        "exhaustive": is_exhaustive,
        "is_float64": tested.is_float64[:, None],
        "calibration": calibration[:, first],
        "other_calibration": calibration[:, 1 - first],
        **{name: x[:, None] for name, x in by_pair.items()},
    }


def no_tests() -> dict[str, np.ndarray]:
    """Return the columns that exports and reports read, for a comparison without any test."""
    kinds = {
        object: "first second statistic grid",
        float: "value pvalue adjusted_pvalue standard_error min_pvalue loss",
        int: "group n dropped n_signs draws",
    }
    return {name: np.zeros(0, kind) for kind, names in kinds.items() for name in names.split()}


def check_reach(pairs: Pairs, among: int, notes: Notes) -> np.ndarray:
    """Warn where no p-value could reach the level, and return that mask.

    `among` is the number of pairs in a group, or 0 for one lone null.
    """
    spec, notes = pairs.spec, pairs.own(notes)
    ways = 1 + (among > 0 and spec.null == "dominates")  # negated signs tie in the reverse null
    level = pairs.boundary.level(spec.significance, spec.sides)
    tests = ways * among if among and spec.adjust == "holm" else 1  # a step-down's does not grow
    lacks_signs = max(tests, ways) * pvalue_floor(pairs.n_signs, spec.null) > level
    lacks_draws = ~lacks_signs & (tests / (spec.draws + 1) > level)
    adjusted = f", adjusted for {max(tests, ways)} tests," if max(tests, ways) > 1 else ""
    enough = np.ceil(np.minimum(10 * tests / level, 1e18)).astype(int) - 1
    common = {"adjusted": adjusted, "level": level}
    of_signs = {"about": pairs.about, "signs": pairs.n_signs}
    of_draws = {"draws": spec.draws, "enough": enough}
    if spec.monitor:  # as is usual at first
        is_early = lacks_signs | (lacks_draws & (enough >= MAX_DRAWS))
        notes.add_where(is_early, "early_signs", signs=pairs.n_signs)
        notes.add_where(lacks_draws & ~is_early, "early_draws", **of_draws)
    else:
        are_rows = pairs.n_signs == pairs.n
        notes.add_where(lacks_signs & are_rows, "few_rows", **common, **of_signs)
        notes.add_where(lacks_signs & ~are_rows, "few_blocks", **common, **of_signs)
        notes.add_where(lacks_draws, "few_draws", **common, **of_draws)
    return lacks_signs | lacks_draws
