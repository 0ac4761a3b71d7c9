"""The results of `dominance_test` and of `regret`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..records import Json, PairTest, RegretBound
from ..reports import facts_of, plain_test, regret_facts, render, with_remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DominanceResult(PairTest):
    """A test of the null that `first` dominates `second`, or equals it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _draws: np.ndarray | Callable[[], np.ndarray]

    @cached_property
    def null_distribution(self) -> np.ndarray:
        """The draws that the p-value comes from."""
        return self._draws() if callable(self._draws) else self._draws

    def to_dict(self) -> dict[str, Json]:
        """Plain values, as in an entry of `tests` in the JSON output."""
        return plain_test(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the randomization distribution with the observed value. Returns the axes."""
        from ..reports.figures import draw_null

        return draw_null(ax, self, self.null_distribution)

    def __repr__(self) -> str:
        return render.facts(with_remarks(facts_of(self), self.notes, self.warnings))

    def _repr_html_(self) -> str:
        return render.html([], with_remarks(facts_of(self), self.notes, self.warnings))


@dataclass(frozen=True, repr=False, kw_only=True)
class Regret(RegretBound):
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return render.facts(with_remarks(regret_facts(self), self.notes, self.warnings))

    def _repr_html_(self) -> str:
        return render.html([], with_remarks(regret_facts(self), self.notes, self.warnings))
