"""This module opens studies from their folders, alone or merged, and redraws their samples."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jax
import numpy as np

from .._text import listed
from ..analysis import Replications
from ..notes import Notes
from ..records import Json
from ..results import Study
from .record import restored
from .run.hosts import Hosts
from .run.lanes import Lanes
from .run.plan import Plan, make_plan
from .run.replay import replayed_samples
from .run.runner import Runner
from .spec.config import checked_config
from .spec.null_regions import null_region
from .spec.samples import AnySample
from .store import growth
from .store.folder import Folder
from .store.growth import changed_results
from .store.ledger import Chunk, Ledger
from .store.outline import Record, axes_of, labels_of, metrics_of, sources_of

Folders = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_SHAPING = ("design", "cases", "vary", "parameters", "static", "n", "target", "horizon", "block")


@dataclass
class Sampler:
    """A sampler draws the data of any replication again."""

    record: Record
    base: Path  # that the names of users' files are relative to
    seeds: list[tuple[Json, int]]  # each with the number of its replications
    plans: dict[str, Plan] = field(default_factory=dict)  # by seed

    def __call__(self, replication: int, place: int) -> AnySample:
        """Return the sample of one replication at the point of the grid numbered `place`."""
        starts = np.cumsum([0, *(count for _, count in self.seeds)])
        run = int(np.searchsorted(starts, replication, "right")) - 1
        with (
            jax.enable_x64(self.record["config"]["precision"] == "float64"),
            jax.threefry_partitionable(self.record["versions"]["jax_threefry_partitionable"]),
        ):
            plan = self._plan(self.seeds[run][0])
            (program,) = (x for x in plan.programs if place in x.places)
            runner = Runner(plan, program, Hosts(False), Lanes(1))
            labels = labels_of(self.record["config"])
            stored = self.record.get("replay", {})
            if stored and changed_results(stored, replayed_samples(runner, labels)):
                raise ValueError("The design is not the one that ran. Restore it.")
            _, samples = runner.samples(replication - int(starts[run]), plan.spec.key)
        return jax.tree.map(lambda x: x[program.places.index(place)].copy(), samples)

    def __getstate__(self) -> dict[str, Json]:
        return vars(self) | {"plans": {}}  # a user's functions may not pickle

    def _plan(self, seed: Json) -> Plan:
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

    def _rebuilt(self, seed: Json) -> Plan:
        """Return the plan that the record describes, with this seed."""
        stored = restored(self.record["config"])
        keywords = {name: stored[name] for name in (*_SHAPING, "precision", "independent")}
        key = np.array(seed, "uint32") if isinstance(seed, list) else seed
        lost = [x for x in self.record["code"] if x.startswith("parameter ")]
        if lost := [
            x
            for x in lost
            if isinstance(stored["parameters"].get(x.removeprefix("parameter ")), str)
        ]:
            raise ValueError(f"It does not hold the {listed(lost)}.")
        return make_plan(checked_config(keywords | {"key": key}), self.base)


def study_of(
    record: Record,
    parts: Sequence[dict[tuple[str, str], np.ndarray]],
    sampler: Sampler,
    folders: Sequence[Folder],
    notes: Notes,
) -> Study:
    """Return the study.

    `parts` holds each seed's values (replication, point), by source and name.
    """
    names = [name for name in parts[0] if all(name in part for part in parts)]
    pvalues, metrics = dict[str, np.ndarray](), dict[str, np.ndarray]()
    for source, name in names:
        kind = metrics if source in metrics_of(record["config"]) else pvalues
        kind[name] = np.concatenate([part[source, name] for part in parts])
    vary = restored(axes_of(record["config"]))
    regions = {name: region for name in vary if (region := null_region(record, name))}
    inputs = [path for folder in folders for path in folder.stored_files()]
    return Study(
        Replications(dict(record), vary, pvalues, metrics, regions), sampler, notes, inputs
    )


def furthest(record: Record, chunks: Sequence[Chunk]) -> Record:
    """Return the record with whichever of its configs has the most finished p-values.

    While a study is growing, that may be an earlier config.
    """

    def size(config: Record) -> int:
        return Ledger(config, chunks).complete() * len(labels_of(config)) * len(sources_of(config))

    config = max([record["config"], *record.get("earlier", [])], key=size)
    return {**record, "config": config, "tests": sources_of(config)}


def _opened(path: str | os.PathLike[str], notes: Notes) -> tuple[Record, list[Chunk]]:
    """Return a folder's record and its finished chunks."""
    folder = Folder(path)
    record = folder.record()
    chunks, damaged = folder.chunks(record)
    if damaged:
        notes.add("damaged", about=path, files=len(damaged), name=damaged[0].name)
    shown = furthest(record, chunks)
    if not Ledger(shown["config"], chunks).complete():
        raise ValueError(f"{path} holds no finished batch yet, or a damaged first one. Run it on.")
    if shown["config"] is not record["config"]:
        notes.add("growing", about=path)
    return shown, chunks


def _merged(paths: Sequence[Json], records: Sequence[Json], notes: Notes) -> dict[str, Json]:
    """Return one record for several runs, and refuse runs that are not of one study."""
    for i, record in enumerate(records):
        for other, earlier in zip(paths, records[:i], strict=False):
            is_revised = earlier["versions"]["method"] != record["versions"]["method"]
            differences = [x for x in growth.conflicts(earlier, record) if x != "`key`"]
            moved = changed_results(earlier.get("replay", {}), record.get("replay", {}))
            if differences := differences or [f"what your code gives for {listed(moved)}"] * bool(
                moved
            ):
                why = " Those tests changed between their releases."
                raise ValueError(
                    f"{other} and {paths[i]} are not runs of one study: they differ in "
                    f"{listed(differences)}.{why * is_revised} Load them apart."
                )
            is_unchecked = is_revised or ("replay" in earlier) != ("replay" in record)
            if is_unchecked and (
                shared_code := sorted(earlier["code"].keys() & record["code"].keys())
            ):
                notes.add("unchecked_code", about=f"{other} and {paths[i]}", names=shared_code)
    record = growth.merged(records)
    return record | {"tests": sources_of(record["config"])}


def open_study(path: Folders, notes: Notes) -> Study:
    """Return the study in a folder, or the merged study of several folders."""
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("`path` is an empty list. Name at least one folder.")
    records, stored = zip(*(_opened(x, notes) for x in paths), strict=True)
    record = records[0] if len(records) == 1 else _merged(paths, records, notes)
    by_seed: dict[str, list[Chunk]] = {}
    for folder_record, chunks in zip(records, stored, strict=True):
        by_seed.setdefault(json.dumps(folder_record["seed"]), []).extend(chunks)
    parts, seeds = [], []
    for seed, chunks in by_seed.items():
        ledger = Ledger(record["config"], chunks)
        if not (count := ledger.complete()):
            lacking = ledger.missing(1)[0]
            raise ValueError(
                f"No run with the seed {seed} has {lacking.sources[0]} at "
                f"{labels_of(record['config'])[lacking.places[0]]}. Run that too, or load "
                "them apart."
            )
        parts.append(ledger.values(count))
        seeds.append((json.loads(seed), count))
        if len(paths) > 1 and count < max(chunk.stop for chunk in chunks):
            notes.add("uneven_runs", about=f"the seed {seed}", count=count)
    if len(seeds) > 1:
        record = record | {"seeds": [seed for seed, _ in seeds]}
    base = Folder(paths[0]).path.resolve() / record["base"] if "base" in record else Path.cwd()
    return study_of(record, parts, Sampler(record, base, seeds), list(map(Folder, paths)), notes)
