"""This module gives the user a comparison's forecast combinations and their weights."""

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
    """This base class gives a comparison its methods for the models that `combine` added."""

    def combinations(self) -> pd.DataFrame:
        """Return a frame of the forecasts that `combine` added, beside the keys of their rows.

        Each combination has a column, or one for each of its levels or classes. Each value uses
        only the outcomes that were known at its origin.
        """
        return self._with_groups(combination_frame(self._batches()))

    def combination_weights(self) -> pd.DataFrame:
        """Return a frame of the weights that `predict` uses, with a column for each model.

        The weights are fitted on all rows. In each group, "average" and "weighted" have one row.
        "local" has a row for each of three values of the average forecast, which the column `at`
        holds. "selection" has a row for each series, and names the chosen model in `choice`.
        """
        return self._with_groups(weights_frame(self._batches()))

    def predict(self, table: Data) -> pd.DataFrame:
        """Return a frame of the combinations of new forecasts, like that of `combinations`.

        `table` has the same columns as the table that was compared, but needs no outcomes. The
        weights are fitted on all earlier rows. Under "selection", a new series gets the average.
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
