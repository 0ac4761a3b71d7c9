"""Regret: a claim in a forecast's favour, which no test of dominance can give.

It is ∫ max(m, 0) dθ / L, where m is the mean score difference and L a mean score. A draw adds to m
and to L the signed mean of their centred terms, times a stretch.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._text import quoted
from ..engine import Draws, row_areas, signed_sums
from ..method import DEFAULT_CELLS, FEWEST_BLOCKS, Power, Reading, TestSpec, without_pivot
from ..notes import Note, Notes, note
from ..panel import Panel
from .dependence import boundary_of
from .losses import effective_count, fewest_rare, lacks_rare_outcomes, student_quantile


def regret_readings(spec: TestSpec) -> tuple[Reading, ...]:
    """Of the first forecast, and of the second. None where it would need `bounds`."""
    end = spec.target.open_end
    if (
        end is not None
        and spec.thetas is None
        and (spec.bounds is None or np.isinf(spec.bounds[end]))
    ):
        return ()
    grid = spec.grid_for(Power(1))
    if isinstance(grid, int):  # a coarse cell would let gains hide losses
        grid = max(grid, DEFAULT_CELLS)
    return tuple(Reading(Power(1, side), grid, is_shifted=True) for side in (1, -1))


@functools.lru_cache(1024)
def _stretch(signs: float, significance: float) -> float:
    """Centred signs understate the spread of few blocks, as in Student's problem."""
    level, signs = min(significance, 0.25), max(signs, 2)
    ratio = student_quantile(level, signs - 1) / NormalDist().inv_cdf(level)
    return ratio * math.sqrt(signs / (signs - 1))


def _level(pair: Panel, spec: TestSpec) -> float:
    return max(boundary_of(pair, spec).level(spec.significance), 1e-12)


class RegretTerms(NamedTuple):
    shifts: np.ndarray  # for the engine
    losses: np.ndarray  # L of the second and of the first, times √n: the value, then its draws
    effective_signs: float


def regret_terms(pair: Panel, spec: TestSpec) -> RegretTerms:
    signs, factors = effective_count(np.bincount(pair.blocks, pair.weights)), pair.factors()
    areas = [factors * row_areas(x, pair, spec) for x in (pair.second, pair.first)]
    (mean_sign, *sums), pivot = signed_sums(pair, spec, [pair.weights / pair.weights.sum(), *areas])
    # m + stretch · (m* − mean sign · m) is stretch · (m* + shift · m), and so for L.
    shifts = 1 / _stretch(signs, _level(pair, spec)) - mean_sign
    losses = np.array([[x.sum()] for x in areas])
    return RegretTerms(
        shifts,
        np.hstack([losses, without_pivot(sums + losses * shifts, pivot, len(shifts) - 1)]),
        signs,
    )


def _why_unbounded(pair: Panel, spec: TestSpec, effective_signs: float) -> Note | None:
    # Blocks that the data chose are equal in time, whatever the rows in them.
    if (pair.n_signs if pair.rule.chosen else effective_signs) < FEWEST_BLOCKS - 0.5:
        return note("regret_few_blocks", fewest=FEWEST_BLOCKS)
    if lacks_rare_outcomes(pair, spec):
        return note("regret_few_outcomes", fewest=fewest_rare(spec))
    is_coarse = _level(pair, spec) * (spec.draws + 1) < 1
    return note("regret_few_draws", draws=spec.draws) if is_coarse else None


def regrets(
    pair: Panel, spec: TestSpec, terms: RegretTerms, draws: Sequence[Draws], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and the bounds, each for the first forecast and for the second."""
    excess = np.array([np.concatenate([[x.statistic], x.null]) for x in draws])
    shares = np.where(
        excess == 0, 0, excess / np.maximum(terms.losses, 0)
    )  # infinite beside no loss
    estimates, rank = shares[:, 0], math.ceil((1 - _level(pair, spec)) * shares.shape[1] - 1e-9)
    if np.isnan(shares).any():
        notes.add("regret_undefined", about=quoted(pair.models))
        return np.full(2, np.nan), np.full(2, np.nan)
    if reason := _why_unbounded(pair, spec, terms.effective_signs):
        notes.add(reason.code, **reason.values)
    if reason or rank >= shares.shape[1]:
        return estimates, np.full(2, np.inf)
    place = max(rank, 1) - 1
    return estimates, np.maximum(np.partition(shares[:, 1:], place)[:, place], estimates)
