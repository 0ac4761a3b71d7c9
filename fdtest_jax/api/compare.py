"""This module holds `compare`, which ranks and tests the forecasts in a table."""

from __future__ import annotations  # so that help() shows the types by their short names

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
    benchmark: str | None = None,
    costs: tuple[float, float] | None = None,
    bounds: tuple[float, float] | None = None,
    threshold_weight: ThresholdWeight = None,
    weights: str | None = None,
    scale: str | None = None,
    margin: float | None = None,
    combine: str | Sequence[str] | None = None,
    monitor: int | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    by: str | Sequence[str] | None = None,
    slices: str | Sequence[str] | None = None,
    missing: str = "drop",
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: str | None = None,
    independent: bool = False,
    significance: float = 0.05,
    null: str = "dominates",
    method: str = "refined",
    statistic: Statistic | Sequence[Statistic] = "T1",
    adjust: str = "stepdown",
    draws: int = 9999,
    key: Key = 0,
    grid: GridLike = "auto",
    precision: str = "auto",
    time: str | None = None,
    model_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    level_column: str | None = None,
    id_columns: str | Sequence[str] | None = None,
    member: str | None = None,
    dim: str | Sequence[str] = "time",
    roles: Mapping[str, str] | None = None,
    outcomes: Data = None,
    on: str | Sequence[str] | None = None,
    vintage: object = None,
    missing_values: MissingValues = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Comparison:
    """Rank the forecasts in a table, and test every pair both ways, with adjusted p-values.

    Print the `Comparison` that this returns for the verdict and the leaderboard. Most tables need
    no more than `data`, `observed` and `target`.

    The data:
        data: A table: a path, a pandas or polars frame, or a dict of columns. Or one table for each
            model: a hub's folder, a list of files, or a dict of frames, files or folders. Or a
            grid: an xarray Dataset, a dict of DataArrays, or a NetCDF file.
        forecasts: The columns of the forecasts, or the models of a long table. By default, all that
            the reader finds. A forecast of several columns is a name with a list: `{"garch":
            ["garch_var", "garch_es"]}`.
        observed: The column of the outcomes, if its name does not say so.
        target: What was forecast, such as "mean", "quantile:0.05" or `Shortfall(0.025)`. "loss"
            takes a table of losses without outcomes. By default the target follows from a column of
            levels or samples, and is otherwise the mean.

    Your decision:
        benchmark: The model in use. Each other model is then tested against it alone.
        costs: What a false alarm and a miss cost, or a unit too many and a unit too few. The loss
            is then in that money.
        bounds: The lowest and the highest threshold that matter. The tests, the loss and the
            ranking then go by that range.
        threshold_weight: How much each threshold matters: a function of θ, or points (θ, weight)
            that are joined by lines. "log" gives the log loss of probabilities.
        weights: A column that says how much each row matters. It must have been known before the
            outcome.
        scale: What each series is divided by, so that large ones do not decide alone: a column;
            "naive" or "naive:12", the mean absolute change of its earlier outcomes; or "forecast",
            its mean absolute forecast. "log" takes log(1 + x), for quantiles.
        margin: The worst case that you would accept, as a share of the loss, such as 0.02.
            `within_margin` then lists the models that are shown to stay within it.
        combine: The combinations of the forecasts to add as models: "average", "weighted", "local"
            or "selection", or a list of these.
        monitor: Set this to roughly the number of time points at which you expect to decide. Every
            result then holds however often you look as the data grow. Keep the value from look to
            look.

    Rows and groups:
        where: Conditions that the rows must meet, such as "horizon=1" and "location!=US", or a dict
            of columns and values.
        by: The columns for whose values the comparison is repeated; or the time column's "hour",
            "weekday", "week", "month", "quarter" or "year". A measured column is cut at its thirds,
            and "vol:5" cuts any numeric one into fifths.
        slices: Columns that are each taken on their own: every value makes a group, beside one
            group of all rows.
        missing: "drop" leaves out the rows that a pair of models cannot both be scored on, and
            "raise" refuses them.

    Dependence between rows:
        horizon: How many steps ahead the forecasts were made. Their errors overlap for that long,
            so no block is shorter.
        block: The length of the blocks that count as independent: a number of time points (of rows,
            without a time column), or a span such as "1D". By default, or with "auto", the data
            choose it. All models share one set of blocks.
        cluster: A column of labels. Rows with the same label lie in one block.
        independent: Whether each row is a block of its own, whatever the table's layout suggests.

    The test:
        significance: The chance of any false claim in the verdict, and the error rate of each
            interval.
        null: "dominates" tests for each ordered pair whether the first is at least as good at every
            threshold. "equal" tests whether the two differ at any.
        method: "refined" holds its error rate for rare outcomes and lasting differences, and sees
            local failures. "paper" is the test of Ehm and Krüger as they give it.
        statistic: How the thresholds are summed up: "T1" adds how much worse a model is wherever it
            is worse, "T2" adds the squares, and "sup" takes the largest. It can also be a power of
            at least 1, a function `fn(path, thetas, widths)`, or a list, of which the verdict uses
            the first.
        adjust: How the p-values allow for the number of pairs: "stepdown", or "holm", which has
            less power.
        draws: The number of random sign vectors. No p-value is below 1 / (draws + 1).
        key: The seed of those signs: a whole number below 2³², or a JAX key.
        grid: The thresholds that are tested: "auto", "exact" for all of them, a number of cells, or
            an array of θ.
        precision: "float32", "float64", or "auto", which uses float32 unless rounding could change
            a p-value.

    The roles of the columns (`dry_run` shows those that were found):
        time: The column of the times that were forecast.
        model_column: In a long table, the column that names the model.
        value_column: In a long table, the column of the forecasts, or several such columns.
        level_column: In a long table, the column of the quantile levels.
        id_columns: In a long table, the columns that together identify an outcome.
        member: The dimension, or a long table's column, of an ensemble's members or of classes.
        dim: For xarray data, the dimension of the rows; or several, which are pooled, with the time
            first. Each location in the other dimensions is a group.
        roles: The roles that no other keyword sets: "origin", "lead", "series", "known" (a label
            that was known before the outcome) or "unused". For example, `{"made_at": "origin"}`.

    Outcomes in a second table:
        outcomes: The table or the file that holds the outcomes.
        on: The columns that join it to the forecasts. Write "a=b" where their names differ.
        vintage: Which release of revised outcomes counts: "latest", "first", or the one that was
            current at a date.

    How a file is spelled:
        missing_values: The numbers or words that mean "missing", such as [-999, "M"]. An empty list
            says that such values are real.
        separator: The character between the cells, or "tab" or "space".
        decimal: The decimal mark: "." or ",".
        date_order: "dmy" or "mdy", for dates such as 03/04/2024.
        time_format: How the times are spelled, such as "%Y%m%d %H:%M".
        time_zone: The zone of the times that state none, such as "UTC" or "Europe/Berlin".
        encoding: The encoding of the text, such as "cp1250".
        sheet: The sheet of a workbook.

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
