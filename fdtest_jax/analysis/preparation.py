"""This module splits the reader's stacks, and converts them into batches that can be tested."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..engine import batch_values
from ..io import (
    Matrices,
    convert_rows,
    kinds_of,
    sizes_that_occur,
    target_for,
)
from ..keywords import with_target
from ..method import TestSpec
from ..notes import Notes
from ..rows import Rows, Stack
from ..source import Axis
from ..targets import Form, Target
from .batch import Batch, group_error
from .combining import with_combinations
from .dependence import with_chosen_blocks, with_given_blocks
from .limits import pair_count
from .pairing import is_paired, partners
from .plausibility import check_plausibility
from .scaling import check_scale, on_scale

if TYPE_CHECKING:
    pass


@dataclass
class Converter:
    """A converter gives each batch its target, and puts the forecasts into that target's form."""

    spec: TestSpec
    wanted: Form | None  # unless the user has named the target in full
    matrices: Matrices
    axes: list[Axis]
    _specs: dict[Target, TestSpec] = field(default_factory=dict)

    def split(self, stack: Stack) -> Iterator[Stack]:
        """Yield parts of a stack that each fit in memory as one batch.

        The groups of a part have the same target, and lengths within a factor of two.
        """
        rows, spec = stack.rows, self.spec
        sizes = sizes_that_occur(stack, self._target(stack, Notes()), self.matrices)
        draws = pair_count(rows.models + spec.combine, spec.benchmark)
        draws *= len(spec.statistics) * spec.draws
        width = sum(x.shape[1] for x in rows.forecasts) + 2
        for alike in kinds_of(np.column_stack([np.ceil(np.log2(stack.sizes)), sizes])):
            values = len(alike) * (4 * width * stack.sizes[alike].max() + draws // 2)
            for groups in np.array_split(
                alike, min(-(-values // (2 * batch_values())), len(alike))
            ):
                yield stack.take(groups)

    def batch_of(self, stack: Stack, notes: Notes) -> tuple[Batch, TestSpec]:
        """Return one part from `split` as a batch, and the spec with that batch's target."""
        given = self._target(stack, notes)
        try:
            rows, target = convert_rows(stack.rows, given, self.matrices, notes)
        except ValueError as error:
            raise group_error(self.axes, stack.numbers[0], error) from error
        if target is not self.spec.target and target not in self._specs:
            self._specs[target] = with_target(self.spec, target)
        spec = self.spec if target is self.spec.target else self._specs[target]
        return Batch.of(stack._replace(rows=rows), self.axes), spec

    def batches(self, stack: Stack) -> Iterator[tuple[Batch, TestSpec]]:
        """Return an iterator over a stack's batches and their specs, without keeping notes."""
        return (self.batch_of(part, Notes()) for part in self.split(stack))

    def _target(self, stack: Stack, notes: Notes) -> Target:
        if self.wanted is None:
            return self.spec.target
        return target_for(stack.rows.source, self.wanted, notes)


def with_layout(batch: Batch, spec: TestSpec, notes: Notes) -> Batch:
    """Return the batch with its combinations, its scaled values and the layout's blocks."""
    check_scale(batch, spec, notes)
    batch = on_scale(with_combinations(batch, spec), spec)
    return with_given_blocks(batch, spec, is_paired(batch, spec.benchmark))


def prepared_arrays(rows: Rows, spec: TestSpec, notes: Notes) -> Batch:
    """Return the rows as a checked batch of one group, with blocks.

    Only the rows in which every model has a forecast are tested.
    """
    batch = Batch.of(Stack.of_one(rows))
    check_plausibility(batch, spec, notes)
    is_shared = partners(batch, batch.numbers, np.arange(len(rows.models))[None])
    return with_chosen_blocks(with_given_blocks(batch, spec, is_shared), spec)
