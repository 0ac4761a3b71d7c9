"""This module turns a comparison into plain values, a frame or a Dataset."""

import math
from collections.abc import Callable, Container, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._version import __version__
from ..group_records import GroupResult, GroupResults, Scorecard
from ..records import Backtest, Json
from ..source import Axis
from .leaderboard import for_print
from .ranking import ranking_table
from .render import TextTable, comma_separated
from .scorecard import loss_name, scorecard_table
from .test import plain_calibration, plain_test
from .verdicts import verdict

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

JSON_VERSION = 2
BRIEF = ["first", "second", "statistic", "value", "pvalue", "adjusted_pvalue", "n"]
FULL = [*BRIEF, "standard_error", "dropped", "n_signs", "min_pvalue", "target", "null", "draws"]
FULL += ["seed", "grid", "fdr_pvalue"]
SCORECARD = ["model", "n", "loss", "skill", "skill_low", "skill_high", "regret_bound", "dominance"]
LEADERBOARD = [
    "model",
    "loss",
    "skill",
    "skill_low",
    "skill_high",
    "dm_pvalue",
    "regret_bound",
    "n",
]
# A leaderboard has these only where its target does.
_OPTIONAL = ["bias", "hit_rate", "hit_rate_low", "hit_rate_high", "log_loss", *Backtest._fields]
LEADERBOARD += [
    *_OPTIONAL,
    "regret_against",
    "difference",
    "difference_low",
    "difference_high",
    "n_shared",
]
_MAPPED = ["pvalue", "adjusted_pvalue", "fdr_pvalue", "value", "loss", "n"]


def finite(value: object) -> Json:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _by_names(axes: Sequence[Axis], taken: Container[str]) -> list[str]:
    return [f"by_{x.name}" if x.name in taken else x.name for x in axes]


def _with_groups(
    frame: "pd.DataFrame", numbers: Sequence[int], axes: Sequence[Axis], as_text: bool = True
) -> "pd.DataFrame":
    """Return the frame with each row's group in front, as text or in the labels' own type."""
    names, frame = _by_names(axes, frame.columns), frame.copy()
    for i, (name, axis) in enumerate(zip(names, axes, strict=True)):
        values = np.array(axis.texts, object) if as_text else np.asarray(axis.values)
        frame.insert(i, name, values[axis.places[np.array(numbers, int)]])
    return frame


def records_frame(
    rows: Sequence[tuple[int, object]], columns: Sequence[str] | None, axes: Sequence[Axis]
) -> "pd.DataFrame":
    """Return a frame of records, each of which comes with its group's number."""
    import pandas as pd

    frame = pd.DataFrame([record for _, record in rows], columns=columns)
    return _with_groups(frame, [number for number, _ in rows], axes)


def leaderboard_frame(results: GroupResults) -> "pd.DataFrame":
    rows = results.ranked_standings.reset_index(drop=True)
    shown = rows[[x for x in LEADERBOARD if x not in _OPTIONAL or rows[x].notna().any()]]
    return _with_groups(shown, rows.group, results.axes)


def scorecard_frame(results: GroupResults, card: Scorecard) -> "pd.DataFrame":
    return _with_groups(card.rows[SCORECARD], card.rows.group, results.axes, as_text=False)


def _targets(results: GroupResults) -> "pd.Series":
    """Return each group's target as text, by the group's number."""
    specs = results.facts.set_index("group").spec
    return specs.map({spec: spec.target.as_text() for spec in set(specs)})


def tests_frame(results: GroupResults, columns: list[str], as_text: bool) -> "pd.DataFrame":
    tests, spec = results.tests.reset_index(drop=True), results.spec
    more = {
        "null": spec.null,
        "seed": [spec.key.reported] * len(tests),
        "grid": tests.grid.infer_objects(),
    }
    frame = tests.assign(target=tests.group.map(_targets(results)), **more)[columns]
    return _with_groups(frame, tests.group, results.axes, as_text)


def listed_frame(frame: "pd.DataFrame") -> TextTable:
    dates = frame.select_dtypes(["datetime", "datetimetz"])
    frame = frame.assign(**{str(name): x.astype(str) for name, x in dates.items()})
    return TextTable("", list(frame), frame.to_numpy(object).tolist())


def frame_csv(frame: "pd.DataFrame") -> str:
    shown = listed_frame(frame)
    return comma_separated(shown.header, shown.rows)


def with_group_columns(frame: "pd.DataFrame", column: str, axes: Sequence[Axis]) -> "pd.DataFrame":
    """Return the frame with the `by` columns in place of the groups' numbers."""
    axes = axes[:-2] if [x.name for x in axes[-2:]] == ["slice", "value"] else axes
    values = frame.drop(columns=[column, *(x.name for x in axes)], errors="ignore")
    return _with_groups(values, frame[column], axes, as_text=False)


def _journal_leaderboard(groups: Sequence[GroupResult]) -> TextTable:
    tables = {x: for_print(x) for x in groups if x.ranked}
    header = list(dict.fromkeys(name for x in tables.values() for name in x.header))
    rows = [
        [*group.label.values(), *map(dict(zip(x.header, row, strict=True)).get, header)]
        for group, x in tables.items()
        for row in x.rows
    ]
    left = [True] * (len(groups[0].label) + 1) + [False] * (len(header) - 1)
    return TextTable("", [*groups[0].label, *header], rows, (), left)


def exported(
    table: str,
    results: GroupResults,
    card: Callable[[], Scorecard],
    is_for_print: bool,
) -> TextTable:
    """Return a table in full, or as a journal would print it."""
    if table == "ranking":
        loss = loss_name(results, short=True)
        shown = ranking_table(results, card().ranking, loss)
        titled = shown._replace(header=[name.capitalize() for name in shown.header])
        return titled if is_for_print else listed_frame(card().ranking)
    if table == "tests":
        columns = BRIEF + ["fdr_pvalue"] * bool(results.axes) if is_for_print else FULL
        return listed_frame(tests_frame(results, columns, True))
    if not is_for_print:
        is_card = table == "scorecard"
        return listed_frame(
            scorecard_frame(results, card()) if is_card else leaderboard_frame(results)
        )
    if table == "leaderboard":
        shown = _journal_leaderboard(list(results))
    else:
        shown = scorecard_table(
            results, card(), len(results) * len(results.ranked), len(results.ranked)
        )
    plain = {"group": "Group", "change": "Change in loss", "worst case": "Regret bound"}
    plain |= {x.name: x.name.replace("_", " ").capitalize() for x in results.axes}
    return shown._replace(header=[plain.get(x, x) for x in shown.header])


def plain_settings(results: GroupResults) -> dict[str, object]:
    spec, targets = results.spec, set(_targets(results))
    weight = spec.threshold_weight
    return {
        "format_version": JSON_VERSION,
        "package_version": __version__,
        "target": targets.pop() if len(targets) == 1 else None,
        "null": spec.null,
        "on_average": spec.dependence.chooses_blocks,
        "method": spec.method.name,
        "draws": spec.draws,
        "seed": spec.key.reported,
        "bounds": None if spec.bounds is None else spec.bounds.tolist(),
        "weights": results.facts.schema.iloc[0].columns.get("weights"),
        "threshold_weight": None if weight is None else getattr(weight, "points", "function"),
        "costs": spec.costs and spec.costs._asdict(),
        "combine": list(spec.combine),
        "scale": spec.scale and spec.scale._asdict(),
        **{
            name: getattr(spec, name)
            for name in ("significance", "benchmark", "adjust", "margin", "monitor")
        },
    }


def _plain_standing(row: dict[str, Json]) -> dict[str, Json]:
    lacking = {x for x in _OPTIONAL if row[x] is None or row[x] != row[x]}
    plain = {name: row[name] for name in LEADERBOARD if name not in lacking}
    return plain | {name: int(plain[name]) for name in plain.keys() & {"hits"}}


def plain_group(group: GroupResult) -> dict[str, object]:
    return {
        "group": dict(group.label),
        "outcome": group.outcome,
        "verdict": verdict(group),
        "not_rejected": group.not_rejected,
        "confidence_set": group.confidence_set,
        "within_margin": group.within_margin,
        "loss_name": group.loss.name,
        "leaderboard": list(map(_plain_standing, group.ranked_rows)),
        "calibration": plain_calibration(group.calibration),
    }


def plain_tests(group: GroupResult) -> list[dict[str, object]]:
    return [
        {"group": dict(group.label), **plain_test(test)}
        | {x: row[x] for x in ("adjusted_pvalue", "fdr_pvalue")}
        for test, row in zip(group.tests, group.test_rows, strict=True)
    ]


def dataset(results: GroupResults) -> "xr.Dataset":
    try:
        import xarray as xr
    except ImportError:
        raise ValueError("`to_xarray()` needs xarray. The extra 'xarray' installs it.") from None
    if not len(tests := results.tests):
        raise ValueError("Nothing was tested here. `scorecard()` has the losses.")
    tested, names = set(tests["first"]), list(results.spec.names)
    models = [name for name in results.models if name in tested]
    nulls = {"first": models, "second": models, "statistic": names}
    taken = (*nulls, *_MAPPED)
    axes = dict(zip(_by_names(results.axes, taken), (x.values for x in results.axes), strict=True))
    shape = [*map(len, nulls.values()), *map(len, axes.values())]
    if np.prod(shape, dtype=float) > max(10 * len(tests), 10**8):
        raise ValueError("Most combinations of the groups' values are empty. Use `to_frame()`.")
    arrays = {column: np.full(shape, np.nan) for column in _MAPPED}
    for null, some in tests.groupby(list(nulls), sort=False):
        place = tuple(values.index(x) for values, x in zip(nulls.values(), null, strict=True))
        for column, array in arrays.items():
            array[place] = results.on_axes(some, column)
    theirs = {k: x for k, x in (results.coordinates or {}).items() if k not in taken}
    whole = xr.Dataset({k: ([*nulls, *axes], x) for k, x in arrays.items()}, nulls | axes | theirs)
    whole.attrs = {"target": _targets(results)[tests.group.iloc[0]], "null": results.spec.null}
    return whole.squeeze("statistic") if len(names) == 1 else whole
