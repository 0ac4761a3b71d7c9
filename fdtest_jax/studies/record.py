"""The record of a sweep says what was run, in plain values that JSON can hold."""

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
    """Return a value in a form that JSON can hold. A function is stored by its name."""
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
        # A large array is not stored, since the replay shows whether it has changed.
        return _stored(value.tolist()) if value.size <= 100 else "array"
    return getattr(value, "__name__", type(value).__name__)


def restored(value: Json) -> Json:
    """Return a stored value with infinite numbers in place of the texts "inf" and "-inf"."""
    if isinstance(value, Mapping):
        return {name: restored(item) for name, item in value.items()}
    if isinstance(value, list):
        return [restored(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def code_of(plan: Plan) -> dict[str, str]:
    """Return the names of the user's own functions and objects, by what each is used for.

    The built-in designs are left out, as they never change.
    """
    spec = plan.spec
    candidates: dict[str, Json] = {
        f"{x.noun} {k}": x.fn for k, x in plan.rivals.items() if not x.is_built_in
    }
    candidates |= dict(zip(plan.spec.names, spec.statistics, strict=True))
    candidates |= {"target": spec.target, "threshold_weight": spec.threshold_weight}
    for case, design in plan.designs.items():
        if design not in DESIGNS.values():
            candidates["design" if case is None else f"case {case}"] = design
    candidates |= {f"parameter {name}": value for name, value in plan.config.parameters.items()}
    names = {}
    for name, value in candidates.items():
        while hasattr(value, "fn"):  # our wrappers
            value = value.fn
        is_built_in = dataclasses.is_dataclass(value) and type(value).__module__.startswith(
            "fdtest_jax"
        )
        if not (is_built_in or value is None or isinstance(value, str | int | float)):
            names[name] = getattr(value, "__name__", type(value).__name__)
    return names


def config_of(plan: Plan) -> dict[str, Json]:
    """Return the config as it is stored, with the key, target, statistics and methods settled."""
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
    """Return the record of a new run: its config, versions, seed and devices."""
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
