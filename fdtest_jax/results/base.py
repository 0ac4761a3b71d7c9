"""What all parts of a comparison share: its frames, and the way back to its data."""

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
    """Where a comparison came from."""

    revisit: Revisit
    call: str
    files: list[Path]


def by_group(verdicts: list[tuple[str, str]]) -> str:
    return "\n".join(f"{title}: {words}" if title else words for title, words in verdicts)


class Compared:
    """The results of all groups, or of one of them."""

    def __init__(
        self, results: GroupResults, provenance: Provenance, only: int | None = None
    ) -> None:
        """`only` is the number of the one group that it stands for."""
        self._all, self._provenance, self._only = results, provenance, only

    @cached_property
    def _results(self) -> GroupResults:
        return self._all if self._only is None else self._all.only(self._only)

    @property
    def verdict(self) -> str:
        """What the first statistic's adjusted p-values say, in words; a line for each group."""
        return by_group([(x.title, verdict(x)) for x in self._results])

    @property
    def pairing(self) -> Pairing:
        """Each column's role, the keys, and how many rows found a partner and an outcome."""
        return self._results.pairing

    @cached_property
    def _card(self) -> Scorecard:
        return scorecard(self._results)

    @cached_property
    def _summary(self) -> Summary:
        is_lone = len(self._results) == 1
        return summary(*self._results) if is_lone else overview(self._results, self._card)

    def _lone(self, method: str) -> GroupResult:
        first = next(iter(self._results))
        if len(self._results) > 1:
            raise ValueError(f"There are several groups. Use .groups[{first.title!r}].{method}.")
        return first

    def _pair(self, first: str | None, second: str | None) -> Pair:
        names = (x and the_model(x, self._results.ranked, "The model") for x in (first, second))
        return self._all.pair_named(*names)

    def _as_given(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_given(group)

    def _as_tested(self, group: GroupResult) -> Batch:
        return self._provenance.revisit.as_tested(group)

    def _with_scores(self, method: str) -> GroupResult:
        if self._results.spec.target.form.kind == "losses":
            raise ValueError(f"{method} needs forecasts and outcomes, but the table holds losses.")
        return self._lone(method)
