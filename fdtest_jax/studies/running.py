"""This module runs a plan: it reads what the folder already holds, and computes the rest."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .._files import PathLike
from .._progress import bar
from .._text import listed
from ..notes import Notes, note
from ..results import Study
from .opening import Sampler, study_of
from .record import make_record
from .run.batches import Batches
from .run.hosts import Hosts
from .run.plan import Plan, make_plan, within_reach
from .run.replay import REPLAYED, replayed
from .spec.config import Config
from .spec.functions import Function
from .store import growth
from .store.folder import FIGURE, METRICS, RESULTS, Folder
from .store.growth import Replay, changed_results, joined_replays
from .store.ledger import Chunk, Ledger, Missing
from .store.outline import cap_of, labels_of, outline_of


def run_sweep(
    config: Config, base: Path, out: PathLike | None, progress: bool | None, hosts: Hosts
) -> Study:
    """Run a sweep, write its results to the folder `out` if there is one, and return the study.

    `base` is the folder that the names of users' files are relative to.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.enable_x64(config.precision == "float64"))
        plan = make_plan(within_reach(config), base)
        run = Run(plan, base, hosts, None if out is None else Folder(out))
        run.open(stack)
        study = run.finish(progress)
        run.on_folder(_write_results, study)
        return study


class Run:
    """A run holds a plan, and the chunks of its p-values that are known so far."""

    def __init__(self, plan: Plan, base: Path, hosts: Hosts, folder: Folder | None) -> None:
        self.plan, self.hosts, self.folder = plan, hosts, folder
        self.record, self.chunks = make_record(plan, hosts), list[Chunk]()
        if folder is not None and self.record["code"]:
            with contextlib.suppress(ValueError):  # they are on different drives
                self.record["base"] = os.path.relpath(base, folder.path.resolve())
        self._base = base
        self._batches: dict[Hashable, Batches] = {}

    def on_folder(self, action: Function, *arguments: Any) -> Any:
        """Return the leader's result of `action(folder, *arguments)`; None without a folder."""
        folder = self.folder
        return self.hosts.on_leader(lambda: None if folder is None else action(folder, *arguments))

    def open(self, stack: contextlib.ExitStack) -> None:
        """Claim the folder, and take in what it holds."""
        config = self.record["config"]
        self.hosts.require_same(
            repr([growth.meaning(self.record), outline_of(config), config["replications"]])
        )
        stored = self.on_folder(lambda folder: stack.enter_context(folder.claimed(self.record)))
        if stored is None:
            self._replay({})
            return self.on_folder(Folder.keep, self.record)
        self.chunks = list(stored.chunks)
        self._replay(stored.record.get("replay", {}))
        tasks = self._missing()
        first = min((task.ranges[0].start for task in tasks), default=None)
        runs = [run | {"first_replication": first} for run in self.record["runs"] if tasks]
        self.record["runs"] = stored.record["runs"] + runs
        earlier = [stored.record["config"], *stored.record.get("earlier", [])]
        if earlier := [x for x in earlier if outline_of(x) != outline_of(self.record["config"])]:
            self.record["earlier"] = earlier
        if stored.damaged and self.hosts.leads:
            print("Note:", note("mending", files=len(stored.damaged)), file=sys.stderr)
        return self.on_folder(Folder.keep, self.record, stored.damaged)

    def _missing(self) -> list[Missing]:
        return Ledger(self.record["config"], self.chunks).missing(self.plan.config.replications)

    def _batches_for(self, work: Missing) -> Batches:
        if (kind := (work.places, work.sources)) not in self._batches:
            self._batches[kind] = Batches(
                self.plan.only(*kind), self.hosts, max(map(len, work.ranges))
            )
        return self._batches[kind]

    def _replay(self, stored: Replay) -> None:
        """Refuse a folder if the user's code now gives other results than those stored."""
        if self.folder is None or not self.record["code"]:
            return
        (whole,) = Ledger(self.record["config"], []).missing(REPLAYED)
        labels = labels_of(self.record["config"])
        # With the batch size of the work that follows, one compilation serves both.
        alike = (
            x for x in self._missing() if (x.places, x.sources) == (whole.places, whole.sources)
        )
        today = replayed(self._batches_for(next(alike, whole)), labels)
        self.on_folder(_refuse, changed_results(stored, today))
        self.record["replay"] = joined_replays(stored, today)

    def finish(self, progress: bool | None) -> Study:
        """Compute what is missing, and return the study."""
        tasks, count = self._missing(), self.plan.config.replications
        if tasks:
            work = sum(len(numbers) for task in tasks for numbers in task.ranges)
            done, shown = max(count - work, 0), progress if self.hosts.leads else False
            with bar(done + work, "replications", shown, initial=done) as progress_bar:
                for task in tasks:
                    self._compute(task, progress_bar.update)
        values = Ledger(self.record["config"], self.chunks).values(count)
        seed = self.record["seed"]
        sampler = Sampler(self.record, self._base, [(seed, count)], {repr(seed): self.plan})
        return study_of(
            self.record, [values], sampler, [self.folder] if self.folder else [], Notes()
        )

    def _compute(self, task: Missing, advance: Callable[[int], object]) -> None:
        """Compute one task batch by batch, and store each batch as soon as it is finished."""
        batches, labels = self._batches_for(task), labels_of(self.record["config"])
        for numbers in task.ranges:
            for start in numbers[:: batches.size]:
                batch = range(start, min(start + batches.size, numbers.stop))
                by_tests: dict[tuple[tuple[str, str], ...], dict[str, np.ndarray]] = {}
                for runner, _, columns in batches.run(batch, self.plan.spec.key):
                    pvalues = np.stack(list(columns.values()), -1)
                    by_label = by_tests.setdefault(tuple(columns), {})
                    by_label |= {
                        labels[place]: pvalues[:, i]
                        for i, place in enumerate(runner.program.places)
                    }
                cap = cap_of(self.record["config"])
                chunks = [
                    Chunk(start, tuple(by_point), tests, cap, np.stack([*by_point.values()], 1))
                    for tests, by_point in by_tests.items()
                ]
                self.on_folder(Folder.add, chunks)
                self.chunks += chunks
                advance(len(batch))
                self.hosts.stop_if_asked()


def _refuse(folder: Folder, changed: list[str]) -> None:
    if changed:
        raise ValueError(
            f"{folder.path} holds the run of another sweep: a few replications now give other "
            f"results for {listed(changed)}. Your functions have changed, or what they read; "
            "or they compute otherwise on this device. Name another folder, or undo the change."
        )


def _write_results(folder: Folder, study: Study) -> None:
    from ..reports.figures import save

    folder.write(RESULTS, study.to_csv().encode())
    if study.metric_values:
        folder.write(METRICS, study.to_csv(table="metrics").encode())
    image = io.BytesIO()
    save(study.plot().figure, image, "png")
    folder.write(FIGURE, image.getvalue())
