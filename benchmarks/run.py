"""Time the package beside its peers on the default device, and print a Markdown table.

python benchmarks/run.py [single] [matmul] [scale] [lengths] [sweeps]
"""

import argparse
import math
import os
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from typing import Any

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # subprocesses need the GPU too

import jax
import numpy as np
import peers
from timing import Timing, command, median, once, warm

import fdtest_jax as fd

ROOT = Path(__file__).resolve().parent.parent
TARGETS = {"quantile": fd.Quantile(peers.LEVEL), "mean": fd.Mean()}
COLD = {"JAX_ENABLE_COMPILATION_CACHE": "false"}


def shown(timing: Timing) -> str:
    seconds = f"{timing.seconds:.3g} s" if timing.seconds >= 1 else f"{1e3 * timing.seconds:.3g} ms"
    memory = "" if timing.gib is None else f", {timing.gib:.2f} GiB"
    return f"{seconds} ({timing.cores:.1f} cores{memory})"


def row(work: str, ours: Timing, peer: str, theirs: Timing | None, as_cost: bool = False) -> None:
    if theirs is None:
        return print(f"| {work} | {shown(ours)} | {peer} | not installed | |", flush=True)
    ratio = ours.seconds / theirs.seconds
    words = f"{ratio:.2f}× the time" if as_cost else f"{1 / ratio:,.{int(ratio > 0.1)}f}× as fast"
    return print(f"| {work} | {shown(ours)} | {peer} | {shown(theirs)} | {words} |", flush=True)


def check(n: int = 2000) -> None:
    """This device's float32 against the float64 reference, on the same signs."""
    sys.path.append(str(ROOT / "tests"))
    import reference

    signs, worst = reference.random_signs(0, n, 999), 0.0
    for design, theirs in (("quantile", ("quantile", peers.LEVEL)), ("mean", ("expectile", 0.5))):
        data = peers.sample(n, design)
        thetas = np.linspace(data[:2].min(), data[:2].max(), 200)[1:-1]
        paths = signs @ reference.differences(theirs, thetas, *data).T / np.sqrt(n)
        on_points = np.trapezoid(paths.clip(0), thetas)
        for grid, values in (
            ("exact", reference.statistics(theirs, *data, signs)),
            (thetas, on_points),
        ):
            options = {"grid": grid, "draws": 999, "precision": "float32"}
            found = fd.dominance_test(*data, TARGETS[design], **options)
            error = np.abs([found.statistic, *found.null_distribution] - values).max()
            worst = max(worst, error / values.mean())
            if not worst < 1e-3 or abs(found.pvalue - reference.pvalue(values)) > 0.0015:
                sys.exit(
                    f"This device disagrees with the float64 reference ({design}, {worst:.2g})."
                )
    print(f"Both paths agree with the float64 reference to {worst:.1g} of the mean statistic.\n")


def single() -> None:
    for design, target in TARGETS.items():
        data = peers.sample(2000, design)
        calls = {
            "exact": lambda d=data, t=target: fd.dominance_test(*d, t, grid="exact"),
            "256 cells": lambda d=data, t=target: fd.dominance_test(*d, t),
            "NumPy": lambda d=data, name=design: peers.numpy_test(d, 9999, name),
        }
        firsts = {name: once(call) for name, call in calls.items()}
        # R takes its turn in each round too, as a machine's speed drifts.
        rounds = [
            [*warm(list(calls.values()), 3), peers.r_test(data, 9999, design, calls=1)]
            for _ in range(7)
        ]
        *ours, r = (median(column) if all(column) else None for column in zip(*rounds, strict=True))
        times: dict[str, Any] = dict(zip(calls, ours, strict=True))
        for path in ("exact", "256 cells"):
            work = f"{design.capitalize()}, {path}"
            row(work, times[path], "R `fdtest`", r)
            row(work, times[path], "NumPy", times["NumPy"])
            if design == "quantile":
                row(f"{work}, first call", firsts[path], "R `fdtest`", r, as_cost=True)
        if design == "quantile":
            (scipy,) = warm([lambda d=data: peers.scipy_test(d, 9999)], 3)
            row("Quantile, exact", times["exact"], "SciPy `permutation_test`", scipy)


def matmul() -> None:
    for n, rounds in ((2000, 15), (20_000, 5), (200_000, 1)):
        data = peers.sample(n)
        calls = [
            lambda d=data: fd.dominance_test(*d, TARGETS["quantile"]),
            peers.bare_matmul(n, 9999),
        ]
        ours, bare = warm(calls, rounds)
        row(f"Quantile, 256 cells, n = {n:,}", ours, "the bare matmul", bare, as_cost=True)


def scale() -> None:
    for grid, name in (("exact", "exact"), ("auto", "256 cells")):
        found = [command(ROOT / "benchmarks/large.py", n, grid) for n in (10**6, 10**5)]
        large, small = (Timing(*map(float, text.split()), whole.gib) for whole, text in found)
        row(
            f"Quantile, {name}, n = 1,000,000, 999 draws", large, "n = 100,000", small, as_cost=True
        )


def lengths() -> None:
    compiled: list[str] = []
    jax.clear_caches()
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: compiled.append(name)
    )
    series = [peers.sample(int(n)) for n in np.linspace(100, 5000, 50)]
    ours = once(lambda: [fd.dominance_test(*data, TARGETS["quantile"]) for data in series])
    count = sum(name.endswith("backend_compile_duration") for name in compiled)
    theirs = once(lambda: [peers.numpy_test(data, 9999) for data in series])
    row(f"50 lengths from 100 to 5,000: {count} compilations", ours, "NumPy", theirs, as_cost=True)


def _sweep(text: str, *flags: Any, **environment: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "config.toml").write_text(text)
        arguments = "sweep", f"{folder}/config.toml", "--out", f"{folder}/out", *flags
        return command("-m", "fdtest_jax", *arguments, **environment)[0]


def _paper_sweep(design: str) -> None:
    text = (ROOT / f"configs/paper_{design}.toml").read_text()
    config, rng = tomllib.loads(text), np.random.default_rng(0)
    n, draws = config["n"], config["draws"]
    tests = config["replications"] * math.prod(map(len, config["vary"].values()))

    def loop() -> None:
        for _ in range(100):
            peers.numpy_test(peers.sample(n, design, rng), draws, design)

    def beside_r(work: str, ours: Timing) -> None:
        speed = f"{work}: {ours.seconds:.1f} s, {tests / ours.seconds:,.0f} tests/s. A test"
        r = peers.r_test(peers.sample(n, design), draws, design, calls=21)
        row(speed, ours.per(tests), "R `fdtest`", r)

    work, cold = f"`paper_{design}.toml`", _sweep(text, **COLD)
    beside_r(work, cold)
    row("The same", cold.per(tests), "a NumPy loop", warm([loop], 3)[0].per(100))
    if design == "quantile":
        with tempfile.TemporaryDirectory() as cache:
            _sweep(text, XDG_CACHE_HOME=cache)
            beside_r(f"{work}, compiled before", _sweep(text, XDG_CACHE_HOME=cache))
        kept = _sweep(text.replace("keep_pvalues = false", ""), **COLD)
        beside_r(f"{work}, every p-value kept", kept)
    tenfold = _sweep(text, "--replications", 10 * config["replications"], **COLD)
    row(f"{work}, 10 times the replications", tenfold, "as it is", cold, as_cost=True)


def sweeps() -> None:
    """A test is one sample. The package computes three statistics of it, and the peers one."""
    for design in TARGETS:
        _paper_sweep(design)


def main() -> None:
    parts = {fn.__name__: fn for fn in (single, matmul, scale, lengths, sweeps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or parts
    if set(chosen) - set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", fd.DominanceWarning)
    device = jax.devices()[0].device_kind
    print(f"Device: {device}, with {os.cpu_count()} CPU cores. JAX {jax.__version__}.")
    check()
    print("| Work | fdtest-jax | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
