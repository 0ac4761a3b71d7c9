"""This module computes the regret of some pairs, and notes why a bound is not finite."""

import numpy as np

from ..engine import Drawn, RegretTerms, fewest_rare, regret_terms, regrets_of, signs_of
from ..method import FEWEST_BLOCKS
from ..notes import Notes
from .pairing import Pairs


def terms_of(pairs: Pairs) -> RegretTerms:
    """Return what the regret of these pairs needs beside the engine's draws."""
    panel, spec = pairs.panel, pairs.spec
    return regret_terms(panel, spec, signs_of(panel.blocks, spec), pairs.boundary)


def regrets(
    pairs: Pairs, terms: RegretTerms, drawn: Drawn, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates and the upper bounds of both forecasts' regret, each as (pair, 2)."""
    spec, notes = pairs.spec, pairs.own(notes)
    found = regrets_of(pairs.panel, spec, terms, drawn, pairs.are_chosen)
    is_explained = np.zeros(len(pairs.n), bool)
    for is_reason, code, values in (
        (found.is_undefined, "regret_undefined", {"about": pairs.about}),
        (found.lacks_blocks, "regret_few_blocks", {"fewest": FEWEST_BLOCKS}),
        (found.lacks_outcomes, "regret_few_outcomes", {"fewest": fewest_rare(spec)}),
        (found.lacks_draws, "regret_few_draws", {"draws": spec.draws}),
    ):
        notes.add_where(is_reason & ~is_explained, code, **values)
        is_explained |= is_reason
    return found.estimates, found.bounds
