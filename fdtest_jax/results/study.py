"""The result of a sweep."""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, saved
from .._notes import counted, nearest
from ..inputs import probability, whole_number
from ..reports import Pivot, RateGrid, null_region, render, study_html, study_text
from .rates import rates, with_size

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

Table = tuple[list[str], list[list[Any]]]
Names = str | Sequence[str] | None
Adjusted = Mapping[str, Any] | bool | None
File = PathLike | None


def axes_of(config: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The varied names of a stored config, with their values. The last runs fastest."""
    return ({"case": list(config["cases"])} if config["cases"] else {}) | config["vary"]


def _frame(table: Table) -> Any:
    import pandas as pd

    return pd.DataFrame(table[1], columns=table[0])


class Study:
    """Each replication's p-values, and the rejection rates that follow from them."""

    def __init__(
        self,
        record: dict[str, Any],
        names: list[str],
        pvalues: np.ndarray,
        sampler: Callable[[int, int], Any],
        warnings: tuple[str, ...],
        inputs: Sequence[Path],
    ) -> None:
        self._record, self._config, self._names = record, record["config"], names
        self._sampler, self._warnings, self._inputs = sampler, warnings, inputs
        self._vary = {  # JSON holds infinity as text
            name: [float(x) if x in ("inf", "-inf") else x for x in values]
            for name, values in axes_of(self._config).items()
        }
        self._returned = pvalues.reshape(len(pvalues), *map(len, self._vary.values()), -1)
        is_other = (self._returned < 0) | (self._returned > 1)
        self._pvalues = (
            np.where(is_other, np.nan, self._returned) if is_other.any() else self._returned
        )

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
        found = list(self._warnings)
        for name, values in zip(self._names, np.moveaxis(self._returned, -1, 0), strict=True):
            others = values[(values < 0) | (values > 1)]
            faults = {"gave NaN": np.isnan(values).sum()}
            faults |= {
                f"returned a number outside [0, 1], such as {x:g},": len(others) for x in others[:1]
            }
            found += [
                f"{name} {fault} in {count:,} of {counted(values.size, 'test')}. They count as "
                "`failed`, and are left out of the rejection rates."
                for fault, count in faults.items()
                if count
            ]
        if min(self._config["significance"]) * (self._config["draws"] + 1) < 1:
            found.append("The `draws` are too few for a p-value to reach `significance`. Add more.")
        return tuple(found)

    def _kept(self) -> np.ndarray:
        if not self._config["keep_pvalues"]:
            raise ValueError("The sweep kept its decisions only. Run it with keep_pvalues=True.")
        return self._pvalues

    def _index(self, name: str, value: Any) -> int:
        if name not in self._vary:
            raise ValueError(f"`{name}` did not vary. {nearest(name, self._vary)}")
        for i, other in enumerate(self._vary[name]):
            numbers = not isinstance(value, str) and not isinstance(other, str)
            if value in (other, str(other)) or (numbers and np.isclose(other, value, 1e-9, 0)):
                return i
        raise ValueError(f"`{name}` was never {value!r}. Choose from {self._vary[name]}.")

    def _at(self, point: Mapping[str, Any]) -> np.ndarray:
        """The p-values at some values of the varied names, with those axes kept."""
        pvalues = self._kept()
        for name, value in point.items():
            pvalues = pvalues.take([self._index(name, value)], 1 + list(self._vary).index(name))
        return pvalues

    def _null_point(self, size_adjusted: Adjusted) -> dict[str, Any]:
        """True stands for the edge of the null region."""
        if not isinstance(size_adjusted, bool):
            return dict(size_adjusted or {})
        for name, values in self._vary.items() if size_adjusted else ():
            edges = [x for x in values if x in (null_region(self._record, name) or ())]
            if len(edges) == 1:
                return {name: edges[0]}
        if size_adjusted:
            raise ValueError("Say where the null holds, as in size_adjusted={'tau2': 1.0}.")
        return {}

    def _grid(
        self,
        significance: float | None = None,
        tests: Names = None,
        size_adjusted: Adjusted = None,
        point: Mapping[str, Any] | None = None,
    ) -> RateGrid:
        levels, null = self._config["significance"], self._null_point(size_adjusted)
        if significance is not None:
            if probability(significance, "significance") > max(levels):
                self._kept()
            levels = [significance]
        names = [tests] if isinstance(tests, str) else list(tests or self._names)
        for name in set(names) - set(self._names):
            raise ValueError(f"The study has no test {name!r}. {nearest(name, self._names)}")
        limits = [with_size(self._at(null), x) if null else (x, 1.0) for x in levels]
        numbers = np.stack([rates(self._pvalues, *limit) for limit in limits], -2)
        places = {name: self._index(name, value) for name, value in (point or {}).items()}
        numbers = numbers[tuple(places.get(name, slice(None)) for name in self._vary)]
        axes = {name: values for name, values in self._vary.items() if name not in places}
        return RateGrid(
            axes | {"statistic": names, "significance": levels},
            numbers.take(list(map(self._names.index, names)), -3),
            {name: self._vary[name][i] for name, i in places.items()},
            null,
            self.replications,
            self._record,
        )

    def _table(self, size_adjusted: Adjusted = None) -> Table:
        grid, failed, rows = (
            self._grid(size_adjusted=size_adjusted),
            np.isnan(self._pvalues).sum(0),
            [],
        )
        places = np.ndindex(grid.numbers.shape[:-1])
        for place, values in zip(places, itertools.product(*grid.axes.values()), strict=True):
            rate, error, *ends = grid.numbers[place].tolist()
            rows.append([*values, rate, error, self.replications, int(failed[place[:-1]]), *ends])
        return [*self._vary, *STUDY_COLUMNS], rows

    def to_frame(self) -> Any:
        """A pandas frame with the rows and columns of results.csv."""
        return _frame(self._table())

    def to_csv(self, path: File = None) -> str:
        """The text of results.csv, which is also written to `path` if given one."""
        return saved(render.comma_separated(*self._table()), path, self._inputs)

    def size_adjusted(self, /, **null: Any) -> Any:
        """`to_frame()`, with critical values that give each test its size at `null`: tau2=1.0.

        The standard errors take those critical values as known.
        """
        if not null:
            raise ValueError("Name the values at which the null holds, such as tau2=1.0.")
        return _frame(self._table(null))

    def _pivot(
        self,
        rows: Names = None,
        columns: Names = None,
        panels: Names = None,
        *,
        significance: float | None = None,
        tests: Names = None,
        size_adjusted: Adjusted = None,
        **point: Any,
    ) -> Pivot:
        return Pivot(self._grid(significance, tests, size_adjusted, point), rows, columns, panels)

    def table(
        self, rows: Names = None, columns: Names = None, panels: Names = None, **chosen: Any
    ) -> Any:
        """The rejection rates as a pivoted frame, with a note in `attrs["note"]`.

        Args:
            rows, columns, panels: Varied names, "statistic" or "significance". By default the tests
                are the columns. Whatever is left makes the rows, or the panels if `rows` is given.
            chosen: `significance`, `tests`, `size_adjusted` and values such as n=200, as in `plot`.
        """
        return self._pivot(rows, columns, panels, **chosen).frame()

    def to_markdown(self, path: File = None, **table: Any) -> str:
        """`table(**table)` with its note, which is also written to `path` if given one."""
        return saved(self._pivot(**table).markdown(), path, self._inputs)

    def to_latex(self, path: File = None, **table: Any) -> str:
        """`table(**table)` for the package booktabs, also written to `path` if given one."""
        return saved(self._pivot(**table).latex(), path, self._inputs)

    def sample(self, replication: int, /, **point: Any) -> Any:
        """The data of one replication at one point, such as tau2=1.0. This runs the design."""
        number = whole_number(replication, "replication", 0, self.replications - 1)
        if needed := [x for x, values in self._vary.items() if len(values) > 1 and x not in point]:
            raise ValueError(f"Give a value for each of {needed}.")
        places = dict.fromkeys(self._vary, 0) | {k: self._index(k, x) for k, x in point.items()}
        place = np.ravel_multi_index((0, *places.values()), (1, *self._pvalues.shape[1:-1]))
        return self._sampler(number, int(place))

    def _smallest_n(self, power: float) -> Table:
        if "n" not in self._vary:
            return [], []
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

    def plot(
        self,
        ax: Any = None,
        significance: float | None = None,
        *,
        tests: Names = None,
        size_adjusted: Adjusted = None,
        **point: Any,
    ) -> Any:
        """Draw the rejection rates against the first name that varies. Returns the axes.

        Without `ax`, further varied names get a panel for each value, and the first is returned.

        Args:
            tests: The names of those to draw.
            size_adjusted: Where the null holds, as in {"tau2": 1.0}; or True, if the study knows.
            point: Values at which to hold some varied names, such as n=200.
        """
        from ..reports.figures import draw_study

        levels = self._config["significance"]
        level = (0.05 if 0.05 in levels else levels[0]) if significance is None else significance
        return draw_study(ax, self._grid(level, tests, size_adjusted, point))

    def plot_pvalues(self, ax: Any = None, /, **point: Any) -> Any:
        """Draw the distribution of the p-values at one point, such as tau2=1.0."""
        from ..reports.figures import draw_pvalues

        pvalues = self._at(point).reshape(self.replications, -1)
        if pvalues.shape[1] > len(self._names):
            raise ValueError(f"Give a value for each of {list(self._vary)}.")
        title = ", ".join(f"{name} = {value}" for name, value in point.items())
        return draw_pvalues(ax, dict(zip(self._names, pvalues.T, strict=True)), title)

    def __repr__(self) -> str:
        return study_text(self._grid(), self._smallest_n(self._config["power"]))

    def _repr_html_(self) -> str:
        return study_html(self._grid(), self._smallest_n(self._config["power"]))
