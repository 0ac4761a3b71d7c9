"""A study's rejection rates, from p-values whose first axis counts replications."""

import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from .._arrays import Array
from .._text import nearest
from .._values import probability
from ..notes import Notes
from ..records import Json, Names, RateGrid

STUDY_COLUMNS = (
    "statistic",
    "significance",
    "rejection_rate",
    "standard_error",
    "replications",
    "failed",
    "interval_low",
    "interval_high",
)

RateTable = tuple[list[str], list[list[Json]]]
Adjusted = Mapping[str, Json] | bool | None
_Z = 1.959963984540054


def rates(pvalues: np.ndarray, critical: Array, chance: Array = 1.0) -> np.ndarray:
    """The rejection rate, its standard error and Wilson's 95% interval, on a new last axis.

    A p-value that equals `critical` rejects with the given `chance`.
    """
    count = (~np.isnan(pvalues)).sum(0).astype(float)
    count[count == 0] = np.nan
    tied = (pvalues == critical).sum(0)
    rate = ((pvalues < critical).sum(0) + chance * tied) / count
    variance = (rate * (1 - rate) - chance * (1 - chance) * tied / count).clip(0) / count
    pull = _Z**2 / count
    middle, reach = rate + pull / 2, np.sqrt(_Z**2 * variance + pull**2 / 4)
    low, high = (np.clip((middle + side * reach) / (1 + pull), 0, 1).round(15) for side in (-1, 1))
    return np.stack([rate, np.sqrt(variance), low, high], -1)


def with_size(under_null: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The `critical` and `chance` with which at most `level` of these p-values reject.

    Where more than that tie at the smallest p-value, only a chance at it leaves any power.
    """
    ordered, allowed = np.sort(under_null, 0), level * (~np.isnan(under_null)).sum(0)
    place = np.floor(allowed + 1e-9).astype(int).clip(max=len(ordered) - 1)
    (critical,) = np.take_along_axis(ordered, place[None], 0)
    tied = (ordered == critical[None]).sum(0).clip(1)
    return critical, np.where(critical == ordered[0], allowed / tied, 0)


def crossing(sizes: Sequence[int], shares: np.ndarray, power: float) -> int | None:
    """Where rejection rates first reach `power`. Their probits are nearly a line in √n."""
    tried = sorted((n, x) for n, x in zip(sizes, shares, strict=True) if not np.isnan(x))
    after = next((i for i, (_, share) in enumerate(tried) if share >= power), None)
    if after is None:
        return None
    n, rate = np.transpose(tried[max(after - 1, 0) : after + 1])
    z = [NormalDist().inv_cdf(x) for x in np.clip([power, *rate], 1e-4, 1 - 1e-4)]
    return math.ceil(np.interp(z[0], z[1:], np.sqrt(n)) ** 2 - 1e-6)


class Replications:
    """The p-values (replications, *varied names, tests). NaN marks a failure."""

    def __init__(
        self,
        record: dict[str, Json],
        vary: dict[str, list[Json]],
        by_test: Mapping[str, np.ndarray],
        null_regions: Mapping[str, tuple[float, float]],
    ) -> None:
        self.record, self.config, self.vary = record, record["config"], vary
        self.names, self.null_regions, self.notes = list(by_test), null_regions, Notes()
        pvalues = np.stack(list(by_test.values()), -1)
        for name, values in by_test.items():
            if failed := np.isnan(values).sum():
                self.notes.add("failed_tests", about=name, count=failed, total=values.size)
            if len(others := values[(values < 0) | (values > 1)]):
                self.notes.add(
                    "no_pvalues", about=name, value=others[0], count=len(others), total=values.size
                )
        if min(self.config["significance"]) * (self.config["draws"] + 1) < 1:
            self.notes.add("few_draws_for_level")
        pvalues[(pvalues < 0) | (pvalues > 1)] = np.nan
        self.pvalues = pvalues.reshape(len(pvalues), *map(len, vary.values()), -1)

    def kept(self) -> np.ndarray:
        if not self.config["keep_pvalues"]:
            raise ValueError("The sweep kept its decisions only. Run it with keep_pvalues=True.")
        return self.pvalues

    def index(self, name: str, value: Json) -> int:
        if name not in self.vary:
            raise ValueError(f"`{name}` did not vary. {nearest(name, self.vary)}")
        for i, other in enumerate(self.vary[name]):
            numbers = not isinstance(value, str) and not isinstance(other, str)
            if value in (other, str(other)) or (numbers and np.isclose(other, value, 1e-9, 0)):
                return i
        raise ValueError(f"`{name}` was never {value!r}. Choose from {self.vary[name]}.")

    def at(self, point: Mapping[str, Json]) -> np.ndarray:
        """The p-values at some values of the varied names, with those axes kept."""
        pvalues = self.kept()
        for name, value in point.items():
            pvalues = pvalues.take([self.index(name, value)], 1 + list(self.vary).index(name))
        return pvalues

    def _null_point(self, size_adjusted: Adjusted) -> dict[str, Json]:
        """True stands for the edge of the null region."""
        if not isinstance(size_adjusted, bool):
            return dict(size_adjusted or {})
        for name, values in self.vary.items() if size_adjusted else ():
            edges = [x for x in values if x in self.null_regions.get(name, ())]
            if len(edges) == 1:
                return {name: edges[0]}
        if size_adjusted:
            raise ValueError("Say where the null holds, as in size_adjusted={'tau2': 1.0}.")
        return {}

    def grid(
        self,
        significance: float | None = None,
        tests: Names = None,
        size_adjusted: Adjusted = None,
        point: Mapping[str, Json] | None = None,
    ) -> RateGrid:
        levels, null = self.config["significance"], self._null_point(size_adjusted)
        if significance is not None:
            if probability(significance, "significance") > max(levels):
                self.kept()
            levels = [significance]
        names = [tests] if isinstance(tests, str) else list(tests or self.names)
        for name in set(names) - set(self.names):
            raise ValueError(f"The study has no test {name!r}. {nearest(name, self.names)}")
        limits = [with_size(self.at(null), x) if null else (x, 1.0) for x in levels]
        numbers = np.stack([rates(self.pvalues, *limit) for limit in limits], -2)
        places = {name: self.index(name, value) for name, value in (point or {}).items()}
        numbers = numbers[tuple(places.get(name, slice(None)) for name in self.vary)]
        axes = {name: values for name, values in self.vary.items() if name not in places}
        return RateGrid(
            axes | {"statistic": names, "significance": levels},
            numbers.take(list(map(self.names.index, names)), -3),
            {name: self.vary[name][i] for name, i in places.items()},
            null,
            len(self.pvalues),
            self.record,
            self.null_regions,
        )

    def table(self, size_adjusted: Adjusted = None) -> RateTable:
        grid = self.grid(size_adjusted=size_adjusted)
        failed = np.isnan(self.pvalues).sum(0)
        rows = []
        places = np.ndindex(grid.numbers.shape[:-1])
        for place, values in zip(places, itertools.product(*grid.axes.values()), strict=True):
            rate, error, *ends = grid.numbers[place].tolist()
            rows.append([*values, rate, error, len(self.pvalues), int(failed[place[:-1]]), *ends])
        return [*self.vary, *STUDY_COLUMNS], rows

    def smallest_n(self, power: float) -> RateTable:
        if "n" not in self.vary:
            return [], []
        grid = self.grid()
        others = {name: values for name, values in grid.axes.items() if name != "n"}
        by_n = np.moveaxis(grid.numbers[..., 0], list(grid.axes).index("n"), -1)
        sizes = (crossing(self.vary["n"], x, power) for x in by_n.reshape(-1, by_n.shape[-1]))
        keys = itertools.product(*others.values())
        return [*others, "n"], [[*key, n] for key, n in zip(keys, sizes, strict=True)]
