"""Compile the package for GPUs that are not here, and print what each program would take.

python benchmarks/gpu/check.py [--cards T4 ...] [front] [core] [map] [CONFIG ...]

`make gpu-check` installs XLA's GPU compiler and runs this. Nothing is run or timed.
"""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
import xarray as xr
from cards import CARDS, GIB, Card
from hlo import Program

import fdtest_jax as fd
from fdtest_jax import _compiling
from fdtest_jax._compiling import bytes_needed
from fdtest_jax.engine import executables
from fdtest_jax.studies.run import batches, plan, sizing
from fdtest_jax.studies.run.hosts import Hosts
from fdtest_jax.studies.spec.config import checked_config, read_config

ROOT = Path(__file__).resolve().parents[2]
MIB = 1 << 20
ROWS = 2000
EXACT_BYTES = 2 * MIB  # that a test on the exact path may hold
HEADER = (
    "| Program | Card | GiB | Allowed | Of | Tests in flight | MiB a test | Loop steps | Launches "
    "| MiB moved a test |\n" + "|---" * 10 + "|"
)


class Compiled(NamedTuple):
    name: str
    executable: Any
    allowed: int  # bytes
    in_flight: int = 1
    tests: int = 1  # in a call


def _for_card(card: Card, fn: Any, *arguments: Any, **keywords: Any) -> Any:
    """For a jitted function. Arrays stand for their shapes."""
    sharding = jax.sharding.make_single_device_sharding(card.device())

    def shape_of(x: Any) -> Any:
        is_array = isinstance(x, np.ndarray | np.generic | jax.Array)
        return jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding) if is_array else x

    return fn.lower(*jax.tree.map(shape_of, arguments), **keywords).compile()


class _Recorded(executables.Executable):
    """A program for the card, which is compiled and not run. It gives ones for its results."""

    def __call__(self, leaves: list[np.ndarray]) -> Any:
        return jax.tree.map(lambda x: np.ones(x.shape, x.dtype), self.compiled().out_info)


def _programs_of(card: Card, name: str, call: Callable[[], Any]) -> Iterator[Compiled]:
    """Give the programs that the host would call on the card, each sized as it would be there."""
    made: dict[Any, _Recorded] = {}

    def program(*key: Any) -> _Recorded:
        return made.setdefault(key[:5], _Recorded(*key[:5], card.device(), True))

    with (
        mock.patch.object(executables, "_executable", program),
        mock.patch.object(executables, "memory_of", return_value=card.limit),
        mock.patch("fdtest_jax.analysis.pair_tests.verify", side_effect=InterruptedError),
        mock.patch("fdtest_jax._threads.usable_cores", return_value=1),
        contextlib.suppress(InterruptedError),  # a map's first batch shows all of its programs
    ):
        call()
    allowed = int(executables.SHARE * card.limit)
    for x in made.values():
        yield Compiled(f"{name}: `{x.name}`", x.compiled(), allowed, x.at_once, x.lanes)


def front(card: Card) -> Iterator[Compiled]:
    """The programs of `dominance_test`."""
    data = np.random.default_rng(0).normal(size=(3, ROWS))
    for grid in ("auto", "exact"):
        test = partial(fd.dominance_test, *data, grid=grid, precision="float32")
        yield from _programs_of(card, f"one test, {grid}", test)


def core(card: Card) -> Iterator[Compiled]:
    """`randomization_test`: alone, and vmapped with a key for each test."""
    quantile = fd.Quantile(0.05)
    exact, limit = {"grid": "exact", "method": "paper"}, 4096 * EXACT_BYTES
    cases = {
        "quantile, cells": ({"target": quantile}, 256, card.limit),
        "quantile, exact": ({"target": quantile, "grid": "exact"}, 256, card.limit),
        "quantile, the paper's, exact": ({"target": quantile} | exact, 4096, limit),
        "mean, the paper's, exact": (exact, 4096, limit),
    }
    for name, (options, lanes, allowed) in cases.items():
        keys, data = jax.random.split(jax.random.key(0), lanes), np.zeros((3, lanes, ROWS), "f4")
        test = partial(fd.core.randomization_test, **options)
        alone = _for_card(card, jax.jit(test), keys[0], *data[:, 0])
        yield Compiled(f"core, {name}, 9,999 draws", alone, card.limit)
        many = _for_card(card, jax.jit(jax.vmap(partial(test, draws=1000))), keys, *data)
        yield Compiled(f"core, {name}, vmapped, 1,000 draws", many, allowed, lanes, lanes)


def cells(card: Card) -> Iterator[Compiled]:
    """The programs that `compare` would run on a map of 10,000 cells and 365 days."""
    noise = np.random.default_rng(0).normal(size=(3, 365, 10_000))
    table = {k: xr.DataArray(x, dims=["time", "cell"]) for k, x in zip("aby", noise, strict=True)}
    for method in ("paper", "refined"):
        call = partial(fd.compare, table, draws=999, method=method, precision="float32")
        yield from _programs_of(card, f"a map, 365 days, {method}", call)


def config(path: Path, card: Card) -> Iterator[Compiled]:
    """Each program of a sweep, sized as it would be on the card."""
    hosts = Hosts(False)
    hosts.local_device, hosts.memory_limit = card.device(), card.limit
    hosts.devices = [hosts.local_device]
    checked = checked_config(read_config(path))
    with jax.enable_x64(checked.precision == "float64"):
        made = plan.make_plan(checked, path.parent)
        for runner in batches.Batches(made, hosts, checked.replications).runners:
            executable, (lanes, width) = runner.executable(), runner.layout
            name = f"`{path.parent.name}/{path.stem}`, n = {runner.program.kernel.n:,}"
            tests = lanes * len(runner.program.places)
            yield Compiled(name, executable, sizing.budget(made, card.limit), lanes * width, tests)


def report(found: Compiled, card: str) -> bool:
    """Print a row, and say whether the program fits."""
    needed, cost = bytes_needed(found.executable), Program(found.executable.as_text()).cost()
    at_least = "≥ " if cost.open_loops else ""
    cells = [
        found.name,
        card,
        *(f"{x / GIB:.2f}" for x in (needed, found.allowed, CARDS[card].limit)),
        f"{found.in_flight:,}",
        f"{needed / found.in_flight / MIB:.2f}",
        *(f"{at_least}{x:,}" for x in (cost.steps, cost.launches)),
        f"{at_least}{cost.moved / found.tests / MIB:,.1f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return needed <= min(found.allowed, CARDS[card].limit)


@mock.patch.object(_compiling, "_is_accelerator", lambda device: True)  # to take the forks of a GPU
@mock.patch.object(_compiling, "_options", lambda in_haste: None)
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="front, core, map or configs; by default all of them"
    )
    parser.add_argument("--cards", nargs="+", choices=CARDS, default=list(CARDS))
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)
    named = {"front": front, "core": core, "map": cells}
    parts = flags.parts or [*named, *sorted(ROOT.glob("configs/**/*.toml"))]
    print(f"Compiled with JAX {jax.__version__}, and not timed.\n\n{HEADER}")
    too_large = [
        f"{found.name} on the {card}"
        for card in flags.cards
        for part in parts
        for found in (named.get(part) or partial(config, Path(part).resolve()))(CARDS[card])
        if not report(found, card)
    ]
    if too_large:
        sys.exit(f"These do not fit: {'; '.join(too_large)}.")


if __name__ == "__main__":
    main()
