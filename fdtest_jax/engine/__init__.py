"""The fast equivalent of `method`, tested against it. Start at `randomization.py`.

`cells` draws on a grid by Hadamard transforms, and `exact` by sweeps along the knots. Each is
written once, and `loops` runs it from the `host` or as one `pure` JAX program.
"""

from .batches import BatchRunner, Problem, can_batch
from .blocks import blocks_by_program, blocks_of
from .centred import RegretDraws, band_draws, row_areas, row_totals
from .curves import Curve, PointCurve, mean_curves, pointwise_errors
from .host import Drawn, Precision, Tested, run_on_host
from .job import Reading, readings_of
from .loops import CORES, in_threads
from .pure import chosen_groups, is_valid, make_rows, prepared, run_in_trace, settled, statistic_of
from .randomization import Draws

__all__ = [
    "CORES",
    "BatchRunner",
    "Curve",
    "Drawn",
    "Draws",
    "PointCurve",
    "Precision",
    "Problem",
    "Reading",
    "RegretDraws",
    "Tested",
    "band_draws",
    "blocks_by_program",
    "blocks_of",
    "can_batch",
    "chosen_groups",
    "in_threads",
    "is_valid",
    "make_rows",
    "mean_curves",
    "pointwise_errors",
    "prepared",
    "readings_of",
    "row_areas",
    "row_totals",
    "run_in_trace",
    "run_on_host",
    "settled",
    "statistic_of",
]
