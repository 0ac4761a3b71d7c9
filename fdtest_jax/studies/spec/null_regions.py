"""This module says for which values of its parameters a design satisfies the null."""

from collections.abc import Mapping

import numpy as np

from ...records import Json

# On which side of τ1 the built-in designs make the null true, and their default τ1.
_NULL_SIDES = dict.fromkeys(["mean", "multistep", "estimated", "panel"], (-1, 1.0))
_NULL_SIDES["quantile"] = (1, 0.3)
_NULL_REGIONS = {("local", "bad"): (-np.inf, 1.0)} | {
    (design, "g"): (1.0, 1.0) for design in ("close_quantiles", "rare_events", "skewed_means")
}


def null_region(record: Mapping[str, Json], across: str) -> tuple[float, float] | None:
    """Return the interval of a varied parameter in which the null holds, or None if unknown."""
    config = record["config"]
    if config["null_region"] is not None:
        low, high = map(float, config["null_region"])
        return (low, high) if across == next(iter(config["vary"]), "n") else None
    is_custom = "design" in record["code"] or config["cases"]  # a user's may share a name
    design = "" if is_custom else config["design"]
    if design == "crossing" and across == "gap":
        return 0, 0
    if config["null"] == "dominates" and (design, across) in _NULL_REGIONS:
        return _NULL_REGIONS[design, across]
    if design not in _NULL_SIDES or across != "tau2" or "tau1" in config["vary"]:
        return None
    side, tau1 = _NULL_SIDES[design]
    tau1 = config["parameters"].get("tau1", tau1)
    low, high = sorted([tau1, side * np.inf if config["null"] == "dominates" else tau1])
    return low, high
