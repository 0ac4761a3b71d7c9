"""The comparison of the forecasts in a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..analysis import Converter, compare_groups
from ..io import (
    Codes,
    Data,
    Request,
    Spelling,
    extract_matrix_forecasts,
    input_files,
    load,
    the_model,
)
from ..keywords import checked_spec
from ..notes import Notes, warn
from ..reports import as_call
from ..results import Comparison, Provenance
from ..targets import Form, Mean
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
            "week", "month", "quarter" or "year".
        slices: Columns whose values each make a group on their own, beside one of all rows.
        scale: What each series is divided by: a column; "naive" or "naive:12", the mean absolute
            change of its earlier outcomes; or "forecast", its mean absolute forecast. "log" takes
            log(1 + x), for quantiles.
        where: Conditions such as "horizon=1" and "location!=US", or a dict of columns and values.
        model_column, value_column, level_column: The columns of a long table.
        id_columns: The columns that identify an outcome there, if they are not found.
        outcomes: A second table that holds the outcomes.
        separator, decimal, date_order, encoding, sheet: For a file that is ambiguous.
        missing_values: Numbers or words that mean "missing", such as [-999, "M"].
        on: The columns that join `outcomes`; "a=b" where their names differ.
        vintage: Which release of the outcomes counts: "latest", "first", or the one at a date.
        adjust: For the number of tests: "stepdown", or "holm", which has less power.
        margin: A share of the loss, such as 0.02: the regret that `within_margin` allows.
        dim: For xarray data, the dimension of the rows; or several, which are pooled, with the
            time first. Each location in the others is a group.
        member: The dimension, or a long table's column, of an ensemble's members or of classes.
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
    every_level = isinstance(target, str) and target.strip().lower() == "quantiles"
    is_open = target is None or every_level
    spec = checked_spec(keywords | {"target": Mean() if is_open else target})
    time_dim, *pooled = dict.fromkeys(_names(dim) or ["time"])
    request = Request(
        forecasts=_forecasts(forecasts),
        observed=_name(observed, "observed"),
        wanted=Form("quantiles" if every_level else "unknown") if is_open else spec.target.form,
        time=_name(time, "time"),
        cluster=_name(cluster, "cluster"),
        weights=_name(weights, "weights"),
        by=_names(by),
        slices=_names(slices),
        scale=spec.scale,
        where=where,
        model_column=_name(model_column, "model_column"),
        value_column=_names(value_column),
        level_column=_name(level_column, "level_column"),
        id_columns=_names(id_columns),
        outcomes=outcomes,
        on=_names(on),
        vintage=None if vintage is None else str(vintage),
        spelling=Spelling(
            separator, decimal, date_order, encoding, sheet, Codes.of(missing_values)
        ),
        dependence=spec.dependence,
        dim=time_dim,
        pooled=tuple(pooled),
        member=_name(member, "member"),
    )
    inputs = input_files(data, outcomes)
    data, matrices = extract_matrix_forecasts(data, request)
    groups = load(data, replace(request, matrices=tuple(matrices)), notes)
    if benchmark is not None:
        spec = replace(spec, benchmark=the_model(benchmark, groups.models, "`benchmark`"))
    converter = Converter(spec, request.wanted if is_open else None, matrices, groups.axes)
    results, revisit = compare_groups(groups, converter, notes)
    comparison = Comparison(results, Provenance(revisit, as_call(compare, keywords), inputs))
    warn(comparison.warnings)
    return comparison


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
