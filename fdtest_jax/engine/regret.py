"""Regret supports a claim in a forecast's favour, which no test of dominance can do.

It is ∫ max(m, 0) dθ / L, where m is the mean score difference and L a mean score. A draw adds to m
and to L the signed mean of their centred terms, times a stretch. It serves NumPy and JAX alike.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, group_sums, namespace, sort, special, take
from ..method import FEWEST_BLOCKS, FINE_CELLS, Boundary, Power, Reading, Signs, TestSpec
from ..panel import Panel
from .areas import row_areas
from .flips import flipped_sums
from .losses import effective_count, lacks_rare_outcomes
from .randomization import Drawn
from .student import student_quantile


def regret_readings(spec: TestSpec) -> tuple[Reading, ...]:
    """Return the first and the second forecast's readings for the draws, then for the estimate.

    Coarse cells would let gains hide losses, so the estimate has fine ones, which need no draws.
    There are no readings where regret would need `bounds`.
    """
    if not spec.has_range:
        return ()
    grid = spec.grid_for(Power(1))
    fine = max(grid, FINE_CELLS) if isinstance(grid, int) else grid
    drawn = [Reading(Power(1, side), grid, is_centred=True) for side in (1, -1)]
    return *drawn, *(Reading(x.functional, fine, has_draws=False) for x in drawn)


def _stretch(blocks: Array, level: Array) -> Array:
    """Return the factor by which the draws are widened, for a number of independent blocks.

    Centred signs understate the spread of few blocks, as in Student's problem.
    """
    xp = namespace(blocks)
    level, blocks = xp.minimum(level, 0.25), xp.maximum(blocks, 2)
    ratio = student_quantile(level, blocks - 1) / special(xp).ndtri(level)
    return ratio * xp.sqrt(blocks / (blocks - 1))


class RegretTerms(NamedTuple):
    """This record holds what regret needs beside the engine's draws, with a first axis of pairs."""

    offsets: Array  # for the engine
    losses: Array  # (pair, 2): L of the second and of the first forecast, times √n
    drawn_losses: Array  # (pair, 2, draw)
    effective_signs: Array
    level: Array


def regret_terms(pairs: Panel, spec: TestSpec, signs: Signs, boundary: Boundary) -> RegretTerms:
    xp = namespace(pairs.observed)
    count = effective_count(group_sums(pairs.weights, pairs.blocks, pairs.blocks.shape[1]))
    level = xp.maximum(boundary.level(spec.significance), 1e-12)
    terms = xp.stack(
        [pairs.factors() * row_areas(x, pairs, spec) for x in (pairs.second, pairs.first)], 1
    )
    losses = terms.sum(2, keepdims=True)
    shares = pairs.weights / pairs.weights.sum(1, keepdims=True)
    centred = terms - losses * shares[:, None]
    if pairs.widening is not None:
        centred *= xp.sqrt(pairs.widening)[:, None, None]
    # Dividing both m and L by the stretch leaves their ratio, and gives their values an offset.
    offsets = 1 / _stretch(count, level)
    drawn = signs.of_draws(flipped_sums(centred, pairs.blocks, signs, spec))
    return RegretTerms(
        offsets, losses[..., 0], drawn + offsets[:, None, None] * losses, count, level
    )


def _share(excess: Array, loss: Array) -> Array:
    """Return excess / loss. A positive excess over a loss of 0 is infinite."""
    xp = namespace(excess)
    return xp.where(excess == 0, 0, excess / xp.maximum(loss, 0))


class Regrets(NamedTuple):
    estimates: Array  # (pair, 2): of the first and of the second forecast
    bounds: Array
    # Why a pair has no finite bound: (pair,)
    is_undefined: Array
    lacks_blocks: Array
    lacks_outcomes: Array
    lacks_draws: Array


def regrets_of(
    pairs: Panel, spec: TestSpec, terms: RegretTerms, drawn: Drawn, are_chosen: Array
) -> Regrets:
    """Return the regrets. `are_chosen` says whether the data chose each pair's blocks."""
    xp, readings = namespace(pairs.observed), [drawn[x] for x in regret_readings(spec)]
    values = xp.split(xp.stack([x.value for x in readings], 1), 2, 1)
    coarse, estimates = (_share(x, terms.losses) for x in values)
    excess = xp.stack([x.null * x.unit[:, None] for x in readings[:2]], 1)
    shares, used = _share(excess, terms.drawn_losses), readings[0].used
    is_undefined = xp.isnan(shares).any((1, 2)) | xp.isnan(estimates).any(1)
    shares = sort(xp.where(np.arange(spec.draws) < used[:, None, None], shares, np.inf))
    # The level times the count is often whole, which rounding must not hide.
    rank = 1 + used - xp.floor(terms.level * (1 + used) * (1 + 1e-6)).astype("int32")
    upper = take(shares, (rank.clip(1, used) - 1)[:, None, None])[..., 0]
    # The draws give the margin alone. It is added to the estimate from the fine cells.
    bounds = estimates + xp.fmax(upper - coarse, 0)

    # Blocks that the data chose are equal in time, whatever the rows in them.
    block_count = xp.where(are_chosen, pairs.own_blocks()[:, -1] + 1, terms.effective_signs)
    lacks = (
        block_count < FEWEST_BLOCKS - 0.5,
        lacks_rare_outcomes(pairs, spec),
        terms.level * (spec.draws + 1) * (1 + 1e-6) < 1,
    )
    bounds = xp.where((lacks[0] | lacks[1] | lacks[2] | (rank > used))[:, None], np.inf, bounds)
    estimates, bounds = (xp.where(is_undefined[:, None], np.nan, x) for x in (estimates, bounds))
    return Regrets(estimates, bounds, is_undefined, *lacks)
