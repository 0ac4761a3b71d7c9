"""This module turns a config into a plan: what is called, and which points share their shapes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._values import one_of
from ...keywords import checked_spec, with_target
from ...method import TestSpec, block_length
from ..spec import functions
from ..spec.checks import OWN, SHARING, check_built_in, check_own, check_parameters, defaults_of
from ..spec.config import Config
from ..spec.designs import DESIGNS, STATIC
from ..spec.functions import Function
from ..spec.rivals import RIVALS, Rival
from ..store.outline import named_rivals, test_name
from .inspection import inspected
from .kernel import Kernel, Points, SweptTest

_OF_THE_TEST = ("target", "null", "draws", "key", "grid", "bounds", "precision")
_MAX_PVALUES = 1 << 29


@dataclass(frozen=True)
class Program:
    """A program holds the points of the grid that one compilation serves."""

    kernel: Kernel
    points: Points

    @property
    def spec(self) -> TestSpec:
        return self.kernel.spec

    @property
    def places(self) -> list[int]:
        return self.points.places.tolist()

    def only(self, places: Sequence[int], sources: Sequence[str]) -> "Program":
        """Return the program for only these points, and only these statistics and rivals."""
        kernel = replace(
            self.kernel,
            tests=tuple(test for test in self.kernel.tests if test.name in sources),
            rivals={name: x for name, x in self.kernel.rivals.items() if name in sources},
            on_host=tuple(name for name in self.kernel.on_host if name in sources),
        )
        return Program(kernel, self.points.at(np.isin(self.places, places)))


@dataclass(frozen=True)
class Plan:
    """A plan holds a checked config, its loaded functions, and the programs that compute it."""

    config: Config
    spec: TestSpec
    designs: dict[str | None, Function]  # by case
    rivals: dict[str, Rival]  # and the metrics
    programs: list[Program]

    @property
    def tests(self) -> tuple[SweptTest, ...]:
        named = list(zip(self.spec.names, self.spec.statistics, strict=True))
        methods = self.config.methods if self.config.statistics else []
        return tuple(
            SweptTest(test_name(name, x.name, self.config.plainly_named), x, fn)
            for x in methods
            for name, fn in named
        )

    @property
    def size(self) -> int:
        """Return the number of points."""
        return len(self.config.by_case()) * math.prod(map(len, self.config.vary.values()))

    def only(self, places: Sequence[int], sources: Sequence[str]) -> "Plan":
        """Return the plan for only these points, and only these statistics and rivals."""
        programs = (program.only(places, sources) for program in self.programs)
        return replace(self, programs=[program for program in programs if program.places])


def _spec(config: Config, base: Path) -> TestSpec:
    """Return the options of the tests, with any functions that the config names loaded."""

    def loaded(value: Any, key: str) -> Any:
        return (
            functions.load(value, key, base) if isinstance(value, str) and ":" in value else value
        )

    statistics = config.statistics or ["T1"]  # which also holds the null, for the rivals
    one_of(config.precision, "precision", "float32", "float64")
    keywords = {name: getattr(config, name) for name in _OF_THE_TEST}
    keywords["threshold_weight"] = loaded(config.threshold_weight, "threshold_weight")
    return checked_spec(keywords | {"statistic": [loaded(x, "statistic") for x in statistics]})


def _rivals(config: Config, base: Path) -> dict[str, Rival]:
    def rival(given: str | Function) -> Rival:
        if isinstance(given, str) and given in RIVALS:
            return Rival(RIVALS[given], is_built_in=True)
        return Rival(functions.load(given, "rivals", base, RIVALS))

    rivals = {name: rival(given) for name, given in named_rivals(config.rivals).items()}
    metrics = named_rivals(config.metrics).items()
    return rivals | {
        k: Rival(functions.load(x, "metrics", base), is_metric=True) for k, x in metrics
    }


def _design(config: Config, base: Path) -> Function:
    if isinstance(config.design, str) and config.design in DESIGNS:
        return DESIGNS[config.design]
    return functions.load(config.design, "design", base, DESIGNS)


class _Point(NamedTuple):
    """A point is one combination of the varied values."""

    place: int
    n: int
    block: int
    given: int | str | None  # as `block`
    horizon: int
    level: float | None
    arguments: dict[str, Any]  # of the design
    sharing: dict[str, int]  # for a user's rivals


def _points(config: Config, accepted: list[str], of_rivals: set[str]) -> list[_Point]:
    """Return the points of one case.

    `accepted` names the design's parameters, and `of_rivals` says which of `block` and `horizon`
    the user's rivals take.
    """
    fixed: dict[str, Any] = {"n": config.n, "block": config.block, "horizon": config.horizon}
    points = []
    for place, values in enumerate(itertools.product(*config.vary.values())):
        varied: dict[str, Any] = dict(zip(config.vary, values, strict=True))
        sizes = {name: varied.get(name, value) for name, value in fixed.items()}
        n, horizon = int(sizes["n"]), int(sizes["horizon"] or 1)
        block = int(block_length(horizon, n, sizes["block"]))
        sharing = {"block": block, "horizon": horizon}
        arguments = {k: sharing[k] for k in SHARING if k in accepted and sizes[k] is not None}
        arguments |= config.parameters | {k: v for k, v in varied.items() if k not in OWN}
        is_set = any(sizes[k] is not None for k in SHARING)
        sharing = {k: x for k, x in sharing.items() if is_set and k in of_rivals}
        level = varied.get("target_level")
        points.append(_Point(place, n, block, sizes["block"], horizon, level, arguments, sharing))
    return points


def _static(config: Config) -> set[str]:
    """Return the design's parameters that must be plain Python values, and cannot be traced."""
    static = {*config.static, *STATIC.get(str(config.design), ()), *SHARING}
    static |= {k for k, v in config.vary.items() if any(isinstance(x, str | bool) for x in v)}
    return static | {k for k, v in config.parameters.items() if not isinstance(v, float)}


def _stacked(config: Config, members: list[_Point], offset: int) -> Points:
    """Return the values of some points as arrays.

    `offset` is the place of the case's first point in the whole grid.
    """

    def column(values: Sequence[object], dtype: str = "int32") -> np.ndarray:
        return np.array(values if len(set(values)) > 1 else values[0], dtype)

    first, static = members[0], _static(config)
    return Points(
        np.array([offset + x.place for x in members], "int32"),
        {
            name: np.array([x.arguments[name] for x in members]) if name in config.vary else value
            for name, value in first.arguments.items()
            if name not in static
        },
        None if first.level is None else np.array([x.level for x in members]),
        column([x.block for x in members]),
        column([x.horizon for x in members]),
        column([x.given == "auto" for x in members], "bool"),
        column(
            [
                x.given in ("auto", None) and not (config.independent and x.given is None)
                for x in members
            ],
            "bool",
        ),
    )


def _programs(plan: Plan, config: Config, design: Function, offset: int) -> list[Program]:
    """Return the programs of one case: one for each combination of n and the static parameters."""
    spec, static = with_target(plan.spec, config.target), _static(config)
    check_own(config, spec)
    accepted = check_parameters(config, design)
    if isinstance(config.design, str) and config.design in DESIGNS:
        check_built_in(config)
    if spec.target.is_black_box and any(x.needs_a_loss for x in plan.rivals.values()):
        raise ValueError("Your own Scores have no ordinary loss. Give `rivals` your own function.")
    by_shape: dict[str, list[_Point]] = {}
    of_rivals = {name for rival in plan.rivals.values() for name in rival.sharing}
    for point in _points(config, accepted, of_rivals):
        shape = [
            point.n,
            point.sharing,
            *map(point.arguments.get, sorted(static & set(config.vary))),
        ]
        by_shape.setdefault(repr(shape), []).append(point)

    def program(members: list[_Point]) -> Program:
        constants = {name: x for name, x in members[0].arguments.items() if name in static}
        of_design = {k: x for k, x in (defaults_of(design) | constants).items() if k not in SHARING}
        kernel = Kernel(
            design,
            members[0].n,
            constants,
            "target" in accepted,
            config.independent,
            plan.tests,
            plan.rivals,
            of_design | members[0].sharing | {"n": members[0].n},
            spec,
            None if config.keep_pvalues else float(np.max(config.significance)),
        )
        points = _stacked(config, members, offset)
        return Program(inspected(kernel, spec.key.for_jax(), points, spec), points)

    return [program(members) for members in by_shape.values()]


def within_reach(config: Config) -> Config:
    """Return the config, unless it has too few draws for any p-value to reach the level.

    A test that cannot reject would show a power of 0, without any error.
    """
    level = float(np.min(config.significance))
    if (config.statistics or config.rivals) and 0 < config.draws < (
        least := math.ceil(1 / level - 1e-9) - 1
    ):
        raise ValueError(
            f"With {config.draws:,} `draws`, no p-value can reach the level {level:g}. Give at "
            f"least {least:,}."
        )
    return config


def make_plan(config: Config, base: Path) -> Plan:
    """Return the plan, after checking all that can be checked before the work starts."""
    spec, cases = _spec(config, base), config.by_case()
    designs = {name: _design(case, base) for name, case in cases.items()}
    plan = Plan(config, spec, designs, _rivals(config, base), [])
    names = {test.name for test in plan.tests} | set(plan.rivals)
    if len(names) < len(plan.tests) + len(config.rivals) + len(config.metrics):
        raise ValueError(
            "`rivals`, `metrics` and statistics need names that differ. Give a table of names."
        )
    if not names:
        raise ValueError(
            "The sweep has nothing to compute. Give a `statistic`, `rivals` or `metrics`."
        )
    if plan.size * len(names) * config.replications > _MAX_PVALUES:
        raise ValueError(
            f"The sweep would give over {_MAX_PVALUES:,} p-values. Lower `replications`, or split "
            "`vary` over several sweeps."
        )
    for i, (name, case) in enumerate(cases.items()):
        try:
            plan.programs.extend(_programs(plan, case, designs[name], i * plan.size // len(cases)))
        except ValueError as error:
            if name is None:
                raise
            raise ValueError(f"In the case {name!r}: {error}") from error
    if len({bool(program.kernel.models) for program in plan.programs}) > 1:
        raise ValueError("Some points give a Sample, and some a MultiSample. Sweep them apart.")
    return plan
