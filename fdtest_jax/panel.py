"""The data of one comparison, from the reader down to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import NamedTuple

import jax
import numpy as np

from ._arrays import Array, namespace
from .notes import Note, note
from .source import Source


class BlockRule(NamedTuple):
    """How rows came to share a sign."""

    words: str = ""
    length: int | None = None  # steps in time under one sign
    noun: str = "row"  # what a step is
    reason: str = ""  # why, where the layout decided
    is_in_row_order: bool = False  # whether only their order puts the rows in time
    on_average: bool = False  # whether the data were asked
    chosen: int = 0  # the number of blocks, if the data chose longer ones than the layout
    is_short: bool = False  # whether they asked for fewer blocks than there must be
    will_grow: bool = False  # whether this is one look of many, so that one block is no mistake

    def caveats(self) -> list[Note]:
        """What a reader must know of the blocks that the data chose."""
        by_order = [note("blocks_by_row_order", length=self.length)]
        is_by_order = self.chosen > 0 and self.is_in_row_order
        return by_order * is_by_order + [note("short_sample")] * self.is_short


class Numbering(NamedTuple):
    """Of a pair's blocks and rows among its group's, so that all pairs draw the same signs."""

    total: int  # of the group's blocks
    blocks: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Panel:
    """Forecasts and outcomes. NaN marks what is missing; the engine takes complete rows only.

    The first four fields are a pytree, in which a row of weight 0 is absent.
    """

    forecasts: tuple[Array, ...]  # each (rows, *target.columns)
    observed: Array
    weights: Array
    blocks: Array = None  # which sign each row takes: for the engine 0, 1, …

    models: tuple[str, ...] = ()
    source: Source = field(default_factory=Source)
    rows: np.ndarray | None = None  # their places in `source`, unless they are all, in its order
    steps: Array = None  # in time, which blocks are made of
    rule: BlockRule = BlockRule()
    tested: Array = None  # of a group: the rows that any of its pairs has
    numbering: Numbering | None = None  # of a pair that lacks some of those
    dropped: int = 0  # incomplete rows

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def first(self) -> Array:
        return self.forecasts[0]

    @property
    def second(self) -> Array:
        return self.forecasts[1]

    @property
    def values(self) -> tuple[Array, ...]:
        """All that is in the outcomes' unit."""
        return *self.forecasts, self.observed

    def with_forecasts(self, *forecasts: Array) -> "Panel":
        """For the engine, which needs no names."""
        return Panel(forecasts, self.observed, self.weights, self.blocks)

    def factors(self) -> Array:
        """What each d_k is multiplied by in D: n^(-1/2), times weights that average 1."""
        n = (self.weights > 0).sum().astype(self.weights.dtype)
        return self.weights * (namespace(n).sqrt(n) / self.weights.sum())

    def count_blocks(self) -> Array:
        return namespace(self.blocks).where(self.weights > 0, self.blocks, 0).max() + 1

    @cached_property
    def n_signs(self) -> int:
        """`count_blocks`, on the host."""
        return int(self.count_blocks())

    @cached_property
    def present(self) -> dict[str, np.ndarray]:
        """Where each model has a whole forecast."""
        gaps = (np.isnan(x).reshape(len(self), -1).any(1) for x in self.forecasts)
        return {name: ~missing for name, missing in zip(self.models, gaps, strict=True)}

    @cached_property
    def has_outcome(self) -> np.ndarray:
        """Where that is known, and weighs something."""
        return ~np.isnan(self.observed) & (self.weights > 0)

    def forecast(self, model: str) -> np.ndarray:
        return self.forecasts[self.models.index(model)]

    def of(self, models: Sequence[str]) -> "Panel":
        if tuple(models) == self.models:
            return self
        return replace(self, forecasts=tuple(map(self.forecast, models)), models=tuple(models))

    def take(self, rows: np.ndarray) -> "Panel":
        """Some rows, by their places."""
        names = ("forecasts", "observed", "weights", "blocks", "steps", "tested")
        columns = jax.tree.map(lambda x: x[rows], {name: getattr(self, name) for name in names})
        return replace(self, **columns, rows=rows if self.rows is None else self.rows[rows])

    def aligned(self, column: Array) -> Array:
        """A column of `source`, for these rows; None for none."""
        return column if self.rows is None or column is None else column[self.rows]

    def horizons_differ(self, models: Sequence[str]) -> np.ndarray:
        """Where these models forecast one outcome from origins a whole step apart."""
        steps = [step for name, step in self.source.leads.step.items() if name in models]
        if not steps:
            return np.zeros(len(self), bool)
        origins = [self.aligned(self.source.origins[name]) for name in models]
        return np.fmax.reduce(origins) - np.fmin.reduce(origins) >= min(steps)

    def partners(self, models: Sequence[str]) -> np.ndarray:
        """Where these models can be held against each other."""
        return reduce(
            np.logical_and, map(self.present.__getitem__, models), ~self.horizons_differ(models)
        )

    def row_name(self, row: int, model: str = "") -> str:
        """For a message."""
        return self.source.row_name(row if self.rows is None else self.rows[row], model)


_TRACED = ["forecasts", "observed", "weights", "blocks"]
jax.tree_util.register_dataclass(
    Panel, _TRACED, [], [x.name for x in fields(Panel) if x.name not in _TRACED]
)
