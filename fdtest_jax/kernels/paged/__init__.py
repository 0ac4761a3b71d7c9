"""One test on NumPy arrays, a page of draws at a time.

The host sorts and sums. What it hands to JAX has one shape whatever the length, the level, the
draws and the blocks, and a small problem it finishes itself.
"""

from .cells import Steps, can_sweep, routes, steps_along, sweep_cells
from .hits import SHORT_PAGE
from .precision import Precision, Tested, outgrows_float32, run_on_host
from .refined import Refinement, Side, refined_floor, refined_on_host
from .regret import regret_draws, row_areas
from .run import Processes, band_draws
from .segments import Spans, segments_between, spans_between
from .signs import RenumberedSigns, SharedSigns

__all__ = [
    "SHORT_PAGE",
    "Precision",
    "Processes",
    "Refinement",
    "RenumberedSigns",
    "SharedSigns",
    "Side",
    "Spans",
    "Steps",
    "Tested",
    "band_draws",
    "can_sweep",
    "outgrows_float32",
    "refined_floor",
    "refined_on_host",
    "regret_draws",
    "routes",
    "row_areas",
    "run_on_host",
    "segments_between",
    "spans_between",
    "steps_along",
    "sweep_cells",
]
