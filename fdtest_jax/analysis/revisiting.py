"""This module rebuilds a group's batch when a report needs the data.

A result does not keep its batches, because those of a map would not fit in memory.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine import threshold_weights
from ..group_records import GroupResult
from ..io import (
    Data,
    Groups,
    load_new,
)
from ..keywords import with_target
from ..method import TestSpec
from ..notes import Notes
from ..records import Evidence, Heavy, Pair
from ..source import are_slices, title_at
from .batch import Batch
from .dependence import with_choice
from .evidence import evidence_of
from .pair_tests import all_readings
from .pairing import lone_pair, scored_rows, shared_rows
from .periods import heavy_times
from .preparation import Converter, with_layout
from .pricing import cheapest_range
from .scaling import heavy_series

if TYPE_CHECKING:
    import pandas as pd


class Revisit:
    """This class provides the data behind a group's text, figures and combinations."""

    def __init__(self, groups: Groups, converter: Converter, only: Batch | None = None) -> None:
        """Keep the groups. `only` is the finished batch if the comparison has just one group."""
        self.groups, self.converter = groups, converter
        self._homes = np.zeros(groups.size, int)
        for place, extent in enumerate(groups.extents):
            self._homes[extent.numbers] = place
        self._last = {} if only is None else {int(only.numbers[0]): only}

    def batches(self, numbers: np.ndarray) -> Iterator[tuple[Batch, TestSpec]]:
        """Yield the batches of these groups as they were read, each with its spec.

        Slices are left out, unless a single group is asked for.
        """
        numbers = numbers[~are_slices(self.groups.axes, numbers) | (len(numbers) == 1)]
        for place in np.unique(self._homes[numbers]):
            stack = self.groups.stacks[place]
            yield from self.converter.batches(
                stack.take(np.flatnonzero(np.isin(stack.numbers, numbers)))
            )

    def new_batches(self, data: Data, facts: "pd.DataFrame") -> Iterator[tuple[Batch, TestSpec]]:
        """Yield batches of new forecasts, whose groups are numbered as they are in `facts`."""
        converter, specs = self.converter, {x.target: x for x in set(facts.spec)}
        form = None
        if len(specs) == 1:  # without outcomes, a table may not show its target
            ((target, spec),) = specs.items()
            spec = with_target(spec, target.as_text()) if target.form.kind == "classes" else spec
            converter, form = replace(converter, spec=spec, wanted=None), target.form
        models = [x for x in self.groups.models if x not in converter.spec.combine]
        groups, matrices = load_new(data, self.groups, models, form)
        converter = replace(converter, matrices=matrices, axes=groups.axes)
        known = facts.group.to_numpy()
        known = known[~are_slices(self.groups.axes, known)]
        numbers = {title_at(self.groups.axes[: len(groups.axes)], x): x for x in known}
        for batch, spec in (x for stack in groups.stacks for x in converter.batches(stack)):
            titles = [title_at(groups.axes, number) for number in batch.numbers]
            for title in (x for x in titles if x not in numbers):
                raise ValueError(
                    f"The new forecasts have {title}, for which nothing was fitted. Leave those "
                    "rows out, or compare without `by`."
                )
            yield replace(batch, numbers=np.array([numbers[x] for x in titles])), spec

    def as_given(self, group: GroupResult) -> Batch:
        """Return the group as a batch of one, with the layout's blocks but not the chosen ones."""
        if group.number not in self._last:
            stack = self.groups.stacks[self._homes[group.number]]
            stack = stack.take(np.searchsorted(stack.numbers, [group.number]))
            batch = self.converter.batch_of(stack, Notes())[0]
            self._last = {group.number: with_layout(batch, group.spec, Notes())}
        return self._last[group.number]

    def as_tested(self, group: GroupResult) -> Batch:
        """Return the group as a batch of one, with the blocks that its tests used."""
        choice = np.array([group.rule.chosen]), np.array([group.rule.widening])
        return with_choice(self.as_given(group), *choice)

    def evidence(self, group: GroupResult, pair: Pair) -> Evidence:
        """Return the thresholds at which the pair's first model is worse than its second."""
        batch, spec, weights = self.as_given(group), group.spec, None
        models = sorted(pair, key=batch.models.index)
        reading = spec.hypotheses[len(spec.names) * (models[0] != pair[0])].readings[0]
        if reading.is_evened:
            panel = lone_pair(batch, models, spec, Notes()).panel
            precision = group.decisive[pair].precision
            weights = threshold_weights(panel, spec, all_readings(spec), reading, precision)
        return evidence_of(shared_rows(batch, pair), spec, weights)

    def cheapest_range(self, group: GroupResult) -> tuple[float, float]:
        batch, leader = self.as_given(group), group.ranked[0]
        rivals = (second for first, second in group.skills if first == leader)
        return cheapest_range([shared_rows(batch, [leader, x]) for x in rivals], group.spec)

    def heavy_series(self, group: GroupResult, model: str) -> Heavy | None:
        return heavy_series(scored_rows(self.as_given(group), model), group.spec)

    def heavy_times(self, group: GroupResult, pair: Pair) -> Heavy | None:
        return heavy_times(shared_rows(self.as_given(group), pair), group.spec)
