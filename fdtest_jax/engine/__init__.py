"""The randomization test for a batch of pairs. Start at `randomization.py`.

`host.py` calls it with NumPy arrays, and `pure.py` within a JAX trace. It is the same code for both.
"""

from .areas import row_areas, row_totals
from .curves import Span, mean_curves, pointwise_errors
from .flips import PAGE
from .host import Tested, as_floats_of, draw, flipped_sums
from .programs import batch_values, run
from .pure import (
    TracedSample,
    convert_in_trace,
    differences_in_trace,
    run_in_trace,
    statistic_of,
    traced_sample,
    with_chosen_blocks,
)
from .randomization import Drawn, Draws, with_largest_pvalue
from .verification import CHECKSUM_DRAWS, Claim, checksum_of, verify
