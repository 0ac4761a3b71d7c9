"""Which rows of a table's models meet. Imports no pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Coverage(NamedTuple):
    """Of one model's forecasts. All levels of a quantile forecast count as one row."""

    rows: int
    with_partner: int  # in any other model
    with_outcome: int


@dataclass(frozen=True)
class Pairing:
    roles: dict[str, str]  # by column
    keys: tuple[str, ...]  # that say which forecasts are for one outcome; none if each row is one
    joined_on: tuple[str, ...]  # the columns that found the outcomes in a table of their own
    models: dict[str, Coverage]


class Leads(NamedTuple):
    """What the whole table says of how far ahead it forecasts."""

    origin_unseen: bool = False  # whether the outcome at an origin's own date is still unknown
    first: float = (
        1  # the horizon of the first outcome that is unknown: 1, 0 or, for nowcasts, less
    )
    in_steps: bool = False  # whether the horizon counts origins or, without them, dates
    step: Mapping[str, Any] = {}  # by model: origins this far apart make different horizons


@dataclass
class Group:
    """The outcomes of one `by` group, in time order. NaN marks what is missing."""

    forecasts: dict[str, np.ndarray]
    observed: np.ndarray
    position: dict[str, np.ndarray]  # where the table lists a model's row; infinite if nowhere
    levels: tuple[float, ...] | None  # of the forecasts, where the table states them
    columns: dict[str, np.ndarray]  # time, clock, horizon, cluster and weights
    names: dict[str, str]  # what the table calls those columns, and the origin's
    origins: dict[str, np.ndarray]  # when each model issued its forecast; empty if unknown
    keys: dict[str, np.ndarray]  # for each key, a code for each outcome
    leads: Leads
    label: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    joined_on: tuple[str, ...] = ()
    has_members: bool = False  # whether the forecasts are known to be ensembles
    classes: tuple[Any, ...] = ()  # if there are any, an outcome is a place among these
    column_labels: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # by model

    def has(self, name: str) -> np.ndarray:
        """Where a model has a whole forecast."""
        return ~np.isnan(self.forecasts[name]).reshape(len(self.observed), -1).any(1)

    def at_odds(self, names: Sequence[str]) -> np.ndarray:
        """Where these models forecast one outcome at different horizons."""
        steps = [self.leads.step[name] for name in names if name in self.leads.step]
        if not steps:
            return np.zeros(len(self.observed), bool)
        origins = [self.origins[name] for name in names]
        return np.asarray(np.fmax.reduce(origins) - np.fmin.reduce(origins) >= min(steps))

    def partners(self, first: str, second: str) -> np.ndarray:
        return self.has(first) & self.has(second) & ~self.at_odds([first, second])

    def separating_column(self, first: str, second: str) -> str:
        """The one that best explains why rows of two models find no partner."""
        a, b = self.has(first), self.has(second)

        def explained(key: str) -> int:
            """Rows with a value that the other model never has, or that differ in this alone."""
            own, rest = self.keys[key], [x for name, x in self.keys.items() if name != key]
            others = np.unique([0 * own, *rest], axis=1, return_inverse=True)[1].ravel()
            return sum(
                int(
                    np.isin(others[x & ~y], others[y]).sum()
                    + 2 * np.isin(own[x], own[y], invert=True).sum()
                )
                for x, y in ((a, b), (b, a))
            )

        if (a & b & self.at_odds([first, second])).sum() > (a ^ b).sum():
            return self.names["origin"]
        return repr(max(self.keys, key=explained))

    def coverage(self) -> dict[str, Coverage]:
        has = {name: self.has(name) for name in self.forecasts}
        count, found = sum(has.values()), {}
        for name, rows in has.items():
            partnered = rows & (count > 1)
            if self.leads.step:
                others = (self.partners(name, other) for other in has if other != name)
                partnered = np.logical_or.reduce([rows & False, *others])
            masks = rows, partnered, rows & ~np.isnan(self.observed)
            found[name] = Coverage(*(int(mask.sum()) for mask in masks))
        return found


def pairing_of(groups: Sequence[Group]) -> Pairing:
    """With the counts summed over the groups."""
    models: dict[str, Coverage] = {}
    for name, found in (item for group in groups for item in group.coverage().items()):
        models[name] = Coverage(*map(sum, zip(found, models.get(name, (0, 0, 0)), strict=True)))
    first = groups[0]
    return Pairing(first.roles, tuple(first.keys), first.joined_on, models)
