"""The stacks that a reader gives are split and converted here into batches that can be tested."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..engine import batch_values, threshold_weights
from ..group_records import GroupResult
from ..io import Groups, Matrices, convert_rows, kinds_of, sizes_that_occur, target_for
from ..keywords import with_target
from ..method import TestSpec
from ..notes import Notes
from ..records import Evidence, Heavy, Pair
from ..rows import Rows, Stack
from ..source import Axis
from ..targets import Form, Target
from .batch import Batch, group_error
from .dependence import with_choice, with_chosen_blocks, with_given_blocks
from .evidence import evidence_of
from .limits import pair_count
from .pair_tests import all_readings
from .pairing import is_paired, lone_pair, partners, scored_rows, shared_rows
from .periods import heavy_times
from .plausibility import check_plausibility
from .scaling import heavy_series, scaled


@dataclass
class Converter:
    """Gives each batch its target, and its forecasts in that target's form."""

    spec: TestSpec
    wanted: Form | None  # unless the user has named the target in full
    matrices: Matrices
    axes: list[Axis]
    _specs: dict[Target, TestSpec] = field(default_factory=dict)

    def split(self, stack: Stack) -> Iterator[Stack]:
        """Give batches of groups that have one target, and lengths within a factor of two."""
        rows, spec = stack.rows, self.spec
        sizes = sizes_that_occur(stack, self._target(stack, Notes()), self.matrices)
        draws = pair_count(rows.models, spec.benchmark) * len(spec.statistics) * spec.draws
        width = sum(x.shape[1] for x in rows.forecasts) + 2
        for alike in kinds_of(np.column_stack([np.ceil(np.log2(stack.sizes)), sizes])):
            values = len(alike) * (4 * width * stack.sizes[alike].max() + draws // 2)
            for groups in np.array_split(
                alike, min(-(-values // (2 * batch_values())), len(alike))
            ):
                yield stack.take(groups)

    def batch_of(self, stack: Stack, notes: Notes) -> tuple[Batch, TestSpec]:
        given = self._target(stack, notes)
        try:
            rows, target = convert_rows(stack.rows, given, self.matrices, notes)
        except ValueError as error:
            raise group_error(self.axes, stack.numbers[0], error) from error
        if target is not self.spec.target and target not in self._specs:
            self._specs[target] = with_target(self.spec, target)
        spec = self.spec if target is self.spec.target else self._specs[target]
        return Batch.of(stack._replace(rows=rows), self.axes), spec

    def _target(self, stack: Stack, notes: Notes) -> Target:
        if self.wanted is None:
            return self.spec.target
        return target_for(stack.rows.source, self.wanted, notes)


def with_layout(batch: Batch, spec: TestSpec, notes: Notes) -> Batch:
    """Scale the series, and give the rows the blocks that the options and the layout demand."""
    batch = scaled(batch, spec, notes)
    return with_given_blocks(batch, spec, is_paired(batch, spec.benchmark))


def prepared_arrays(rows: Rows, spec: TestSpec, notes: Notes) -> Batch:
    """Prepare arrays, whose models are all held against each other at once, as a batch of one."""
    batch = Batch.of(Stack.of_one(rows))
    check_plausibility(batch, spec, notes)
    is_shared = partners(batch, batch.numbers, np.arange(len(rows.models))[None])
    return with_chosen_blocks(with_given_blocks(batch, spec, is_shared), spec)


class Revisit:
    """Makes a group's batch again, for its words and figures. A map's would not fit in a result."""

    def __init__(self, groups: Groups, converter: Converter) -> None:
        self._stacks, self._converter = groups.stacks, converter
        self._homes = np.zeros(groups.size, int)
        for place, extent in enumerate(groups.extents):
            self._homes[extent.numbers] = place
        self._last: dict[int, Batch] = {}

    def as_given(self, group: GroupResult) -> Batch:
        """Return the group without the blocks that the data chose."""
        if group.number not in self._last:
            stack = self._stacks[self._homes[group.number]]
            stack = stack.take(np.searchsorted(stack.numbers, [group.number]))
            batch = self._converter.batch_of(stack, Notes())[0]
            self._last = {group.number: with_layout(batch, group.spec, Notes())}
        return self._last[group.number]

    def as_tested(self, group: GroupResult) -> Batch:
        choice = np.array([group.rule.chosen]), np.array([group.rule.widening])
        return with_choice(self.as_given(group), *choice)

    def evidence(self, group: GroupResult, pair: Pair) -> Evidence:
        batch, spec, weights = self.as_given(group), group.spec, None
        models = sorted(pair, key=batch.models.index)
        reading = spec.hypotheses[len(spec.names) * (models[0] != pair[0])].readings[0]
        if reading.is_evened:
            panel = lone_pair(batch, models, spec, Notes()).panel
            precision = group.decisive[pair].precision
            weights = threshold_weights(panel, spec, all_readings(spec), reading, precision)
        return evidence_of(shared_rows(batch, pair), spec, weights)

    def heavy_series(self, group: GroupResult, model: str) -> Heavy | None:
        return heavy_series(scored_rows(self.as_given(group), model), group.spec)

    def heavy_times(self, group: GroupResult, pair: Pair) -> Heavy | None:
        return heavy_times(shared_rows(self.as_given(group), pair), group.spec)
