"""This module tests NumPy arrays in float32, and again in float64 where rounding could matter."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from .._arrays import Array, Tree, concatenated, running_max, take
from ..method import (
    FINE_CELLS,
    Reading,
    Signs,
    Supremum,
    TestSpec,
    key_words,
    random_words,
    standardized,
)
from ..panel import Panel
from .cells import CellProcess
from .executables import run
from .programs import size_class
from .randomization import Drawn, Draws, randomize

_FEW_SIGNS = 10  # below which ties abound, and float32 would be tried in vain
_EPS = float(np.finfo("float32").eps)


class Tested(NamedTuple):
    """This record holds the draws of a batch of pairs, and the precision of each pair's draws."""

    drawn: Drawn
    is_float64: np.ndarray
    is_in_doubt: np.ndarray  # whether float32 was demanded where rounding may move a p-value


def draw(
    pairs: Panel, spec: TestSpec, readings: Sequence[Reading], offsets: Array = None
) -> Tested:
    """Return the draws for pairs of finite float64 that are `in_time_order`.

    Each pair gets the result that it would get alone.
    """
    count = len(pairs.observed)
    is_float64, is_in_doubt = np.ones(count, bool), np.zeros(count, bool)
    results: list[tuple[np.ndarray, list[Draws]]] = []

    def test(chosen: np.ndarray, standard: Panel, standard_spec: TestSpec, precision: str) -> Drawn:
        narrow = as_floats_of(precision, (standard, None if offsets is None else offsets[chosen]))
        signs = signs_of(standard.blocks, spec)
        drawn = randomize(signs, narrow[0], standard_spec, readings, offsets=narrow[1])
        results.append((chosen, [_with_exact_zeros(x, drawn[x]) for x in readings]))
        return drawn

    with np.errstate(all="ignore"):  # what is not finite shows in the p-value
        is_tried = np.full(count, spec.precision == "float32")
        if spec.precision == "auto" and not (spec.runs_user_code or spec.has_unusual_statistic):
            is_tried = pairs.own_blocks()[:, -1] + 1 >= _FEW_SIGNS
        for chosen, alike in _by_size(pairs, is_tried):
            standard, standard_spec = standardized(alike, spec)
            is_in_doubt[chosen] = rounding_could_matter(
                standard, standard_spec, test(chosen, standard, standard_spec, "f4")
            )
            is_float64[chosen] = is_in_doubt[chosen] & (spec.precision == "auto")
        for chosen, alike in _by_size(pairs, is_float64):
            merged = _without_rounding(alike) if spec.thetas is None else alike
            test(chosen, *standardized(merged, spec), "f8")
    places, by_reading = concatenated(results)
    if len(results) > 1:  # the later result of a pair counts
        latest = np.zeros(count, int)
        np.maximum.at(latest, places, np.arange(len(places)))
        by_reading = jax.tree.map(lambda x: x[latest], by_reading)
    drawn = dict(zip(readings, by_reading, strict=True))
    return Tested(drawn, is_float64, is_in_doubt & ~is_float64)


def _by_size(pairs: Panel, is_chosen: np.ndarray) -> Iterator[tuple[np.ndarray, Panel]]:
    """Split the chosen pairs by their size class, so that none depends on another's length."""
    last_row = pairs.weights.shape[1] - 1 - pairs.is_present[:, ::-1].argmax(1)
    last_block = (pairs.blocks == pairs.blocks[:, -1:]).argmax(1)  # of the group, which counts too
    classes = np.where(is_chosen, size_class(1 + np.maximum(last_row, last_block)), 0)
    for size in np.unique(classes[is_chosen]):
        some = np.flatnonzero(classes == size)
        alike = pairs if len(some) == len(classes) else pairs.take_groups(some)
        yield some, alike.slice_rows(slice(size))


def signs_of(blocks: np.ndarray, spec: TestSpec) -> Signs:
    """Return the signs for each pair's blocks (pair, row), from the spec's key."""
    key = key_words(np.array(spec.key.words, "uint32"))
    words = run(random_words, key, count=int(size_class(blocks.shape[1])))
    return Signs(words, blocks[:, -1] + 1, spec.draws)


def _with_exact_zeros(reading: Reading, draws: Draws) -> Draws:
    """Return the draws, with a statistic that is within rounding of 0 set to 0."""
    is_zero = (abs(draws.statistic) <= draws.tolerance) & (not reading.is_custom)
    place = None if draws.rank is None else draws.rank.astype(float)
    return draws._replace(statistic=np.where(is_zero, 0, draws.statistic), rank=place)


def as_floats_of(dtype: str, tree: Tree) -> Tree:
    """Convert the floats of a pytree, and leave its whole numbers as they are."""

    def converted(x: Array) -> np.ndarray:
        x = np.asarray(x)
        return x.astype(dtype, copy=False) if x.dtype.kind == "f" else x

    return jax.tree.map(converted, tree)


def rounding_could_matter(pairs: Panel, spec: TestSpec, drawn: Drawn) -> np.ndarray:
    """Return whether float32 rounding could change a p-value of each standardized pair.

    It could if it blurs the gaps between the forecasts, if it loses one row beside another, or if
    many draws lie within rounding of the statistic without being true ties.
    """
    count, is_present = len(pairs.observed), pairs.is_present
    gaps = abs(np.diff(pairs.forecasts, axis=1)) * pairs.spread(is_present[:, None])
    gaps = gaps.reshape(count, -1)
    sizes = abs(pairs.forecasts).max(1).reshape(count, -1)
    differing = np.count_nonzero(gaps, 1)
    blurred = np.count_nonzero((gaps > 0) & (gaps < 100 * _EPS * sizes), 1)
    largest = np.maximum(sizes.max(1), abs(pairs.observed).max(1))
    lightest = pairs.weights.min(1, where=is_present, initial=np.inf) / pairs.weights.max(1)
    could = (100 * blurred > differing) | (np.maximum(largest, 1 / lightest) > 1 << 16)

    for reading, draws in drawn.items():
        if draws.rank is None:
            continue
        could |= np.isnan(draws.rank)  # float32 may have overflowed
        if reading.is_centred:  # which has no p-value
            continue
        distances = abs(draws.counted(np.inf) - draws.statistic[:, None])
        near = np.count_nonzero(distances <= 4 * draws.tolerance[:, None], 1)
        # One draw, or a fraction of the Monte Carlo error, is not worth a second test.
        error = np.sqrt(draws.used * draws.pvalue * (1 - draws.pvalue))
        most = np.maximum(np.maximum(error / 4, draws.rank / 500), 1)
        is_zero = (draws.statistic <= draws.tolerance) & (
            (10 * near < draws.used) | (draws.tolerance == 0)
        )
        # With equal weights, the supremum of a step function is a count, so its ties are real.
        is_count = isinstance(reading.functional, Supremum) and reading.grid == "exact"
        has_true_ties = is_count & (spec.target.degree == 0) & (lightest == 1)
        if (unsure := np.flatnonzero((near > most) & ~is_zero & ~has_true_ties)).size:
            # Ties are true ones too if a usual row outlasts the rounding beside the largest row.
            ordered = np.sort(gaps[unsure])
            usual = take(ordered, gaps.shape[1] - 1 - differing[unsure, None] // 2)[:, 0]
            power = max(reading.functional.degree(spec.target.degree) - 1, 0)
            spread = ordered[:, -1] / usual * np.maximum(largest[unsure], 1) ** power
            ties = np.count_nonzero(distances[unsure] <= draws.tolerance[unsure, None] / 8, 1)
            ties *= spread < (1 << 18) * lightest[unsure]
            could[unsure] |= near[unsure] - ties > most[unsure]
    return could


def _without_rounding(pairs: Panel) -> Panel:
    """Merge values that differ by rounding alone, such as 0.1 + 0.2 and 0.3.

    A supremum would take the sliver between them as real.
    """
    values = np.hstack([pairs.observed, pairs.forecasts.reshape(len(pairs.observed), -1)])
    order = np.argsort(values)
    ordered = take(values, order)
    is_distinct = np.diff(ordered, prepend=-np.inf) > 2 * np.finfo(float).eps * abs(ordered)
    starts = running_max(is_distinct * np.arange(values.shape[1]))
    np.put_along_axis(values, order, take(ordered, starts), 1)
    observed, forecasts = np.split(values, [pairs.observed.shape[1]], 1)
    return pairs._replace(forecasts=forecasts.reshape(pairs.forecasts.shape), observed=observed)


def threshold_weights(
    pair: Panel, spec: TestSpec, readings: Sequence[Reading], reading: Reading, precision: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower edges of one pair's cells, and a reading's even weights: (part, cell).

    All `readings` of the pair's test are given again, so that no new program is needed.
    """
    cells = FINE_CELLS if reading.grid == "exact" else reading.grid
    (standard, standard_spec) = standardized(pair, spec)
    on_grid = [x for x in readings if x.grid == reading.grid]
    with np.errstate(all="ignore"):
        process = CellProcess(
            as_floats_of(precision, standard), standard_spec, cells, on_grid, True
        )
        return standard_spec.in_user_units(process.grid.lower)[0], process.evenness(
            reading.contact
        )[0]
