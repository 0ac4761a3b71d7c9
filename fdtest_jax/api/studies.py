"""This module holds the public functions for Monte Carlo studies."""

from __future__ import annotations  # so that help() shows the types by their short names

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..notes import Notes, warn
from ..results import SampleSize, Study
from ..studies.opening import Folders, open_study
from ..studies.pilot import needed_size
from ..studies.run.hosts import Hosts
from ..studies.running import run_sweep
from ..studies.spec.config import checked_config
from ..studies.spec.functions import Function
from ..studies.spec.samples import AnySample
from ..targets import MEAN
from .arrays import from_keywords
from .types import GridLike, Key, MissingValues, Statistic, TargetLike, ThresholdWeight, Values


def sweep(
    design: str | Callable[..., AnySample],
    vary: Mapping[str, object] | None = None,
    n: int | None = None,
    replications: int = 1000,
    *,
    parameters: Mapping[str, object] | None = None,
    static: Sequence[str] = (),
    target: TargetLike = "mean",
    statistic: Statistic | Sequence[Statistic] | None = "T1",
    null: str = "dominates",
    draws: int = 999,
    key: Key = 0,
    grid: GridLike = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    independent: bool = False,
    threshold_weight: ThresholdWeight = None,
    precision: str = "float32",
    significance: float | Sequence[float] = 0.05,
    rivals: Mapping[str, str | Function] | Sequence[str] = (),
    keep_pvalues: bool = True,
    null_region: tuple[float, float] | None = None,
    power: float = 0.8,
    memory: float | None = None,
    batch_size: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    distributed: bool = False,
    method: str | Sequence[str] | None = None,
    cases: Mapping[str, Mapping[str, object]] | None = None,
    metrics: Mapping[str, str | Function] | Sequence[str] = (),
) -> Study:
    """Estimate rejection rates and other means on simulated samples, over a grid of parameters.

    Args:
        design: A built-in design's name, or a pure JAX function `(key, n, **parameters)` that
            returns a `Sample` or a `MultiSample`. If it takes `target`, `horizon` or `block`, it
            is given those.
        vary: Lists of values for the design's parameters, `n`, `target_level`, `block` or
            `horizon`. Every combination is run, on the same random numbers.
        parameters: The design's fixed parameters.
        static: The parameters that fix a shape or decide an `if`. Each value is compiled apart.
        independent: Give each row its own sign, even if the sample has clusters.
        rivals: Other tests of the same samples. Built in are "diebold_mariano",
            "diebold_mariano_hac", "giacomini_white", "reality_check" and "spa". A dict gives a
            function `(key, sample)` for each name, which returns a p-value or a dict of them. If it
            takes `target`, `n`, `horizon`, `block` or a parameter of the design, it is given those.
        metrics: Other quantities to average, such as a coverage or a bias. A dict gives a function
            `(key, sample)` for each name, which returns a number or a dict of them. It is given
            what a rival is given.
        keep_pvalues: False keeps only those that can reject, and ends an exact test early on a
            CPU. Every decision stays the same, and a higher significance later runs it again.
        null_region: Where the null holds along the first varied name, for the plot.
        power: The rejection rate for which n is reported.
        memory: GiB that an accelerator may use; by default 70% of JAX's share.
        batch_size: The most replications between two checkpoints, rounded up to the devices.
        out: A folder for checkpoints and results. The same call carries on from it, and one with
            more values or tests computes only what is missing.
        progress: Whether to show a bar; by default in a terminal or a notebook.
        distributed: Share the work among the processes of `jax.distributed`.
        method: By default the test of `compare`, named like `T1`. Otherwise "paper", named like
            `T1`; "refined", which is that default, named like `T1_refined`; or a list of both.
        cases: Several designs in one study. Each name has its own `design`, `target`, `n`,
            `parameters`, `horizon` or `block`. They form the axis `case`.
        n, replications: The size of a sample, and the number of samples.
        statistic: One, or a list. An empty list runs the rivals and the metrics alone.
        significance: One level, or a list of them.
        precision: "float32" or "float64".
        key: The seed of the samples and of the signs.
        target, null, draws, grid, bounds, horizon, block, threshold_weight: The settings of the
            test that is studied. `dominance_test` lists their values.

    Source: Ehm and Krüger (2018), section 5, for the designs "mean" and "quantile".

    >>> import fdtest_jax as fd
    >>> study = fd.sweep("mean", vary={"tau2": [0.5, 2.0]}, n=200, replications=20)
    >>> study.to_frame()["rejection_rate"].tolist()
    [0.0, 1.0]
    """
    keywords = locals() | {"vary": vary or {}, "parameters": parameters or {}}
    keywords["cases"] = cases or {}
    for name in ("out", "progress", "distributed"):
        del keywords[name]
    study = run_sweep(checked_config(keywords), Path.cwd(), out, progress, Hosts(distributed))
    warn(study.warnings)
    return study


def load_study(path: Folders) -> Study:
    """Return the study in a sweep's folder, as far as it has come. This runs none of its code.

    Args:
        path: A folder, or a list of them to merge. Runs with one seed add points and tests to each
            other, and runs with different seeds add replications.

    Source: the manual's page on sweeps, and the formats on its API page.

    >>> import fdtest_jax as fd, tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     study = fd.sweep("mean", vary={"tau2": [0.5, 2.0]}, n=200, replications=20, out=out)
    ...     fd.load_study(out).replications
    20
    """
    notes = Notes()
    study = open_study(path, notes)
    warn(notes.in_words().warnings)
    return study


def sample_size(
    first: Values,
    second: Values,
    observed: Values,
    target: TargetLike = MEAN,
    power: float = 0.8,
    *,
    significance: float = 0.05,
    statistic: Statistic = "T1",
    null: str = "dominates",
    method: str = "refined",
    grid: GridLike = "auto",
    bounds: tuple[float, float] | None = None,
    horizon: int | None = None,
    block: int | str | None = None,
    cluster: Values = None,
    weights: Values = None,
    missing: str = "raise",
    draws: int = 999,
    replications: int = 1000,
    key: Key = 0,
    progress: bool | None = None,
    missing_values: MissingValues = None,
) -> SampleSize:
    """Estimate from pilot data how many rows it takes to reject that `first` dominates.

    It resamples the pilot in blocks, sweeps over n and interpolates. It returns `.n`, which allows
    for the pilot's own error, a 95% `.interval` for the size that the true effect needs, and the
    `.study` of the pilot's effect. A pilot whose own test does not reject is refused.

    Args:
        first, second, observed: The pilot's two forecasts and outcomes, as columns in time order.
        power: The chance of a rejection that is wanted.
        significance: The error rate of the planned test.
        replications: The number of resamples for each size that is tried.
        progress: Whether to show a bar; by default in a terminal or a notebook.
        cluster: A label for each row. Then n counts clusters.
        target, statistic, null, method, grid, bounds, horizon, block, weights, missing, draws,
        key, missing_values: The settings of the planned test. `dominance_test` lists their values.

    Source: the circular block bootstrap of Politis and Romano (1992); the expected power of
    O'Hagan, Stevens and Campbell (2005).

    >>> import numpy as np, fdtest_jax as fd
    >>> y, one, two = np.random.default_rng(0).normal(size=(3, 100))
    >>> fd.sample_size(y + 3 * one, y + two, y, method="paper", grid=8, replications=100).n < 50
    True
    """
    keywords, notes = dict(locals()), Notes()
    with np.errstate(all="ignore"):
        pilot = from_keywords({"first": first, "second": second}, keywords, notes)
    size = needed_size(pilot, keywords)
    warn(notes.in_words().warnings + size.study.warnings)
    return size
