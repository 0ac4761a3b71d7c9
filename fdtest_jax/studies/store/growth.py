"""This module decides whether two records are of one study, and merges those that are."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...records import Json
from .outline import (
    SIZES,
    Record,
    as_whole,
    cap_of,
    choices_of,
    is_scalar,
    metrics_of,
    named_rivals,
)

# By a point's label and a test's name, a number for each of some replications.
Replay = dict[str, dict[str, list[float | None]]]
SAMPLE = "the sample"
_SHARE = 0.1  # of those may differ, as another device or version rounds otherwise
_FREE = (  # these change no p-value that is kept
    *("replications", "memory", "batch_size", "null_region", "power", "static"),
    *("significance", "keep_pvalues"),
)
_GROWING = ("vary", "parameters", "cases", "statistic", "method", "rivals", "metrics", *SIZES)


def _fixed(record: Record) -> dict[str, Json]:
    """Return the settings that all runs of a study must share, by the words that a message uses."""
    config, code = record["config"], record["code"]
    meanings = {f"`{k}`": x for k, x in config.items() if k not in (*_FREE, *_GROWING)}
    meanings["`method`"] = meanings.pop("`plainly_named`")
    if "design" in code:  # known by what it computes, wherever the file has moved
        meanings["`design`"] = None
    meanings |= {f"`{k}`": x for k, x in config["parameters"].items() if not is_scalar(x)}
    meanings["`jax_threefry_partitionable`"] = record["versions"]["jax_threefry_partitionable"]
    meanings["the adjustment for many models"] = record["versions"].get("many_models")
    meanings |= {f"`{name}`": "is set" for name in choices_of(config)}
    parts = (*config["statistic"], *(f"rival {x}" for x in named_rivals(config["rivals"])))
    shared_code = {k: x for k, x in code.items() if k not in parts}
    shared_code = {k: x for k, x in shared_code.items() if not k.startswith(("case ", "metric "))}
    return meanings | {f"the source of the {name}": digest for name, digest in shared_code.items()}


def _parts(record: Record) -> dict[str, Json]:
    """Return the points and tests that a later run may add to, each with what defines it."""
    config, code = record["config"], record["code"]
    meanings: dict[str, Json] = {
        f"`{k}` = {x!r}": None for k, xs in choices_of(config).items() for x in map(as_whole, xs)
    }
    meanings |= {f"the method {x!r}": None for x in config["method"]}
    for name in meanings.keys() & {"the method 'refined'", "`block` = 'auto'"}:
        meanings[name] = record["versions"]["method"]
    meanings |= {f"the statistic {x!r}": code.get(x) for x in config["statistic"]}
    for name, rival in named_rivals(config["rivals"]).items():
        meanings[f"the rival {name!r}"] = code.get(f"rival {name}", rival)
        if rival == "spa":
            meanings[f"the rival {name!r}"] = rival, record["versions"].get("spa")
    meanings |= {f"the metric {name!r}": None for name in metrics_of(config)}
    for name, case in config["cases"].items():
        digest = code.get(f"case {name}")
        meanings[f"`case` = {name!r}"] = [case | ({"design": None} if digest else {}), digest]
    return meanings


def meaning(record: Record) -> list[tuple[str, Json]]:
    """Return all settings that a record's p-values depend on, in a fixed order."""
    return sorted((_fixed(record) | _parts(record)).items())


def conflicts(old: Record, new: Record) -> list[str]:
    """Return the names of the settings in which two records contradict each other."""
    if any(x["format_version"] > 3 for x in (old, new)):  # before, `code` held digests
        old, new = ({**x, "code": dict.fromkeys(x["code"], "own")} for x in (old, new))
    old_fixed, new_fixed = map(_fixed, (old, new))
    old_parts, new_parts = map(_parts, (old, new))
    changed = [x for x in new_fixed | old_fixed if old_fixed.get(x) != new_fixed.get(x)]
    return changed + [x for x in old_parts if x in new_parts and old_parts[x] != new_parts[x]]


def changed_results(old: Replay, new: Replay) -> list[str]:
    """Return the tests whose results differ at a point that both replays have."""

    def has_moved(before: list[float | None], now: list[float | None]) -> bool:
        is_same = np.isclose(np.array(before, float), np.array(now, float), 1e-4, 0, equal_nan=True)
        return bool((~is_same).mean() > _SHARE)

    shared = ((k, x, new.get(label, {}).get(k)) for label in old for k, x in old[label].items())
    return list(dict.fromkeys(k for k, x, y in shared if y is not None and has_moved(x, y)))


def joined_replays(old: Replay, new: Replay) -> Replay:
    """Return both replays in one. The old numbers stay, so small changes cannot add up unseen."""
    return {label: new.get(label, {}) | old.get(label, {}) for label in old | new}


def dropped(old: Record, new: Record) -> list[str]:
    """Return the points and tests that the old record has and the new one lacks."""
    kept = _parts(new)
    return [name for name in _parts(old) if name not in kept]


def _united(lists: Sequence[Sequence[Json]]) -> list[Json]:
    """Return the distinct values of some lists, sorted if they are numbers and no list has all."""
    values = list(dict.fromkeys(value for x in lists for value in x))
    is_new = all(len(x) < len(values) for x in lists)
    return sorted(values) if is_new and not any(isinstance(x, str) for x in values) else values


def merged(records: Sequence[Record]) -> dict[str, Json]:
    """Return the record of the study with all points and tests of these compatible records."""
    configs = [record["config"] for record in records]
    choices = [choices_of(config) for config in configs]
    vary = {name: _united([x[name] for x in choices]) for name in choices[0]}
    varied = dict.fromkeys(name for config in configs for name in config["vary"])
    varied |= {k: None for k, values in vary.items() if len(values) > 1}
    vary = {name: vary[name] for name in varied if name != "case" or not configs[0]["cases"]}
    cap = min(map(cap_of, configs))
    levels = _united([x["significance"] for x in configs])
    config = configs[0] | {
        "vary": vary,
        "parameters": {k: x for k, x in configs[0]["parameters"].items() if k not in vary},
        "cases": {k: x for config in configs for k, x in config["cases"].items()},
        "rivals": {k: x for config in configs for k, x in named_rivals(config["rivals"]).items()},
        "metrics": {k: x for config in configs for k, x in metrics_of(config).items()},
        "significance": [level for level in levels if level <= cap],
        "keep_pvalues": cap == 1,
    }
    config |= {
        name: _united([x[name] for x in configs]) for name in ("statistic", "method", "static")
    }
    config |= {name: None for name in SIZES if name in vary}
    return {
        "replay": reduce(joined_replays, (record.get("replay", {}) for record in records)),
        **{
            name: records[0][name]
            for name in ("format_version", "versions", "seed", "base")
            if name in records[0]
        },
        "config": config,
        "code": {k: x for record in records for k, x in record["code"].items()},
        "runs": [
            run | {"versions": run["versions"] | x["versions"]}
            for x in records
            for run in x["runs"]
        ],
    }
