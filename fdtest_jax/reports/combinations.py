"""This module shows what the combinations have learned, as a table."""

from typing import TYPE_CHECKING

from ..group_records import GroupResults
from .render import TextTable
from .words import percent

if TYPE_CHECKING:
    import pandas as pd

_MEANINGS = {
    "average": "average: the plain mean of the models.",
    "weighted": "weighted: the weights with the least loss so far.",
    "local": "local: weights that change smoothly with the level of the average forecast.",
    "selection": "selection: each series' best model so far; the shares are those of the series.",
}
_LEVELS = "low", "middle", "high"


def weights_table(weights: "pd.DataFrame", results: GroupResults) -> TextTable:
    """Return the weights of a fit on all rows, as means over the groups and the series."""
    kinds = results.spec.combine
    models = [name for name in results.models if name not in kinds and name in weights]
    rows = []
    for kind in kinds:
        values = weights.loc[weights.combination == kind, models].fillna(0).to_numpy()
        names = [f"local, at {x} forecasts" for x in _LEVELS] if kind == "local" else [kind]
        means = values.reshape(-1, len(names), len(models)).mean(0)
        rows += [
            [name, *map(percent, weights.round(3))]
            for name, weights in zip(names, means, strict=True)
        ]
    caption = "The weights for new forecasts" + ", on average over the groups" * (len(results) > 1)
    notes = [*map(_MEANINGS.__getitem__, kinds), "Each was tested on rows that it had not seen."]
    left = [True] + [False] * len(models)
    return TextTable(f"{caption}.", ["combination", *models], rows, notes, left)
