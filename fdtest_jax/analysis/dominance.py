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
    """Return the smallest p-value that this number of independent blocks allows.

    A two-sided test has twice the floor, because each sign vector ties with its negative.
    """
    return 0.5 ** (signs - (null == "equal"))


def readings_of(hypotheses: Iterable[Hypothesis]) -> tuple[Reading, ...]:
    """Return the distinct readings that these hypotheses need, in order."""
    return tuple(dict.fromkeys(x for hypothesis in hypotheses for x in hypothesis.readings))


def check_draws(pairs: Pairs, tested: Tested, notes: Notes) -> None:
    """Refuse a statistic that is not finite, and note where rounding may have moved a p-value."""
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
    """Return four arrays (pair,) about the hypothesis's reading with the larger p-value.

    They hold the reading's place, its p-value, its number of draws, and whether those draws are all
    sign vectors other than the observed one.
    """
    pvalues, used = np.array(
        [[drawn[x].pvalue, drawn[x].used] for x in hypothesis.readings]
    ).swapaxes(0, 1)
    which, count = pvalues.argmax(0), pairs.panel.blocks[:, -1] + 1
    used = np.choose(which, used).astype(int)
    return which, pvalues.max(0), used, (which == 0) & (used + 1 == 2.0 ** count.clip(max=99))


def null_distribution(pair: Pairs, hypothesis: Hypothesis, drawn: Drawn) -> np.ndarray:
    """Return the draws (draw,) behind the p-value of a single pair, in the user's units."""
    which, _, used, is_exhaustive = (x.item() for x in _deciding(pair, hypothesis, drawn))
    draws = drawn[hypothesis.readings[which]]
    return np.append(draws.statistic[:is_exhaustive], draws.null[0, :used]) * draws.unit


def drawn_again(group: Batch, spec: TestSpec, test: PairTest) -> np.ndarray:
    """Return the draws (draw,) of one test, by running the test again.

    A comparison keeps no draws, because those of many pairs would not fit in memory.
    """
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
    # Where a pair has few of its group's blocks, the random draws can miss the observed signs,
    # and the p-value would fall below what those blocks allow.
    least_pvalue = np.maximum(pvalue_floor(pairs.n_signs, spec.null)[:, None], 1 / (1 + used))
    look_pvalue = np.maximum(pvalue, least_pvalue)
    boundary = Boundary(pairs.boundary.times[:, None], spec.monitor)
    pvalue, draws = boundary.pvalue(look_pvalue, spec.sides), used + is_exhaustive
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
        "look_pvalue": look_pvalue,
        "min_pvalue": boundary.pvalue(least_pvalue, spec.sides),
        "standard_error": ~is_exhaustive
        * pvalue
        / look_pvalue
        * np.sqrt(look_pvalue * (1 - look_pvalue) / draws),
        "draws": draws,
        "exhaustive": is_exhaustive,
        "is_float64": tested.is_float64[:, None],
        "calibration": calibration[:, first],
        "other_calibration": calibration[:, 1 - first],
        **{name: x[:, None] for name, x in by_pair.items()},
    }


def no_tests() -> dict[str, np.ndarray]:
    """Return the empty columns that exports and reports read when nothing was tested."""
    kinds = {
        object: "first second statistic grid",
        float: "value pvalue adjusted_pvalue standard_error min_pvalue loss",
        int: "group n dropped n_signs draws",
    }
    return {name: np.zeros(0, kind) for kind, names in kinds.items() for name in names.split()}


def check_reach(pairs: Pairs, among: int, notes: Notes) -> np.ndarray:
    """Return whether no p-value could reach the level, as (pair,), and warn where that is so.

    `among` is the number of pairs in a group, or 0 if a single null hypothesis is tested.
    """
    spec, notes = pairs.spec, pairs.own(notes)
    ways = 1 + (among > 0 and spec.null == "dominates")  # negated signs tie in the reverse null
    level = pairs.boundary.level(spec.significance, spec.sides)
    # Holm's smallest adjusted p-value grows with the number of tests, but a step-down's does not.
    tests = ways * among if among and spec.adjust == "holm" else 1
    lacks_signs = max(tests, ways) * pvalue_floor(pairs.n_signs, spec.null) > level
    lacks_draws = ~lacks_signs & (tests / (spec.draws + 1) > level)
    adjusted = f", adjusted for {max(tests, ways)} tests," if max(tests, ways) > 1 else ""
    enough = np.ceil(np.minimum(10 * tests / level, 1e18)).astype(int) - 1
    common = {"adjusted": adjusted, "level": level}
    of_signs = {"about": pairs.about, "signs": pairs.n_signs}
    of_draws = {"draws": spec.draws, "enough": enough}
    if spec.monitor:  # a monitored sample is usually too small at first, so it gets other notes
        is_early = lacks_signs | (lacks_draws & (enough >= MAX_DRAWS))
        notes.add_where(is_early, "early_signs", signs=pairs.n_signs)
        notes.add_where(lacks_draws & ~is_early, "early_draws", **of_draws)
    else:
        are_rows = pairs.n_signs == pairs.n
        notes.add_where(lacks_signs & are_rows, "few_rows", **common, **of_signs)
        notes.add_where(lacks_signs & ~are_rows, "few_blocks", **common, **of_signs)
        notes.add_where(lacks_draws, "few_draws", **common, **of_draws)
    return lacks_signs | lacks_draws
