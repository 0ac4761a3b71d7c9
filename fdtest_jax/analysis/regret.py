"""Regret: a claim in a forecast's favour, which no test of dominance can give.

It is ∫ max(m, 0) dθ / L, where m is the mean score difference and L a mean score. A draw adds to m
and to L the signed mean of their centred terms, times a stretch.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import group_sums, take
from ..engine import Drawn, flipped_sums, row_areas, signs_of
from ..method import FEWEST_BLOCKS, FINE_CELLS, Power, Reading, TestSpec
from ..notes import Notes
from .losses import effective_count, fewest_rare, lacks_rare_outcomes, student_quantile
from .pairing import Pairs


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


def _stretch(signs: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Centred signs understate the spread of few blocks, as in Student's problem."""
    from scipy.special import ndtri

    level, signs = np.minimum(level, 0.25), np.maximum(signs, 2)
    return student_quantile(level, signs - 1) / ndtri(level) * np.sqrt(signs / (signs - 1))


class RegretTerms(NamedTuple):
    """What regret needs beside the engine's draws. Each field has a first axis over the pairs."""

    offsets: np.ndarray  # for the engine
    losses: np.ndarray  # (pair, 2): L of the second and of the first forecast, times √n
    drawn_losses: np.ndarray  # (pair, 2, draw)
    effective_signs: np.ndarray
    level: np.ndarray


def regret_terms(pairs: Pairs) -> RegretTerms:
    panel, spec = pairs.panel, pairs.spec
    count = effective_count(group_sums(panel.weights, pairs.blocks, pairs.n_signs.max()))
    level = np.maximum(pairs.boundary.level(spec.significance), 1e-12)
    areas = [panel.factors() * row_areas(x, panel, spec) for x in (panel.second, panel.first)]
    terms, signs = np.stack(areas, 1), signs_of(panel.blocks, spec)
    losses = terms.sum(2, keepdims=True)
    shares = panel.weights / panel.weights.sum(1, keepdims=True)
    centred = (terms - losses * shares[:, None]) * np.sqrt(pairs.widening)[:, None, None]
    # Dividing both m and L by the stretch leaves their ratio, and gives their values an offset.
    offsets = 1 / _stretch(count, level)
    drawn = signs.of_draws(flipped_sums(centred, panel.blocks, signs, spec))
    return RegretTerms(
        offsets, losses[..., 0], drawn + offsets[:, None, None] * losses, count, level
    )


def _share(excess: np.ndarray, loss: np.ndarray) -> np.ndarray:
    """An excess beside no loss is infinite."""
    return np.where(excess == 0, 0, excess / np.maximum(loss, 0))


def regrets(
    pairs: Pairs, terms: RegretTerms, drawn: Drawn, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates and the bounds of the first and the second forecast: (pair, 2)."""
    spec, notes = pairs.spec, pairs.own(notes)
    readings = [drawn[x] for x in regret_readings(spec)]
    coarse, fine = np.split(np.stack([x.value for x in readings], 1), 2, 1)
    coarse = _share(coarse, terms.losses)
    estimates = _share(fine, terms.losses)
    excess = np.stack([x.null * x.unit[:, None] for x in readings[:2]], 1)
    shares, used = _share(excess, terms.drawn_losses), readings[0].used
    is_undefined = np.isnan(shares).any((1, 2)) | np.isnan(estimates).any(1)
    shares = np.sort(np.where(np.arange(spec.draws) < used[:, None, None], shares, np.inf))
    rank = np.ceil((1 - terms.level) * (1 + used) - 1e-9).astype(int)
    upper = take(shares, (rank.clip(1, used) - 1)[:, None, None])[..., 0]
    # The draws give the margin alone. The fine cells' estimate takes the place of their own.
    bounds = estimates + np.fmax(upper - coarse, 0)

    # Blocks that the data chose are equal in time, whatever the rows in them.
    signs = np.where(pairs.are_chosen, pairs.n_signs, terms.effective_signs)
    notes.add_where(is_undefined, "regret_undefined", about=pairs.about)
    is_unbounded = is_undefined
    for is_reason, code, values in (
        (signs < FEWEST_BLOCKS - 0.5, "regret_few_blocks", {"fewest": FEWEST_BLOCKS}),
        (
            lacks_rare_outcomes(pairs.panel, spec),
            "regret_few_outcomes",
            {"fewest": fewest_rare(spec)},
        ),
        (terms.level * (spec.draws + 1) < 1, "regret_few_draws", {"draws": spec.draws}),
    ):
        notes.add_where(is_reason & ~is_unbounded, code, **values)
        is_unbounded = is_unbounded | is_reason
    bounds[is_unbounded | (rank > used)] = np.inf
    estimates[is_undefined] = bounds[is_undefined] = np.nan
    return estimates, bounds
