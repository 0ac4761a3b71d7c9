"""A replay sums up what a user's code computes, so that a later run can tell if it has changed.

Its few numbers come from a fixed key, so that runs with different seeds can be compared.
"""

import itertools
import math
from collections.abc import Sequence

import jax
import numpy as np

from ...engine import checksum_of
from ...method import Seed
from ..store.growth import SAMPLE, Replay, changed_results
from .batches import Batches
from .plan import Plan
from .runner import Runner

REPLAYED = 10  # replications


def _seed(plan: Plan) -> Seed:
    return plan.spec.key._replace(words=(0,) * len(plan.spec.key.words))


def _plain(values: np.ndarray) -> list[float | None]:
    return [float(f"{x:.7g}") if math.isfinite(x) else None for x in values.tolist()]


def replayed_samples(runner: Runner, labels: Sequence[str]) -> Replay:
    """Return a checksum of each replayed sample, by the label of its point."""
    sums = []
    for number in range(REPLAYED):
        _, sample = runner.samples(number, _seed(runner.plan))
        columns = (
            np.nan_to_num(x.reshape(len(x), -1).astype(float)) for x in jax.tree.leaves(sample)
        )
        # Each column has its own weight, so that swapping two columns changes the checksum.
        sums.append(sum(abs(x).mean(1) * (1 + i / 7) for i, x in enumerate(columns)))
    by_place = zip(runner.program.places, np.transpose(sums), strict=True)
    return {labels[place]: {SAMPLE: _plain(values)} for place, values in by_place}


def _replayed_tests(batches: Batches, labels: Sequence[str]) -> Replay:
    """Return the statistics' checksums, the rivals' p-values and the metrics' values, by point."""
    replay: Replay = {}
    for start in range(0, REPLAYED, batches.size):
        numbers = range(start, min(start + batches.size, REPLAYED))
        for runner, draws, columns in batches.run(numbers, _seed(batches.plan)):
            kernel = runner.program.kernel
            # P-values are shifted by 10, so that a relative tolerance lets small ones round.
            named = {
                name: x + 10 * (not kernel.rivals[source].is_metric)
                for (source, name), x in columns.items()
                if source in kernel.rivals
            }
            if draws is not None:
                sums = np.nansum(checksum_of(draws), 2, float)  # over the pairs
                named |= {test.name: sums[..., i] for i, test in enumerate(kernel.tests)}
            for (name, values), (i, place) in itertools.product(
                named.items(), enumerate(runner.program.places)
            ):
                replay.setdefault(labels[place], {}).setdefault(name, []).extend(
                    _plain(values[:, i])
                )
    return replay


def replayed(batches: Batches, labels: Sequence[str]) -> Replay:
    """Return the replay of the samples and of all tests.

    A rival on the host that does not repeat its own results cannot be judged, and is left out.
    """
    replay = _replayed_tests(batches, labels)
    on_host = any(runner.program.kernel.on_host for runner in batches.runners)
    unsteady = changed_results(replay, _replayed_tests(batches, labels)) if on_host else []
    samples = {
        k: x for runner in batches.runners for k, x in replayed_samples(runner, labels).items()
    }
    return {
        label: samples[label] | {name: x for name, x in by_name.items() if name not in unsteady}
        for label, by_name in replay.items()
    }
