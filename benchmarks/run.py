"""Time the package beside its peers on the default device, and print a Markdown table.

run.py [cold] [single] [refined] [start] [scale] [sweeps] [studies] [tables] [maps]
run.py short
"""

import argparse
import math
import os
import sys
import tempfile
import tomllib
import warnings
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # subprocesses need the GPU too

import jax
import numpy as np
import peers
from timing import Timing, command, fresh_key, in_turn, once, settled, warm

import fdtest_jax as fd

ROOT = Path(__file__).resolve().parent.parent
TARGETS = {"quantile": fd.Quantile(peers.LEVEL), "mean": fd.Mean()}
ROUNDS = 5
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
        exact = reference.statistics(theirs, *data, signs)
        # Cells smooth the path, so they are held to float64 on the same cells.
        double = fd.dominance_test(*data, TARGETS[design], draws=999, precision="float64")
        for grid, values in (
            (256, np.append(double.statistic, double.null_distribution)),
            ("exact", exact),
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
    print(f"Every grid agrees with the float64 reference to {worst:.1g} of the mean statistic.\n")


def _fresh(*arguments: Any) -> list[Timing]:
    whole, text = command(ROOT / "benchmarks/fresh.py", *arguments, **COLD)
    return [Timing(*map(float, line.split()), whole.gib) for line in text.splitlines()]


def cold() -> None:
    """In new processes, with their compilations."""
    data, grids = peers.sample(2000), {"auto": "default grid", "exact": "exact"}
    jobs = [lambda grid=grid: _fresh("first", grid)[0] for grid in grids]
    *firsts, r = in_turn([*jobs, partial(peers.r_test, data, 9999, calls=1)], ROUNDS)
    for name, first in zip(grids.values(), firsts, strict=True):
        row(f"First call, {name}", first, "R `fdtest`", r)

    runs = sorted((_fresh("changes") for _ in range(3)), key=lambda x: sum(t.seconds for t in x))
    seconds, calls = sum(call.seconds for call in runs[1]), runs[1]
    cores = sum(call.seconds * call.cores for call in calls) / seconds
    work = "Eight calls that change target, length, statistic, draws, block and grid"
    row(work, Timing(seconds, cores), "the first of them", calls[0]._replace(gib=None), True)

    count, ours, theirs = (timing._replace(gib=None) for timing in _fresh("lengths"))
    row(f"50 lengths from 100 to 5,000: {count.seconds:.0f} compilations", ours, "NumPy", theirs)


def single() -> None:
    for design, target in TARGETS.items():
        data = peers.sample(2000, design)

        def test(grid: str, data: np.ndarray = data, target: Any = target) -> None:
            fd.dominance_test(*data, target, grid=grid, key=fresh_key())

        calls = (
            partial(test, "auto"),
            partial(test, "exact"),
            partial(peers.numpy_test, data, 9999, design),
        )
        jobs = [
            *(partial(settled, call) for call in calls),
            partial(peers.r_test, data, 9999, design, 1),
        ]
        default, exact, numpy, r = in_turn(jobs, ROUNDS)
        for name, ours in (("default grid", default), ("exact", exact)):
            row(f"{design.capitalize()}, {name}", ours, "R `fdtest`", r)
            row(f"{design.capitalize()}, {name}", ours, "NumPy", numpy)
        if design == "quantile":
            (scipy,) = warm([partial(peers.scipy_test, data, 9999)], 1)
            row("Quantile, default grid", default, "SciPy `permutation_test`", scipy)


def refined() -> None:
    """Against the paper's test on the same cells and data, on which that does not reject."""
    levels, quantile = np.linspace(0.04, 0.96, 23), peers.sample(2000)
    spread = np.linspace(-1.75, 1.75, 23)[None]
    mean = peers.sample(2000, "mean")
    cases: dict[str, tuple[Any, ...]] = {
        "quantile": (quantile, TARGETS["quantile"], {}),
        "mean": (mean, TARGETS["mean"], {}),
        "quantile, n = 250": (quantile[:, :250], TARGETS["quantile"], {}),
        "quantile, blocks of 10": (quantile, TARGETS["quantile"], {"block": 10}),
        "23 quantiles": (
            [*(x[:, None] + spread for x in mean[:2]), mean[2]],
            fd.Quantiles(levels),
            {},
        ),
    }
    for name, (data, target, options) in cases.items():
        if fd.dominance_test(*data, target, **options).pvalue < 0.1:  # it would be checked
            data = data[1], data[0], data[2]
        test = partial(fd.dominance_test, *data, target, **options)
        calls = [
            lambda x=x, test=test: test(method=x, key=fresh_key()) for x in ("refined", "paper")
        ]
        ours, paper = warm(calls, ROUNDS)
        row(f"Refined test, {name}", ours, "the paper's", paper, as_cost=True)


def start() -> None:
    ours = "-m", "fdtest_jax", "compare", ROOT / "examples/sales.csv", "--observed", "sales"
    jobs = [lambda x=x: command(*x, **COLD)[0] for x in (ours, ("-c", "import jax, pandas"))]
    whole, imports = in_turn(jobs, ROUNDS)
    row("`fdtest compare` on `sales.csv`, no cache", whole, "`import jax, pandas`", imports, True)


def scale() -> None:
    for grid, name in (("auto", "default grid"), ("exact", "exact")):
        (large,), (small,) = (_fresh("large", n, grid) for n in (10**6, 10**5))
        row(f"Quantile, {name}, n = 1,000,000, 999 draws", large, "n = 100,000", small, True)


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

    def r_test() -> Timing | None:
        return peers.r_test(peers.sample(n, design, rng), draws, design, calls=9)

    work = f"`paper_{design}.toml`"
    jobs = [partial(_sweep, text, **COLD), r_test, lambda: settled(loop).per(100)]
    cold, r, numpy = in_turn(jobs, 3)
    row(f"{work}: {cold.seconds:.1f} s in all. A test", cold.per(tests), "R `fdtest`", r)
    row("The same", cold.per(tests), "a NumPy loop", numpy)
    tenfold = _sweep(text, "--replications", 10 * config["replications"], **COLD)
    row(f"{work}, 10 times the replications", tenfold, "as it is", cold, as_cost=True)


def sweeps() -> None:
    """A test is one sample. The package computes three statistics of it, and the peers one."""
    for design in TARGETS:
        _paper_sweep(design)


def studies() -> None:
    """A rival in a sweep, and a study that grows."""
    text, rng = (ROOT / "configs/paper_mean.toml").read_text(), np.random.default_rng(0)
    whole = _sweep(f'rivals = ["reality_check"]\n{text}', **COLD)
    arch = settled(lambda: peers.arch_test(peers.sample(200, "mean", rng), 1000))
    work = f"`paper_mean.toml` with the reality check: {whole.seconds:.1f} s in all. A test"
    row(work, whole.per(8000), "a loop over `arch`", arch)

    values = np.linspace(1, 1.5, 11).round(2).tolist()
    with tempfile.TemporaryDirectory() as out:
        study = partial(fd.sweep, "mean", n=200, replications=4000, out=out)
        first, grown = (once(partial(study, vary={"tau2": values[:k]})) for k in (10, 11))
    row("An eleventh value in a study of 4,000 replications", grown, "its first ten", first, True)


def _hub(folder: Path, weeks: int, places: int) -> Path:
    """Three models, with a file a week."""
    import pandas as pd

    rng = np.random.default_rng(0)
    for date in pd.date_range("2000-01-01", periods=weeks, freq="7D").strftime("%F"):
        table = pd.DataFrame(
            {"date": date, "location": range(places), "y": rng.normal(size=places)}
        )
        for model in "abc":
            (folder / model).mkdir(parents=True, exist_ok=True)
            own = table.assign(value=table.y + rng.normal(size=places))
            own.to_csv(folder / model / f"{date}-{model}.csv", index=False)
    return folder


def tables() -> None:
    """`compare` on a hub's folder."""
    with tempfile.TemporaryDirectory() as folder:
        sizes = {"small": (30, 300), "files": (300, 300), "rows": (30, 3000)}
        hubs = [_hub(Path(folder, name), *size) for name, size in sizes.items()]
        small, *large = in_turn([partial(once, partial(fd.compare, hub)) for hub in hubs], 3)
    for name, timing in zip(("files", "rows"), large, strict=True):
        row(f"A hub with ten times the {name}", timing, "90 files of 300 rows", small, True)


def maps() -> None:
    """Whole processes, with their start-up and compilation."""
    script = ROOT / "benchmarks/maps.py"
    with tempfile.TemporaryDirectory() as folder:
        small, large = (Path(folder, f"{cells}.nc") for cells in (10_000, 100_000))
        for path in (small, large):
            command(script, "write", path, path.stem)
        jobs = [lambda x=x: command(script, x, small, **COLD)[0] for x in ("ours", "numpy")]
        ours, numpy = in_turn(jobs, 3)
        row("A map of 10,000 cells × 365 days, 999 draws", ours, "a NumPy loop", numpy)
        tenfold = command(script, "ours", large, **COLD)[0]
        row("The same with 100,000 cells", tenfold, "10,000 cells", ours, as_cost=True)


def short() -> None:
    """For a GPU that is lent for five minutes: warm calls, and one sweep with its compilation."""
    for design, target in TARGETS.items():
        data = peers.sample(2000, design)
        test = partial(fd.dominance_test, *data, target)
        calls = [lambda x=x, test=test: test(grid=x, key=fresh_key()) for x in ("auto", "exact")]
        *ours, numpy = warm([*calls, partial(peers.numpy_test, data, 9999, design)], 3)
        for name, timing in zip(("default grid", "exact"), ours, strict=True):
            row(f"{design.capitalize()}, {name}", timing, "NumPy", numpy)
    text = (ROOT / "configs/paper_quantile.toml").read_text()
    whole, tenfold = (_sweep(text, "--replications", x, **COLD) for x in (1000, 10_000))
    row("`paper_quantile.toml`, 10 times the replications", tenfold, "as it is", whole, True)


def main() -> None:
    usual = {
        fn.__name__: fn
        for fn in (cold, single, refined, start, scale, sweeps, studies, tables, maps)
    }
    parts = usual | {"short": short}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(parts)}; by default all but short"
    )
    chosen = parser.parse_args().parts or usual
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
