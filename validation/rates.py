"""The manual's table: how often the tests reject at 5%, and the 95% intervals and bounds cover.

    python validation/rates.py [--replications 2000] [DESIGN ...]

Each sample is a group of `compare`, and each hundred of them have a key of their own. Only `draws`
is not the default. It is 999, which changes no test's level, unless a row says otherwise.
"""

import argparse
import itertools
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rate_designs import ALTERNATIVES, BY_SIZE, LIMITS, MANY, NULLS, OTHER_TARGETS, Drawn

import fdtest_jax as fd

DESIGNS = NULLS | LIMITS | OTHER_TARGETS | ALTERNATIVES
DRAWS, LEVEL = 999, 0.05
COLUMNS = ["Paper", "Default", "`T2`", "`sup`", "Skill covered", "Regret covered", "Its margin"]
_PATHS = 100  # of other outcomes, from which a sample's own regret is taken


def samples(name: str, count: int, design: Callable[..., Any] | None = None) -> list[Any]:
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    return [(design or (DESIGNS | MANY)[name])(rng) for _ in range(count)]


def comparisons(some: list[Any], size: int = 100, **options: Any) -> Iterator[fd.Comparison]:
    """Compare `size` samples at a time."""
    for start in range(0, len(some), size):
        tables = [x._asdict() if isinstance(x, Drawn) else x for x in some[start : start + size]]
        names = [name for name, x in tables[0].items() if isinstance(x, np.ndarray)]
        columns = {name: np.concatenate([x[name] for x in tables]) for name in names}
        columns["run"] = np.repeat([f"r{i:03}" for i in range(len(tables))], len(tables[0]["y"]))
        forecasts = [name for name in names if name not in ("y", "time")]
        given = {"target": tables[0].get("target"), "draws": DRAWS, "missing_values": []} | options
        yield fd.compare(columns, forecasts, "y", by="run", key=start, **given)


def _rate(found: list[fd.Comparison]) -> float:
    """Return how often "a dominates b" is rejected."""
    tests = pd.concat([x.to_frame() for x in found])
    return float((tests.pvalue[tests["first"] == "a"] <= LEVEL).mean())


def rejection_rate(name: str, count: int, **options: Any) -> float:
    return _rate(list(comparisons(samples(name, count), **options)))


def familywise_rate(name: str, count: int) -> float:
    """Return how often any null among all pairs is rejected."""
    tests = (x.to_frame() for x in comparisons(samples(name, count)))
    return float(np.mean([x.groupby("run").adjusted_pvalue.min() <= LEVEL for x in tests]))


def scorecard_rate(count: int) -> float:
    """Return how often a scorecard of 20 short groups has any mark."""
    cards = (x.scorecard() for x in comparisons(samples("short_30_ar", 20 * count), 20))
    return float(np.mean([x.dominance.isin(["better", "worse", "mixed"]).any() for x in cards]))


def worst_size(name: str, count: int) -> tuple[float, int]:
    """Return the largest rate over a range of sizes, with 9,999 draws, and that size."""
    design, sizes = BY_SIZE[name]
    some = (samples(name, count, partial(design, n=n)) for n in sizes)
    return max(
        (_rate(list(comparisons(x, draws=9999))), n) for x, n in zip(some, sizes, strict=True)
    )


def _regret(a: np.ndarray, b: np.ndarray, y: np.ndarray, target: Any) -> float:
    return fd.regret(a, b, y, target, block=1, draws=19, missing_values=[]).estimate


def true_regrets(some: list[Drawn]) -> np.ndarray:
    """Return the regret on each sample's own path, or else that of all samples together."""
    if some[0].outcomes_again is None:
        pooled = (np.concatenate(x) for x in list(zip(*some, strict=True))[:3])
        return np.array(_regret(*pooled, some[0].target))
    rng, regrets = np.random.default_rng(0), []
    for x in some:
        y = np.concatenate([x.outcomes_again(rng) for _ in range(_PATHS)])
        regrets.append(_regret(np.tile(x.a, _PATHS), np.tile(x.b, _PATHS), y, x.target))
    return np.array(regrets)


def row(name: str, count: int) -> list[float]:
    """Return the `COLUMNS`, or as many of the first as apply."""
    if name in MANY:
        return [np.nan, familywise_rate(name, count)]
    some = samples(name, count)
    default = list(comparisons(some, benchmark="b"))
    found = [_rate(list(comparisons(some, method="paper"))), _rate(default)]
    if name in OTHER_TARGETS:
        return found
    found += [_rate(list(comparisons(some, statistic=x))) for x in ("T2", "sup")]
    boards = pd.concat([x.leaderboard() for x in default]).set_index("model")
    own, skill = boards.loc["a"], 1 - boards.loss["a"].mean() / boards.loss["b"].mean()
    found.append(float(((own.skill_low <= skill) & (skill <= own.skill_high)).mean()))
    if name in ALTERNATIVES:
        margins = own.regret_bound.to_numpy() - true_regrets(some)
        found += [float(np.mean(margins >= 0)), float(np.median(margins))]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    every = [*NULLS, *LIMITS, *OTHER_TARGETS, *MANY, "scorecard", "sizes", *ALTERNATIVES]
    parser.add_argument("designs", nargs="*", default=every)
    parser.add_argument("--replications", type=int, default=2000)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)

    def show(name: str, values: list[float]) -> None:
        filled = itertools.islice(itertools.chain(values, itertools.repeat(np.nan)), len(COLUMNS))
        print(
            f"| {name} | {' | '.join('' if np.isnan(x) else f'{x:.3f}' for x in filled)} |",
            flush=True,
        )

    print(f"| Design | {' | '.join(COLUMNS)} |\n" + "|---" * (1 + len(COLUMNS)) + "|")
    for name in flags.designs:
        if name == "scorecard":
            show("`scorecard`", [np.nan, scorecard_rate(flags.replications)])
        elif name == "sizes":
            for design in BY_SIZE:
                rate, n = worst_size(design, flags.replications)
                show(f"`{design}`, n = {n}", [np.nan, rate])
        else:
            show(f"`{name}`", row(name, flags.replications))


if __name__ == "__main__":
    main()
