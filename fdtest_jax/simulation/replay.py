"""Whether a user's code still computes what a folder holds.

A digest of the source cannot see all that a function reads, so the first replications run again.
"""

import numpy as np

from .batches import Batch, Batches

REPLAYED = 10  # replications
_SHARE = 0.1  # of them may differ, as another device or version rounds otherwise


def replays_for(stored: Batch) -> int:
    """A witness outlasts a damaged first batch."""
    return min(max(len(stored.pvalues), len(stored.witness)), REPLAYED)


def replayed(batches: Batches, count: int) -> Batch:
    """The first replications."""
    starts = range(0, count, batches.size)
    parts = [batches.run(start, min(start + batches.size, count)) for start in starts]
    return Batch(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _differing(old: Batch, new: Batch, draws: int) -> np.ndarray:
    """For each test, whether its results are others. Older folders hold no witness."""
    statistics, differing = new.witness.shape[1], np.zeros(new.pvalues.shape[-1], bool)
    if count := min(len(old.pvalues), len(new.pvalues)):
        slack = np.full(len(differing), 1e-3)
        slack[:statistics] = 1.5 / (1 + draws)  # a draw that ties
        moved = ~np.isclose(old.pvalues[:count], new.pvalues[:count], 0, slack, equal_nan=True)
        differing |= (moved.mean(0) > _SHARE).any(0)
    if count := min(len(old.witness), len(new.witness)):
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
