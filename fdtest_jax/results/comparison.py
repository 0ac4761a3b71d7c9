"""The result of `compare`, and its exports."""

import json
import math
from collections.abc import Container
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, saved
from .._notes import Notes, nearest
from .._version import __version__
from ..reports import comparison_html, comparison_text, page_html, render
from ..tables import Pairing, pairing_of
from .curves import MurphyCurves
from .family import Family
from .survey import Survey
from .test import DominanceResult, as_plain

FORMAT_VERSION = 2
_BRIEF = ["first", "second", "statistic", "value", "pvalue", "adjusted_pvalue", "n"]
_FULL = [
    *_BRIEF,
    "standard_error",
    "dropped",
    "n_signs",
    "min_pvalue",
    "target",
    "null",
    "draws",
    "seed",
    "grid",
    "fdr_pvalue",
]


def _finite(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Comparison:
    """The tests that `compare` made. With `by`, `groups` holds a comparison for each group."""

    def __init__(
        self, survey: Survey, notes: Notes, call: str, inputs: list[Path], only: int | None = None
    ) -> None:
        """`only` is the number of the one group that it stands for."""
        self._survey, self._notes, self._call, self._number = survey, notes, call, only
        self._inputs = inputs

    @cached_property
    def _families(self) -> list[Family]:
        """Of many groups, this works out all that the batches left."""
        families = self._survey.families
        return list(families) if self._number is None else [families[self._number]]

    @property
    def _rows(self) -> Any:
        frame = self._survey.frame
        return frame if self._number is None else frame[frame.group == self._number]

    @property
    def _shown(self) -> Survey | list[Family]:
        """Many groups get one summary."""
        return self._survey if self._number is None and self._survey.is_brief else self._families

    @property
    def verdict(self) -> str:
        """What the first statistic's adjusted p-values say, in words; a line for each group."""
        return "\n".join(
            f"{f.title}: {f.verdict}" if f.title else f.verdict for f in self._families
        )

    @property
    def not_rejected(self) -> list[str]:
        """The models whose dominance over the others was rejected nowhere. That is no proof."""
        rows = self._rows[self._rows.statistic == self._survey.config.names[0]]
        least = rows.groupby("first").adjusted_pvalue.min()
        return [
            x for x in self._survey.groups.models if least.get(x, 0) > self._survey.significance
        ]

    @property
    def confidence_set(self) -> list[str]:
        """The models that may dominate all others, best first; with `by`, in every group.

        A model that does is among them with probability 1 − significance.
        """
        level, draws = self._level_of_set, self._survey.config.options.draws
        if len(self._families) > 1 and level * (1 + draws) < 1:
            text = f"With so many groups, {draws:,} draws can exclude no model from the set."
            Notes(
                warnings=[f"{text} Set `draws` to {math.ceil(1 / level):,}, or go by group."]
            ).emit()
        return self._kept_at(level)

    @property
    def _level_of_set(self) -> float:
        """Any group could exclude a model."""
        return self._survey.significance / max(1, self._rows.group.nunique())

    def _kept_at(self, level: float) -> list[str]:
        models, excluded = [], set()
        for family in self._families:  # one that lacks a model does not speak against it
            models += family.ranked
            excluded |= set(family.models) - set(family.kept_at(level))
        return [name for name in dict.fromkeys(models) if name not in excluded]

    @property
    def within_margin(self) -> list[str]:
        """The models whose regret is shown to be at most `margin`; with `by`, in every group."""
        if self._families[0].margin is None:
            raise ValueError("No `margin` was given. Give one to `compare`, such as 0.02 for 2%.")
        is_grid = self._survey.groups.is_grid  # whose masked cells do not count
        shown = (x.within_margin or [] for x in self._families if x.results or not is_grid)
        first, *others = [*shown] or [[]]
        return [name for name in first if all(name in other for other in others)]

    @property
    def results(self) -> list[DominanceResult]:
        """Every single test, in the order of `to_frame()`."""
        return [result for family in self._families for result in family.results]

    @property
    def groups(self) -> dict[str, "Comparison"]:
        """By titles such as "horizon=1"."""
        survey = self._survey
        numbers = range(len(survey.families)) if self._number is None else [self._number]
        shared = survey, self._notes, self._call, self._inputs
        return {survey.title(i): Comparison(*shared, i) for i in numbers}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen for you, and what was left out."""
        return tuple(self._notes.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._notes.warnings)

    @property
    def pairing(self) -> Pairing:
        """Each column's role, the keys, and how many rows found a partner and an outcome."""
        return pairing_of([family.group for family in self._families])

    def leaderboard(self) -> Any:
        """A frame of the models, best first, with their loss, skill and regret."""
        import pandas as pd

        rows = [(family, x.as_row()) for family in self._families for x in family.standings]
        by = self._by(rows[0][1] if rows else ())
        return pd.DataFrame(
            dict(zip(by, family.group.label.values(), strict=True)) | row for family, row in rows
        )

    def _by(self, taken: Container[str]) -> list[str]:
        return [f"by_{name}" if name in taken else name for name, *_ in self._survey.groups.axes]

    def matrix(self, statistic: str | None = None) -> Any:
        """A frame of the adjusted p-values of "row dominates column"."""
        import pandas as pd

        family = self._only("matrix()")
        if statistic not in (None, *family.config.names):
            raise ValueError(
                f"`statistic` {statistic!r} was not tested. "
                f"{nearest(statistic, family.config.names)}"
            )
        return pd.DataFrame(family.matrix(statistic), family.models, family.models)

    def murphy(self, *forecasts: str) -> MurphyCurves:
        """The Murphy curves of some forecasts, or of all, on the rows that they share."""
        return self._only("murphy()").curves(forecasts)

    def plot(self, figure: Any = None) -> Any:
        """Draw one page that shows why, and return its matplotlib figure."""
        from ..reports.figures import MOST_PANELS, draw_maps, draw_page

        if self._number is None and len(self._survey.families) > MOST_PANELS:
            return draw_maps(self._survey, figure)
        return draw_page(self._families, figure)

    def plot_matrix(self, ax: Any = None) -> Any:
        """Draw the matrix of adjusted p-values. Returns the axes."""
        from ..reports.figures import draw_matrix

        return draw_matrix(self._only("plot_matrix()"), ax)

    def plot_time(self, ax: Any = None) -> Any:
        """Draw each model's loss less the reference's, summed over time. Returns the axes."""
        from ..reports.figures import draw_time

        return draw_time(self._only("plot_time()"), ax)

    def plot_map(self, ax: Any = None, first: str | None = None, second: str | None = None) -> Any:
        """Draw in which groups each of two models beats the other. Returns the axes.

        By default they are the leader and the benchmark, or the best two.
        """
        from ..reports.figures import draw_map

        if self._number is not None or not self._survey.groups.axes:
            raise ValueError("A map needs groups. Give `by`, or xarray data with more dimensions.")
        return draw_map(self._survey, ax, self._survey.pair_named(first, second))

    def _only(self, method: str) -> Family:
        if self._number is None and len(self._survey.families) > 1:
            raise ValueError(
                f"There are several groups. Use .groups[{self._survey.title(0)!r}].{method}."
            )
        return self._families[0]

    def _tests(self) -> list[dict[str, Any]]:
        rows = self._rows[["group", "first", "second", "statistic", "fdr_pvalue"]]
        fdr = {tuple(null): p for *null, p in rows.itertuples(index=False)}
        return [
            {
                "group": dict(family.group.label),
                **x.to_dict(),
                "adjusted_pvalue": family.adjusted_pvalue(x),
                "fdr_pvalue": fdr[number, x.first, x.second, x.statistic_name],
            }
            for number, family in enumerate(self._families, self._number or 0)
            for x in family.results
        ]

    def _frame(self, columns: list[str]) -> Any:
        rows, config = self._rows.reset_index(drop=True), self._survey.config
        frame = rows.assign(null=config.null, seed=[config.seed] * len(rows))[columns].copy()
        for i, (name, axis) in enumerate(
            zip(self._by(_FULL), self._survey.groups.axes, strict=True)
        ):
            # A table's groups are named by text, as in their titles.
            values = axis.values if self._survey.groups.is_grid else np.array(axis.texts, object)
            frame.insert(i, name, values[axis.places[rows.group]])
        return frame

    def _table(self, columns: list[str]) -> tuple[list[str], list[list[Any]]]:
        frame = self._frame(columns)
        for name, axis in zip(frame, self._survey.groups.axes, strict=False):
            frame[name] = np.array(axis.texts, object)[axis.places[self._rows.group]]
        return list(frame), frame.to_numpy(object).tolist()

    def _brief_table(self) -> tuple[list[str], list[list[Any]]]:
        return self._table([*_BRIEF, "fdr_pvalue"] if self._survey.groups.axes else _BRIEF)

    def to_dict(self) -> dict[str, Any]:
        """Plain values: what `fdtest compare --json` prints."""
        family = self._families[0]
        config, targets = family.config, {f.config.target.as_text() for f in self._families}
        bounds, weight = config.options.bounds, config.options.threshold_weight
        pairing = self.pairing
        record = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "target": targets.pop() if len(targets) == 1 else None,
            "null": config.null,
            "on_average": family.sharing.on_average,
            "method": config.options.method,
            "draws": config.options.draws,
            "seed": config.seed,
            "bounds": None if bounds is None else bounds.tolist(),
            "weights": family.group.names.get("weights"),
            "threshold_weight": None if weight is None else getattr(weight, "points", "function"),
            "significance": family.significance,
            "benchmark": family.benchmark,
            "adjust": family.adjust,
            "margin": family.margin,
            "verdict": self.verdict,
            "not_rejected": self.not_rejected,
            "confidence_set": self._kept_at(self._level_of_set),
            "within_margin": None if family.margin is None else self.within_margin,
            "groups": [
                {
                    "group": f.group.label,
                    "outcome": f.outcome,
                    "verdict": f.verdict,
                    "not_rejected": f.not_rejected,
                    "confidence_set": f.confidence_set,
                    "within_margin": f.within_margin,
                    "loss_name": f.config.target.familiar_loss[0],
                    "leaderboard": [standing.as_row() for standing in f.standings],
                    "calibration": as_plain(f.calibration),
                }
                for f in self._families
            ],
            "pairing": vars(pairing)
            | {"models": {name: x._asdict() for name, x in pairing.models.items()}},
            "tests": self._tests(),
            "notes": self.notes,
            "warnings": self.warnings,
        }
        return _finite(record)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each group, ordered pair and statistic."""
        return self._frame(_FULL)

    def to_xarray(self) -> Any:
        """A Dataset over `first`, `second` and the groups' own coordinates; NaN without a test."""
        return self._survey.to_xarray(self._rows)

    def to_json(self, path: PathLike | None = None) -> str:
        """`to_dict()` as text. Like the other exports, it also writes to `path` if given one."""
        return saved(
            json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n", path, self._inputs
        )

    def to_csv(self, path: PathLike | None = None) -> str:
        """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
        return saved(render.comma_separated(*self._table(_FULL)), path, self._inputs)

    def to_markdown(self, path: PathLike | None = None) -> str:
        return saved(render.markdown(*self._brief_table()), path, self._inputs)

    def to_latex(self, path: PathLike | None = None) -> str:
        return saved(render.latex(*self._brief_table()), path, self._inputs)

    def to_html(self, path: PathLike | None = None) -> str:
        """One page to send on, with its figures. It needs no other file and no network."""
        return saved(self._page(self._call), path, self._inputs)

    def _page(self, call: str) -> str:
        return page_html(self._shown, self._notes, call)

    def _summary(self) -> str:
        return comparison_text(self._shown)

    def __repr__(self) -> str:
        remarks = [["Note", x] for x in self.notes] + [["Warning", x] for x in self.warnings]
        return self._summary() + (f"\n\n{render.facts(remarks)}" if remarks else "")

    def _repr_html_(self) -> str:
        return comparison_html(self._shown, self._notes)
