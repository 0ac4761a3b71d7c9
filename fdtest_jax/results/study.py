"""The result of a sweep."""

import copy
import itertools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._notes import counted, nearest
from ..inputs import probability
from ..reports import render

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
_Z = 1.959963984540054

Table = tuple[list[str], list[list[Any]]]


def rates(pvalues: np.ndarray, critical: Any) -> np.ndarray:
    """The rejection rate, its standard error and Wilson's 95% interval, on a new last axis.

    The first axis counts replications. Failed ones are left out.
    """
    count = (~np.isnan(pvalues)).sum(0).astype(float)
    count[count == 0] = np.nan
    rate = (pvalues <= critical).sum(0) / count
    variance, pull = rate * (1 - rate) / count, _Z**2 / count
    middle, reach = rate + pull / 2, np.sqrt(_Z**2 * variance + pull**2 / 4)
    low, high = (np.clip((middle + side * reach) / (1 + pull), 0, 1).round(15) for side in (-1, 1))
    return np.stack([rate, np.sqrt(variance), low, high], -1)


def _frame(table: Table) -> Any:
    import pandas as pd

    return pd.DataFrame(table[1], columns=table[0])


class Study:
    """Each replication's p-values, and the rejection rates that follow from them."""

    def __init__(self, record: dict[str, Any], pvalues: np.ndarray) -> None:
        self._record, self._config = record, record["config"]
        self._vary: dict[str, list[Any]] = self._config["vary"]
        self._names: list[str] = record["tests"]
        self._pvalues = pvalues.reshape(len(pvalues), *map(len, self._vary.values()), -1)

    @property
    def replications(self) -> int:
        return len(self._pvalues)

    @property
    def record(self) -> dict[str, Any]:
        """The config, seed, versions and devices, as in record.json."""
        return copy.deepcopy(self._record)

    @property
    def pvalues(self) -> dict[str, np.ndarray]:
        """For each test, an array with an axis for each varied name and then the replications."""
        arrays = np.moveaxis(self._kept(), 0, -1)
        return {name: arrays[..., i, :].copy() for i, name in enumerate(self._names)}

    @property
    def warnings(self) -> tuple[str, ...]:
        failed = np.isnan(self._pvalues).reshape(-1, len(self._names))
        found = [
            f"{name} gave NaN in {count:,} of {counted(len(failed), 'test')}. They count as "
            "`failed`, and are left out of the rejection rates."
            for name, count in zip(self._names, failed.sum(0), strict=True)
            if count
        ]
        if min(self._config["significance"]) * (self._config["draws"] + 1) < 1:
            found.append("The `draws` are too few for a p-value to reach `significance`. Add more.")
        return tuple(found)

    def _kept(self) -> np.ndarray:
        if not self._config["keep_pvalues"]:
            raise ValueError("The sweep kept its decisions only. Run it with keep_pvalues=True.")
        return self._pvalues

    def _places(self) -> list[tuple[tuple[int, ...], list[Any]]]:
        values = itertools.product(*self._vary.values())
        return list(zip(np.ndindex(self._pvalues.shape[1:-1]), map(list, values), strict=True))

    def _table(self, critical: Mapping[float, Any] | None = None) -> Table:
        critical = critical or {level: level for level in self._config["significance"]}
        found = {level: rates(self._pvalues, limit) for level, limit in critical.items()}
        failed, rows = np.isnan(self._pvalues).sum(0), []
        for (place, values), (i, name) in itertools.product(self._places(), enumerate(self._names)):
            for level, numbers in found.items():
                rate, error, *ends = numbers[place][i].tolist()
                counts = [self.replications, int(failed[place][i])]
                rows.append([*values, name, level, rate, error, *counts, *ends])
        return [*self._vary, *STUDY_COLUMNS], rows

    def _index(self, name: str, value: Any) -> int:
        if name not in self._vary:
            raise ValueError(f"`{name}` did not vary. {nearest(name, self._vary)}")
        for i, other in enumerate(self._vary[name]):
            numbers = not isinstance(value, str) and not isinstance(other, str)
            if other == value or (numbers and np.isclose(other, value, rtol=1e-9, atol=0)):
                return i
        raise ValueError(f"`{name}` was never {value!r}. Choose from {self._vary[name]}.")

    def _at(self, point: Mapping[str, Any]) -> np.ndarray:
        """The p-values at some values of the varied names, with those axes kept."""
        pvalues = self._kept()
        for name, value in point.items():
            pvalues = pvalues.take([self._index(name, value)], 1 + list(self._vary).index(name))
        return pvalues

    def to_frame(self) -> Any:
        """A pandas frame with the rows and columns of results.csv."""
        return _frame(self._table())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The text of results.csv, which is also written to `path` if given one."""
        return render.saved(render.comma_separated(*self._table()), path)

    def size_adjusted(self, /, **null: Any) -> Any:
        """`to_frame()`, with critical values that give each test its size at `null`: tau2=1.0.

        The standard errors take those critical values as known.
        """
        if not null:
            raise ValueError("Name the values at which the null holds, such as tau2=1.0.")
        ordered = np.sort(self._at(null), 0)
        count, critical = (~np.isnan(ordered)).sum(0), {}
        for level in self._config["significance"]:
            allowed = np.floor(level * count + 1e-9).astype(int).clip(max=len(ordered) - 1)
            critical[level] = np.nextafter(np.take_along_axis(ordered, allowed[None], 0), -1)
        return _frame(self._table(critical))

    def _smallest_n(self, power: float) -> Table:
        header, rows = self._table()
        place, width = header.index("n"), len(self._vary) + 2
        reached: dict[tuple[Any, ...], list[int]] = {}
        for row in rows:
            sizes = reached.setdefault((*row[:place], *row[place + 1 : width]), [])
            sizes += [row[place]] * (row[width] >= power)
        rows = [[*key, min(sizes, default=None)] for key, sizes in reached.items()]
        return [*header[:place], *header[place + 1 : width], "n"], rows

    def smallest_n(self, power: float | None = None) -> Any:
        """A frame of the smallest n tried whose rejection rate reaches `power`; NaN if none."""
        if "n" not in self._vary:
            raise ValueError("`n` did not vary. Give it a list of sizes under `vary`.")
        power = self._config["power"] if power is None else probability(power, "power")
        return _frame(self._smallest_n(power)).astype({"n": float})

    def plot(self, ax: Any = None, significance: float | None = None) -> Any:
        """Draw the rejection rates against the first varied name. Returns the axes.

        Without `ax`, further varied names get a panel for each value, and the first is returned.
        """
        from ..reports.figures import draw_study

        levels = self._config["significance"]
        level = (0.05 if 0.05 in levels else levels[0]) if significance is None else significance
        if probability(level, "significance") > max(levels):
            self._kept()
        return draw_study(ax, self._record, rates(self._pvalues, level), level)

    def plot_pvalues(self, ax: Any = None, /, **point: Any) -> Any:
        """Draw the distribution of the p-values at one point, such as tau2=1.0."""
        from ..reports.figures import draw_pvalues

        pvalues = self._at(point).reshape(self.replications, -1)
        if pvalues.shape[1] > len(self._names):
            raise ValueError(f"Give a value for each of {list(self._vary)}.")
        title = ", ".join(f"{name} = {value}" for name, value in point.items())
        return draw_pvalues(ax, dict(zip(self._names, pvalues.T, strict=True)), title)

    def _summary(self) -> list[tuple[str, Table]]:
        levels = self._config["significance"]
        found = {level: rates(self._pvalues, level) for level in levels}
        rows = [
            [*values, level, *(round(x, 4) for x in found[level][place][:, 0].tolist())]
            for level in levels
            for place, values in self._places()
        ]
        error = max(np.nan_to_num(numbers[..., 1]).max() for numbers in found.values())
        caption = (
            f"Rejection rates in {counted(self.replications, 'replication')}, seed "
            f"{self._record['seed']}; standard errors up to {error:.2g}:"
        )
        tables = [(caption, ([*self._vary, "significance", *self._names], rows))]
        if "n" in self._vary:
            power = self._config["power"]
            caption = f"The smallest n tried with a rejection rate of {power:g} or more:"
            tables.append((caption, self._smallest_n(power)))
        return tables

    def __repr__(self) -> str:
        return "\n\n".join(f"{text}\n{render.text(*table)}" for text, table in self._summary())

    def _repr_html_(self) -> str:
        return "".join(render.html(*table, [text]) for text, table in self._summary())
