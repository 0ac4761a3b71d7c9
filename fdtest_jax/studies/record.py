"""The record of a sweep: what was run, as plain values that JSON can hold."""

import dataclasses
import math
import platform
from collections.abc import Mapping

import jax
import jaxlib
import numpy as np

from .._version import __version__
from ..records import Json
from ..targets import Target
from .run.hosts import Hosts
from .run.plan import Plan
from .spec.config import Case
from .spec.designs import DESIGNS
from .store.folder import (
    FORMAT_VERSION,
    MANY_MODELS_VERSION,
    METHOD_VERSION,
    SIGNS_VERSION,
    SPA_VERSION,
)
from .store.outline import sources_of


def _stored(value: Json) -> Json:
    if isinstance(value, Case):
        return _stored(value.changes())
    if isinstance(value, Mapping):
        return {str(name): _stored(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_stored(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Target):
        return value.as_text()
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return (
            _stored(value.tolist()) if value.size <= 100 else "array"
        )  # which the replay vouches for
    return getattr(value, "__name__", type(value).__name__)


def restored(value: Json) -> Json:
    """With infinite numbers in place of their text."""
    if isinstance(value, Mapping):
        return {name: restored(item) for name, item in value.items()}
    if isinstance(value, list):
        return [restored(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def code_of(plan: Plan) -> dict[str, str]:
    """The user's own code and objects, by their names. The built-in designs never change."""
    spec = plan.spec
    own: dict[str, Json] = {
        f"{x.noun} {k}": x.fn for k, x in plan.rivals.items() if not x.is_built_in
    }
    own |= dict(zip(plan.spec.names, spec.statistics, strict=True))
    own |= {"target": spec.target, "threshold_weight": spec.threshold_weight}
    for case, design in plan.designs.items():
        if design not in DESIGNS.values():
            own["design" if case is None else f"case {case}"] = design
    own |= {f"parameter {name}": value for name, value in plan.config.parameters.items()}
    names = {}
    for name, value in own.items():
        while hasattr(value, "fn"):  # our wrappers
            value = value.fn
        ours = dataclasses.is_dataclass(value) and type(value).__module__.startswith("fdtest_jax")
        if not (ours or value is None or isinstance(value, str | int | float)):
            names[name] = getattr(value, "__name__", type(value).__name__)
    return names


def config_of(plan: Plan) -> dict[str, Json]:
    settled = {
        "key": plan.spec.key.reported,
        "target": plan.spec.target,
        "statistic": plan.spec.names if plan.tests else [],
        "method": [method.name for method in plan.config.methods],
        "plainly_named": plan.config.plainly_named,
        "significance": list(dict.fromkeys(np.atleast_1d(plan.config.significance).tolist())),
    }
    return _stored(dict(plan.config) | settled)


def make_record(plan: Plan, hosts: Hosts) -> dict[str, Json]:
    config, code = config_of(plan), code_of(plan)
    versions = {"jax": jax, "jaxlib": jaxlib, "numpy": np}
    return {
        "format_version": FORMAT_VERSION,
        "versions": {
            "method": METHOD_VERSION,
            "signs": SIGNS_VERSION,
            "spa": SPA_VERSION,
            "many_models": MANY_MODELS_VERSION if plan.programs[0].kernel.models else None,
            "jax_threefry_partitionable": jax.config.values["jax_threefry_partitionable"],
        },
        "config": config,
        "seed": plan.spec.key.reported,
        "tests": sources_of(config),
        "code": code,
        "runs": [
            {
                "first_replication": 0,
                "versions": {"fdtest-jax": __version__, "python": platform.python_version()}
                | {name: module.__version__ for name, module in versions.items()},
                "platform": hosts.local_device.platform,
                "device": hosts.local_device.device_kind,
                "devices": len(hosts.devices),
                "processes": hosts.count,
            }
        ],
    }
