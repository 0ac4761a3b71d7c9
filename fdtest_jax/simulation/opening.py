"""Studies from their folders, alone or merged, and the samples behind a study."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._notes import Notes, counted, listed
from ..results import Study
from . import growth
from .config import checked_config
from .folder import Folder
from .hosts import Hosts
from .layout import Layout
from .ledger import Chunk, Ledger
from .outline import labels_of, sources_of
from .plan import Plan, make_plan
from .record import code_of, restored
from .runner import Runner
from .samples import AnySample

Folders = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_SHAPING = ("design", "cases", "vary", "parameters", "static", "n", "target", "horizon", "block")


@dataclass
class Sampler:
    """Draws a replication's data again."""

    record: Mapping[str, Any]
    base: Path  # that the names of users' files are relative to
    seeds: list[tuple[Any, int]]  # each with the number of its replications
    plans: dict[str, Plan] = field(default_factory=dict)  # by seed

    def __call__(self, replication: int, place: int) -> AnySample:
        starts = np.cumsum([0, *(count for _, count in self.seeds)])
        run = int(np.searchsorted(starts, replication, "right")) - 1
        with (
            jax.enable_x64(self.record["config"]["precision"] == "float64"),
            jax.threefry_partitionable(self.record["versions"]["jax_threefry_partitionable"]),
        ):
            plan = self._plan(self.seeds[run][0])
            (program,) = (x for x in plan.programs if place in x.places)
            runner = Runner(plan, program, Hosts(False), Layout(1))
            _, samples = runner.samples(replication - int(starts[run]))
        return jax.tree.map(lambda x: x[program.places.index(place)].copy(), samples)  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"plans": {}}  # a user's functions may not pickle

    def _plan(self, seed: Any) -> Plan:
        if repr(seed) not in self.plans:
            try:
                self.plans[repr(seed)] = self._rebuilt(seed)
            except ValueError as error:
                raise ValueError(
                    f"The design cannot be rebuilt from the record. {error} Or call `sweep` again "
                    "with the same arguments and `out`: it computes nothing new, and its study has "
                    "the samples."
                ) from None
        return self.plans[repr(seed)]

    def _rebuilt(self, seed: Any) -> Plan:
        stored = restored(self.record["config"])
        keywords = {name: stored[name] for name in (*_SHAPING, "precision", "independent")}
        key = np.array(seed, "uint32") if isinstance(seed, list) else seed
        config = checked_config(keywords | {"key": key})
        plan = make_plan(config, self.base)
        old, new = self.record["code"], code_of(plan)
        designs = [x for x in old | new if x == "design" or x.startswith(("case ", "parameter "))]
        if changed := [name for name in designs if old.get(name) != new.get(name)]:
            raise ValueError(f"The {listed(changed)} is not the one that ran. Restore it.")
        return plan


def study_of(
    record: Mapping[str, Any],
    parts: Sequence[dict[str, np.ndarray]],
    sampler: Sampler,
    folders: Sequence[Folder],
    warnings: Sequence[str] = (),
) -> Study:
    """`parts` are the p-values of each seed."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    pvalues = np.concatenate([np.stack([part[name] for name in names], -1) for part in parts])
    inputs = [path for folder in folders for path in folder.stored_files()]
    return Study(dict(record), names, pvalues, sampler, tuple(warnings), inputs)


def furthest(record: Mapping[str, Any], chunks: Sequence[Chunk]) -> Mapping[str, Any]:
    """While a study is growing, one of its earlier configs may have more of its p-values."""

    def size(config: Mapping[str, Any]) -> int:
        return Ledger(config, chunks).complete() * len(labels_of(config)) * len(sources_of(config))

    config = max([record["config"], *record.get("earlier", [])], key=size)
    return {**record, "config": config, "tests": sources_of(config)}


def _opened(path: str | os.PathLike[str], warnings: list[str]) -> tuple[Any, list[Chunk]]:
    folder = Folder(path)
    record = folder.record()
    chunks, damaged = folder.chunks(record)
    if damaged:
        warnings.append(
            f"{path} has {counted(len(damaged), 'damaged file')}, such as {damaged[0].name}, so "
            "the study ends before them. Run the sweep again to mend it."
        )
    shown = furthest(record, chunks)
    if not Ledger(shown["config"], chunks).complete():
        raise ValueError(f"{path} holds no finished batch yet, or a damaged first one. Run it on.")
    if shown["config"] is not record["config"]:
        warnings.append(f"{path} is still growing, so this is the study as it was before.")
    return shown, chunks


def _merged(paths: Sequence[Any], records: Sequence[Any], warnings: list[str]) -> dict[str, Any]:
    for i, record in enumerate(records):
        for other, earlier in zip(paths, records[:i], strict=False):
            is_revised = earlier["versions"]["method"] != record["versions"]["method"]
            if differences := [x for x in growth.conflicts(earlier, record) if x != "`key`"]:
                why = " The refined test and 'auto' blocks changed between their releases."
                raise ValueError(
                    f"{other} and {paths[i]} are not runs of one study: they differ in "
                    f"{listed(differences)}.{why * is_revised} Load them apart."
                )
            both = earlier["code"].keys() & record["code"].keys()
            if is_revised and (rivals := sorted(x for x in both if x.startswith("rival "))):
                warnings.append(
                    f"{other} and {paths[i]} ran your {listed(rivals)} under different releases. "
                    "If it calls this package, whose defaults have changed, load them apart."
                )
    record = growth.merged(records)
    return record | {"tests": sources_of(record["config"])}


def load_study(path: Folders) -> Study:
    """The study in a sweep's folder, as far as it has come. This runs none of its code.

    The folders in a list are merged. Runs with one seed add points and tests to each other, and
    runs with different seeds add replications.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    warnings: list[str] = []
    if not paths:
        raise ValueError("`path` is an empty list. Name at least one folder.")
    records, stored = zip(*(_opened(x, warnings) for x in paths), strict=True)
    record = records[0] if len(records) == 1 else _merged(paths, records, warnings)
    by_seed: dict[str, list[Chunk]] = {}
    for own, chunks in zip(records, stored, strict=True):
        by_seed.setdefault(json.dumps(own["seed"]), []).extend(chunks)
    parts, seeds = [], []
    for seed, chunks in by_seed.items():
        ledger = Ledger(record["config"], chunks)
        if not (count := ledger.complete()):
            places, sources, _ = ledger.missing(1)[0]
            raise ValueError(
                f"No run with the seed {seed} has {sources[0]} at "
                f"{labels_of(record['config'])[places[0]]}. Run that too, or load them apart."
            )
        parts.append(ledger.pvalues(count))
        seeds.append((json.loads(seed), count))
        if len(paths) > 1 and count < max(chunk.stop for chunk in chunks):
            warnings.append(f"Only {count:,} replications of the seed {seed} are in every run.")
    if len(seeds) > 1:
        record = record | {"seeds": [seed for seed, _ in seeds]}
    base = Folder(paths[0]).path.resolve() / record["base"] if "base" in record else Path.cwd()
    Notes(warnings=warnings).emit()
    return study_of(record, parts, Sampler(record, base, seeds), list(map(Folder, paths)), warnings)
