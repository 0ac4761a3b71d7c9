"""The refined test on the host: its contact set, and its two sets of draws."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ... import method
from ..._arrays import unstacked
from ...method import PAGE, Grid, Options, Path, Power, Rows
from ...targets import TwoOutcomes
from .. import threefry
from ..contrast import contrasted
from ..randomization import Draws, Job, randomize
from .hits import SharedHits
from .matmul import CHUNK, SmallProcess, column_sums
from .precision import Precision, Tested, in_best_precision, standardized_for
from .run import GridProcess, Processes, on_grid
from .segments import Spans, segments_of, spans_of
from .signs import Pages, SharedSigns

_ROUNDING = 1e-3  # as a share of a statistic


class Refinement:
    """For rows of float64 that all have a weight above 0. The larger p-value is the test's."""

    def __init__(self, rows: Rows, options: Options, precision: Precision) -> None:
        self.rows, self.options, self.precision = rows, options, precision

    @cached_property
    def kept(self) -> np.ndarray:
        """The contact set: (parts, cells)."""
        with np.errstate(all="ignore"):
            rows, options = standardized_for(self.rows, self.options, self.precision)
            return np.stack(
                [_contact_set(*part) for part in _parts(rows, options, _grid(rows, options))]
            )

    def flipped(self, signs: SharedSigns) -> Tested:
        """With the draws of T(D*)."""
        run = partial(_flipped, signs, self.kept)
        return in_best_precision(
            run, self.rows, self.options, self.precision, self.rows.sign_count()
        )

    def redrawn(self, signs: SharedSigns) -> Tested:
        """With the draws of T(D°)."""
        return self._redrawn_on(self.kept, signs)

    def redrawn_on_all_cells(self, signs: SharedSigns) -> Tested:
        """Less work, and a p-value that is no smaller."""
        return self._redrawn_on(np.True_, signs)

    def _redrawn_on(self, kept: np.ndarray | np.bool_, signs: SharedSigns) -> Tested:
        run, n = partial(_redrawn, signs, kept), len(self.rows.groups)
        return in_best_precision(run, self.rows, self.options, self.precision, n)


class Side(NamedTuple):
    """Some tests, and where their draws come from."""

    tested: Tested
    is_redrawn: bool


def refined_on_host(
    signs: SharedSigns, rows: Rows, options: Options, precision: Precision
) -> list[Side]:
    """With flipped signs, and then with redrawn outcomes. The larger p-value is the test's."""
    test = Refinement(rows, options, precision)
    sides = [Side(test.flipped(signs), False)]
    return [*sides, Side(test.redrawn(signs), True)] if options.redraws else sides


def refined_floor(processes: Processes, functional: Power) -> float:
    """What the refined p-value is at least, from the paper's draws; 0 if that is not quick.

    Without the variance of D°, the contact set is no larger than it should be.
    """
    process = processes.latest
    if not isinstance(process, SmallProcess) or functional.is_steep:
        return 0.0
    observed, signs = process.observed, Pages.of(processes.shared, len(process.whole.d))
    widths = observed.widths
    path, variance = functional.side * observed.start, (process.whole.d**2).sum(0)
    kept = list(
        map(method.contact_set, *(x.reshape(widths.shape) for x in (path, variance, widths)))
    )
    on_kept = observed._replace(widths=widths * np.array(kept))
    some = signs
    if not signs.shared.is_exhaustive(signs.n_signs):  # a count among the first is a floor too
        some = signs._replace(shared=signs.shared.no_more_than(2 * PAGE))
    (draws,) = process._replace(observed=on_kept).draw(some, Job([functional]))
    return float((draws > (1 + _ROUNDING) * functional(observed)).sum() / (1 + signs.used))


def _grid(rows: Rows, options: Options, kept: np.ndarray | np.bool_ = np.True_) -> Grid:
    """With weight 0 outside the contact set. D is negative there, so T(D) stays as it is."""
    grid = method.grid_of(rows, options, options.grid_for(options.functionals[0]))
    return grid._replace(weights=grid.weights * kept)


def _parts(rows: Rows, options: Options, grid: Grid) -> Iterator[tuple[Rows, Options, Grid]]:
    as_whole = method.on_part(lambda *problem: problem, rows, options)
    return (as_whole(*part) for part in unstacked(method.parts_of(rows, options, grid)))


def _has_segments(rows: Rows, options: Options) -> bool:
    """Running sums need more digits than the result, so float64 takes d itself."""
    return options.thetas is None and rows.observed.dtype == np.float32


def _spans(rows: Rows, options: Options, grid: Grid) -> Spans:
    (cells,) = unstacked(grid)
    return spans_of(segments_of(options.target, rows, cells), cells)


def _contact_set(rows: Rows, options: Options, grid: Grid) -> np.ndarray:
    two = method.two_outcomes(rows, options) if options.redraws else None
    if two is not None and _has_segments(rows, options):
        path, variance = _moments_of_segments(rows, options, grid, two)
    else:  # some columns at a time, as the rows of one sign may lie anywhere
        size = max(1, CHUNK // 16 // len(rows.groups))
        runs = [Grid(*(x[:, i : i + size] for x in grid)) for i in range(0, grid.widths.size, size)]
        path, variance = np.hstack([method.path_and_variance(rows, options, x, two) for x in runs])
    return method.contact_set(path, variance, grid.widths[0])


def _moments_of_segments(
    rows: Rows, options: Options, grid: Grid, two: TwoOutcomes
) -> tuple[np.ndarray, np.ndarray]:
    """`method.path_and_variance`, without the matrix d."""
    flipped, contrast = _spans(rows, options, grid), _spans(*contrasted(rows, options, two), grid)
    deviations = 2 * np.sqrt(two.chance * (1 - two.chance))  # of a row's sign
    redrawn = contrast.times(deviations[contrast.groups])
    return flipped.sums()[0], np.maximum(flipped.squares(), redrawn.squares())


def _flipped(shared: SharedSigns, kept: np.ndarray, rows: Rows, options: Options) -> Draws:
    signs = Pages.of(shared, rows.sign_count())
    process = on_grid(signs, rows, options, _grid(rows, options, kept))
    return randomize(options, lambda _: process, lambda x, job: x.draw(signs, job), signs.used)


class _Part(NamedTuple):
    hits: Pages
    random: GridProcess
    centre: np.ndarray
    observed: np.ndarray
    magnitude: np.ndarray


class _RedrawnProcess(NamedTuple):
    parts: list[_Part]
    observed: Path
    magnitude: np.ndarray

    def draw(self, job: Job) -> np.ndarray:
        """(functionals, draws)."""
        found = []
        for part in self.parts:
            found.append(part.random.draw(part.hits, job._replace(centre=part.centre)))
            part.hits.shared.forget()
        return job.merged(np.stack(found))


def _redrawn_part(
    shared: SharedSigns, seeds: np.ndarray, rows: Rows, options: Options, grid: Grid
) -> _Part:
    two = method.two_outcomes(rows, options)
    hits = Pages.of(SharedHits(shared, method.hit_rule(seeds, rows, two)), len(seeds))
    random = on_grid(hits, *contrasted(rows, options, two), grid)

    def total(observed: np.ndarray) -> np.ndarray:
        problem = rows._replace(observed=observed), options, grid
        sums = (
            _spans(*problem).sums()[0]
            if _has_segments(rows, options)
            else column_sums(hits, *problem)
        )
        return sums.astype(observed.dtype)

    observed, high = total(rows.observed), total(two.high)
    magnitude = random.magnitude + abs(high) + abs(observed)
    return _Part(hits, random, high - random.observed.start, observed, magnitude)


def _redrawn(
    shared: SharedSigns, kept: np.ndarray | np.bool_, rows: Rows, options: Options
) -> Draws:
    grid, seeds = _grid(rows, options, kept), threefry.hit_seeds(shared.seed, len(rows.groups))
    parts = [_redrawn_part(shared, seeds, *part) for part in _parts(rows, options, grid)]
    observed, magnitude = np.hstack([(part.observed, part.magnitude) for part in parts])
    process = _RedrawnProcess(parts, grid.path(observed), magnitude)
    return randomize(options, lambda _: process, _RedrawnProcess.draw, shared.draws)
