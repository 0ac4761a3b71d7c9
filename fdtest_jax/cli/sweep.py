"""This module runs `fdtest sweep`."""

import argparse
import sys
import warnings
from pathlib import Path

from ..studies.run.hosts import Hosts
from ..studies.running import run_sweep
from ..studies.spec.config import checked_config, read_config
from . import cluster, runtime


def _warn(message: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def run(flags: argparse.Namespace) -> None:
    """Run or resume the sweep of a config file. Only the leading process prints the results."""
    path = Path(flags.config)
    keywords = read_config(path)
    if flags.replications is not None:
        keywords["replications"] = flags.replications
    checked = checked_config(keywords)  # before any process waits for another
    runtime.use_every_core()
    runtime.tune()
    runtime.draw_without_a_screen()
    distributed = cluster.is_distributed(flags)
    if distributed:
        cluster.join(flags)
    hosts = Hosts(distributed)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _warn(message)
        study = run_sweep(checked, path.resolve().parent, flags.out, None, hosts)
    if hosts.leads:
        for text in study.warnings:
            _warn(text)
        print(study)
        metrics = " metrics.csv," * bool(study.metric_values)
        print(
            f"Wrote results.csv,{metrics} power.png and record.json to {flags.out}.",
            file=sys.stderr,
        )
