"""`fdtest demo` compares two forecasts of tomorrow's temperature, on real data."""

import argparse
import sys
from importlib import resources

from ..reports import render
from . import runtime
from .compare import show

_STORY = (
    "Real data, from the US National Oceanic and Atmospheric Administration: Seattle's daily high "
    "in degrees Celsius, and two forecasts of it. 'persistence' says that tomorrow will be like "
    "today, and 'climate' gives the usual high for the time of year."
)


def run(flags: argparse.Namespace) -> None:
    runtime.tune()
    stream = sys.stderr if flags.json else sys.stdout
    print(render.paragraph(_STORY), end="\n\n", file=stream, flush=True)
    with resources.as_file(resources.files(__package__) / "highs.csv") as path:
        show(flags, path, ["persistence", "climate"], "high", "mean", time="date")
