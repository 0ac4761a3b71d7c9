"""Time the package beside its peers on the default device, and print a Markdown table.

run.py [cold] [single] [start] [scale] [files] [sweeps] [studies] [tables] [groups]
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
from timing import Timing, command, fresh_key, in_turn, median, once, settled, warm

import fdtest_jax as fd

ROOT = Path(__file__).resolve().parent.parent
TARGETS = {"quantile": fd.Quantile(peers.LEVEL), "mean": fd.Mean()}
ROUNDS = 5  # of the quick jobs, which a moment of other load would sway
TESTS = {
    "the default test": {"method": "refined", "grid": "auto"},
    "the paper's test": {"method": "paper", "grid": "auto"},
    "the paper's, exact": {"method": "paper", "grid": "exact"},
}
FILES = {"electricity_de_2017.csv": "Real price", "covid_deaths.csv.gz": "truth"}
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
        test = partial(fd.dominance_test, *data, TARGETS[design], draws=999, method="paper")
        double = test(precision="float64")
        for grid, values in (
            ("auto", np.append(double.statistic, double.null_distribution)),
            ("exact", exact),
            (thetas, on_points),
        ):
            found = test(grid=grid, precision="float32")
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
    jobs = [lambda x=x: _fresh("first", *x.values())[0] for x in TESTS.values()]
    *firsts, r = in_turn([*jobs, partial(peers.r_test, peers.sample(2000), 9999, calls=1)], ROUNDS)
    for name, first in zip(TESTS, firsts, strict=True):
        row(f"First call of {name}", first, "R `fdtest`", r)

    runs = sorted((_fresh("changes") for _ in range(3)), key=lambda x: sum(t.seconds for t in x))
    seconds, calls = sum(call.seconds for call in runs[1]), runs[1]
    cores = sum(call.seconds * call.cores for call in calls) / seconds
    work = "Eight calls that change target, length, statistic, draws, block and grid"
    row(work, Timing(seconds, cores), "the first of them", calls[0]._replace(gib=None), True)

    count, ours, theirs = (timing._replace(gib=None) for timing in _fresh("lengths"))
    row(f"50 lengths from 100 to 5,000: {count.seconds:.0f} compilations", ours, "NumPy", theirs)


def _warm_tests(design: str, rounds: int, *others: Any) -> list[Any]:
    """Those of `TESTS`, NumPy's, and some other jobs."""
    data = peers.sample(2000, design)
    test = partial(fd.dominance_test, *data, TARGETS[design])
    calls = [lambda x=x: test(key=fresh_key(), **x) for x in TESTS.values()]
    calls.append(partial(peers.numpy_test, data, 9999, design))
    return in_turn([*(partial(settled, call) for call in calls), *others], rounds)


def single() -> None:
    for design in TARGETS:
        data = peers.sample(2000, design)
        *ours, numpy, r = _warm_tests(design, ROUNDS, partial(peers.r_test, data, 9999, design, 1))
        for name, timing in zip(TESTS, ours, strict=True):
            row(f"{design.capitalize()}, {name}", timing, "NumPy", numpy)
            row("The same", timing, "R `fdtest`", r)
        if design == "quantile":
            (scipy,) = warm([partial(peers.scipy_test, data, 9999)], 1)
            row("Quantile, the paper's test", ours[1], "SciPy `permutation_test`", scipy)


def start() -> None:
    ours = "-m", "fdtest_jax", "compare", ROOT / "examples/sales.csv", "--observed", "sales"
    jobs = [lambda x=x: command(*x, **COLD)[0] for x in (ours, ("-c", "import jax, pandas"))]
    whole, imports = in_turn(jobs, ROUNDS)
    row("`fdtest compare` on `sales.csv`, no cache", whole, "`import jax, pandas`", imports, True)


def _numpy_test() -> Timing:
    return settled(partial(peers.numpy_test, peers.sample(2000), 9999))


def scale() -> None:
    for design, name in (("independent", "independent rows"), ("quantile", "rows in short blocks")):
        ours, numpy = in_turn([lambda x=design: _fresh("large", x)[0], _numpy_test], 3)
        row(f"A million {name}", ours, "500 NumPy tests", numpy.per(1 / 500))
    ours, numpy = in_turn([lambda: _fresh("models", 50)[0], _numpy_test], 3)
    work = f"50 models of 200 rows: {ours.seconds:.1f} s with the compilation. A pair"
    row(work, ours.per(math.comb(50, 2)), "a NumPy test", numpy, as_cost=True)


def files() -> None:
    """Public data, from the folder `data` in FDTEST_SHARED."""
    for name, observed in FILES.items():
        path = Path(os.environ.get("FDTEST_SHARED", ""), "data", name)
        if path.exists():
            runs = [(*_fresh("printed", path, observed), _numpy_test()) for _ in range(3)]
            first, again, numpy = map(median, zip(*runs, strict=True))
            row(f"`compare` on `{name}`, first call", first, "a NumPy test", numpy, as_cost=True)
            row("The same, again", again._replace(gib=None), "a NumPy test", numpy, as_cost=True)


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
    if design == "quantile":
        exact = _sweep(text.replace("grid = 256", 'grid = "exact"'), **COLD)
        row(f"{work}, whole", cold, "the same on the exact grid", exact)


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
    """`compare` on a hub's folder, and reading a long table."""
    with tempfile.TemporaryDirectory() as folder:
        sizes = {"small": (30, 300), "files": (300, 300), "rows": (30, 3000)}
        hubs = [_hub(Path(folder, name), *size) for name, size in sizes.items()]
        small, *large = in_turn([partial(once, partial(fd.compare, hub)) for hub in hubs], 3)
    for name, timing in zip(("files", "rows"), large, strict=True):
        row(f"A hub with ten times the {name}", timing, "90 files of 300 rows", small, True)
    _long_parquet()


def _long_parquet(series: int = 1000, days: int = 1000, models: int = 4) -> None:
    """Reading alone, up to the arrays that are tested. pandas leaves out the outcomes."""
    import pandas as pd

    from fdtest_jax.io import Request, load
    from fdtest_jax.notes import Notes

    rng, keys = np.random.default_rng(0), ["model", "unique_id", "ds"]
    labels = [[f"m{i}" for i in range(models)], [f"s{i}" for i in range(series)]]
    index = pd.MultiIndex.from_product([*labels, pd.date_range("2020", periods=days)], names=keys)
    y = np.tile(rng.normal(size=series * days), models)
    table = pd.DataFrame({"y": y, "value": y + rng.normal(size=len(y))}, index).reset_index()
    with tempfile.TemporaryDirectory() as folder:
        plain, wider = Path(folder, "plain.parquet"), Path(folder, "wider.parquet")
        table.to_parquet(plain)
        table.assign(remark=rng.integers(10**12, size=len(y)).astype(str)).to_parquet(wider)
        ours, unused, theirs = warm(
            [
                lambda: load(plain, Request(), Notes()),
                lambda: load(wider, Request(), Notes()),
                lambda: pd.read_parquet(plain).pivot(
                    index=keys[1:], columns="model", values="value"
                ),
            ],
            3,
        )
    row(
        f"Reading {len(y):,} rows of long Parquet", ours, "`read_parquet` and `pivot`", theirs, True
    )
    row("The same with an unused column of text", unused, "without it", ours, True)


def groups() -> None:
    """Many groups, with their compilation and printing."""
    import many

    jobs = {
        "A map of 10,000 locations × 365 days, 999 draws": ("gridded", 10_000),
        "2,000 series × 84 days × 4 models, 999 draws": ("series", 2000),
    }
    *timings, numpy = in_turn([*(lambda x=x: _fresh(*x)[0] for x in jobs.values()), _numpy_test], 3)
    for work, timing in zip(jobs, timings, strict=True):
        row(work, timing, "a NumPy test", numpy, as_cost=True)
    row("A map of 100,000", _fresh("gridded", 100_000)[0], "one of 10,000", timings[0], True)
    for name, as_table in (("map", False), ("table", True)):
        calls = many.calls_for_a_group(as_table)
        print(f"| Function calls for each further group of a {name} | {calls:.0f} | | | |")
    print(f"| The host's share of a warm map's time | {many.hosts_share():.0%} | | | |")


def combinations(series: int = 2000) -> None:
    """What one combination adds to four models, warm, by series and pooled."""
    import many

    four = many.grid(series, 84, 4).to_dataframe().reset_index()
    five = four.assign(e=four.a[::-1].to_numpy())
    for how, by in (("by series", "location"), ("pooled", None)):
        jobs = [
            (four, None),
            (five, None),
            *((four, x) for x in ("weighted", "local", "selection")),
        ]
        calls = [partial(fd.compare, x, by=by, combine=kind, draws=999) for x, kind in jobs]
        plain, peer, *timings = in_turn([partial(once, call) for call in calls], 3)
        for (_, kind), timing in zip(jobs[2:], timings, strict=True):
            added = timing._replace(seconds=timing.seconds - plain.seconds)
            row(f"What `{kind}` adds to {series:,} series, {how}", added, "five models", peer, True)


def cluster() -> None:
    """A map on one worker against two, and a store that no worker can hold."""
    timings = []
    with tempfile.TemporaryDirectory() as folder:
        for workers, locations, days in (
            (1, 20_000, 365),
            (2, 20_000, 365),
            (2, 4000, 365),
            (2, 4000, 14_600),
        ):
            _, out = command(ROOT / "benchmarks/cluster.py", folder, workers, locations, days)
            seconds, client, theirs, peak, size = map(float, out.split())
            timings.append(Timing(seconds, (client + theirs) / seconds, peak))
            work = f"Dask, {locations:,} locations × {days:,} days, {size:.2f} of a worker's memory"
            share = f"{theirs / (client + theirs):.0%} of the work on {workers} of them"
            print(f"| {work} | {shown(timings[-1])} | | | {share} |", flush=True)
    row("The first of those on two workers", timings[1], "on one", timings[0])


def short() -> None:
    """For a GPU that is lent for five minutes: warm calls, and one sweep with its compilation."""
    for design in TARGETS:
        *ours, numpy = _warm_tests(design, 3)
        for name, timing in zip(TESTS, ours, strict=True):
            row(f"{design.capitalize()}, {name}", timing, "NumPy", numpy)
    text = (ROOT / "configs/paper_quantile.toml").read_text()
    whole, tenfold = (_sweep(text, "--replications", x, **COLD) for x in (1000, 10_000))
    row("`paper_quantile.toml`, 10 times the replications", tenfold, "as it is", whole, True)


def main() -> None:
    usual = {
        fn.__name__: fn
        for fn in (
            cold,
            single,
            start,
            scale,
            files,
            sweeps,
            studies,
            tables,
            groups,
            combinations,
            cluster,
        )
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
