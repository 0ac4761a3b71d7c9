"""From a config to the work: what is called with what, and which points share their shapes."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..inputs import Settings, block_length, checked_settings, one_of
from . import functions
from .checks import OWN, SHARING, check_built_in, check_own, check_parameters
from .config import Config
from .designs import DESIGNS, STATIC
from .inspection import inspected
from .kernel import Kernel, Points
from .rivals import DIEBOLD_MARIANO

_MAX_PVALUES = 1 << 29


@dataclass(frozen=True)
class Program:
    """The points of the grid that one compilation serves."""

    kernel: Kernel
    points: Points

    @property
    def places(self) -> list[int]:
        return self.points.places.tolist()


@dataclass(frozen=True)
class Plan:
    config: Config
    settings: Settings
    design: Callable[..., Any]
    rivals: dict[str, Any]  # a function, or the built-in's name
    programs: list[Program]

    @property
    def statistics(self) -> list[str]:
        """The names of the dominance tests."""
        return _statistics(self.config, self.settings)

    @property
    def names(self) -> list[str]:
        return [*self.statistics, *self.rivals]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.config.vary.values()))


def _statistics(config: Config, settings: Settings) -> list[str]:
    suffixes = ["" if method == "paper" else f"_{method}" for method in config.methods]
    return [name + suffix for suffix in suffixes for name in settings.names]


def _settings(config: Config, base: Path) -> Settings:
    def own(value: Any, key: str) -> Any:
        return (
            functions.load(value, key, base) if isinstance(value, str) and ":" in value else value
        )

    statistics = config.statistic if isinstance(config.statistic, list) else [config.statistic]
    return checked_settings(
        config.target,
        [own(statistic, "statistic") for statistic in statistics],
        config.null,
        config.draws,
        config.key,
        config.grid,
        config.bounds,
        own(config.threshold_weight, "threshold_weight"),
        one_of(config.precision, "precision", "float32", "float64"),
    )


def _rivals(config: Config, found: Settings, base: Path) -> dict[str, Any]:
    given = config.rivals
    if isinstance(given, list):
        given = {text.rpartition(":")[2]: text for text in given}
    if len(given) < len(config.rivals) or set(given) & set(_statistics(config, found)):
        raise ValueError("`rivals` and statistics need names that differ. Give a table of names.")
    if DIEBOLD_MARIANO in given.values() and found.target.is_black_box:
        raise ValueError("Your own Scores have no ordinary loss. Give `rivals` your own function.")
    return {
        name: fn if fn == DIEBOLD_MARIANO else functions.load(fn, "rivals", base, [DIEBOLD_MARIANO])
        for name, fn in given.items()
    }


class _Point(NamedTuple):
    """One combination of the varied values."""

    place: int
    n: int
    block: int
    level: float | None
    arguments: dict[str, Any]  # of the design


def _points(config: Config, accepted: list[str]) -> list[_Point]:
    fixed: dict[str, Any] = {"n": config.n, "block": config.block, "horizon": config.horizon}
    points = []
    for place, values in enumerate(itertools.product(*config.vary.values())):
        varied: dict[str, Any] = dict(zip(config.vary, values, strict=True))
        own = {name: varied.get(name, value) for name, value in fixed.items()}
        n, horizon = int(own["n"]), int(own["horizon"] or 1)
        block = block_length(horizon, n, own["block"])
        sharing = {"block": block, "horizon": horizon}
        arguments = {k: sharing[k] for k in SHARING if k in accepted and own[k] is not None}
        arguments |= config.parameters | {k: v for k, v in varied.items() if k not in OWN}
        points.append(_Point(place, n, block, varied.get("target_level"), arguments))
    return points


def _static(config: Config) -> set[str]:
    """The design's parameters that it must be given as plain values."""
    static = {*config.static, *STATIC.get(str(config.design), ()), *SHARING}
    static |= {k for k, v in config.vary.items() if any(isinstance(x, str | bool) for x in v)}
    return static | {k for k, v in config.parameters.items() if not isinstance(v, float)}


def _program(plan: Plan, members: list[_Point], takes_target: bool) -> Program:
    config, first, static = plan.config, members[0], _static(plan.config)
    traced = [name for name in first.arguments if name not in static]
    blocks = np.array([x.block for x in members], "int32")
    points = Points(
        np.array([x.place for x in members], "int32"),
        {
            k: np.array([x.arguments[k] for x in members])
            if k in config.vary
            else first.arguments[k]
            for k in traced
        },
        None if first.level is None else np.array([x.level for x in members]),
        blocks if np.ptp(blocks) else blocks[0],
    )
    constants = {k: v for k, v in first.arguments.items() if k in static}
    stop_above = None if config.keep_pvalues else float(np.max(config.significance))
    kernel = Kernel(
        plan.design,
        first.n,
        constants,
        takes_target,
        config.independent,
        config.methods,
        plan.rivals,
        plan.settings.key.generator,
        stop_above,
    )
    kernel = inspected(kernel, plan.settings.key.for_jax(), points, plan.settings.options)
    return Program(kernel, points)


def _programs(plan: Plan, accepted: list[str]) -> list[Program]:
    """One for each combination of n and the static parameters."""
    shaping = sorted(_static(plan.config) & set(plan.config.vary))
    by_shape: dict[str, list[_Point]] = {}
    for point in _points(plan.config, accepted):
        shape = repr([point.n, *map(point.arguments.get, shaping)])
        by_shape.setdefault(shape, []).append(point)
    return [_program(plan, members, "target" in accepted) for members in by_shape.values()]


def make_plan(config: Config, base: Path) -> Plan:
    """Check all that can be checked before the work starts."""
    found = _settings(config, base)
    check_own(config, found)
    for method in config.methods:
        found.options.with_method(method)  # which may refuse
    is_built_in = isinstance(config.design, str) and config.design in DESIGNS
    design = (
        DESIGNS[str(config.design)]
        if is_built_in
        else functions.load(config.design, "design", base, DESIGNS)
    )
    plan = Plan(config, found, design, _rivals(config, found, base), [])
    if plan.size * len(plan.names) * config.replications > _MAX_PVALUES:
        raise ValueError(
            f"The sweep would give over {_MAX_PVALUES:,} p-values. Lower `replications`, or split "
            "`vary` over several sweeps."
        )
    accepted = check_parameters(config, design)
    if is_built_in:
        check_built_in(config)
    return replace(plan, programs=_programs(plan, accepted))
