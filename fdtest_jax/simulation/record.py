"""The record of a sweep: what was run, as plain values that JSON can hold."""

import dataclasses
import math
import platform
from collections.abc import Mapping
from typing import Any

import jax
import jaxlib
import numpy as np

from .._version import __version__
from ..targets import Target
from .config import Case
from .designs import DESIGNS
from .fingerprint import fingerprint
from .hosts import Hosts
from .outline import sources_of
from .plan import Plan

FORMAT_VERSION = 3
METHOD_VERSION = 2  # rises when the refined test or the choice of blocks changes its meaning
SIGNS_VERSION = 2  # rises when a key gives other signs
# What records before format 3 lack. JAX's setting is taken to have been its default.
EARLIER_VERSIONS = {"method": 1, "signs": 1, "jax_threefry_partitionable": True}


def _stored(value: Any) -> Any:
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
        return _stored(value.tolist()) if value.size <= 100 else "array"  # `code_of` has its digest
    return getattr(value, "__name__", type(value).__name__)


def restored(value: Any) -> Any:
    """With infinite numbers in place of their text."""
    if isinstance(value, Mapping):
        return {name: restored(item) for name, item in value.items()}
    if isinstance(value, list):
        return [restored(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def code_of(plan: Plan) -> dict[str, str]:
    """Digests of the user's own code and objects. The built-in designs never change."""
    options = plan.settings.options
    own: dict[str, Any] = {f"rival {k}": x.fn for k, x in plan.rivals.items() if not x.is_built_in}
    own |= dict(zip(plan.settings.names, options.functionals, strict=True))
    own |= {"target": options.target, "threshold_weight": options.threshold_weight}
    for case, design in plan.designs.items():
        if design not in DESIGNS.values():
            own["design" if case is None else f"case {case}"] = design
    own |= {f"parameter {name}": value for name, value in plan.config.parameters.items()}
    found = {}
    for name, value in own.items():
        while hasattr(value, "fn"):  # our wrappers
            value = value.fn
        ours = dataclasses.is_dataclass(value) and type(value).__module__.startswith("fdtest_jax")
        if not (ours or value is None or isinstance(value, str | int | float)):
            found[name] = fingerprint(value)
    return found


def config_of(plan: Plan) -> dict[str, Any]:
    settled = {
        "key": plan.settings.seed,
        "target": plan.settings.target,
        "statistic": plan.settings.names,
        "method": plan.config.methods,
        "significance": list(dict.fromkeys(np.atleast_1d(plan.config.significance).tolist())),
    }
    return _stored(dict(plan.config) | settled)  # type: ignore[no-any-return]


def make_record(plan: Plan, hosts: Hosts) -> dict[str, Any]:
    config, code = config_of(plan), code_of(plan)
    versions = {"jax": jax, "jaxlib": jaxlib, "numpy": np}
    return {
        "format_version": FORMAT_VERSION,
        "versions": {
            "method": METHOD_VERSION,
            "signs": SIGNS_VERSION,
            "jax_threefry_partitionable": jax.config.values["jax_threefry_partitionable"],
        },
        "config": config,
        "seed": plan.settings.seed,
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


def with_witness(record: Mapping[str, Any], witness: np.ndarray) -> dict[str, Any]:
    return {**record, "witness": _stored(witness.tolist())}
