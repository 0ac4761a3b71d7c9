"""From a config to the work: what is called with what, and which points share their shapes."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core._targets import Scores
from ..inference.dependence import block_length
from ..inference.settings import Settings, one_of, settings
from . import functions
from .checks import OWN, SHARING, check_built_in, check_own, check_parameters
from .config import Config
from .designs import DESIGNS, STATIC
from .inspection import inspected
from .kernel import Kernel, Points
from .rivals import DIEBOLD_MARIANO

_MAX_PVALUES = 1 << 29


@dataclass(frozen=True)
class Group:
    """The points of the grid that one compilation serves."""

    places: list[int]
    kernel: Kernel
    points: Points


@dataclass(frozen=True)
class Plan:
    config: Config
    settings: Settings
    design: Callable[..., Any]
    rivals: dict[str, Any]  # a function, or the built-in's name
    groups: list[Group]

    @property
    def names(self) -> list[str]:
        return [*self.settings.names, *self.rivals]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.config.vary.values()))


def _settings(config: Config, base: Path) -> Settings:
    def own(value: Any, key: str) -> Any:
        return (
            functions.load(value, key, base) if isinstance(value, str) and ":" in value else value
        )

    statistics = config.statistic if isinstance(config.statistic, list) else [config.statistic]
    found = settings(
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
    if config.keep_pvalues:
        return found
    level = float(np.max(config.significance))
    return replace(found, options=replace(found.options, stop_above=level))


def _rivals(config: Config, found: Settings, base: Path) -> dict[str, Any]:
    given = config.rivals
    if isinstance(given, list):
        given = {text.rpartition(":")[2]: text for text in given}
    if len(given) < len(config.rivals) or set(given) & set(found.names):
        raise ValueError("`rivals` and statistics need names that differ. Give a table of names.")
    if DIEBOLD_MARIANO in given.values() and isinstance(found.target, Scores):
        raise ValueError("Your own Scores have no ordinary loss. Give `rivals` your own function.")
    return {
        name: fn if fn == DIEBOLD_MARIANO else functions.load(fn, "rivals", base, [DIEBOLD_MARIANO])
        for name, fn in given.items()
    }


def _groups(plan: Plan, accepted: list[str]) -> list[Group]:
    config = plan.config
    static = {*config.static, *STATIC.get(str(config.design), ()), "block", "horizon"}
    static |= {k for k, v in config.vary.items() if any(isinstance(x, str | bool) for x in v)}
    static |= {k for k, v in config.parameters.items() if not isinstance(v, float)}
    fixed: dict[str, Any] = {"n": config.n, "block": config.block, "horizon": config.horizon}
    by_shape: dict[str, list[tuple[int, dict[str, Any], dict[str, Any]]]] = {}
    for place, values in enumerate(itertools.product(*config.vary.values())):
        varied = dict(zip(config.vary, values, strict=True))
        own: dict[str, Any] = fixed | {k: v for k, v in varied.items() if k in OWN}
        own |= {k: int(own[k]) for k in fixed if own[k] is not None}
        passed = {k: own[k] for k in SHARING if k in accepted and own[k] is not None}
        passed |= dict(config.parameters) | {k: v for k, v in varied.items() if k not in OWN}
        shape = repr([own["n"], *(passed[k] for k in varied if k in static and k in passed)])
        by_shape.setdefault(shape, []).append((place, own, passed))

    groups = []
    for members in by_shape.values():
        places, owns, arguments = zip(*members, strict=True)
        n = owns[0]["n"]
        blocks = [own["block"] or block_length(own["horizon"] or 1, n) for own in owns]
        levels = [own["target_level"] for own in owns if "target_level" in own]
        traced = {k: np.array([x[k] for x in arguments]) for k in arguments[0] if k not in static}
        shared = {k: config.parameters[k] for k in traced if k in config.parameters}
        points = Points(
            {k: v for k, v in traced.items() if k not in shared},
            np.array(levels) if levels else None,
            np.array(blocks, "int32"),
            shared,
        )
        constants = {k: v for k, v in arguments[0].items() if k in static}
        kernel = Kernel(
            plan.design, n, constants, "target" in accepted, config.independent, plan.rivals
        )
        groups.append(Group(list(places), inspected(kernel, points, plan.settings), points))
    return groups


def make_plan(config: Config, base: Path) -> Plan:
    """Check all that can be checked before the work starts."""
    found = _settings(config, base)
    check_own(config, found)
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
    return replace(plan, groups=_groups(plan, accepted))
