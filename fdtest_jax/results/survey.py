"""The tests of all groups as one table, with their false discovery rate."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..inputs import Settings
from ..tables import Groups, label_of, the_model, title_of
from .family import Family
from .test import DominanceResult

FEW_GROUPS = 6  # of which each gets a report of its own


class Entry(NamedTuple):
    """One test."""

    group: int
    first: str
    second: str
    statistic: str
    value: float
    pvalue: float
    adjusted_pvalue: float
    n: int
    standard_error: float
    dropped: int
    n_signs: int
    min_pvalue: float
    target: str
    draws: int
    grid: int | str
    loss: float  # of the first, on these rows
    other_loss: float

    @classmethod
    def of(cls, group: int, result: DominanceResult, adjusted: float, *losses: float) -> "Entry":
        given = {"group": group, "adjusted_pvalue": adjusted} | result.to_dict()
        return cls._make([*(given[name] for name in cls._fields[:-2]), *losses])


def _benjamini_hochberg(pvalues: Any) -> np.ndarray:
    """As `scipy.stats.false_discovery_control`, whose import takes as long as a thousand tests."""
    order = np.argsort(pvalues.to_numpy())[::-1]
    scaled = pvalues.to_numpy()[order] * (len(order) / np.arange(len(order), 0, -1))
    return np.minimum.accumulate(scaled).clip(max=1)[order.argsort()]


def _entries(number: int, family: Family) -> Iterator[Entry]:
    for x in family.results:
        losses = family.losses[x.first, x.second], family.losses[x.second, x.first]
        yield Entry.of(number, x, family.adjusted_pvalue(x), *losses)


@dataclass(frozen=True)
class Survey:
    groups: Groups
    families: Sequence[Family]  # those of many groups are worked out when they are asked for
    config: Settings  # of a group that was tested
    significance: float
    benchmark: str | None
    on_average: bool  # whether the data chose the blocks
    batched: Any = None  # a frame of entries, where the tests did not come from the families

    @cached_property
    def frame(self) -> Any:
        """A row for each entry, with `fdr_pvalue`: Benjamini and Hochberg (1995), across groups."""
        import pandas as pd

        frame = self.batched
        if frame is None:
            frame = pd.DataFrame([x for pair in enumerate(self.families) for x in _entries(*pair)])
        if len(self.families) == 1:
            return frame.assign(fdr_pvalue=frame.pvalue)
        by_null = frame.groupby(["first", "second", "statistic"], sort=False).pvalue
        return frame.assign(fdr_pvalue=by_null.transform(_benjamini_hochberg))

    @cached_property
    def decisive(self) -> Any:
        """The rows of the first statistic, with whether each `is_rejected` at that rate.

        `lead` is by how much the first has the lower loss. A benchmark's counts as 0.
        """
        rows = self.frame[self.frame.statistic == self.config.names[0]]
        lead = rows.other_loss - rows.loss
        if self.config.target.loss_is_area:
            lead /= (rows.loss + rows.other_loss).abs()
        lead = lead.fillna(0).where(rows["first"] != self.benchmark, 0)
        return rows.assign(is_rejected=rows.fdr_pvalue <= self.significance, lead=lead)

    @property
    def is_brief(self) -> bool:
        """Whether the groups are too many to report each."""
        return len(self.families) > FEW_GROUPS

    @cached_property
    def ranked(self) -> list[str]:
        """By the mean lead over the other models, as within a group."""
        means = self.decisive.groupby("first", sort=False).lead.mean()
        return list(means.sort_values(ascending=False, kind="stable").index)

    def pair_named(self, first: str | None, second: str | None) -> tuple[str, str]:
        """By default the leader, and the benchmark or the next best."""
        tested = set(zip(self.decisive["first"], self.decisive["second"], strict=True))
        given = [x and the_model(x, self.ranked, "The model") for x in (first, second)]
        for a, b in itertools.permutations(self.ranked, 2):
            if (a, b) in tested and given[0] in (None, a) and given[1] in (None, b):
                return a, b
        raise ValueError(f"{first!r} was not tested against {second!r}. Name two that were.")

    def title(self, number: int) -> str:
        return title_of(label_of(self.groups.axes, number))

    def on_axes(self, rows: Any, column: str) -> np.ndarray:
        """A column of some rows, one a group, laid out along the groups' axes; NaN for none."""
        axes, numbers = self.groups.axes, rows.group.to_numpy()
        values = np.full([len(axis.texts) for axis in axes], np.nan)
        if len(rows):
            values[tuple(axis.places[numbers] for axis in axes) or None] = rows[column].to_numpy(
                float
            )
        return values

    def to_xarray(self, rows: Any) -> Any:
        try:
            import xarray as xr
        except ImportError:
            raise ValueError(
                "`to_xarray()` needs xarray. The extra 'xarray' installs it."
            ) from None
        if not len(rows):
            raise ValueError("Nothing was tested in this group. Use the whole comparison.")
        tested = set(rows["first"])
        models = [name for name in self.groups.models if name in tested]
        own = {"first": models, "second": models, "statistic": list(self.config.names)}
        columns = ["pvalue", "adjusted_pvalue", "fdr_pvalue", "value", "loss", "n"]
        taken = (*own, *columns)
        axes = {f"by_{x.name}" if x.name in taken else x.name: x.values for x in self.groups.axes}
        shape = [*map(len, own.values()), *map(len, axes.values())]
        if np.prod(shape, dtype=float) > max(10 * len(rows), 10**8):
            raise ValueError("Most combinations of the groups' values are empty. Use `to_frame()`.")
        arrays = {column: np.full(shape, np.nan) for column in columns}
        for null, some in rows.groupby(list(own), sort=False):
            place = tuple(values.index(x) for values, x in zip(own.values(), null, strict=True))
            for column, array in arrays.items():
                array[place] = self.on_axes(some, column)
        theirs = {k: x for k, x in (self.groups.coordinates or {}).items() if taken.count(k) == 0}
        found = xr.Dataset({k: ([*own, *axes], x) for k, x in arrays.items()}, own | axes | theirs)
        found.attrs = {"target": rows.target.iloc[0], "null": self.config.null}
        return found.squeeze("statistic") if len(self.config.names) == 1 else found
