"""The tests within one `by` group, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._notes import Notes, listed
from ..tables.request import Group
from . import dependence
from .data import Data, complete_rows
from .result import DominanceResult
from .settings import Settings


def holm(pvalues: Sequence[float]) -> np.ndarray:
    """Holm's (1979) adjusted p-values, which hold the family-wise error under any dependence."""
    order = np.argsort(pvalues)
    scaled = np.asarray(pvalues, float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]


@dataclass
class Family:
    group: Group
    config: Settings
    sharing: dependence.Sharing
    significance: float
    benchmark: str | None
    results: list[DominanceResult] = field(default_factory=list)

    @property
    def title(self) -> str:
        return ", ".join(f"{column}={value}" for column, value in self.group.label.items())

    @cached_property
    def models(self) -> list[str]:
        tested = {result.first for result in self.results}
        return [name for name in self.group.forecasts if name in tested]

    @cached_property
    def adjusted(self) -> dict[tuple[str, str, str], float]:
        """By first, second and statistic. Under "equal", both orders of a pair are one test."""
        found = {}
        for name in self.config.names:
            tests = {
                (r.first, r.second): r.pvalue
                for r in self.results
                if r.statistic_name == name and (r.null == "dominates" or r.first < r.second)
            }
            for (a, b), p in zip(tests, holm(list(tests.values())).tolist(), strict=True):
                found[a, b, name] = p
                if self.config.null == "equal":
                    found[b, a, name] = p
        return found

    def matrix(self, statistic: str | None = None) -> np.ndarray:
        """Adjusted p-values of "row dominates column"; NaN where there was no test."""
        name = statistic or self.config.names[0]
        cells = [self.adjusted.get((a, b, name), np.nan) for a in self.models for b in self.models]
        return np.reshape(cells, (len(self.models),) * 2)

    @property
    def rejections(self) -> dict[str, int]:
        """Against how many others each model's null was rejected."""
        return dict(
            zip(self.models, (self.matrix() <= self.significance).sum(1).tolist(), strict=True)
        )

    @property
    def not_rejected(self) -> list[str]:
        return [name for name, count in self.rejections.items() if not count]

    @property
    def outcome(self) -> str:
        left = len(self.not_rejected)
        if left == len(self.models):
            return "undecided"
        if self.config.null == "equal":
            return "differ"
        return "cross" if not left else "favours" if left == 1 else "narrowed"

    @property
    def verdict(self) -> str:
        left, level = self.not_rejected, f"at the {100 * self.significance:g}% level"
        two = len(self.models) == 2
        rivals = "the models it was tested against" if self.benchmark else "the others"
        if not self.results:
            return "Nothing could be tested."
        if self.outcome == "undecided":
            what = "equality is not" if self.config.null == "equal" else "no dominance is"
            return (
                f"The data cannot tell: {what} rejected {level}. That does not show the forecasts "
                "to be equally good."
            )
        if self.outcome == "differ":
            which = "" if two else " for some pairs"
            return f"The forecasts differ: equality is rejected {level}{which}."
        if self.outcome == "cross":
            what = "in both directions" if two else "for every model"
            return (
                f"The curves cross: dominance is rejected {what} {level}, so the better forecast "
                "depends on the scoring function."
            )
        if two:
            (other,) = set(self.models) - set(left)
            return (
                f'The evidence favours {left[0]}: "{other} dominates {left[0]}" is rejected '
                f"{level}, and the reverse is not. That is no proof that {left[0]} dominates."
            )
        return (
            f"The evidence favours {listed(left, 50)}: dominance over {rivals} is rejected {level} "
            "for every other model. That is no proof of dominance."
        )


def rows_for(family: Family, names: Sequence[str], notes: Notes) -> Data:
    """The complete rows of some models. The table's other models have no say in them."""
    group = family.group
    position = np.min([group.position[name] for name in names], axis=0)
    rows = np.flatnonzero(np.isfinite(position))
    if not len(rows):
        rows = np.arange(len(position))
    if "time" not in group.columns:
        rows = rows[np.argsort(position[rows], kind="stable")]
    columns = {name: values[rows] for name, values in group.columns.items()}
    signing, reason = dependence.of_table(
        len(rows), columns, group.names, group.origin_unseen, family.sharing
    )
    if reason:
        notes.note(
            f"Used {signing.words}, as {reason}. `block`, `cluster` or `independent` changes that."
        )
    forecasts = {name: group.forecasts[name][rows] for name in names}
    try:
        return complete_rows(forecasts, group.observed[rows], columns.get("weights"), signing)
    except ValueError as error:
        if not group.names["keys"] or "No row" not in str(error):
            raise
        hint = f"Rows were matched on {group.names['keys']}; `id_columns` changes that."
        raise type(error)(f"{error} {hint}") from None
