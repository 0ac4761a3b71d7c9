"""Running a plan: what its folder holds already, and then what is missing."""

import contextlib
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from .._notes import counted, listed
from .._progress import bar
from ..results import Study
from . import growth
from .batches import Batches
from .config import Config
from .folder import FIGURE, RESULTS, Contents, Folder
from .hosts import Hosts
from .ledger import Chunk, Ledger, Task
from .opening import Sampler, study_of
from .outline import outline_of
from .plan import Plan, make_plan
from .record import make_record, with_witness
from .replay import changed_tests, replayed, replays_for, witness_for


def run_sweep(config: Config, base: Path, out: Any, progress: bool | None, hosts: Hosts) -> Study:
    """`base` is the folder that the names of users' files are relative to."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.enable_x64(config.precision == "float64"))
        run = Run(make_plan(config, base), base, hosts, None if out is None else Folder(out))
        run.open(stack)
        study = run.finish(progress)
        run.on_folder(_write_results, study)
        return study


class Run:
    """A plan, and the chunks of its p-values that are known so far."""

    def __init__(self, plan: Plan, base: Path, hosts: Hosts, folder: Folder | None) -> None:
        self.plan, self.hosts, self.folder = plan, hosts, folder
        self.record, self.chunks = make_record(plan, hosts), list[Chunk]()
        if folder is not None and self.record["code"]:
            with contextlib.suppress(ValueError):  # they are on different drives
                self.record["base"] = os.path.relpath(base, folder.path.resolve())
        self._base = base
        self._batches: dict[tuple[Any, ...], Batches] = {}

    def on_folder(self, action: Callable[..., Any], *arguments: Any) -> Any:
        folder = self.folder
        return self.hosts.on_leader(lambda: None if folder is None else action(folder, *arguments))

    def open(self, stack: contextlib.ExitStack) -> None:
        """Claim the folder, and take in what it holds."""
        config = self.record["config"]
        self.hosts.require_same(
            repr([growth.meaning(self.record), outline_of(config), config["replications"]])
        )
        found = self.on_folder(lambda folder: stack.enter_context(folder.claimed(self.record)))
        if found is None:
            return self.on_folder(Folder.keep, self.record)
        self.chunks = list(found.chunks)
        if self.record["code"] and (count := replays_for(found.record, found.chunks)):
            self._replay(found, count)
        tasks = self._missing()
        first = min((task.ranges[0].start for task in tasks), default=None)
        runs = [run | {"first_replication": first} for run in self.record["runs"] if tasks]
        self.record["runs"] = found.record["runs"] + runs
        earlier = [found.record["config"], *found.record.get("earlier", [])]
        if earlier := [x for x in earlier if outline_of(x) != outline_of(self.record["config"])]:
            self.record["earlier"] = earlier
        if found.damaged and self.hosts.leads:
            files = counted(len(found.damaged), "damaged file")
            print(f"Note: the sweep computes {files} of its folder again.", file=sys.stderr)
        return self.on_folder(Folder.take_over, found, self.record)

    def _missing(self) -> list[Task]:
        return Ledger(self.record["config"], self.chunks).missing(self.plan.config.replications)

    def _batches_for(self, task: Task) -> Batches:
        if task[:2] not in self._batches:
            plan = self.plan.only(task.places, task.sources)
            self._batches[task[:2]] = Batches(plan, self.hosts, max(map(len, task.ranges)))
        return self._batches[task[:2]]

    def _replay(self, found: Contents, count: int) -> None:
        (whole,), config = Ledger(self.record["config"], []).missing(count), self.record["config"]
        # With the batch size of the work that follows, one compilation serves both.
        more = [x for task in self._missing() if task[:2] == whole[:2] for x in task.ranges]
        batches = self._batches_for(whole._replace(ranges=whole.ranges + more))
        today = replayed(batches, count)
        self.on_folder(_refuse, changed_tests(found.record, found.chunks, today, config, batches))
        # An old witness stays, so that small changes cannot add up unseen.
        if "witness" in found.record and outline_of(found.record["config"]) == outline_of(config):
            self.record["witness"] = found.record["witness"]
        else:
            self.record = with_witness(self.record, witness_for(config, today, config))

    def finish(self, progress: bool | None) -> Study:
        """Compute what is missing."""
        tasks, count = self._missing(), self.plan.config.replications
        if tasks:
            work = sum(len(numbers) for task in tasks for numbers in task.ranges)
            done, shown = max(count - work, 0), progress if self.hosts.leads else False
            with bar(done + work, "replications", shown, initial=done) as progress_bar:
                for task in tasks:
                    self._compute(task, progress_bar.update)
        pvalues = Ledger(self.record["config"], self.chunks).pvalues(count)
        seed = self.record["seed"]
        sampler = Sampler(self.record, self._base, [(seed, count)], {repr(seed): self.plan})
        return study_of(self.record, [pvalues], sampler, [self.folder] if self.folder else [])

    @property
    def _needs_witness(self) -> bool:
        """Of a new folder's first batch, to check a user's code by when it runs again."""
        is_new = self.folder is not None and not self.chunks and "witness" not in self.record
        return is_new and bool(self.record["code"])

    def _compute(self, task: Task, advance: Callable[[int], Any]) -> None:
        batches, config = self._batches_for(task), self.record["config"]
        for numbers in task.ranges:
            for start in numbers[:: batches.size]:
                batch = batches.run(range(start, min(start + batches.size, numbers.stop)))
                if self._needs_witness:
                    self.record = with_witness(self.record, witness_for(config, batch, config))
                    self.on_folder(Folder.keep, self.record)
                self.on_folder(Folder.add, batch.chunks)
                self.chunks += batch.chunks
                advance(len(batch.witness))
                self.hosts.stop_if_asked()


def _refuse(folder: Folder, changed: list[str]) -> None:
    if changed:
        raise ValueError(
            f"{folder.path} holds the run of another sweep: its first replications now give other "
            f"results for {listed(changed)}. Your functions read something that has changed, or "
            "compute otherwise on this device. Name another folder, or undo the change."
        )


def _write_results(folder: Folder, study: Study) -> None:
    from ..reports.figures import save

    folder.write(RESULTS, study.to_csv().encode())
    image = io.BytesIO()
    save(study.plot().figure, image, "png")
    folder.write(FIGURE, image.getvalue())
