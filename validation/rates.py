"""The manual's table: how often the tests reject at 5%, and the 95% skill interval covers.

    python validation/rates.py [--replications 2000] [DESIGN ...]

Only `draws` is not the default. It is 999, which changes no test's level.
"""

import argparse
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rate_designs import ALTERNATIVES, MANY, NULLS, Drawn

import fdtest_jax as fd

DESIGNS = NULLS | ALTERNATIVES
DRAWS, LEVEL = 999, 0.05


def samples(name: str, count: int) -> Iterator[Any]:
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    return ((DESIGNS | MANY)[name](rng) for _ in range(count))


def rejection_rate(name: str, count: int, **options: Any) -> float:
    """Of "a dominates b", by `dominance_test`."""
    tests = (
        fd.dominance_test(*x[:4], cluster=x.time, draws=DRAWS, key=i, **options)
        for i, x in enumerate(samples(name, count))
    )
    return float(np.mean([test.pvalue <= LEVEL for test in tests]))


def _standings(sample: Drawn, key: int) -> tuple[dict[str, Any], ...]:
    table = {k: x for k, x in sample._asdict().items() if isinstance(x, np.ndarray)}
    found = fd.compare(table, ["a", "b"], "y", sample.target, benchmark="b", draws=DRAWS, key=key)
    board = {row["model"]: row for row in found.leaderboard().to_dict("records")}
    return board["a"], board["b"]


def skill_coverage(name: str, count: int) -> float:
    """The true skill is that of all samples together."""
    rows = [_standings(x, i) for i, x in enumerate(samples(name, count))]
    own, other = (pd.DataFrame(x) for x in zip(*rows, strict=True))
    skill = 1 - own.loss.mean() / other.loss.mean()
    return float(((own.skill_low <= skill) & (skill <= own.skill_high)).mean())


def familywise_rate(name: str, count: int, **options: Any) -> float:
    """Of any rejection among all pairs, by `compare`. Each sample is a group."""
    # As text, since the numbers from 1800 on would pass for years.
    tables = [pd.DataFrame(x).assign(run=f"r{i:06}") for i, x in enumerate(samples(name, count))]
    found = []
    for start in range(0, count, 200):
        table = pd.concat(tables[start : start + 200], ignore_index=True)
        tests = fd.compare(table, observed="y", by="run", draws=DRAWS, key=start, **options)
        found += list(tests.to_frame().groupby("run").adjusted_pvalue.min() <= LEVEL)
    return float(np.mean(found))


def row(name: str, count: int) -> list[float]:
    """NaN where a column does not apply, or would take hours."""
    if name in MANY:
        return [np.nan, familywise_rate(name, count), np.nan, np.nan, np.nan]
    found = [rejection_rate(name, count, method="paper"), rejection_rate(name, count)]
    if next(samples(name, 1)).a.ndim > 1 or name.startswith("huber"):
        return [*found, np.nan, np.nan, np.nan]
    others = [rejection_rate(name, count, statistic=x) for x in ("T2", "sup")]
    return [*found, *others, skill_coverage(name, count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*NULLS, *MANY, *ALTERNATIVES])
    parser.add_argument("--replications", type=int, default=2000)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)
    print("| Design | Paper | Default | `T2` | `sup` | Skill covered |\n" + "|---" * 6 + "|")
    for name in flags.designs:
        cells = ("" if np.isnan(x) else f"{x:.3f}" for x in row(name, flags.replications))
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
