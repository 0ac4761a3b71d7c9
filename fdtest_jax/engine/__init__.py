"""The fast equivalent of `method`, tested against it. Start at `draws.py`.

`cells` draws on a grid by Hadamard transforms, and `exact` by sweeps along the knots. Each is
written once, and `loops` runs it from the `host` or as one `pure` JAX program.
"""

from .batches import run_each
from .curves import Span, mean_curves, pointwise_errors
from .draws import Drawn, Draws
from .host import draw
from .pure import (
    convert_in_trace,
    is_valid,
    make_panel,
    run_in_trace,
    standardized_in_trace,
    statistic_of,
    with_chosen_blocks,
)
from .scaling import as_floats_of
from .sums import row_areas, row_totals, signed_sums
from .tasks import BlockTask, DrawTask
