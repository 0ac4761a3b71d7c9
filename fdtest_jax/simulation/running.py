"""Monte Carlo studies of size and power."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import TqdmWarning

from .._notes import Notes, listed
from ..results import Study
from .batches import Batch, Batches
from .config import Config, checked_config
from .folder import FIGURE, RESULTS, Folder
from .hosts import Hosts
from .plan import Plan, make_plan
from .record import identity, make_record, with_witness, witness_of
from .replay import REPLAYED, changed_tests, replayed, replays_for


def sweep(
    design: str | Callable[..., Any],
    vary: Mapping[str, Any] | None = None,
    n: int | None = None,
    replications: int = 1000,
    *,
    parameters: Mapping[str, Any] | None = None,
    static: Sequence[str] = (),
    target: Any = "mean",
    statistic: Any = "T1",
    null: str = "dominates",
    draws: int = 999,
    key: Any = 0,
    grid: Any = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    independent: bool = False,
    threshold_weight: Any = None,
    precision: str = "float32",
    significance: float | Sequence[float] = 0.05,
    rivals: Mapping[str, Any] | Sequence[str] = (),
    keep_pvalues: bool = True,
    null_region: tuple[float, float] | None = None,
    power: float = 0.8,
    memory: float | None = None,
    batch_size: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    distributed: bool = False,
    method: str | Sequence[str] = "paper",
) -> Study:
    """Estimate rejection rates on simulated samples, over a grid of parameter values.

    It shares the keywords of `dominance_test`. `statistic`, `method` and `significance` may be
    lists.

    Args:
        design: A built-in design's name, or a pure JAX function `(key, n, **parameters)` that
            returns a `Sample`. If it takes `target`, `horizon` or `block`, it is given those.
        vary: Lists of values for the design's parameters, `n`, `target_level`, `block` or
            `horizon`. Every combination is run, on the same random numbers.
        parameters: The design's fixed parameters.
        static: The parameters that fix a shape; each of their values is compiled apart.
        independent: Give each row its own sign, even if the sample has clusters.
        rivals: Other tests of the same samples: `["diebold_mariano"]`, or a function
            `(key, sample)` that returns a p-value for each name.
        keep_pvalues: False ends a test once it cannot reject. The decisions stay the same.
        null_region: Where the null holds along the first varied name, for the plot.
        power: The rejection rate for which the smallest n is reported.
        memory: GiB that an accelerator may use; by default most of what it has.
        batch_size: Replications between two checkpoints.
        out: A folder for checkpoints and results. The same call carries on from it.
        progress: Whether to show a bar; by default in a terminal or a notebook.
        distributed: Share the work among the processes of `jax.distributed`.
        method: A refined test is named like `T1_refined`.

    >>> import fdtest_jax as fd
    >>> study = fd.sweep("mean", vary={"tau2": [0.5, 2.0]}, n=200, replications=20)
    >>> study.to_frame()["rejection_rate"].tolist()
    [0.0, 1.0]
    """
    keywords = locals() | {"vary": vary or {}, "parameters": parameters or {}}
    for name in ("out", "progress", "distributed"):
        del keywords[name]
    study = run_sweep(checked_config(keywords), Path.cwd(), out, progress, Hosts(distributed))
    Notes(warnings=list(study.warnings)).emit()
    return study


def load_study(path: str | os.PathLike[str]) -> Study:
    """The study in a sweep's folder, as far as it has come. This runs none of its code."""
    folder = Folder(path)
    record = folder.record()
    pvalues = folder.pvalues(record)
    if not len(pvalues):
        raise ValueError(f"{path} holds no finished batch yet. Let the sweep run on.")
    return Study(record, pvalues)


def run_sweep(config: Config, base: Path, out: Any, progress: bool | None, hosts: Hosts) -> Study:
    """`base` is the folder that the names of users' files are relative to."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.enable_x64(config.precision == "float64"))
        plan = make_plan(config, base)
        record, done = make_record(plan, hosts), np.empty((0, plan.size, len(plan.names)))
        hosts.require_same(repr([sorted(identity(record).items()), config.replications]))
        folder = None if out is None else Folder(out)

        def on_folder(action: Callable[..., Any], *arguments: Any) -> Any:
            return hosts.on_leader(lambda: None if folder is None else action(folder, *arguments))

        found = on_folder(lambda folder: stack.enter_context(folder.claimed(record)))
        record, done = found or (record, done)
        has_own_code = found is not None and bool(record["code"])
        stored = Batch(done, witness_of(record))
        replays = replays_for(stored) if has_own_code else 0
        if work := max(config.replications - len(done), replays):
            batches = Batches(plan, hosts, work)
        if replays:
            today = replayed(batches, replays)
            on_folder(_refuse, changed_tests(stored, today, batches))
            if "witness" not in record:
                record = with_witness(record, today.witness)
        on_folder(Folder.keep, record)

        parts = [done[: config.replications]]
        if len(done) < config.replications:
            bar = stack.enter_context(_bar(plan, len(done), progress if hosts.leads else False))
            for start in range(len(done), config.replications, batches.size):
                batch = batches.run(start, min(start + batches.size, config.replications))
                if has_own_code and start == 0:
                    record = with_witness(record, batch.witness[:REPLAYED])
                    on_folder(Folder.keep, record)
                on_folder(Folder.add, start, batch.pvalues)
                parts.append(batch.pvalues)
                bar.update(len(batch.pvalues))
                hosts.stop_if_asked()
        study = Study(record, np.concatenate(parts))
        on_folder(_write_results, study)
        return study


def _refuse(folder: Folder, changed: list[str]) -> None:
    if changed:
        raise ValueError(
            f"{folder.path} holds the run of another sweep: its first replications now give other "
            f"results for {listed(changed)}. Your functions read something that has changed, or "
            "compute otherwise on this device. Name another folder, or undo the change."
        )


def _bar(plan: Plan, done: int, shown: bool | None) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TqdmWarning)  # without ipywidgets it falls back to text
        from tqdm.auto import tqdm

    # A notebook's stream is no terminal, which is all that tqdm would ask.
    if shown is None and type(sys.stderr).__module__.startswith("ipykernel"):
        shown = True
    hidden = None if shown is None else not shown
    return tqdm(total=plan.config.replications, initial=done, unit=" replications", disable=hidden)


def _write_results(folder: Folder, study: Study) -> None:
    from ..reports.figures import save

    folder.write(RESULTS, study.to_csv().encode())
    image = io.BytesIO()
    save(study.plot().figure, image, "png")
    folder.write(FIGURE, image.getvalue())
