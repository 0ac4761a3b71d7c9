"""How often the leaderboard's 95% skill intervals and regret bounds cover the truth.

    python configs/coverage.py [--replications 2000] [--part 1/2]

The truth comes from a million rows of each design.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

import fdtest_jax as fd
from fdtest_jax.simulation import DESIGNS


class Case(NamedTuple):
    design: str
    n: int
    parameters: dict[str, Any]
    block: int | str = 1

    @property
    def target(self) -> Any:
        return self.parameters.get("target", fd.Mean())

    def samples(self, seed: int, count: int, n: int) -> np.ndarray:
        """First, second and observed: (3, count, n)."""
        keys, design = jax.random.split(jax.random.key(seed), count), DESIGNS[self.design]
        return np.array(jax.vmap(lambda key: design(key, n, **self.parameters)[:3])(keys), float)


LOCAL, VAR, DEEP_VAR = {"target": fd.Mean(), "bad": 1.6}, fd.Quantile(0.05), fd.Quantile(0.01)
CASES = [
    *(Case("mean", 200, {"tau2": 1.2}, block) for block in (1, 5, 17)),
    *(Case("local", 200, LOCAL, block) for block in (1, 5, 17)),
    Case("mean", 12, {"tau2": 1.2}),
    Case("quantile", 1000, {"target": VAR, "tau2": 0.05}),
    *(Case("close_quantiles", n, {"target": VAR, "f": 0.98}) for n in (250, 2000)),
    Case("close_quantiles", 250, {"target": VAR, "f": 0.8}),
    Case("close_quantiles", 500, {"target": DEEP_VAR, "f": 0.8}),
    Case("rare_events", 250, {"f": 0.9}),
    *(Case("skewed_means", n, {"f": 0.95}) for n in (100, 250)),
    Case("spells", 200, {"stay": 0.9}),
    *(Case("spells", 200, {"stay": stay}, "auto") for stay in (0.9, 0.97)),
]


def truth(case: Case, rows: int = 10**6) -> tuple[float, np.ndarray]:
    """The skill of the first forecast, and the regret of each."""
    first, second, y = case.samples(1, rows // 1000, 1000).reshape(3, -1)
    losses = [np.mean(np.asarray(fd.core.loss(x, y, case.target), float)) for x in (first, second)]
    pairs = (first, second), (second, first)
    regrets = [fd.regret(*pair, y, case.target, draws=19).estimate for pair in pairs]
    return 1 - losses[0] / losses[1], np.array(regrets)


def rates(case: Case, replications: int, rows: int = 10**6) -> np.ndarray:
    """The coverage of the interval and of the worse bound, and how often they were warned of."""
    (skill, regrets), found = truth(case, rows), []
    options = {"target": case.target, "benchmark": "b", "block": case.block, "draws": 499}
    for i, columns in enumerate(case.samples(0, replications, case.n).swapaxes(0, 1)):
        # The leaderboard is the same for either null, and this one spares the refined check.
        comparison = fd.compare(
            dict(zip("aby", columns, strict=True)), null="equal", key=i, **options
        )
        board = {row["model"]: row for row in comparison.to_dict()["groups"][0]["leaderboard"]}
        low, high = board["a"]["skill_low"], board["a"]["skill_high"]
        bounds = np.array([board[name]["regret_bound"] for name in "ab"], float)  # NaN if infinite
        is_warned = any("too small" in x or "too narrow" in x for x in comparison.warnings)
        found.append(
            [(low is None or low <= skill) and skill <= high, *~(bounds < regrets), is_warned]
        )
    interval, *bounds, warned = np.mean(found, 0)
    return np.array([interval, min(bounds), warned])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--part", default="1/1", help="to share the cases among processes")
    flags = parser.parse_args()
    part, parts = map(int, flags.part.split("/"))
    warnings.simplefilter("ignore", fd.DominanceWarning)
    print("| Design | n | Parameters | Block | Skill | Regret | Warned |")
    for case in CASES[part - 1 :: parts]:
        cells = [*case, *(f"{x:.3f}" for x in rates(case, flags.replications))]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
