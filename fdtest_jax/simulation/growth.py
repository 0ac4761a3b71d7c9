"""Whether two records are of one study, and the study that holds both."""

from collections.abc import Mapping, Sequence
from typing import Any

from .outline import SIZES, as_whole, cap_of, choices_of, is_scalar, named_rivals

Record = Mapping[str, Any]
_FREE = (  # these change no p-value that is kept
    *("replications", "memory", "batch_size", "null_region", "power", "static"),
    *("significance", "keep_pvalues"),
)
_GROWING = ("vary", "parameters", "cases", "statistic", "method", "rivals", *SIZES)


def _fixed(record: Record) -> dict[str, Any]:
    """What all runs of a study share, under the words for a message."""
    config, code = record["config"], record["code"]
    found = {f"`{k}`": x for k, x in config.items() if k not in (*_FREE, *_GROWING)}
    if "design" in code:  # known by its source, wherever the file has moved
        found["`design`"] = None
    found |= {f"`{k}`": x for k, x in config["parameters"].items() if not is_scalar(x)}
    found["`jax_threefry_partitionable`"] = record["versions"]["jax_threefry_partitionable"]
    found |= {f"`{name}`": "is set" for name in choices_of(config)}
    parts = (*config["statistic"], *(f"rival {x}" for x in named_rivals(config["rivals"])))
    own = {k: x for k, x in code.items() if k not in parts and not k.startswith("case ")}
    return found | {f"the source of the {name}": digest for name, digest in own.items()}


def _parts(record: Record) -> dict[str, Any]:
    """What a later run may add to, each with its meaning."""
    config, code = record["config"], record["code"]
    found: dict[str, Any] = {
        f"`{k}` = {x!r}": None for k, xs in choices_of(config).items() for x in map(as_whole, xs)
    }
    found |= {f"the method {x!r}": None for x in config["method"]}
    for name in found.keys() & {"the method 'refined'", "`block` = 'auto'"}:
        found[name] = record["versions"]["method"]
    found |= {f"the statistic {x!r}": code.get(x) for x in config["statistic"]}
    for name, rival in named_rivals(config["rivals"]).items():
        found[f"the rival {name!r}"] = code.get(f"rival {name}", rival)
    for name, case in config["cases"].items():
        digest = code.get(f"case {name}")
        found[f"`case` = {name!r}"] = [case | ({"design": None} if digest else {}), digest]
    return found


def meaning(record: Record) -> list[tuple[str, Any]]:
    """All that its p-values depend on."""
    return sorted((_fixed(record) | _parts(record)).items())


def conflicts(old: Record, new: Record) -> list[str]:
    """In what two records contradict each other."""
    (a, b), (c, d) = map(_fixed, (old, new)), map(_parts, (old, new))
    return [x for x in b | a if a.get(x) != b.get(x)] + [x for x in c if x in d and c[x] != d[x]]


def dropped(old: Record, new: Record) -> list[str]:
    """What the old record has, and the new one lacks."""
    kept = _parts(new)
    return [name for name in _parts(old) if name not in kept]


def _united(lists: Sequence[Sequence[Any]]) -> list[Any]:
    """In ascending order, if they are numbers that no one list holds."""
    values = list(dict.fromkeys(value for x in lists for value in x))
    is_new = all(len(x) < len(values) for x in lists)
    return sorted(values) if is_new and not any(isinstance(x, str) for x in values) else values


def merged(records: Sequence[Record]) -> dict[str, Any]:
    """The record of the study with all of their points and tests. They must not conflict."""
    configs = [record["config"] for record in records]
    choices = [choices_of(config) for config in configs]
    vary = {name: _united([x[name] for x in choices]) for name in choices[0]}
    varied = dict.fromkeys(name for config in configs for name in config["vary"])
    varied |= {k: None for k, values in vary.items() if len(values) > 1}
    vary = {name: vary[name] for name in varied if name != "case" or not configs[0]["cases"]}
    cap, levels = min(map(cap_of, configs)), _united([x["significance"] for x in configs])
    config = configs[0] | {
        "vary": vary,
        "parameters": {k: x for k, x in configs[0]["parameters"].items() if k not in vary},
        "cases": {k: x for config in configs for k, x in config["cases"].items()},
        "rivals": {k: x for config in configs for k, x in named_rivals(config["rivals"]).items()},
        "significance": [level for level in levels if level <= cap],
        "keep_pvalues": cap == 1,
    }
    config |= {
        name: _united([x[name] for x in configs]) for name in ("statistic", "method", "static")
    }
    config |= {name: None for name in SIZES if name in vary}
    return {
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
