"""Whether a user's code still computes what a folder holds.

A digest of the source cannot see all that a function reads, so the first replications run again.
"""

from collections.abc import Sequence

import numpy as np

from .batches import Batch, Batches
from .ledger import Chunk, Ledger
from .outline import Stored, cap_of, labels_of, statistics_of

REPLAYED = 10  # replications
_SHARE = 0.1  # of them may differ, as another device or version rounds otherwise


def replays_for(record: Stored, chunks: Sequence[Chunk]) -> int:
    """A witness outlasts a damaged first batch."""
    count = max([len(record.get("witness", [])), *(chunk.stop for chunk in chunks)])
    return min(count, REPLAYED)


def replayed(batches: Batches, count: int) -> Batch:
    """The first replications."""
    starts = range(0, count, batches.size)
    parts = [batches.run(range(start, min(start + batches.size, count))) for start in starts]
    return Batch([x for part in parts for x in part.chunks], np.vstack([x.witness for x in parts]))


def witness_for(config: Stored, batch: Batch, today: Stored) -> np.ndarray:
    """Of an earlier config or today's, summed over its points: (replications, statistics)."""
    labels, names = {x: i for i, x in enumerate(labels_of(today))}, statistics_of(today)
    places = [labels[label] for label in labels_of(config)]
    return batch.witness[:REPLAYED, places].sum(1)[:, list(map(names.index, statistics_of(config)))]


def _moved_pvalues(config: Stored, old: Sequence[Chunk], new: Sequence[Chunk]) -> list[str]:
    cap = min(cap_of(config), *(chunk.cap for chunk in new))
    view = {**config, "keep_pvalues": False, "significance": [cap]}
    before, now = Ledger(view, old), Ledger(view, new)
    count = min(before.complete(), now.complete())
    before_, now_, found = before.pvalues(count), now.pvalues(count), []
    for name in (name for name in before_ if name in now_):
        slack = max(1e-3, 1.5 / (1 + config["draws"]) * (name in statistics_of(config)))  # a tie
        moved = ~np.isclose(before_[name], now_[name], 0, slack, equal_nan=True)
        found += [name] * bool((moved.mean(0) > _SHARE).any())
    return found


def _moved_witnesses(config: Stored, old: np.ndarray, new: np.ndarray) -> list[str]:
    """Older folders hold none."""
    if not (count := min(len(old), len(new))):
        return []
    moved = ~np.isclose(old[:count], new[:count], 1e-4, 0, equal_nan=True)
    return [
        x for x, share in zip(statistics_of(config), moved.mean(0), strict=True) if share > _SHARE
    ]


def changed_tests(
    record: Stored, chunks: Sequence[Chunk], today: Batch, config: Stored, batches: Batches
) -> list[str]:
    """The tests that give other results today. One that never repeats itself cannot be judged."""
    old = record["config"]

    def differing(chunks: Sequence[Chunk], witness: np.ndarray) -> list[str]:
        found = _moved_witnesses(old, witness, witness_for(old, today, config))
        for earlier in (old, *record.get("earlier", [])):
            found += _moved_pvalues(earlier, chunks, today.chunks)
        return list(dict.fromkeys(found))

    changed = batches.hosts.from_leader(
        differing(chunks, np.array(record.get("witness", []), float))
    )
    if not changed:
        return []
    again = replayed(batches, len(today.witness))
    unsteady = differing(again.chunks, witness_for(old, again, config))
    return [name for name in changed if name not in unsteady]
