"""Fast equivalents of `method`, each tested against it.

`traced` is the whole test as one JAX program, for the pure core and for sweeps. `paged` prepares
on the host and runs small programs of fixed shape, so that a new sample compiles nothing. The files
beside them serve both.
"""

from .batched import Batched, BatchRunner, can_batch
from .curves import Curve, PointCurve, mean_curves, pointwise_errors
from .paged import (
    SHORT_PAGE,
    Precision,
    Processes,
    Refinement,
    RenumberedSigns,
    SharedSigns,
    Side,
    Tested,
    band_draws,
    refined_floor,
    refined_on_host,
    regret_draws,
    row_areas,
    run_on_host,
)
from .randomization import Draws
from .signs import TABLE_GROUPS, Signs, draws_used
from .threefry import Seed, split_for_each
from .traced import is_valid, make_rows, prepared, run_in_trace, settled, statistic_of

__all__ = [
    "SHORT_PAGE",
    "TABLE_GROUPS",
    "BatchRunner",
    "Batched",
    "Curve",
    "Draws",
    "PointCurve",
    "Precision",
    "Processes",
    "Refinement",
    "RenumberedSigns",
    "Seed",
    "SharedSigns",
    "Side",
    "Signs",
    "Tested",
    "band_draws",
    "can_batch",
    "draws_used",
    "is_valid",
    "make_rows",
    "mean_curves",
    "pointwise_errors",
    "prepared",
    "refined_floor",
    "refined_on_host",
    "regret_draws",
    "row_areas",
    "run_in_trace",
    "run_on_host",
    "settled",
    "split_for_each",
    "statistic_of",
]
