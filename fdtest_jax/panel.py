"""A panel holds the arrays of a batch of groups, as the method and the engine take them."""

from typing import NamedTuple

import numpy as np

from ._arrays import Array, namespace, run_numbers, take, total


class Panel(NamedTuple):
    """A panel holds forecasts and outcomes, with a first axis of groups.

    One test is a batch of one.

    A row of weight 0 is absent, which is how groups of different lengths share an array. A batch
    of pairs is a panel too, with two models in each group.
    """

    forecasts: Array  # (group, model, row, *target.columns)
    observed: Array  # (group, row)
    weights: Array  # (group, row)
    blocks: Array = None  # (group, row): the rows of one block share a sign
    widening: Array = None  # (group,): the factor by which the blocks understate a variance

    @property
    def first(self) -> Array:
        return self.forecasts[:, 0]

    @property
    def second(self) -> Array:
        return self.forecasts[:, 1]

    @property
    def pooled(self) -> Array:
        """Return the forecasts of all models, end to end: (group, model × row, *target.columns)."""
        return self.forecasts.reshape(len(self.forecasts), -1, *self.forecasts.shape[3:])

    @property
    def is_present(self) -> Array:
        return self.weights > 0

    def factors(self) -> Array:
        """Return what each d_k is multiplied by in D: n^(-1/2), times weights that average 1."""
        n = self.is_present.sum(-1, keepdims=True).astype(self.weights.dtype)
        return self.weights * (namespace(n).sqrt(n) / total(self.weights))

    def own_blocks(self) -> Array:
        """Return the blocks, numbered without those that have no row. They must be in order."""
        xp = namespace(self.blocks)
        first = take(self.blocks, self.is_present.argmax(-1, keepdims=True))
        latest = xp.maximum.accumulate(xp.where(self.is_present, self.blocks, first), axis=-1)
        return run_numbers(latest)

    def take_groups(self, groups: Array) -> "Panel":
        return Panel(*(None if x is None else x[groups] for x in self))

    def take_rows(self, rows: Array) -> "Panel":
        """Return the rows at these places in each group. `rows` is (group, row)."""
        groups, models = np.indices(self.forecasts.shape[:2], sparse=True)
        forecasts = self.forecasts[groups[..., None], models[..., None], rows[:, None]]
        observed, weights, blocks = (None if x is None else take(x, rows) for x in self[1:4])
        return Panel(forecasts, observed, weights, blocks, self.widening)

    def slice_rows(self, rows: slice) -> "Panel":
        observed, weights, blocks = (None if x is None else x[:, rows] for x in self[1:4])
        return Panel(self.forecasts[:, :, rows], observed, weights, blocks, self.widening)

    def with_stand_ins(self) -> "Panel":
        """Give each absent row the values of one that is present, so that no range sees it."""
        xp, is_present = namespace(self.observed), self.is_present
        stand_in = self.take_rows(is_present.argmax(-1, keepdims=True))
        return self._replace(
            forecasts=xp.where(
                self.spread(is_present[:, None]), self.forecasts, stand_in.forecasts
            ),
            observed=xp.where(is_present, self.observed, stand_in.observed),
        )

    def spread(self, x: Array) -> Array:
        """Return `x` with axes of length 1 at its end, so that it broadcasts with the forecasts."""
        return x.reshape(*x.shape, *[1] * (self.forecasts.ndim - x.ndim))
