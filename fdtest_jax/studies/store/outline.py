"""This module reads a study's points and tests from its stored config, and runs no user's code."""

import itertools
import json
from collections.abc import Mapping

from ...records import Json

Stored = Mapping[str, Json]  # a config, as its record holds it
Record = Mapping[str, Json]
# The keys that older records lack, as they are to be read.
ADDED = {"method": ["paper"], "cases": {}, "plainly_named": "paper", "metrics": {}}
SIZES = ("n", "block", "horizon")


def axes_of(config: Stored) -> dict[str, list[Json]]:
    """Return the varied names of a stored config, with their values. The last runs fastest."""
    return ({"case": list(config["cases"])} if config["cases"] else {}) | config["vary"]


def is_scalar(value: Json) -> bool:
    return isinstance(value, str | int | float)


def as_whole(value: Json) -> Json:
    """Return a whole float as an int, so that 1.0 and 1 name one point."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def choices_of(config: Stored) -> dict[str, list[Json]]:
    """Return the values of each name that varies, or that could vary in a later run."""
    fixed = {name: config[name] for name in SIZES} | config["parameters"]
    return {name: [value] for name, value in fixed.items() if is_scalar(value)} | axes_of(config)


def labels_of(config: Stored) -> list[str]:
    """Return a label for each point, which stays the same however the study grows."""
    axes = axes_of(config)
    fixed = {name: values[0] for name, values in choices_of(config).items() if name not in axes}

    def label(point: dict[str, Json]) -> str:
        return json.dumps({name: as_whole(x) for name, x in point.items()}, sort_keys=True)

    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [label(fixed | point) for point in points]


def test_name(statistic: str, method: str, plainly_named: str) -> str:
    return statistic if method == plainly_named else f"{statistic}_{method}"


def statistics_of(config: Stored) -> list[str]:
    plain = config.get("plainly_named", ADDED["plainly_named"])  # which earlier configs may lack
    return [test_name(name, x, plain) for x in config["method"] for name in config["statistic"]]


def named_rivals(rivals: Json) -> dict[str, Json]:
    """Return the rivals or metrics by name. In a list, each is named after its function."""
    return {x.rpartition(":")[2]: x for x in rivals} if isinstance(rivals, list) else dict(rivals)


def metrics_of(config: Stored) -> dict[str, Json]:
    return named_rivals(config.get("metrics", {}))  # which earlier configs may lack


def sources_of(config: Stored) -> list[str]:
    """Return the names of all statistics, rivals and metrics, in that order."""
    return [*statistics_of(config), *named_rivals(config["rivals"]), *metrics_of(config)]


def cap_of(config: Stored) -> float:
    """Return the largest p-value of a statistic that the study needs to know."""
    return 1.0 if config["keep_pvalues"] else max(config["significance"])


def outline_of(config: Stored) -> tuple[list[str], list[str], float]:
    """Return which p-values a config asks for in each replication: points, sources and cap."""
    return labels_of(config), sources_of(config), cap_of(config)
