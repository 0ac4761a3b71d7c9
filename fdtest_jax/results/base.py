"""This module holds what all parts of a comparison share: its frames, and access to its data."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..analysis import (
    Batch,
    Revisit,
    scorecard,
)
from ..group_records import GroupResult, GroupResults, Scorecard
from ..io import the_model
from ..records import Pair, Pairing
from ..reports import (
    Summary,
    overview,
    summary,
    verdict,
)

if TYPE_CHECKING:
    pass


class Provenance(NamedTuple):
    """This record says where a comparison came from: its data, its call and its input files."""

    revisit: Revisit
    call: str
    files: list[Path]


def by_group(verdicts: list[tuple[str, str]]) -> str:
    """Return pairs of a title and a verdict as text, with a line for each group."""
    return "\n".join(f"{title}: {words}" if title else words for title, words in verdicts)


class Compared:
    """This base class holds the results of all groups, or of one of them."""

    def __init__(
        self, results: GroupResults, provenance: Provenance, only: int | None = None
    ) -> None:
        """Keep the results. If `only` is a group's number, the object stands for that group."""
        self._all, self._provenance, self._only = results, provenance, only

    @cached_property
    def _results(self) -> GroupResults:
        return self._all if self._only is None else self._all.only(self._only)

    @property
    def verdict(self) -> str:
        """Return the conclusion in words, with a line for each group.

        The conclusion rests on the adjusted p-values of the first statistic.
        """
        return by_group([(x.title, verdict(x)) for x in self._results])

    @property
    def pairing(self) -> Pairing:
        """Return a record of how the table was read and how the forecasts were matched.

        The record holds each column's role and the key columns. For each model, it counts the rows,
        the rows that another model forecasts too, and the rows that have an outcome.
        """
        return self._results.pairing

    @cached_property
    def _card(self) -> Scorecard:
        return scorecard(self._results)

    @cached_property
    def _summary(self) -> Summary:
        is_lone = len(self._results) == 1
        return summary(*self._results) if is_lone else overview(self._results, self._card)

    def _lone(self, method: str) -> GroupResult:
        """Return the only group, or raise an error that says how to call `method` on one group."""
        first = next(iter(self._results))
        if len(self._results) > 1:
            raise ValueError(f"There are several groups. Use .groups[{first.title!r}].{method}.")
        return first

    def _pair(self, first: str | None, second: str | None) -> Pair:
        """Return the tested pair that the user's names stand for, with defaults for None."""
        names = (x and the_model(x, self._results.ranked, "The model") for x in (first, second))
        return self._all.pair_named(*names)

    def _as_given(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_given(group)

    def _as_tested(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_tested(group)

    def _with_scores(self, method: str) -> GroupResult:
        """Return the only group, or raise an error if the table holds losses and no forecasts."""
        if self._results.spec.target.form.kind == "losses":
            raise ValueError(f"{method} needs forecasts and outcomes, but the table holds losses.")
        return self._lone(method)
