"""The manual's error rates of `monitor`, `periods`, the backtest, and the calibration's checks.

python validation/watching.py [--replications 250] [PART ...]
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from rate_designs import NULLS, Drawn, ar1, lasting, ten_models, two_sources, value_at_risk
from rates import comparisons
from scipy.special import expit, ndtr, ndtri

import fdtest_jax as fd
from fdtest_jax.analysis import reliability, scored_rows

LOOKS, PLANNED, DRAWS, LEVEL = np.arange(50, 2001, 50), 500, 2047, 0.05
Rates = Iterator[tuple[str, float]]


def columns(sample: Drawn) -> pd.DataFrame:
    return pd.DataFrame({"a": sample.a, "b": sample.b, "y": sample.y})


def watched(
    tables: list[pd.DataFrame], looks: np.ndarray, **options: Any
) -> Iterator[fd.Comparison]:
    """Each look at each sample is a group."""
    for start in range(0, len(tables), 25):
        parts = {
            (start + i, n): x[:n] for i, x in enumerate(tables[start : start + 25]) for n in looks
        }
        table = pd.concat(parts, names=["run", "look"]).reset_index(["run", "look"])
        names, by = list(tables[0].columns.drop("y")), ["run", "look"]
        yield fd.compare(
            table,
            names,
            "y",
            by=by,
            id_columns=by,
            monitor=PLANNED,
            draws=DRAWS,
            key=start,
            **options,
        )


def ever(rows: pd.DataFrame, condition: str) -> float:
    return float(rows.eval(condition).groupby(rows.run).any().mean())


def monitor(count: int, rng: np.random.Generator) -> Rates:
    """The true skill and regret are those of a million rows."""
    for name in ("paper_mean", "quantile_5", "rare_events", "persistent"):
        tables = [columns(NULLS[name](rng, n=2000)) for _ in range(count)]
        large = NULLS[name](rng, n=10**6)
        losses = fd.murphy({"a": large.a, "b": large.b}, large.y, large.target, block=1).losses
        skill, truth = 1 - losses["a"] / losses["b"], max(losses["b"] / losses["a"] - 1, 0)
        results = list(watched(tables, LOOKS, target=large.target, benchmark="b"))
        tests, board = (
            pd.concat(map(f, results), ignore_index=True)
            for f in (fd.Comparison.to_frame, fd.Comparison.leaderboard)
        )
        yield f"{name}: a false rejection", ever(tests, f"first == 'a' and pvalue <= {LEVEL}")
        yield (
            f"{name}: the interval misses",
            ever(board, f"model == 'a' and (skill_low > {skill} or skill_high < {skill})"),
        )
        yield f"{name}: the bound misses", ever(board, f"model == 'b' and regret_bound < {truth}")


def five_models(count: int, rng: np.random.Generator) -> Rates:
    for phi in (0, 0.6):
        tables = [pd.DataFrame(ten_models(rng, phi=phi, n=2000)) for _ in range(count)]
        tables = [x[[*x.columns.drop("y")[:5], "y"]] for x in tables]
        tests = pd.concat((x.to_frame() for x in watched(tables, LOOKS)), ignore_index=True)
        yield (
            f"five models, AR({phi}): any false rejection",
            ever(tests, f"adjusted_pvalue <= {LEVEL}"),
        )


def power(count: int, rng: np.random.Generator) -> Rates:
    tables = [columns(two_sources(rng, n=1000, tau=1.12)) for _ in range(count)]
    tests = pd.concat((x.to_frame() for x in watched(tables, LOOKS[:20])), ignore_index=True)
    yield "τ2 = 1.12: rejected by 1,000 rows", ever(tests, f"first == 'a' and pvalue <= {LEVEL}")


def share(count: int, draw: Callable[[], Drawn], happens: Callable[[fd.Comparison], bool]) -> float:
    samples = (draw() for _ in range(count))
    results = (
        fd.compare(
            columns(x).assign(time=range(len(x.y)) if x.time is None else x.time),
            ["a", "b"],
            "y",
            x.target,
            draws=999,
            key=i,
        )
        for i, x in enumerate(samples)
    )
    return float(np.mean(list(map(happens, results))))


def periods(count: int, rng: np.random.Generator) -> Rates:
    def heavy(n: int) -> Drawn:
        y, a, b = rng.standard_t(3, (3, n))
        return Drawn(y + a, y + b, y)

    for n in (250, 1000):
        designs = {
            "independent": lambda n=n: lasting(rng, n=n, phi=0),
            "heavy tails": lambda n=n: heavy(n),
            "AR(0.6)": lambda n=n: lasting(rng, n=n),
        }
        for name, draw in designs.items():
            yield (
                f"{name}, n = {n}: a false period",
                share(count, draw, lambda x: len(x.periods()) > 0),
            )


def calibrated(count: int, rng: np.random.Generator) -> Rates:
    """In these designs `a` is right."""

    def is_told(result: fd.Comparison) -> bool:
        return bool(result.decompose().eval("model == 'a' and recalibrated_loss < loss").any())

    for name in ("rare_events", "skewed_means", "quantile_5", "expectile"):
        yield (
            f"{name}: told to recalibrate",
            share(count, lambda name=name: NULLS[name](rng), is_told),
        )


def _overlapping(rng: np.random.Generator, n: int, level: float, horizon: int) -> Drawn:
    """The true value at risk of sums over `horizon` days, against a wider one."""
    y = np.convolve(rng.normal(size=n + horizon - 1), np.ones(horizon), "valid")
    true = np.full(n, ndtri(level) * horizon**0.5)
    return Drawn(true, 1.3 * true, y, fd.Quantile(level))


def backtest(count: int, rng: np.random.Generator) -> Rates:
    """In these designs `a` is right."""
    designs: dict[str, tuple[Callable[[], Drawn], int | None]] = {
        "5%, 250 days": (lambda: value_at_risk(rng), None),
        "1%, 250 days": (lambda: value_at_risk(rng, level=0.01), None),
        "5%, 2,000 days": (lambda: value_at_risk(rng, 2000), None),
        "5%, ten series on 40 dates": (lambda: NULLS["quantile_panel"](rng), None),
        "1%, ten days ahead, 1,000 days": (lambda: _overlapping(rng, 1000, 0.01, 10), 10),
        "5%, ten days ahead, 250 days": (lambda: _overlapping(rng, 250, 0.05, 10), 10),
    }
    for name, (draw, horizon) in designs.items():
        found = comparisons(
            [draw() for _ in range(count)], horizon=horizon, method="paper", draws=99
        )
        own = pd.concat(x.leaderboard() for x in found).query("model == 'a'")
        pvalues = own.filter(["calibration_pvalue", "independence_pvalue"])
        fails = pvalues.min(axis=1) * pvalues.count(axis=1) <= LEVEL
        yield f"{name}: fails the backtest", float(fails.mean())
        yield f"{name}: is red", float((own.zone == "red").mean())


def _calibrated_sample(rng: np.random.Generator, kind: str, are_events: bool) -> Drawn:
    """`a` is right, and `b` shrinks it. Signals and shocks last, or are shared by a date's rows."""
    time, phi = np.arange(600) // (15 if kind == "panel" else 1), 0.8 * (kind == "persistent")
    signal, shock = (ar1(rng, phi, 600) for _ in range(2))
    if kind == "panel":
        signal, shock = ((x + rng.normal(size=40)[time]) / 2**0.5 for x in (signal, shock))
    if are_events:
        return Drawn(
            expit(signal), expit(0.7 * signal), 1.0 * (ndtr(shock) < expit(signal)), time=time
        )
    return Drawn(signal, 0.7 * signal, signal + shock, time=time)


def band(count: int, rng: np.random.Generator) -> Rates:
    """The share of a right forecast's reliability curve that lies within its 95% band."""
    for kind, are_events in itertools.product(
        ("independent", "panel", "persistent"), (False, True)
    ):
        (found,) = comparisons(
            [_calibrated_sample(rng, kind, are_events) for _ in range(count)], count
        )
        batches = ((x.spec, found._as_tested(x)) for x in found._results)
        curves = (reliability(scored_rows(batch, "a"), spec) for spec, batch in batches)
        inside = [np.mean((x.low <= x.recalibrated) & (x.recalibrated <= x.high)) for x in curves]
        yield (
            f"{kind} {'events' if are_events else 'means'}: within the band",
            float(np.mean(inside)),
        )


PARTS = {x.__name__: x for x in (monitor, five_models, power, periods, calibrated, backtest, band)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--replications", type=int, default=250)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)
    for part in flags.parts:
        for name, rate in PARTS[part](flags.replications, np.random.default_rng(0)):
            print(f"{rate:.3f}  {name}", flush=True)


if __name__ == "__main__":
    main()
