"""The comparison of the forecasts in a table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._notes import Notes, counted
from .._progress import PATIENCE, bar
from ..inputs import (
    NoTest,
    Sharing,
    as_target,
    checked_settings,
    missing_rule,
    one_of,
    probability,
    share,
)
from ..kernels import SharedSigns
from ..reports import as_call
from ..results import Comparison, Family
from ..tables import Group, Request, Spelling, Wanted, check_limit, load, the_model
from ..targets import Mean, Quantile, Quantiles, Target
from .disputes import is_checked
from .family import Job, tested
from .plausibility import check_plausibility


def compare(
    data: Any,
    forecasts: Any = None,
    observed: str | None = None,
    target: Any = None,
    *,
    statistic: Any = "T1",
    null: str = "dominates",
    draws: int = 9999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: str | None = None,
    independent: bool = False,
    weights: str | None = None,
    threshold_weight: Any = None,
    missing: str = "drop",
    precision: str = "auto",
    significance: float = 0.05,
    benchmark: str | None = None,
    time: str | None = None,
    by: str | Sequence[str] | None = None,
    where: Any = None,
    model_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    level_column: str | None = None,
    id_columns: str | Sequence[str] | None = None,
    outcomes: Any = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    method: str = "paper",
    missing_values: Any = None,
    on: str | Sequence[str] | None = None,
    vintage: Any = None,
    adjust: str = "holm",
    margin: float | None = None,
) -> Comparison:
    """Rank the forecasts in a table, and test every pair both ways, with adjusted p-values.

    It shares the keywords of `dominance_test`; `cluster` and `weights` name columns here.

    Args:
        data: A path, a pandas or polars frame, or a dict of columns. Or a table a model: a hub's
            folder, a list of files, or a dict of frames, files, folders or lists of files.
        forecasts: Columns, or models of a long table; by default the obvious ones. A forecast of
            several columns is a name with a list: `{"garch": ["garch_var", "garch_es"]}`.
        observed: The column of the outcomes.
        target: By default it follows from a level column, and is the mean without one.
        statistic: One, or a list; the verdict uses the first.
        block: A number of distinct times (of rows, without a time column), a span like "1D", or
            "auto".
        independent: Give each row its own sign, whatever the layout suggests.
        missing: "drop" leaves out a pair's incomplete rows; "raise" refuses them.
        significance: The family-wise error rate of the verdict.
        benchmark: Test each model against this one only.
        time: The time column, if it is not obvious.
        by: Columns to repeat the comparison over; or the time column's "hour", "weekday",
            "month", "quarter" or "year".
        where: Conditions such as "horizon=1" and "location!=US", or a dict of columns and values.
        model_column, value_column, level_column: The columns of a long table.
        id_columns: The columns that identify an outcome there, if they are not found.
        outcomes: A second table that holds the outcomes.
        separator, decimal, date_order, encoding, sheet: For a file that is ambiguous.
        method: "paper" warns wherever "refined" would decide otherwise.
        missing_values: Numbers or words that mean "missing", such as [-999, "M"].
        on: The columns that join `outcomes`; "a=b" where their names differ.
        vintage: Which release of the outcomes counts: "latest", "first", or the one at a date.
        adjust: For the number of tests: "holm", or "stepdown" for more power with many models.
        margin: A share of the loss, such as 0.02: the regret that `within_margin` allows.

    >>> import fdtest_jax as fd
    >>> table = {"old": range(2, 10), "new": [1] * 8, "y": [0] * 8}
    >>> fd.compare(table, ["old", "new"], observed="y").not_rejected
    ['new']
    """
    call = as_call(compare, locals())
    every_level = isinstance(target, str) and target.strip().lower() == "quantiles"
    chosen = None if target is None or every_level else as_target(target)
    config = checked_settings(
        chosen or Mean(),
        statistic,
        null,
        draws,
        key,
        grid,
        bounds,
        threshold_weight,
        precision,
        method,
    )
    significance, notes = probability(significance, "significance"), Notes()
    adjust = one_of(adjust, "adjust", "holm", "stepdown")
    margin = None if margin is None else share(margin, "margin")
    sharing = Sharing(horizon, block, cluster, bool(independent))
    rule = missing_rule(missing, missing_values)
    request = Request(
        forecasts=_forecasts(forecasts),
        observed=_name(observed, "observed"),
        wanted=Wanted("quantiles") if every_level else _wanted(chosen),
        time=_name(time, "time"),
        cluster=_name(cluster, "cluster"),
        weights=_name(weights, "weights"),
        by=_names(by),
        where=where,
        model_column=_name(model_column, "model_column"),
        value_column=_names(value_column),
        level_column=_name(level_column, "level_column"),
        id_columns=_names(id_columns),
        outcomes=outcomes,
        on=_names(on),
        vintage=None if vintage is None else str(vintage),
        spelling=Spelling(separator, decimal, date_order, encoding, sheet, rule.codes),
    )
    groups = load(data, request, notes)
    models = list(dict.fromkeys(name for group in groups for name in group.forecasts))
    base = None if benchmark is None else the_model(benchmark, models, "`benchmark`")
    signs = SharedSigns(config.key, config.options.draws)
    families: list[Family] = []
    failures: list[NoTest] = []
    count = sum(_pair_count(group, base) for group in groups)
    check_limit("pairs to test", count)
    tests = 2 * count * len(config.names) * (1 + is_checked(config))
    with bar(tests, "tests", delay=PATIENCE, leave=False) as progress:
        job = Job(signs, rule.drops, failures, notes, progress.update)
        for group in groups:
            own = config if chosen else config.with_target(_target_of(group, every_level, notes))
            _shape_forecasts(group, own.target, notes)
            check_plausibility(own.target, group.forecasts, group.observed, notes)
            family = Family(group, own, sharing, significance, base, adjust, margin)
            families.append(tested(family, job))
    if not any(family.results for family in families):
        raise failures[0] if failures else ValueError("No group holds two models. Check `by`.")
    for failure in failures:
        notes.warn(f"A pair was not tested. {failure}", kind="untested")
    notes.emit()
    return Comparison(families, notes, call)


def _name(value: Any, option: str) -> str | None:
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


def _forecasts(forecasts: Any) -> dict[str, tuple[str, ...]] | None:
    if forecasts is None:
        return None
    found: dict[str, tuple[str, ...]] = {}
    for item in [forecasts] if isinstance(forecasts, str | Mapping) else forecasts:
        for name, columns in (
            item if isinstance(item, Mapping) else {_name(item, "forecasts"): None}
        ).items():
            if str(name) in found:
                raise ValueError(f"`forecasts` names {name!r} twice. Name two different ones.")
            found[str(name)] = _names(columns)
    return found or None


def _wanted(target: Target | None) -> Wanted:
    return Wanted() if target is None else Wanted(*target.form)


def _target_of(group: Group, every_level: bool, notes: Notes) -> Target:
    if group.levels is not None:
        notes.note("The target follows from the table's quantile levels.")
        return Quantiles(group.levels) if len(group.levels) > 1 else Quantile(group.levels[0])
    if every_level:
        raise ValueError(
            "The table states no levels. Give them in `target`, as in quantiles:0.1,0.9."
        )
    notes.note("No `target` was given, so the forecasts are taken to be means.")
    return Mean()


def _shape_forecasts(group: Group, target: Target, notes: Notes) -> None:
    width = int(np.prod(target.columns))
    for name, x in group.forecasts.items():
        if x.shape[1] != width:
            raise ValueError(
                f"{name!r} has {counted(x.shape[1], 'column')}, but {target.in_words()} needs "
                f"{width}. Change `target`, or name each forecast with its columns, as in "
                "name=column1,column2 (a dict of lists in Python)."
            )
        group.forecasts[name] = x.reshape(len(x), *target.columns)
        target.check(name, group.forecasts[name], group.observed, notes)


def _pair_count(group: Group, benchmark: str | None) -> int:
    models = len(group.forecasts)
    return (
        math.comb(models, 2) if benchmark is None else (models - 1) * (benchmark in group.forecasts)
    )
