"""The comparison of the forecasts in a table."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..analysis import Converter, compare_groups, job_of, with_combinations_named
from ..io import (
    Codes,
    Data,
    Groups,
    Report,
    Request,
    Spelling,
    extract_matrix_forecasts,
    input_files,
    load,
    the_model,
)
from ..keywords import checked_spec, with_target
from ..method import Costs, TestSpec
from ..notes import Notes, warn
from ..reports import as_call, job_text, roles_text
from ..results import Comparison, Provenance
from ..source import Assigned, title_at
from ..targets import Distribution, Form, Mean, Target
from .types import GridLike, Key, MissingValues, Statistic, TargetLike, ThresholdWeight, Values


def compare(
    data: Data,
    forecasts: Values = None,
    observed: str | None = None,
    target: TargetLike | None = None,
    *,
    statistic: Statistic | Sequence[Statistic] = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Key = 0,
    grid: GridLike = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: str | None = None,
    independent: bool = False,
    weights: str | None = None,
    threshold_weight: ThresholdWeight = None,
    missing: str = "drop",
    precision: str = "auto",
    significance: float = 0.05,
    benchmark: str | None = None,
    time: str | None = None,
    by: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    model_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    level_column: str | None = None,
    id_columns: str | Sequence[str] | None = None,
    outcomes: Data = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    method: str = "refined",
    missing_values: MissingValues = None,
    on: str | Sequence[str] | None = None,
    vintage: object = None,
    adjust: str = "stepdown",
    margin: float | None = None,
    dim: str | Sequence[str] = "time",
    member: str | None = None,
    slices: str | Sequence[str] | None = None,
    scale: str | None = None,
    monitor: int | None = None,
    roles: Mapping[str, str] | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    costs: tuple[float, float] | None = None,
    combine: str | Sequence[str] | None = None,
) -> Comparison:
    """Rank the forecasts in a table, and test every pair both ways, with adjusted p-values.

    Args:
        data: A path, a pandas or polars frame, or a dict of columns. Or a table a model: a hub's
            folder, a list of files, or a dict of frames, files, folders or lists of files. Or an
            xarray Dataset, a dict of DataArrays, or a NetCDF file.
        forecasts: Columns, or models of a long table; by default the obvious ones. A forecast of
            several columns is a name with a list: `{"garch": ["garch_var", "garch_es"]}`.
        observed: The column of the outcomes.
        target: By default it follows from a column of levels or samples, and is else the mean.
        statistic: One, or a list; the verdict uses the first.
        block: A number of distinct times (of rows, without a time column), a span like "1D", or
            "auto". All models share one set of blocks.
        independent: Give each row its own sign, whatever the layout suggests.
        missing: "drop" leaves out a pair's incomplete rows; "raise" refuses them.
        significance: The family-wise error rate of the verdict.
        benchmark: Test each model against this one only.
        time: The time column, if it is not obvious.
        by: Columns to repeat the comparison over; or the time column's "hour", "weekday",
            "week", "month", "quarter" or "year". A measured column is cut at its thirds, and
            "vol:5" cuts any numeric one into fifths.
        slices: Columns whose values each make a group on their own, beside one of all rows.
        scale: What each series is divided by: a column; "naive" or "naive:12", the mean absolute
            change of its earlier outcomes; or "forecast", its mean absolute forecast. "log" takes
            log(1 + x), for quantiles.
        where: Conditions such as "horizon=1" and "location!=US", or a dict of columns and values.
        model_column, value_column, level_column: The columns of a long table.
        id_columns: The columns that identify an outcome there, if they are not found.
        outcomes: A second table that holds the outcomes.
        separator, decimal, date_order, encoding, sheet: For a file that is ambiguous.
        roles: What some columns are, where no other keyword says so: "origin", "lead", "series",
            "known" (a label that was known before the outcome) or "unused". For example,
            `{"made_at": "origin"}`. `dry_run` shows the role of each column.
        time_format: How the times are spelled, such as "%Y%m%d %H:%M".
        time_zone: The zone of the times that state none, such as "UTC" or "Europe/Berlin".
        missing_values: Numbers or words that mean "missing", such as [-999, "M"].
        on: The columns that join `outcomes`; "a=b" where their names differ.
        vintage: Which release of the outcomes counts: "latest", "first", or the one at a date.
        adjust: For the number of tests: "stepdown", or "holm", which has less power.
        margin: A share of the loss, such as 0.02: the regret that `within_margin` allows.
        dim: For xarray data, the dimension of the rows; or several, which are pooled, with the
            time first. Each location in the others is a group.
        member: The dimension, or a long table's column, of an ensemble's members or of classes.
        costs: What a false alarm and a miss cost, or a unit too many and a unit too few. The loss
            is then in that money.
        combine: The combinations to add as models: "average", "weighted", "local" or "selection".
        cluster, weights: Columns, with the meaning that they have in `dominance_test`.
        null, draws, key, grid, bounds, horizon, threshold_weight, precision, method,
        monitor: As there.

    Source: Ehm and Krüger (2018); Romano and Wolf (2005) for the step-down.

    >>> import fdtest_jax as fd
    >>> table = {"old": [5, 2, 8, 3, 9, 4, 7, 6], "new": [1] * 8, "y": [0] * 8}
    >>> fd.compare(table, ["old", "new"], observed="y").not_rejected
    ['new']
    """
    keywords, notes = dict(locals()), Notes()
    inputs = input_files(data, outcomes)
    groups, converter = _read(keywords, notes)
    results, revisit = compare_groups(groups, converter, notes)
    comparison = Comparison(results, Provenance(revisit, as_call(compare, keywords), inputs))
    warn(comparison.warnings)
    return comparison


def dry_run(data: Data, *arguments: Any, **keywords: Any) -> str:
    """Return how `compare` would read the data, and test nothing.

    The text has each column's role with the reason for it, the pairing, the groups and the size of
    the job. If the data are refused once their roles are known, the error has those as a note.

    Args:
        data: The data, as `compare` takes them.
        arguments: The further arguments of `compare`.
        keywords: The keywords of `compare`.

    Source: the seven rules on the manual's page "Data".

    >>> import fdtest_jax as fd
    >>> table = {"t": [1, 2, 3], "old": [5.1, 2.2, 8.3], "new": [1.5, 0.2, 2.1], "y": [0, 1, 2]}
    >>> print(fd.dry_run(table))  # doctest: +ELLIPSIS
    column  role      reason
    t       time      its name
    old     forecast  numbers that have no other role
    ...
    """
    given = inspect.signature(compare).bind(data, *arguments, **keywords)
    given.apply_defaults()
    notes, assigned = Notes(), list[tuple[Assigned, ...]]()
    try:
        groups, converter = _read(given.arguments, notes, assigned.append)
        job = job_of(groups, converter, notes)
    except ValueError as error:
        for roles in assigned[-1:]:
            error.add_note(roles_text(roles))
        raise
    return job_text(assigned[0], job, notes.in_words(groups.size, partial(title_at, groups.axes)))


def _read(
    keywords: Mapping[str, Any], notes: Notes, report: Report = len
) -> tuple[Groups, Converter]:
    """Return the groups of the data, and what gives each batch of them its target."""
    target = keywords["target"]
    every_level = isinstance(target, str) and target.strip().lower() == "quantiles"
    is_open = target is None or every_level
    spec = checked_spec({**keywords, "target": Mean() if is_open else target})
    wanted = Form("quantiles" if every_level else "unknown") if is_open else spec.target.form
    if spec.costs and is_open:
        wanted = Form("unknown", (spec.costs.level,))
    elif spec.costs:
        spec = with_target(spec, _priced(spec.target, spec.costs))
    request = _request(keywords, spec, wanted)
    data, matrices = extract_matrix_forecasts(keywords["data"], request)
    groups = load(data, replace(request, matrices=tuple(matrices)), notes, report)
    if (benchmark := keywords["benchmark"]) is not None:
        spec = replace(spec, benchmark=the_model(benchmark, groups.models, "`benchmark`"))
    groups = with_combinations_named(groups, spec)
    return groups, Converter(spec, wanted if is_open else None, matrices, groups.axes)


def _priced(target: Target, costs: Costs) -> Target:
    """Return a target that the user has named beside `costs`, if it suits them."""
    if target == Distribution():
        return Distribution([costs.level])
    levels = () if target.form.kind == "pair" else target.form.levels or ()
    if isinstance(target, Mean) or (
        len(levels) == 1 and math.isclose(levels[0], costs.level, abs_tol=1e-3)
    ):
        return target
    raise ValueError(
        f"`costs` call for an event's probability, or for the quantile at {costs.level:g}, but "
        f"`target` is {target.in_words()}. Leave `target` out."
    )


def _request(keywords: Mapping[str, Any], spec: TestSpec, wanted: Form) -> Request:
    one = "observed", "time", "cluster", "weights", "model_column", "level_column", "member"
    several = "by", "slices", "value_column", "id_columns", "on"
    spelling = "separator", "decimal", "date_order", "encoding", "sheet", "time_format", "time_zone"
    columns: dict[str, Any] = {name: _name(keywords[name], name) for name in one}
    columns |= {name: _names(keywords[name]) for name in several}
    dim, *pooled = dict.fromkeys(_names(keywords["dim"]) or ["time"])
    roles = keywords["roles"] or {}
    if not isinstance(roles, Mapping):
        raise ValueError(f"`roles` is {roles!r}. Give a dict such as {{'made_at': 'origin'}}.")
    if wanted.kind == "losses" and keywords["outcomes"] is not None:
        raise ValueError("`target` is 'loss', which needs no `outcomes`. Leave one of them out.")
    return Request(
        **columns,
        forecasts=_forecasts(keywords["forecasts"]),
        wanted=wanted,
        scale=spec.scale,
        where=keywords["where"],
        outcomes=keywords["outcomes"],
        vintage=None if keywords["vintage"] is None else str(keywords["vintage"]),
        spelling=Spelling(
            **{name: keywords[name] for name in spelling},
            codes=Codes.of(keywords["missing_values"]),
        ),
        dependence=spec.dependence,
        dim=dim,
        pooled=tuple(pooled),
        roles={str(name): role for name, role in roles.items()},
        has_outcomes=wanted.kind != "losses",
        keeps_keys=bool(spec.combine),
    )


def _name(value: object, option: str) -> str | None:
    if value is not None and not isinstance(value, str | int):
        raise ValueError(
            f"`{option}` must name a column of the table. For arrays, pass a dict of them as the "
            "data, or use `dominance_test`."
        )
    return None if value is None else str(value)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return (str(value),) if isinstance(value, str | int) else tuple(map(str, value))


def _forecasts(forecasts: Values) -> dict[str, tuple[str, ...]] | None:
    if forecasts is None:
        return None
    named: dict[str, tuple[str, ...]] = {}
    for item in [forecasts] if isinstance(forecasts, str | Mapping) else forecasts:
        for name, columns in (
            item if isinstance(item, Mapping) else {_name(item, "forecasts"): None}
        ).items():
            if str(name) in named:
                raise ValueError(f"`forecasts` names {name!r} twice. Name two different ones.")
            named[str(name)] = _names(columns)
    return named or None
