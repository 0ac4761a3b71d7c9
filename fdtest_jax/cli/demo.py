"""`fdtest demo`: two forecasts of value at risk, on real data where it is installed."""

import argparse
import sys

import jax
import numpy as np

from ..io import Data
from ..reports import render
from ..targets import Quantile
from . import runtime
from .compare import show

_TARGET = Quantile(0.05)
_Z = -1.6448536269514722  # the 5% quantile of the standard normal law


def _real() -> tuple[str, Data]:
    from arch.data import sp500, vix

    returns = 100 * np.log(sp500.load()["Adj Close"]).diff()
    table = returns.to_frame("return")
    table["vix"] = _Z * vix.load()["vix"].dropna().shift() / np.sqrt(252)
    table["history"] = returns.rolling(250).quantile(0.05).shift()
    story = (
        "Real data, from the package arch: daily S&P 500 returns in percent, 2014 to 2018, and two "
        "forecasts of their 5% quantile. One scales yesterday's VIX; the other is the quantile "
        "of the last 250 days."
    )
    return story, table.dropna()


def _simulated() -> tuple[str, Data]:
    from ..studies.spec.designs import DESIGNS

    sample = DESIGNS["quantile"](jax.random.key(0), 2000, target=_TARGET, tau1=0.1, tau2=1.0)
    story = (
        "Simulated data, from the paper's GARCH design: two forecasts of the 5% quantile, one "
        "with small errors and one with large ones. The extra 'demo' brings real data."
    )
    return story, {"careful": sample.first, "noisy": sample.second, "return": sample.observed}


def run(flags: argparse.Namespace) -> None:
    runtime.tune()
    try:
        story, table = _real()
    except ImportError:
        story, table = _simulated()
    print(
        render.paragraph(story),
        end="\n\n",
        file=sys.stderr if flags.json else sys.stdout,
        flush=True,
    )
    forecasts = [name for name in table if name != "return"]
    show(flags, table, forecasts, "return", _TARGET)
