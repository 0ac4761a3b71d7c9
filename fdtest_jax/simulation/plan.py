"""From a config to the work: what is called with what, and which points share their shapes."""

import inspect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._notes import listed, nearest
from ..core._targets import Scores
from ..inference.dependence import block_length
from ..inference.settings import Settings, one_of, probability, settings, whole_number
from . import functions
from .config import MAX_REPLICATIONS, Config
from .designs import DESIGNS, STATIC
from .inspection import inspected
from .kernel import Kernel, Points
from .rivals import DIEBOLD_MARIANO
from .study import COLUMNS

_OWN = ["n", "target_level", "block", "horizon"]  # what can vary besides the design's parameters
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


def _check_own(config: Config, found: Settings) -> None:
    """The keywords of the sweep that may vary."""
    vary = config.vary
    for name in ("n", "block", "horizon"):
        if name in vary and getattr(config, name) is not None:
            raise ValueError(f"`{name}` is both fixed and under `vary`. Give it once.")
        for value in vary.get(name, []):
            whole_number(value, f"vary.{name}", 1, MAX_REPLICATIONS)
    if config.n is None and "n" not in vary:
        raise ValueError("`n` is missing. Give the size of a sample, or a list under `vary`.")
    sharing = [k for k in ("block", "horizon", "independent") if k in vary or getattr(config, k)]
    if len(sharing) > 1:
        raise ValueError(f"{' and '.join(sharing)} each say which rows share a sign. Give one.")
    for level in vary.get("target_level", []):
        probability(level, "vary.target_level")
        if not hasattr(found.target, "level"):
            raise ValueError("`target_level` varies, so give a `target` such as 'quantile:0.05'.")
    for name, values in vary.items():
        if len(set(values)) < len(values) or any(value != value for value in values):
            raise ValueError(f"`vary.{name}` holds NaN, or a value twice. Give distinct values.")
    if config.null_region and not config.null_region[0] <= config.null_region[1]:
        raise ValueError(f"`null_region` is {config.null_region}. Give [low, high].")


def _check_parameters(config: Config, design: Callable[..., Any]) -> list[str]:
    """Hold the names against the design's signature, and return those that it has."""
    signature = list(inspect.signature(design).parameters.values())[2:]
    named = [p for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    names = [p.name for p in named]
    given = [*config.parameters, *(name for name in config.vary if name not in _OWN)]
    for name in [*names, *given]:
        if name in (*COLUMNS, "target_level") or (name in ("n", "target") and name in given):
            raise ValueError(
                f"A parameter is named `{name}`, which the sweep uses itself. Rename it. (A "
                "design that takes `target` is given the target, with its level.)"
            )
    for name in [*given, *config.static]:
        if name not in names and not any(p.kind == p.VAR_KEYWORD for p in signature):
            known = [*(other for other in names if other != "target"), *_OWN]
            raise ValueError(f"The design has no parameter `{name}`. {nearest(name, known)}")
        if name in config.parameters and name in config.vary:
            raise ValueError(f"`{name}` is under both `parameters` and `vary`. Give it once.")
    supplied = {"target", *given, *config.vary, *(k for k in _OWN[2:] if getattr(config, k))}
    if missing := [p.name for p in named if p.default is p.empty and p.name not in supplied]:
        raise ValueError(f"The design needs {listed(missing)}. Add to `parameters` or `vary`.")
    return names


def _groups(plan: Plan, accepted: list[str]) -> list[Group]:
    config = plan.config
    static = {*config.static, *STATIC.get(str(config.design), ()), "block", "horizon"}
    static |= {k for k, v in config.vary.items() if any(isinstance(x, str | bool) for x in v)}
    static |= {k for k, v in config.parameters.items() if not isinstance(v, float)}
    fixed: dict[str, Any] = {"n": config.n, "block": config.block, "horizon": config.horizon}
    by_shape: dict[str, list[tuple[int, dict[str, Any], dict[str, Any]]]] = {}
    for place, values in enumerate(itertools.product(*config.vary.values())):
        varied = dict(zip(config.vary, values, strict=True))
        own: dict[str, Any] = fixed | {k: v for k, v in varied.items() if k in _OWN}
        own |= {k: int(own[k]) for k in fixed if own[k] is not None}
        passed = {k: own[k] for k in _OWN[2:] if k in accepted and own[k] is not None}
        passed |= dict(config.parameters) | {k: v for k, v in varied.items() if k not in _OWN}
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
    _check_own(config, found)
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
    return replace(plan, groups=_groups(plan, _check_parameters(config, design)))
