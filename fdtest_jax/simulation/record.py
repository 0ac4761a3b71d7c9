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
from .designs import DESIGNS
from .fingerprint import fingerprint
from .hosts import Hosts
from .plan import Plan

FORMAT_VERSION = 1
# These change no p-value, so a run may carry on under other values of them.
_FREE = ("replications", "memory", "batch_size", "null_region", "power")
_ADDED = {"method": ["paper"]}  # keys that older records lack


def _stored(value: Any) -> Any:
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
        return _stored(value.tolist()) if value.size <= 100 else "array"  # `_code` has its digest
    return getattr(value, "__name__", type(value).__name__)


def _code(plan: Plan) -> dict[str, str]:
    """Digests of the user's own code and objects. The built-in designs never change."""
    options = plan.settings.options
    own = {f"rival {name}": fn for name, fn in plan.rivals.items()}
    own |= dict(zip(plan.settings.names, options.functionals, strict=True))
    own |= {"target": options.target, "threshold_weight": options.threshold_weight}
    own |= {} if plan.design in DESIGNS.values() else {"design": plan.design}
    own |= {f"parameter {name}": value for name, value in plan.config.parameters.items()}
    found = {}
    for name, value in own.items():
        while hasattr(value, "fn"):  # our wrappers
            value = value.fn
        ours = dataclasses.is_dataclass(value) and type(value).__module__.startswith("fdtest_jax")
        if not (ours or value is None or isinstance(value, str | int | float)):
            found[name] = fingerprint(value)
    return found


def make_record(plan: Plan, hosts: Hosts) -> dict[str, Any]:
    config = dict(plan.config) | {
        "key": plan.settings.seed,
        "target": plan.settings.target,
        "statistic": plan.settings.names,
        "method": plan.config.methods,
        "significance": list(dict.fromkeys(np.atleast_1d(plan.config.significance).tolist())),
    }
    versions = {"jax": jax, "jaxlib": jaxlib, "numpy": np}
    return {
        "format_version": FORMAT_VERSION,
        "config": _stored(config),
        "seed": plan.settings.seed,
        "tests": plan.names,
        "code": _code(plan),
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


def witness_of(record: Mapping[str, Any]) -> np.ndarray:
    """(replications, statistics); empty where the folder holds none."""
    return np.array(record.get("witness", []), float)


def identity(record: Mapping[str, Any]) -> dict[str, Any]:
    """What must agree for one run to carry on another, under the words for a message."""
    config = {
        name: value for name, value in (_ADDED | record["config"]).items() if name not in _FREE
    }
    config["vary"] = list(config["vary"].items())  # its order is that of the points
    config["rivals"] = record["tests"]
    if "design" in record["code"]:  # known by its source, wherever the file has moved
        config["design"] = None
    named = {f"`{name}`": value for name, value in config.items()}
    return named | {f"the source of the {name}": x for name, x in record["code"].items()}
