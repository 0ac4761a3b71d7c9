"""This module computes a study's rejection rates and means. The first axis counts replications."""

import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from .._text import nearest
from .._values import probability
from ..notes import Notes, note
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


def rates(pvalues: np.ndarray, is_rejected: np.ndarray) -> np.ndarray:
    """Return the rejection rate, its standard error and Wilson's 95% interval: (..., 4).

    Both arguments are (replication, ...). A replication whose p-value is NaN is left out.
    """
    count = (~np.isnan(pvalues)).sum(0).astype(float)
    count[count == 0] = np.nan
    rate = is_rejected.sum(0) / count
    variance = rate * (1 - rate) / count
    pull = _Z**2 / count
    middle, reach = rate + pull / 2, np.sqrt(_Z**2 * variance + pull**2 / 4)
    low, high = (np.clip((middle + side * reach) / (1 + pull), 0, 1).round(15) for side in (-1, 1))
    return np.stack([rate, np.sqrt(variance), low, high], -1)


def means(values: np.ndarray) -> np.ndarray:
    """Return the mean, its standard error and its 95% interval: (..., 4).

    `values` is (replication, ...). NaN marks a failed replication, which is left out.
    """
    count = (~np.isnan(values)).sum(0)
    with np.errstate(all="ignore"):
        mean = np.nansum(values, 0) / count
        variance = np.nansum((values - mean) ** 2, 0) / np.where(count > 1, count - 1, np.nan)
        error = np.sqrt(variance / count)
    return np.stack([mean, error, mean - _Z * error, mean + _Z * error], -1)


def with_size(under_null: np.ndarray, level: float, least: np.ndarray) -> np.ndarray:
    """Return the critical value below which a share of at most `level` of `under_null` lies.

    `under_null` holds p-values (replication, ...), and the result lacks the first axis. The result
    is NaN if it would be the test's `least` p-value, since nothing could then be rejected: the
    p-values were cut off there, and no longer say which samples were the more extreme.
    """
    ordered, allowed = np.sort(under_null, 0), level * (~np.isnan(under_null)).sum(0)
    place = np.floor(allowed + 1e-9).astype(int).clip(max=len(ordered) - 1)
    (critical,) = np.take_along_axis(ordered, place[None], 0)
    return np.where(critical > least, critical, np.nan)


def crossing(sizes: Sequence[int], shares: np.ndarray, power: float) -> int | None:
    """Return the sample size at which the rejection rate first reaches `power`, or None.

    The probits of the rates are interpolated in √n, in which they are nearly linear.
    """
    tried = sorted((n, x) for n, x in zip(sizes, shares, strict=True) if not np.isnan(x))
    after = next((i for i, (_, share) in enumerate(tried) if share >= power), None)
    if after is None:
        return None
    n, rate = np.transpose(tried[max(after - 1, 0) : after + 1])
    z = [NormalDist().inv_cdf(x) for x in np.clip([power, *rate], 1e-4, 1 - 1e-4)]
    return math.ceil(np.interp(z[0], z[1:], np.sqrt(n)) ** 2 - 1e-6)


class Replications:
    """This class holds a study's p-values and metrics, in which NaN marks a failure.

    `pvalues` is (replication, *varied names, test), and `metrics` is (replication, *varied names,
    metric).
    """

    def __init__(
        self,
        record: dict[str, Json],
        vary: dict[str, list[Json]],
        by_test: Mapping[str, np.ndarray],
        by_metric: Mapping[str, np.ndarray],
        null_regions: Mapping[str, tuple[float, float]],
    ) -> None:
        self.record, self.config, self.vary = record, record["config"], vary
        self.names, self.null_regions, self.notes = list(by_test), null_regions, Notes()
        every = np.stack([*by_test.values(), *by_metric.values()], -1)
        every = every.reshape(len(every), *map(len, vary.values()), -1)
        pvalues, metrics = np.split(every, [len(by_test)], -1)
        for name, values in by_metric.items():
            if failed := (~np.isfinite(values)).sum():
                self.notes.add("failed_metric", about=name, count=failed, total=values.size)
        for name, values in by_test.items():
            if failed := np.isnan(values).sum():
                self.notes.add("failed_tests", about=name, count=failed, total=values.size)
            if len(others := values[(values < 0) | (values > 1)]):
                self.notes.add(
                    "no_pvalues", about=name, value=others[0], count=len(others), total=values.size
                )
        if by_test and min(self.config["significance"]) * (self.config["draws"] + 1) < 1:
            self.notes.add("few_draws_for_level")
        pvalues[(pvalues < 0) | (pvalues > 1)] = np.nan
        self.pvalues, self.metric_names = pvalues, list(by_metric)
        self.metrics = np.where(np.isfinite(metrics), metrics, np.nan)

    def kept(self) -> np.ndarray:
        """Return the p-values, or raise an error if the sweep kept only its decisions."""
        if not self.config["keep_pvalues"]:
            raise ValueError("The sweep kept its decisions only. Run it with keep_pvalues=True.")
        return self.pvalues

    def index(self, name: str, value: Json) -> int:
        """Return the place of `value` among the values that the varied `name` took."""
        if name not in self.vary:
            raise ValueError(f"`{name}` did not vary. {nearest(name, self.vary)}")
        for i, other in enumerate(self.vary[name]):
            numbers = not isinstance(value, str) and not isinstance(other, str)
            if value in (other, str(other)) or (numbers and np.isclose(other, value, 1e-9, 0)):
                return i
        raise ValueError(f"`{name}` was never {value!r}. Choose from {self.vary[name]}.")

    def at(self, point: Mapping[str, Json]) -> np.ndarray:
        """Return the p-values at some values of the varied names, whose axes keep length 1."""
        pvalues = self.kept()
        for name, value in point.items():
            pvalues = pvalues.take([self.index(name, value)], 1 + list(self.vary).index(name))
        return pvalues

    def _null_point(self, size_adjusted: Adjusted) -> dict[str, Json]:
        """Return the values at which the null holds. True stands for the null region's edge."""
        if not isinstance(size_adjusted, bool):
            return dict(size_adjusted or {})
        for name, values in self.vary.items() if size_adjusted else ():
            edges = [x for x in values if x in self.null_regions.get(name, ())]
            if len(edges) == 1:
                return {name: edges[0]}
        if size_adjusted:
            raise ValueError("Say where the null holds, as in size_adjusted={'tau2': 1.0}.")
        return {}

    def _chosen(self, asked: Names, known: list[str], noun: str) -> list[int]:
        """Return the places of the `asked` names among the `known` ones, or all places."""
        names = [asked] if isinstance(asked, str) else list(asked or known)
        for name in set(names) - set(known):
            raise ValueError(f"The study has no {noun} {name!r}. {nearest(name, known)}")
        return list(map(known.index, names))

    def _grid(
        self, numbers: np.ndarray, inner: dict[str, list[Json]], point: Mapping[str, Json] | None
    ) -> RateGrid:
        """Return `numbers` (*varied names, name, significance, 4) as a grid, held at `point`."""
        places = {name: self.index(name, value) for name, value in (point or {}).items()}
        return RateGrid(
            {name: values for name, values in self.vary.items() if name not in places} | inner,
            numbers[tuple(places.get(name, slice(None)) for name in self.vary)],
            {name: self.vary[name][i] for name, i in places.items()},
            {},
            len(self.pvalues),
            self.record,
            self.null_regions,
        )

    def _rates(
        self, pvalues: np.ndarray, under_null: np.ndarray | None, level: float
    ) -> np.ndarray:
        """Return `rates` at one level, size-adjusted if there are p-values `under_null`."""
        if under_null is None:
            return rates(pvalues, pvalues <= level)
        least = np.fmin.reduce(pvalues, tuple(range(pvalues.ndim - 1)))
        critical = with_size(under_null, level, least)
        # Adding 0 × critical makes the rates NaN wherever there is no critical value.
        return rates(pvalues, pvalues < critical) + 0 * critical[..., None]

    def grid(
        self,
        significance: float | None = None,
        tests: Names = None,
        size_adjusted: Adjusted = None,
        point: Mapping[str, Json] | None = None,
    ) -> RateGrid:
        """Return the grid of rejection rates of the named tests, or by default of all tests."""
        levels, null = self.config["significance"], self._null_point(size_adjusted)
        if significance is not None:
            if probability(significance, "significance") > max(levels):
                self.kept()
            levels = [significance]
        chosen = self._chosen(tests, self.names, "test")
        pvalues, under_null = (
            self.pvalues[..., chosen],
            self.at(null)[..., chosen] if null else None,
        )
        numbers = np.stack([self._rates(pvalues, under_null, level) for level in levels], -2)
        names = [self.names[i] for i in chosen]
        grid = self._grid(numbers, {"statistic": names, "significance": levels}, point)
        is_capped = np.isnan(numbers[..., 0]).any(-1) & ~np.isnan(pvalues).all(0)
        capped = [name for i, name in enumerate(names) if is_capped[..., i].any()]
        caveat = str(note("capped_power", names=capped)) if capped else ""
        return grid._replace(adjusted_at=null, caveat=caveat)

    def metric_grid(
        self, metrics: Names = None, point: Mapping[str, Json] | None = None
    ) -> RateGrid:
        """Return the grid of means of the named metrics, or by default of all metrics."""
        if not self.metric_names:
            raise ValueError("The study has no metrics. Give `metrics` to the sweep.")
        chosen = self._chosen(metrics, self.metric_names, "metric")
        values, names = self.metrics[..., chosen], [self.metric_names[i] for i in chosen]
        inner: dict[str, list[Json]] = {"statistic": names, "significance": [None]}
        failed = np.isnan(values).sum(0).max()
        caveat = f"Up to {failed:,} failed values are left out of a mean." * bool(failed)
        grid = self._grid(means(values)[..., None, :], inner, point)
        return grid._replace(are_means=True, caveat=caveat)

    def _rows(self, grid: RateGrid, values: np.ndarray) -> list[list[Json]]:
        failed, rows = np.isnan(values).sum(0), []
        places = np.ndindex(grid.numbers.shape[:-1])
        for place, labels in zip(places, itertools.product(*grid.axes.values()), strict=True):
            mean, error, *ends = grid.numbers[place].tolist()
            labels = labels[:-1] if grid.are_means else labels
            rows.append([*labels, mean, error, len(values), int(failed[place[:-1]]), *ends])
        return rows

    def table(self, size_adjusted: Adjusted = None) -> RateTable:
        """Return the header and the rows of the rejection rates, as in results.csv."""
        rows = self._rows(self.grid(size_adjusted=size_adjusted), self.pvalues)
        return [*self.vary, *STUDY_COLUMNS], rows

    def metric_table(self) -> RateTable:
        """Return the header and the rows of the metrics' means, as in metrics.csv."""
        rows = self._rows(self.metric_grid(), self.metrics)
        varied = [f"varied_{x}" if x in ("metric", "mean") else x for x in self.vary]
        return [*varied, "metric", "mean", *STUDY_COLUMNS[3:]], rows

    def smallest_n(self, power: float) -> RateTable:
        """Return the header and the rows of the sample sizes at which tests reach `power`."""
        if "n" not in self.vary or not self.names:
            return [], []
        grid = self.grid()
        others = {name: values for name, values in grid.axes.items() if name != "n"}
        by_n = np.moveaxis(grid.numbers[..., 0], list(grid.axes).index("n"), -1)
        sizes = (crossing(self.vary["n"], x, power) for x in by_n.reshape(-1, by_n.shape[-1]))
        keys = itertools.product(*others.values())
        return [*others, "n"], [[*key, n] for key, n in zip(keys, sizes, strict=True)]
