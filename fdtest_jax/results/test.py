"""This module defines the results of `dominance_test` and of `regret`."""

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
    """This result is a test of the null hypothesis that `first` dominates `second`.

    A small `pvalue` means that `second` is better at some thresholds. Under `null="equal"`, the
    null hypothesis is that the two forecasts are equally good at every threshold.
    """

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _draws: np.ndarray | Callable[[], np.ndarray]

    @cached_property
    def null_distribution(self) -> np.ndarray:
        """Return the randomized statistics that the p-value comes from: (draw,)."""
        return self._draws() if callable(self._draws) else self._draws

    def to_dict(self) -> dict[str, Json]:
        """Return the test as a plain dict, like an entry of `tests` in the JSON output."""
        return plain_test(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the randomization distribution with the observed statistic, and return the axes."""
        from ..reports.figures import draw_null

        return draw_null(ax, self, self.null_distribution)

    def __repr__(self) -> str:
        return render.facts(with_remarks(facts_of(self), self.notes, self.warnings))

    def _repr_html_(self) -> str:
        return render.html([], with_remarks(facts_of(self), self.notes, self.warnings))


@dataclass(frozen=True, repr=False, kw_only=True)
class Regret(RegretBound):
    """This result says how much more the first forecast could lose than the second.

    `estimate` and its upper confidence `bound` are shares of the second forecast's mean loss. The
    bound has the confidence 1 − `significance`, and is infinite if the data are too few.
    """

    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return render.facts(with_remarks(regret_facts(self), self.notes, self.warnings))

    def _repr_html_(self) -> str:
        return render.html([], with_remarks(regret_facts(self), self.notes, self.warnings))
