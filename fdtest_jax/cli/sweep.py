"""`fdtest sweep`."""

import argparse
import re
import sys
import warnings
from pathlib import Path

import jax

from ..simulation import Hosts, checked_config, read_config, run_sweep
from . import runtime


def _join(flags: argparse.Namespace) -> None:
    """Join the other processes, as Slurm or the flags describe them."""
    given = [x is not None for x in (flags.coordinator, flags.processes, flags.process_id)]
    if not any(given):
        try:
            return jax.distributed.initialize(cluster_detection_method="slurm")
        except (KeyError, ValueError):
            raise ValueError(
                "--distributed found no Slurm job. Start it with srun, or give --coordinator, "
                "--processes and --process-id."
            ) from None
    address = re.fullmatch(r"(.+):\d{1,5}", flags.coordinator or "")
    if not all(given) or not address or not 0 <= flags.process_id < flags.processes:
        raise ValueError(
            "Give --coordinator HOST:PORT, --processes N and --process-id from 0 to N - 1."
        )
    # JAX would listen on every interface. A host's name may not say which one is meant.
    is_literal = re.fullmatch(r"[\d.]+|\[.*\]|localhost", address[1])
    return jax.distributed.initialize(
        flags.coordinator,
        flags.processes,
        flags.process_id,
        cluster_detection_method="deactivate",
        coordinator_bind_address=flags.coordinator if is_literal else None,
    )


def _warn(message: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def run(flags: argparse.Namespace) -> None:
    path = Path(flags.config)
    keywords = read_config(path)
    if flags.replications is not None:
        keywords["replications"] = flags.replications
    checked = checked_config(keywords)  # before any process waits for another
    runtime.use_every_core()
    runtime.tune()
    runtime.draw_without_a_screen()
    others = (flags.coordinator, flags.processes, flags.process_id)
    distributed = flags.distributed or any(x is not None for x in others)
    if distributed:
        _join(flags)
    hosts = Hosts(distributed)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _warn(message)
        study = run_sweep(checked, path.resolve().parent, flags.out, None, hosts)
    if hosts.leads:
        for text in study.warnings:
            _warn(text)
        print(study)
        print(f"Wrote results.csv, power.png and record.json to {flags.out}.", file=sys.stderr)
