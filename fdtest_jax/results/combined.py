"""The combinations of a comparison, as the user gets them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..analysis import (
    GROUP,
    Batch,
    combination_frame,
    predictions,
    weights_frame,
)
from ..io import Data
from ..method import TestSpec
from ..reports import (
    exports,
)
from .base import Compared

if TYPE_CHECKING:
    import pandas as pd


class Combinations(Compared):
    def combinations(self) -> pd.DataFrame:
        """Return the forecasts that `combine` added, with a column each, beside the rows' keys.

        Each value uses only the outcomes that were known at its origin.
        """
        return self._with_groups(combination_frame(self._batches()))

    def combination_weights(self) -> pd.DataFrame:
        """Return the weights that `predict` uses, with a column for each model.

        "local" has a row for each of three levels `at` of the average forecast. "selection" has one
        for each series, with its `choice`.
        """
        return self._with_groups(weights_frame(self._batches()))

    def predict(self, table: Data) -> pd.DataFrame:
        """Return the combinations of new forecasts, with weights that are fitted on all rows.

        The table has the columns of the earlier one, and needs no outcomes. The frame is like that
        of `combinations`. A series that is new gets the average in place of a selection.
        """
        earlier = self._batches()
        new = self._provenance.revisit.new_batches(table, self._results.facts)
        return self._with_groups(predictions(earlier, new))

    def _batches(self) -> Iterator[tuple[Batch, TestSpec]]:
        if not self._results.spec.combine:
            raise ValueError("No combination was asked for. Give `combine`, such as 'weighted'.")
        return self._provenance.revisit.batches(self._results.facts.group.to_numpy())

    def _with_groups(self, frame: pd.DataFrame) -> pd.DataFrame:
        return exports.with_group_columns(frame, GROUP, self._results.axes)
