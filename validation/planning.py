"""The true power at the sizes that `sample_size` gives, for pilots from a design.

python validation/planning.py [--pilots 50] [ROWS ...]
"""

import argparse
import contextlib
import warnings

import numpy as np

import fdtest_jax as fd

DESIGN = {"design": "mean", "parameters": {"tau2": 1.2}}
TEST = {"method": "paper", "draws": 199, "grid": 32}  # which compiles soonest
SIZES = [20, 40, 70, 100, 140, 200, 280, 400, 560, 800, 1200]


def planned(rows: int, pilots: int) -> list[tuple[float, ...]]:
    """n and its interval, for each pilot that is not refused."""
    drawn, found = fd.sweep(**DESIGN, **TEST, n=rows, replications=pilots, key=rows), []
    for i in range(pilots):
        with contextlib.suppress(ValueError):
            size = fd.sample_size(*drawn.sample(i)[:3], **TEST, replications=500, key=i)
            found.append((size.n, *size.interval))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[100, 200, 800])
    parser.add_argument("--pilots", type=int, default=50)
    flags = parser.parse_args()
    warnings.simplefilter("ignore", fd.DominanceWarning)
    truth = fd.sweep(**DESIGN, **TEST, vary={"n": SIZES}, replications=4000)
    (needed,), curve = truth.smallest_n().n, truth.to_frame().rejection_rate
    print(f"A power of 0.8 needs {needed:.0f} rows.")
    for rows in flags.rows:
        n, low, high = np.transpose(planned(rows, flags.pilots))
        power = np.interp(np.sqrt(n), np.sqrt(SIZES), curve)
        print(
            f"{rows} rows: {len(n)} of {flags.pilots} pilots accepted, mean power "
            f"{power.mean():.2f} ± {power.std() / len(n) ** 0.5:.2f}, "
            f"{((low <= needed) & (needed <= high)).sum()} intervals hold that size",
            flush=True,
        )


if __name__ == "__main__":
    main()
