"""Whether a user's code still computes what a folder holds.

A digest of the source cannot see all that a function reads, so the first replications run again.
"""

import numpy as np

from .batches import Batch, Batches

REPLAYED = 10  # replications
_SHARE = 0.1  # of them may differ, as another device or version rounds otherwise


def replayed(batches: Batches, count: int) -> Batch:
    """The first replications."""
    count = min(count, REPLAYED)
    starts = range(0, count, batches.size)
    parts = [batches.run(start, min(start + batches.size, count)) for start in starts]
    return Batch(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _differing(old: Batch, new: Batch, draws: int) -> np.ndarray:
    """For each test, whether its results are others. Older folders hold no witness."""
    statistics, count = new.witness.shape[1], len(new.pvalues)
    slack = np.full(new.pvalues.shape[-1], 1e-3)
    slack[:statistics] = 1.5 / (1 + draws)  # a draw that ties
    moved = ~np.isclose(old.pvalues[:count], new.pvalues, 0, slack, equal_nan=True)
    differing = (moved.mean(0) > _SHARE).any(0)
    if count := min(count, len(old.witness)):
        moved = ~np.isclose(old.witness[:count], new.witness[:count], 1e-4, 0, equal_nan=True)
        differing[:statistics] |= moved.mean(0) > _SHARE
    return differing


def changed_tests(stored: Batch, today: Batch, batches: Batches) -> list[str]:
    """The tests that give other results today. One that never repeats itself cannot be judged."""
    draws = batches.plan.config.draws
    changed = batches.hosts.from_leader(_differing(stored, today, draws))
    if changed.any():
        changed = changed & ~_differing(today, replayed(batches, len(today.pvalues)), draws)
    return [name for name, differs in zip(batches.plan.names, changed, strict=True) if differs]
