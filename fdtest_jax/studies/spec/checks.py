"""This module checks that a config's values fit together, and fit the design."""

import inspect
import numbers

from ..._text import listed, nearest
from ..._values import probability, whole_number
from ...analysis import STUDY_COLUMNS
from ...method import TestSpec
from .config import MAX_REPLICATIONS, Config
from .designs import STATIC
from .functions import Function

SHARING = ["block", "horizon"]
OWN = ["n", "target_level", *SHARING]  # what can vary besides the design's parameters


def check_own(config: Config, spec: TestSpec) -> None:
    """Check the sweep's own keywords that may vary, such as `n`, `block` and `horizon`."""
    vary = config.vary
    for name in ("n", "block", "horizon"):
        if name in vary and getattr(config, name) is not None:
            raise ValueError(f"`{name}` is both fixed and under `vary`. Give it once.")
        for value in vary.get(name, []):
            if (name, value) != ("block", "auto"):
                whole_number(value, f"vary.{name}", 1, MAX_REPLICATIONS)
    if config.n is None and "n" not in vary:
        raise ValueError("`n` is missing. Give the size of a sample, or a list under `vary`.")
    sharing = [k for k in ("block", "horizon", "independent") if k in vary or getattr(config, k)]
    is_auto = set(vary.get("block", [config.block])) == {"auto"}
    if len(sharing) > 1 and not (is_auto and sharing == ["block", "horizon"]):
        raise ValueError(f"{' and '.join(sharing)} each say which rows form a block. Give one.")
    for level in vary.get("target_level", []):
        probability(level, "vary.target_level")
        if not spec.target.has_level:
            raise ValueError("`target_level` varies, so give a `target` such as 'quantile:0.05'.")
    for name, values in vary.items():
        if len(set(values)) < len(values) or any(value != value for value in values):
            raise ValueError(f"`vary.{name}` holds NaN, or a value twice. Give distinct values.")
    if config.cases and "case" in (*vary, *config.parameters):
        raise ValueError("A parameter is named `case`, as the axis of `cases` is. Rename it.")
    if config.null_region and not config.null_region[0] <= config.null_region[1]:
        raise ValueError(f"`null_region` is {config.null_region}. Give [low, high].")


def check_parameters(config: Config, design: Function) -> list[str]:
    """Check the given names against the design's signature, and return the design's parameters."""
    signature = list(inspect.signature(design).parameters.values())[2:]
    named = [p for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    names = [p.name for p in named]
    given = [*config.parameters, *(name for name in config.vary if name not in OWN)]
    for name in [*names, *given]:
        if name in (*STUDY_COLUMNS, "target_level") or (name in ("n", "target") and name in given):
            raise ValueError(
                f"A parameter is named `{name}`, which the sweep uses itself. Rename it. (A "
                "design that takes `target` is given the target, with its level.)"
            )
    for name in [*given, *config.static]:
        if name not in names and not any(p.kind == p.VAR_KEYWORD for p in signature):
            known = [*(other for other in names if other != "target"), *OWN]
            raise ValueError(f"The design has no parameter `{name}`. {nearest(name, known)}")
        if name in config.parameters and name in config.vary:
            raise ValueError(f"`{name}` is under both `parameters` and `vary`. Give it once.")
    supplied = {"target", *given, *config.vary, *(k for k in SHARING if getattr(config, k))}
    if missing := [p.name for p in named if p.default is p.empty and p.name not in supplied]:
        raise ValueError(f"The design needs {listed(missing)}. Add to `parameters` or `vary`.")
    return names


def defaults_of(design: Function) -> dict[str, object]:
    """Return the values that a design's parameters have unless the sweep sets them."""
    parameters = inspect.signature(design).parameters.items()
    return {k: x.default for k, x in parameters if x.default is not x.empty and k not in SHARING}


def check_built_in(config: Config) -> None:
    """Check that a built-in design gets counts where they fix a shape, and numbers elsewhere."""
    given = {name: [value] for name, value in config.parameters.items()}
    given |= {name: values for name, values in config.vary.items() if name not in OWN}
    for name, value in ((name, x) for name, values in given.items() for x in values):
        if name in STATIC[str(config.design)]:
            if not isinstance(value, numbers.Integral) or int(value) < 1:
                raise ValueError(f"`{name}` is {value!r}. Give a whole number of at least 1.")
        elif not isinstance(value, numbers.Real):
            raise ValueError(f"`{name}` is {value!r}. Give a number.")
